"""Numerical tools that the methods share. None of them knows the equation.

- Arrays: `arrays.py` has the types, `cone.py` the projection P₊, and `tables.py` a user's points.
  `pointwise.py` tests a user's function of many points.
- Meshes: `frame.py` makes a domain round, and `embedding.py` places a flat one in space. `cells.py`
  holds a coarse mesh. `mesher.py`, `subdivide.py` and `tiling.py` make meshes, and `mesh_hash.py`
  tells them apart.
- Convex bodies: `support_function.py` finds their geometry from their farthest points, and
  `radial_meshes.py` meshes them.
- Functions: `element.py` has Lagrange elements, and `field.py` a piecewise polynomial, which
  `locate.py` helps to evaluate. `nodal.py` holds values at a mesh's nodes.
- Forms: `compile.py` compiles UFL, by way of `form_cache.py`, and `assembly.py` turns that into
  arrays and matrices.
- Solvers: `ksp.py` solves linear systems, `predictor.py` guesses their solutions, and
  `anderson.py` speeds up fixed-point iterations.
"""
