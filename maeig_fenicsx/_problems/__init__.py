"""The right-hand side g(u), and its constraint."""
