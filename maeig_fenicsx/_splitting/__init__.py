"""The operator-splitting scheme of Glowinski, Leung, Liu and Qian."""
