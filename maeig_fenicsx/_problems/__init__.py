"""The right-hand side g(u), and its constraint.

problem.py has the problems, and choice.py makes one of what a user asks for. guarded.py wraps a
user's own, whose G comes from integral.py. shooting.py and weighted_shooting.py give the radial
solutions, which no solver uses.
"""
