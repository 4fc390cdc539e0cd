"""From a name, file, array or mesh to one convex `Domain`, and on to its meshes.

1. domain.py        The geometry that every shape has.
2. polytope.py, round.py, plane_body.py, circular.py, curved.py
                    The shapes. shapes.py gives them names, body.py adds them, and affine_image.py
                    maps them.
3. resolve.py       From what a user gives to a shape. prominent.py limits a polygon's corners.
4. meshing.py       The meshes of a domain.
5. certificates.py  The exact description of a domain, for a proof.
"""

from .curved import Curved
from .domain import Domain
from .polytope import Polygon, Polyhedron, Polytope
from .round import Oval, Ruled

__all__ = ["Curved", "Domain", "Oval", "Polygon", "Polyhedron", "Polytope", "Ruled"]
