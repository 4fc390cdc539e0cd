"""`solve`, `branch` and `verify`, and the checks at their door."""
