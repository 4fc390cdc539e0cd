"""Ranks, errors, limits, progress, the environment and versions."""
