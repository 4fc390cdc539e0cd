"""From a name, file, array or mesh to one convex `Domain`."""

from .curved import Curved
from .domain import Domain
from .polytope import Polygon, Polyhedron, Polytope
from .round import Oval, Ruled

__all__ = ["Curved", "Domain", "Oval", "Polygon", "Polyhedron", "Polytope", "Ruled"]
