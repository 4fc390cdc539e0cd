"""Oliker and Prussner's scheme, with weights that make its eigenvalue a lower bound on λ.

docs/monotone.md describes it, and docs/bounds.md has the proof. Throughout, d is the dimension and
v = −u. The function u is the convex envelope of its nodal values, and the equation at node i is

    mᵢ = λ wᵢ g(−vᵢ),

where the mass mᵢ is the volume of u's subdifferential there, and wᵢ is the node's weight.

Read the files in this order. The first six solve on one lattice.

1. `outline.py` replaces the domain by a polytope P inside it.
2. `lattice.py` covers P with boxes, and places the nodes.
3. `weights.py` gives the weights wᵢ.
4. `envelope.py` gives the masses mᵢ, and their derivative.
5. `damped_newton.py` solves the equations.
6. `start.py` gives it a function to start from.
7. `node_counts.py` says how many nodes each of the finer and finer lattices has.
8. `nested_iteration.py` solves on them in turn, each from the one before.
9. `proof.py` refines further for the bounds, and writes the envelope's certificate.
10. `method.py` offers all this to the rest of the package. It alone knows of other ranks.
"""
