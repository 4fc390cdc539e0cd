"""The operator splitting of Glowinski, Leung, Liu and Qian, on Lagrange elements of any degree.

docs/splitting.md has the formulas. Start with algorithm.py, beside the paper.

The scheme:

- algorithm.py      The start, the march and `steady`, each as a loop over u and p.
- forms.py          The UFL forms, which are the only definition of A, M, K, B and the Hessian.
- operators.py      What those loops apply: the linear solves, P₊ and the SQP.
- parts.py          A user's own operators in their places.
- space.py          Vₕ, with its mass and its nodes.
- nodal_data.py     The f and φ of a Dirichlet problem on that.
- parameters.py     The defaults of ε, τ and γ.

A run of it:

- mesh.py           The meshes, and their curved cells.
- method.py         A loop on one mesh, until it converges.
- extrapolation.py  The same on finer and finer meshes, until a tolerance is met.
- dirichlet.py      `steady` with boundary data, on the meshes that give u's estimate.
- fingerprint.py    What a folder knows a user's part by.
"""
