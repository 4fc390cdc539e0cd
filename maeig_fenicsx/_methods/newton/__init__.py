"""The method `newton`: levels/ solves for level sets on any domain, and flags/ on polyhedra.

trials/ finds the certificates of the plane, by the solver of levels/.
"""

# The default tolerance on a solid other than an ellipsoid, where each digit is dear.
SOLID_TOLERANCE = 1e-4
# A step must achieve this share of the fall that its slope promises, which is Armijo's rule.
SUFFICIENT_FALL = 0.1
