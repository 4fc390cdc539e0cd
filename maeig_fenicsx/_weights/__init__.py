"""The weight f(x) of det D²u = λ f(x) g(u).

function.py checks each value of a user's function, and formula.py makes such a function of a text.
weight.py puts that on a domain, and is all that the methods see. It keeps points inside the domain
(inside.py), finds out how smooth f is (survey.py), and blurs a rough one (blur.py).
"""
