"""The weight f(x) of det D²u = λ f(x) g(u), and the other functions of position.

function.py checks each value of a user's function. formula.py makes such a function of a text, with
the advice of hints.py for a bad one. expression.py makes one of a UFL expression, whose terms on a
mesh are in mesh_terms.py.

weight.py puts that on a domain, and is all that the methods see. It keeps points inside the domain
(inside.py), and finds out how smooth f is (survey.py), both by way of surveyed.py. A rough f is
searched for poles (poles.py), integrated over the cells of a fine grid (grid.py), and blurred for
each stage (blur.py).

dirichlet.py holds the data of det D²u = f with u = φ on the boundary: f as source.py checks it, and
φ as boundary.py does, along the chords of flat_sides.py.
"""
