"""The operator splitting of Glowinski, Leung, Liu and Qian, on piecewise linear elements.

docs/splitting.md has the formulas. Read the files in this order.

The paper's algorithm:

- pieces.py         The pair (u, p) on a mesh, with the operators that act on it.
- stepper.py        What a step is, for the march and for `steady`.
- march.py          One step of the march. It calls the next four, in the paper's order.
- elliptic.py       Step 1, the elliptic solve.
- hessian.py        Step 2, the discrete Hessian.
- projection.py     Step 3, the projection P₊.
- normalise.py      Step 4, the SQP normalisation.
- forms.py          The UFL forms of steps 1 and 2.
- steady.py         The march's fixed point, iterated with the same pieces.

A run:

- parameters.py     The defaults of ε, τ and γ.
- iteration.py      The start, and the loop over the steps on one mesh.
- stopping.py       When that loop has converged, or has stalled.
- coarse_start.py   A better start for a fine mesh, from the same loop on a coarse one.
- method.py         The loop's states as the driver takes them, on the mesh of mesh.py.
- extrapolation.py  The same on the meshes of hierarchy.py, whose limit richardson.py finds.

What those stand on:

- space.py and tensors.py hold the scalar and the tensor functions.
- stiffness.py, matrices.py and packing.py assemble matrices again and again.
- compile.py compiles the forms.
"""
