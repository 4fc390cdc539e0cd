"""The search for the two trials of a plane certificate. docs/plane-bounds.md has the proof.

A trial has polygons for its level sets. That is `newton`'s discretisation on arcs of degree 1, so
levels/ gives the energy, Newton's steps and the solver on the ring of directions. Nothing here is
trusted: the bounds are what the checker finds. Read the files in this order.

- splines.py   The functions of s.
- angles.py    The directions, which crowd where the coarser trial had the most error.
- trial.py     The minimiser for some directions, and its arrays in a certificate.
- method.py    The stages, and how many directions the gap needs.
"""
