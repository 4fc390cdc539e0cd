"""Branches in the level C, and their folds, for any method."""
