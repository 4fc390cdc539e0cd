"""Oliker and Prussner's scheme, with weights that bound λ. Throughout, v = −u and n = dimension."""
