"""A mesh of a convex body, in layers of cones from a centre over the patches of its boundary.

The mesh holds u, and nothing is solved on it. With y a point of a flat patch, and r from 0 to 1,

    x = centre + r (y − centre)

fills the cone over that patch. The layers lie between fixed values of r.

`layered_mesh` cuts the boundary into patches, which are intervals or triangles. It chooses the
layers and the degree, cuts one cone into simplices, and places a copy of that cone on each of this
rank's patches. Over a curved patch, the outer layers are bent to fit.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from ...._domains import Domain
from ...._domains.meshing import boundary_patches
from ...._numerics.arrays import Bools, Floats, Ints
from ...._numerics.cells import Cells
from ...._numerics.element import SIMPLEX, Lagrange, lagrange
from ...._numerics.piecewise import unit_vectors
from ...._numerics.subdivide import split, subdivide
from ...._runtime.parallel import Comm, share

# By dimension, 1 − r where the layers meet. They crowd at the boundary, where u is least smooth.
LAYERS = {2: (0.65, 0.35, 0.13, 0.035, 0.006), 3: (0.5, 0.15)}
# By dimension, the degrees that the cells may have.
DEGREES = {2: range(3, 9), 3: range(3, 7)}
# By dimension, the degree is lowered to stay within so many nodes, each of which costs a search.
NODES = {2: 60_000, 3: 120_000}
# A long interval is cut at these shares from each end, towards the corner there.
CUTS = (0.5, 0.22, 0.06, 0.01)
# An ellipse has no corners, so each of its patches is cut evenly into so many.
ELLIPSE_CUTS = 4
# An interval is long if it exceeds this length on the round domain.
LONG = 0.3
# Each refinement of a plane mesh adds a layer and a cut, which divide the thinnest cells by this.
THINNING = 5
# With none, a polygon's u at q = 0 is followed to this share of its range. Beyond so many, the
# level sets themselves are no closer (benchmarks/dirichlet.py).
USUAL_ERROR = 1e-4
MOST_REFINEMENTS = 6
# The ends of a side are looked for at this angle from its normal.
BESIDE = 1e-7
# A patch's end is a corner if it is this near to one.
AT_A_CORNER = 1e-4
# A surface is cut into about so many patches.
PATCHES = 150
# A node whose r is this near to 0 or 1 is at the centre or on the boundary.
ROUNDING = 1e-12


def refinements_for(domain: Domain, share: float) -> int:
    """Those with which a mesh follows u to this share of its range. A solid's gets none."""
    needed = math.ceil(math.log(USUAL_ERROR / share, THINNING))
    return min(max(needed, 0), MOST_REFINEMENTS) if domain.dimension == 2 else 0


def layered_mesh(
    comm: Comm, domain: Domain, centre: Floats, refinements: int
) -> tuple[Lagrange, Ints, Floats, Bools]:
    """The element, and three arrays of this rank's cells.

    They are the vertices' numbers [cell, vertex], the nodes [cell, node, axis], and whether each
    node is inside the body [cell, node].
    """
    d = domain.dimension
    patches = _patches(domain, refinements)
    radii = _layer_radii(d, len(patches), refinements)
    layer, corner = _cone_simplices(d, len(radii) - 1)
    element = _element(d, len(patches) * len(layer), refinements)

    # A node is the centre plus a sum of the arms to its patch's corners. The weights of the arms
    # are [simplex, node, corner], and they add up to the node's r.
    barycentric = lagrange(element.cell, 1).basis(element.points)
    weights = barycentric @ (np.eye(d)[corner] * radii[layer, None])
    is_inside = weights.sum(axis=-1) < 1 - ROUNDING

    # Neighbouring cones conform if each takes its corners in the order of their numbers.
    mine = share(comm, len(patches))
    order = np.argsort(patches.vertices[mine], axis=1)
    corner_numbers = np.take_along_axis(patches.vertices[mine], order, axis=1)
    vertices = _vertex_numbers(corner_numbers, layer, corner, len(radii) - 1)

    # The innermost layer stays straight, unless it is the only one.
    straight_to = radii[1] if len(radii) > 2 else 0
    nodes = _place_nodes(patches, mine, order, centre, weights, straight_to)
    return (
        element,
        vertices.reshape(-1, d + 1),
        nodes.reshape(-1, element.size, d),
        np.tile(is_inside, (len(mine), 1)),
    )


def _patches(domain: Domain, refinements: int) -> Cells:
    """The boundary, cut finely enough for u."""
    boundary = boundary_patches(domain)
    if domain.dimension == 2 and domain.is_ellipsoid:
        return subdivide(boundary, ELLIPSE_CUTS)
    if domain.dimension == 2:
        return _cut_towards_corners(boundary, _refined_ends(domain, boundary) * refinements)
    cuts = max(1, math.isqrt(PATCHES // len(boundary)))
    return subdivide(boundary, cuts)


def _refined_ends(domain: Domain, curve: Cells) -> Bools:
    """Which ends [interval, end] are corners, or ends of straight sides, where u is singular."""
    if domain.as_polygon():
        return np.ones((len(curve), 2), dtype=bool)
    angles, lengths = domain.sides()
    beside_normals = np.add.outer(angles[lengths > 0], [-BESIDE, BESIDE]).ravel()
    ends_of_sides = domain.farthest(unit_vectors(beside_normals))
    singular = np.vstack([domain.corners_of_image(), ends_of_sides])
    distances, _ = scipy.spatial.KDTree(singular).query(curve.nodes())
    return distances < AT_A_CORNER


def _cut_towards_corners(curve: Cells, refinements: Ints) -> Cells:
    """The curve with each long interval cut at CUTS, and each end [interval, end] refined."""
    ends = curve.nodes()
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    parents: list[int] = []
    spans: list[tuple[float, float]] = []
    for parent, length in enumerate(lengths):
        from_start, from_end = (_cuts_from_end(length, each) for each in refinements[parent])
        for span in itertools.pairwise(np.unique([0, *from_start, *(1 - from_end), 1])):
            parents.append(parent)
            spans.append(span)
    return split(curve, np.array(parents), np.array(spans, dtype=float)[..., None])


def _cuts_from_end(length: float, refinements: int) -> Floats:
    """As shares of an interval. A short one is cut only by refinements, and by fewer of those."""
    shares = _continued(CUTS, refinements)
    if length > LONG:
        return shares
    shortness = int(math.log(LONG / max(length, ROUNDING), THINNING))
    return shares[: max(refinements - shortness, 0)]


def _continued(distances: Sequence[float], refinements: int) -> Floats:
    """Falling distances, and a further one for each refinement."""
    return np.append(distances, distances[-1] / THINNING ** np.arange(1, refinements + 1))


def _layer_radii(d: int, patch_count: int, refinements: int) -> Floats:
    """The r that bound the layers, from 0 to 1. A boundary of very many patches gets one layer."""
    nodes_per_layer = patch_count * d * math.comb(DEGREES[d][0] + d, d)
    if nodes_per_layer > 10 * NODES[d]:
        return np.array([0, 1])
    return np.array([0, *(1 - _continued(LAYERS[d], refinements)), 1])


def _element(d: int, cell_count: int, refinements: int) -> Lagrange:
    """The element of the highest degree that keeps within NODES, or else of the lowest.

    Refinements raise both that limit and the highest degree.
    """
    degrees = range(DEGREES[d].start, DEGREES[d].stop + refinements // 2)
    most = NODES[d] * (1 + refinements)
    fitting = [k for k in degrees if cell_count * math.comb(k + d, d) <= most]
    return lagrange(SIMPLEX[d], max(fitting, default=degrees[0]))


def _cone_simplices(d: int, layers: int) -> tuple[Ints, Ints]:
    """The simplices of one cone, as two arrays [simplex, vertex].

    The first has the index of each vertex's radius, and the second the corner of the patch under
    which it lies. The innermost layer is one simplex. Each other is a prism, cut into d simplices:
    the k-th has the corners up to k on the inner face, and those from k on the outer.
    """
    vertex = np.arange(d + 1)
    simplices = [(0, 0), *itertools.product(range(1, layers), range(d))]
    layer = []
    corner = []
    for inner, k in simplices:
        is_outer = vertex > k
        layer.append(np.where(is_outer, inner + 1, inner))
        corner.append(np.where(is_outer, vertex - 1, vertex))
    return np.array(layer), np.array(corner)


def _vertex_numbers(corner_numbers: Ints, layer: Ints, corner: Ints, layers: int) -> Ints:
    """The mesh's vertices [patch, simplex, vertex], from the boundary's [patch, corner].

    The centre is 0. Each vertex of the boundary then has one number for each layer.
    """
    on_rays = corner_numbers[:, corner] * layers + layer
    return np.where(layer == 0, 0, on_rays)


def _place_nodes(
    patches: Cells, mine: Ints, order: Ints, centre: Floats, weights: Floats, straight_to: float
) -> Floats:
    """The nodes [patch, node of the cone, axis] of the cones over the patches `mine`.

    `order` [patch, corner] sorts each patch's corners, and `weights` is [simplex, node, corner].
    A curved patch bends the layers, less and less inwards, and not at all within `straight_to`.
    """
    d = len(centre)
    arms = weights.reshape(-1, d)
    r = arms.sum(axis=1, keepdims=True)
    # The barycentric coordinates at which each node's ray meets the patch. The centre takes any.
    on_patch = np.where(r > ROUNDING, arms / np.maximum(r, ROUNDING), 1 / d)

    reference_corners = lagrange(patches.kind, 1).points[order]
    flat = on_patch @ patches.place(mine, reference_corners)
    bulge = patches.place(mine, on_patch @ reference_corners) - flat
    bending = np.maximum(r - straight_to, 0) / (1 - straight_to)
    return centre + r * (flat - centre) + bending * bulge
