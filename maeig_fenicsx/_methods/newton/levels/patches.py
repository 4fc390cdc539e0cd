"""A domain's boundary as smooth intervals or triangles, on which u's mesh is built."""

import itertools

import numpy as np

from ...._domains.curved import Curved
from ...._domains.domain import Domain
from ...._domains.polytope import Polytope
from ...._domains.round import Oval, Ruled
from ...._numerics.arrays import Floats, Ints, ring
from ...._numerics.cells import Cells
from ...._numerics.element import lagrange

# The boundary of a cylinder or cone has this many patches round its axis.
SECTORS = 24


def patches_of(domain: Domain) -> Cells:
    if isinstance(domain, Oval):
        return _of_oval(domain)
    if isinstance(domain, Ruled):
        return _of_ruled(domain)
    if isinstance(domain, Curved):
        return domain.boundary
    assert isinstance(domain, Polytope)
    return Cells.simplices(domain.round_corners, domain.facets)


def _of_oval(oval: Oval) -> Cells:
    """An octagon or octahedron, blown up along the rays."""
    if oval.dimension == 2:
        angles, vertices = np.pi / 4 * np.arange(8), ring(8)
        points = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    else:
        points = np.vstack([np.eye(3), -np.eye(3)])
        vertices = np.array(list(itertools.product((0, 3), (1, 4), (2, 5))))
    flat = Cells.simplices(points / oval.gauge(points), vertices)
    return Cells(flat.kind, vertices, lambda *at: (y := flat.place(*at)) / oval.gauge(y))


def _of_ruled(body: Ruled) -> Cells:
    """Triangles between circles, which have these radii and heights."""
    side = [(0.5, 0.5), (0.1, 0.9)] if body.is_cone else [(1, 0.5), (1, 1), (0.6, 1)]
    circles = np.array([(0, 0), (0.6, 0), (1, 0), *side, (0, 1)])
    numbers = np.arange(len(circles) * SECTORS).reshape(-1, SECTORS)
    numbers[[0, -1]] = numbers[[0, -1], :1]
    ahead = np.roll(numbers, -1, axis=1)
    rising = np.stack([numbers[1:-1], ahead[1:-1], numbers[2:]], axis=-1)
    falling = np.stack([numbers[1:-1], ahead[1:-1], ahead[:-2]], axis=-1)
    vertices = np.concatenate([rising, falling]).reshape(-1, 3)
    radii, heights = np.moveaxis(circles[vertices // SECTORS], -1, 0)
    across = radii * np.exp(2j * np.pi * vertices / SECTORS)

    def place(cells: Ints, points: Floats) -> Floats:
        weights = lagrange("triangle", 1).basis(points)
        z, r, h = ((weights * each[cells, None]).sum(-1) for each in (across, radii, heights))
        return body.at(np.angle(z), r, h)

    return Cells("triangle", np.unique(vertices, return_inverse=True)[1], place)
