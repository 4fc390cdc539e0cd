"""Flag elements, which build in how u behaves at a polyhedron's corners, edges and faces.

They minimise the Rayleigh quotient ∫ v dMA(u) / ‖v‖⁴ of v = −u, as docs/flags.md describes. All of
the work is on the round polyhedron: the affine image that is as nearly a ball as it can be.

Read the files in this order. Each needs only those above it.

1. `complex.py` finds the flags, their neighbours and their symmetries.
2. `basis.py` tabulates the functions on one flag's cell.
3. `space.py` joins those into continuous functions, and numbers the unknowns.
4. `measure.py` gives the Monge–Ampère measure of such a function.
5. `penalties.py` gives the two penalties that keep the function convex.
6. `system.py` holds the sparse matrix of Newton's method, and solves with it.
7. `quotient.py` sums the penalised quotient, its gradient and its Hessian.
8. `descent.py` minimises that quotient at one degree.
9. `interpolant.py` turns the minimiser into the u that is stored.
10. `method.py` gives each degree to the loop that refines.
"""
