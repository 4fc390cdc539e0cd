"""The weight f(x) of det D²u = λ f(x) g(u).

function.py checks each value of a user's function. formula.py makes such a function of a text, with
the advice of hints.py for a bad one. expression.py makes one of a UFL expression, whose terms on a
mesh are in mesh_terms.py.

weight.py puts that on a domain, and is all that the methods see. It keeps points inside the domain
(inside.py), and finds out how smooth f is (survey.py). A rough f is searched for poles (poles.py),
integrated over the cells of a fine grid (grid.py), and blurred for each stage (blur.py).
"""
