"""From the terms of a Minkowski sum Σ tᵢ Kᵢ to one `Domain`. docs/bodies.md has the method.

1. function.py      A user's support function, with the checks on its values.
2. terms.py         The terms, and the sum's support function in the user's coordinates.
3. combination.py   Sums, multiples, translates and images, as operations on the terms.
4. images.py        Each term as it is seen in the sum's frame.
5. sums.py          The domains that add up those images, in the plane and in space.
6. polyhedral.py    The corners of a solid, if its function turns out to be a polyhedron's.
7. assemble.py      The choice of the most exact domain that the terms allow.
"""
