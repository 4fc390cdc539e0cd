"""Isoparametric Lagrange elements, with penalties on the jumps of the gradient."""
