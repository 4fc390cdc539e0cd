"""`newton` on the level sets of v = −u, which are given by their support functions h(θ, t).

docs/newton.md has the formulas, with H for h. Read the files in this order.

The unknown, and the energy that it minimises:

- profiles.py      h from level to level, as a polynomial in s; and the constraint, which gives T.
- directions.py    What the solver needs of h in θ, in either dimension.
- measure.py       The volumes of the level sets, and their derivatives.
- energy.py        The energy E, its derivatives, and Newton's method for its minimum.
- method.py        The stages and the seeds, in either dimension.

In the plane:

- circle.py        h in θ, as polynomials on arcs.
- ring.py          The banded solver of their preconditioner.
- grading.py       The choice of the arcs and of their degrees.
- plane.py         The solve of one stage.

In space:

- sphere.py        h in θ, as spherical harmonics.
- spectrum.py      The harmonics of the domain's own h, and the power of those above K.
- solid.py         The solve of one stage, with the blur of the body and the tail.

With a weight:

- weighted.py      The weighted volumes, and the points and the floor that a steep weight needs.
- weighted_circle.py and weighted_sphere.py evaluate those in the plane and in space.

After a stage:

- roughness.py     The error that a rough g hides from the stages.
- level_sets.py    The values of u, from h.
- layered_mesh.py  The mesh that holds those values.
- normal_cones.py  What the derivative by a polyhedron's corners needs.

Four words recur. `top` is T = max v, and "the top" is the point where v = T. A "shape" is one of
the polynomials in s of which h is a sum. "The levels" are the Gauss points in s, but an argument
`level` is the value that the constraint gives to ∫ G dx, as in the rest of the package.

A stage's number is what `--degree` gives. It sets a degree in s, and degrees in θ: one for each arc
in the plane, and the highest degree K of the harmonics in space.
"""
