"""Meshes of any convex body that holds the origin, made by moving points along their rays.

The body is known by its gauge: the point y / gauge(y) lies on its boundary.
"""

import itertools
import math

import numpy as np
import scipy

from .arrays import Floats, Ints, Operator, ring
from .cells import Cells
from .element import lagrange
from .frame import Frame
from .piecewise import TURN, unit_vectors, widths_of
from .subdivide import subdivide
from .support_function import grow_hull

# By dimension, how far the body may stand out of the facets that are bent. Less gives more facets.
FACET_SLACK = {2: 1e-3, 3: 1e-2}
# The degree of a bent facet. Each of its nodes costs one value of the gauge.
FACET_DEGREE = 4
# A fan's ray gives way to a corner within this angle. Less would leave thin simplices.
CLOSE_TO_CORNER = 0.55
# An outline's length is measured on so many chords.
CHORDS = 4000


def bent_fan(gauge: Operator, corners: Floats, size: float) -> Cells:
    """A fan of simplices about the origin, bent outwards to the boundary, and cut evenly.

    The body's `corners` [corner, axis], of which there may be none, are among its vertices.
    """
    d = corners.shape[1]
    directions = _directions_through(corners)
    rim = directions / gauge(directions)
    # The directions' own hull conforms even where several of the rim's points lie in one face.
    on_sphere = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    sides = np.sort(scipy.spatial.ConvexHull(on_sphere).simplices, axis=1)
    sides = sides[np.lexsort(sides.T)].astype(np.int64)
    points = np.vstack([np.zeros(d), rim])
    fan = Cells.simplices(points, np.insert(sides + 1, 0, 0, axis=1))

    def place(cells: Ints, reference: Floats) -> Floats:
        # The point is the share s of the way to its side. It moves by s² times what the side
        # does, which keeps the map smooth at the centre.
        y = fan.place(cells, reference)
        s = reference.sum(axis=-1, keepdims=True)
        on_side = np.where(s > 1e-12, y / np.maximum(s, 1e-12), rim[0])
        return y + s**2 * (on_side / gauge(on_side) - on_side)

    return subdivide(Cells(fan.kind, fan.vertices, place), max(1, round(1 / size)))


def cones_over(patches: Cells) -> Cells:
    """The tetrahedra from the origin to each triangle of a boundary, bent as in `bent_fan`."""
    corners = patches.nodes()
    linear = lagrange(patches.kind, 1)

    def place(cells: Ints, reference: Floats) -> Floats:
        s = reference.sum(axis=-1, keepdims=True)
        on_patch = reference[..., 1:] / np.maximum(s, 1e-12)
        flat = linear.basis(on_patch) @ corners[cells]
        return s * flat + s**2 * (patches.place(cells, on_patch) - flat)

    return Cells("tetrahedron", np.insert(patches.vertices + 1, 0, 0, axis=1), place)


def _directions_through(corners: Floats) -> Floats:
    """The corners, and those even directions that are not close to one of them."""
    even = _even_directions(corners.shape[1])
    lengths = np.outer(np.linalg.norm(even, axis=1), np.linalg.norm(corners, axis=1))
    is_close = (even @ corners.T > math.cos(CLOSE_TO_CORNER) * lengths).any(axis=1)
    return np.vstack([even[~is_close], corners])


def _even_directions(d: int) -> Floats:
    """The corners of an octagon, on whose axes a superellipse is not smooth, or an icosahedron."""
    if d == 2:
        return np.array([x for x in itertools.product((-1.0, 0.0, 1.0), repeat=2) if any(x)])
    golden = (1 + math.sqrt(5)) / 2
    rectangle = list(itertools.product([0], (-1, 1), (-golden, golden)))
    return np.vstack([np.roll(rectangle, shift, axis=1) for shift in range(3)])


def bent_facets(farthest: Operator, gauge: Operator, d: int) -> Cells:
    """The boundary, as the facets of an inscribed polytope, with their nodes moved out onto it.

    That polytope's corners are farthest points, so its edges tend to follow the body's own.
    """
    hull, _ = grow_hull(farthest, d, FACET_SLACK[d])
    used, vertices = np.unique(hull.simplices, return_inverse=True)
    flat = Cells.simplices(hull.points[used], vertices)
    nodes = flat.nodes(FACET_DEGREE)
    return Cells.from_nodes(flat.kind, vertices, nodes / gauge(nodes), FACET_DEGREE)


def even_outline(gauge: Operator, frame: Frame, size: float) -> Floats:
    """Points at equal steps of about this length, anticlockwise round a plane body's image."""

    def at(angles: Floats) -> Floats:
        y = np.column_stack([np.cos(angles), np.sin(angles)])
        return frame.from_round(y / gauge(y))

    # A frame may be a mirror image.
    turn = 2 * np.pi * np.sign(np.linalg.det(frame.stretch))
    angles = np.linspace(0, turn, CHORDS + 1)
    arc = arc_lengths(at(angles))
    steps = np.linspace(0, arc[-1], max(3, round(arc[-1] / size)), endpoint=False)
    return at(np.interp(steps, arc, angles))


def outline_through(gauge: Operator, stretch: Floats, fixed: Floats, size: float) -> Floats:
    """Points y anticlockwise round a plane body, among which are the `fixed` ones of its boundary.

    Between those, their images under `stretch` are at equal steps of about this length.
    """

    def at(angles: Floats) -> Floats:
        rays = unit_vectors(angles)
        return rays / gauge(rays)

    fixed_angles = np.sort(np.arctan2(fixed[:, 1], fixed[:, 0]))
    angles = np.union1d(fixed_angles, fixed_angles[0] + np.linspace(0, TURN, CHORDS + 1))
    arc = arc_lengths(at(angles) @ stretch.T)
    ends = np.append(np.interp(fixed_angles, angles, arc), arc[-1])
    # No step spans half a turn, so the outline holds the origin.
    least_counts = 1 + widths_of(fixed_angles) // (TURN / 3)
    counts = np.maximum(np.rint(np.diff(ends) / size), least_counts).astype(int)
    steps = [
        np.linspace(start, end, count, endpoint=False)
        for (start, end), count in zip(itertools.pairwise(ends), counts, strict=True)
    ]
    return at(np.interp(np.concatenate(steps), arc, angles))


def bent_outline(gauge: Operator, outline: Floats) -> Cells:
    """The intervals between the points of an outline, bent out along the rays onto the boundary."""
    flat = Cells.simplices(outline, ring(len(outline)))

    def place(cells: Ints, reference: Floats) -> Floats:
        on_chords = flat.place(cells, reference)
        return on_chords / gauge(on_chords)

    return Cells(flat.kind, flat.vertices, place)


def bent_triangles(gauge: Operator, flat: Cells) -> Cells:
    """Triangles whose outer vertices lie on the boundary, with their outer sides bent onto it."""
    linear = lagrange(flat.kind, 1)
    corners = flat.nodes()

    def place(cells: Ints, reference: Floats) -> Floats:
        y = flat.place(cells, reference)
        # As [cell, point, vertex].
        weights = np.broadcast_to(linear.basis(reference), (*y.shape[:2], 3))
        for side, ends in enumerate(linear.facet_nodes):
            # As in `bent_fan`, with the opposite vertex for the centre.
            s = weights[..., ends].sum(axis=-1)
            cell, point = np.nonzero(flat.is_outer[cells, side, None] & (s > 1e-12))
            share = s[cell, point, None]
            on_ends = weights[cell, point][:, ends] / share
            on_side = np.einsum("pe,pea->pa", on_ends, corners[cells[cell]][:, ends])
            y[cell, point] += share**2 * (on_side / gauge(on_side) - on_side)
        return y

    return Cells(flat.kind, flat.vertices, place)


def arc_lengths(points: Floats) -> Floats:
    """The length of the path through these points, from the first to each."""
    chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return np.append(0, chords.cumsum())
