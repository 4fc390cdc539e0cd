"""Branches in the level C, and their folds, for any method.

tracer.py steps along the branch to the `Goal` of goal.py, which also says how long each step is.
follower.py solves at each level from the solutions near it, and fold.py locates the fold. What is
known so far is a `Trail`, which trail.py also saves and reads back.
"""
