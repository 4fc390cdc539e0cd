"""A mesh of a convex body, in layers of cones from a centre over the patches of its boundary."""

import itertools
import math

import numpy as np

from ...._domains import Curved, Domain, Oval, Polytope, Ruled
from ...._numerics.arrays import Bools, Floats, Ints, ring
from ...._numerics.cells import Cells
from ...._numerics.element import SIMPLEX, Lagrange, lagrange
from ...._numerics.subdivide import split, subdivide
from ...._runtime.parallel import Comm, share

# By dimension: the layers' outer radii, which crowd at the boundary, and the possible degrees.
LAYERS = {2: (0.35, 0.65, 0.87, 0.965, 0.994, 1), 3: (0.5, 0.85, 1)}
DEGREES = {2: range(3, 9), 3: range(3, 7)}
# An interval is cut at these shares, towards the corners at its ends, if it is at least so long.
CUTS, LONG = (0, 0.01, 0.06, 0.22, 0.5, 0.78, 0.94, 0.99, 1), 0.3
# A surface is cut into about so many patches, and the degree is lowered for so many nodes.
PATCHES, NODES = 150, {2: 60_000, 3: 120_000}
# The boundary of a cylinder or cone has this many patches round its axis.
SECTORS = 24


def onion(comm: Comm, domain: Domain, centre: Floats) -> tuple[Lagrange, Ints, Floats, Bools]:
    """The element, and this rank's cells: their vertices, their nodes, and which are inside."""
    d, boundary = domain.dimension, _boundary(domain)
    cuts = max(1, math.isqrt(PATCHES // len(boundary)))
    patches = _graded(boundary) if d == 2 else subdivide(boundary, cuts)
    is_huge = len(patches) * d * math.comb(DEGREES[d][0] + d, d) > 10 * NODES[d]
    radii = np.array([0, 1] if is_huge else [0, *LAYERS[d]])
    layer, corner = _staircase(d, len(radii) - 1)
    count = len(patches) * len(layer)
    fitting = (k for k in DEGREES[d] if count * math.comb(k + d, d) <= NODES[d])
    element = lagrange(SIMPLEX[d], max(fitting, default=DEGREES[d][0]))

    # Each node is a sum of the arms to its patch's corners, with weights [cell, node, corner].
    barycentric = lagrange(element.cell, 1).basis(element.points)
    weights = barycentric @ (np.eye(d)[corner] * radii[layer, None])
    way = weights.sum(axis=-1, keepdims=True)
    # Curved patches bend the layers, less and less inwards, and the innermost not at all.
    straight_to = 0 if is_huge else radii[1]
    bending = np.maximum(way - straight_to, 0) / (1 - straight_to)

    mine = share(comm, len(patches))
    order = np.argsort(patches.vertices[mine], axis=1)
    corners = lagrange(patches.kind, 1).points[order]
    above = np.where(way > 1e-12, weights / np.maximum(way, 1e-12), 1 / d).reshape(-1, d)
    flat = above @ patches.place(mine, corners)
    bulge = patches.place(mine, above @ corners) - flat
    nodes = centre + way.reshape(-1, 1) * (flat - centre) + bending.reshape(-1, 1) * bulge

    numbers = np.take_along_axis(patches.vertices[mine], order, axis=1)[:, corner]
    vertices = np.where(layer == 0, 0, 1 + numbers * (len(radii) - 1) + layer - 1)
    is_inside = np.tile(way[..., 0] < 1 - 1e-12, (len(mine), 1))
    return element, vertices.reshape(-1, d + 1), nodes.reshape(-1, element.size, d), is_inside


def _graded(curve: Cells) -> Cells:
    lengths = np.linalg.norm(np.diff(curve.nodes(), axis=1)[:, 0], axis=1)
    spans = [list(itertools.pairwise(CUTS if length > LONG else (0, 1))) for length in lengths]
    parents = np.arange(len(curve)).repeat([len(each) for each in spans])
    return split(curve, parents, np.concatenate(spans, dtype=float)[..., None])


def _staircase(d: int, layers: int) -> tuple[Ints, Ints]:
    """The simplices of one cone, by each vertex's layer and corner. Neighbours conform."""
    vertex = np.arange(d + 1)
    steps = [(0, 0), *itertools.product(range(1, layers), range(d))]
    layer = np.array([inner + (vertex > step) for inner, step in steps])
    return layer, np.array([vertex - (vertex > step) for _, step in steps])


def _boundary(domain: Domain) -> Cells:
    """As smooth intervals or triangles."""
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
