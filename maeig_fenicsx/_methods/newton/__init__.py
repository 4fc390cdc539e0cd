"""High-order finite elements and Newton's method, refined to a tolerance."""
