"""`solve` and `branch`, and the checks at their door."""
