"""The level sets of u, by their support functions. docs/newton.md has the formulas."""
