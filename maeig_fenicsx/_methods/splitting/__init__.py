"""The operator splitting of Glowinski, Leung, Liu and Qian, on piecewise linear elements."""
