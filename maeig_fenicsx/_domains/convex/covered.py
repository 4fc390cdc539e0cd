"""The domain that a mesh covers, or that a closed surface encloses."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from ..._numerics.arrays import Floats, Ints, number_rows
from ..._numerics.cells import Cells, outer_sides
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.frame import simplex_volumes
from ..._runtime.errors import InputError
from ..curved import Curved
from ..domain import Domain
from ..formats.pieces import DIMENSION, Piece
from .blocks import Block
from .corners import from_points, polyhedron
from .hull import HULL_ADVICE, are_covered, bounded_by, describe, hull_of, is_curved
from .precision import Plane, last_digit, plane_of, rounding_unit


class _Overlap(InputError):
    pass


def from_pieces(pieces: list[Piece], *, hull: bool) -> Domain:
    """The one domain that the pieces of every step make."""
    steps: dict[str, list[Piece]] = {piece.step: [] for piece in pieces if piece.step}
    for piece in pieces:
        for step in [piece.step] if piece.step else steps:
            steps[step].append(piece)
    distinct: dict[int, tuple[str, list[Piece]]] = {}
    for step, group in (steps or {"": pieces}).items():
        arrays = [a for p in group for a in (p.points, *(block.nodes for block in p.blocks))]
        distinct.setdefault(hash(tuple(array.tobytes() for array in arrays)), (step, group))
    (step, domain), *others = ((s, _joined(group, hull)) for s, group in distinct.values())
    for later, other in others:
        if not _are_same(domain, other):
            raise InputError(f"its domain at {later} is not that at {step}. Export one step.")
    return domain


def _are_same(a: Domain, b: Domain) -> bool:
    """Whether their volumes, centroids and second moments agree."""
    if a.dimension != b.dimension:
        return False
    stretches = (a.frame.stretch - b.frame.stretch) / a.radius
    gaps = np.append(a.frame.to_round(b.frame.centre), stretches)
    return bool(np.abs(gaps).max() < 1e-9 and abs(a.volume / b.volume - 1) < 1e-9)


def _joined(pieces: list[Piece], hull: bool) -> Domain:
    d = max((DIMENSION[block.shape] for piece in pieces for block in piece.blocks), default=0)
    if d:
        pieces = [p for p in pieces if any(DIMENSION[block.shape] == d for block in p.blocks)]
    points = np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)])
    if not d and hull:
        return from_points(points, hull=True)
    if not d:
        raise InputError(
            "the mesh has no 2D or 3D cells. If it has physical groups, put the surface or the "
            "volume in one too, since Gmsh saves only those. For a cloud of points, use --hull."
        )
    blocks, offset = [], 0
    for piece in pieces:
        blocks += [Block.of(block, offset) for block in piece.blocks if DIMENSION[block.shape] == d]
        offset += len(piece.points)
    # Each piece has a precision of its own, which placing it may have hidden.
    written = [p.points if p.written is None else p.written for p in pieces]
    units = [0.0]
    if len(pieces) > 1 or pieces[0].written is not None:
        units += [last_digit(w, if_surely_rounded=True) for w in written if np.isfinite(w).all()]
    try:
        return cover(points, blocks, hull=hull, unit=max(units))
    except _Overlap:
        # A file may hold several meshes of one domain.
        if len(pieces) > 1:
            with suppress(InputError):
                first = _joined(pieces[:1], hull)
                if all(_are_same(first, _joined([piece], hull)) for piece in pieces[1:]):
                    return first
        raise


def cover(points: Floats, blocks: list[Block], *, hull: bool, unit: float = 0.0) -> Domain:
    """`blocks` are all of one dimension, and `unit` is the least rounding to allow for."""
    d = blocks[0].dimension
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    points = points[used]
    unit = max(unit, rounding_unit(points))
    if hull:
        return (polyhedron if d == 3 else from_points)(points, hull=True)
    renumbered = (replace(block, nodes=used.searchsorted(block.nodes)) for block in blocks)
    blocks = [block.simplified(points, unit) for block in renumbered]
    if points.shape[1] == d:
        return _filled(points, blocks, unit)
    plane = plane_of(points, unit)
    if plane is None or plane.warp:
        # A solid may be so thin that its surface passes for flat.
        vertices, nodes, degree = _simplices(points, blocks, unit)
        rim = _boundary(vertices, nodes, 1)
        if len(rim) and plane is None:
            rim = rim[~are_covered(rim, _reach(nodes, unit))]
        if not len(rim):
            return _enclosed(points, vertices, nodes, degree, unit)
        if plane is None:
            raise InputError(
                "the mesh is a curved surface that is not closed: it has an open edge at "
                f"{describe(rim[0].mean(axis=0))}. Close it, mesh a flat region, {HULL_ADVICE}."
            )
    domain = _filled(plane.points, blocks, plane.unit, plane)
    domain.note = domain.note or plane.note
    return domain


def _simplices(points: Floats, blocks: list[Block], unit: float) -> tuple[Ints, Floats, int]:
    """The distinct simplices' vertices and Lagrange nodes, and their degree."""
    degree, ids = max(block.degree for block in blocks), _merged(points, blocks, unit)
    pieces = [block.simplices(points, ids, degree) for block in blocks]
    vertices, nodes = (np.concatenate(part) for part in zip(*pieces, strict=True))
    ordered = np.sort(vertices, axis=1)
    distinct = np.sort(number_rows(ordered)[0])
    distinct = distinct[(np.diff(ordered[distinct], axis=1) > 0).all(axis=1)]
    if not len(distinct):
        raise InputError("the domain is flat: every cell has repeated vertices. Mesh it again.")
    numbers = np.unique(vertices[distinct], return_inverse=True)[1]
    return numbers.reshape(len(distinct), -1), nodes[distinct], degree


def _merged(points: Floats, blocks: list[Block], unit: float) -> Ints:
    """For each node, the first one that is at the same place."""
    first, kind = number_rows(points)
    corners = np.concatenate([points[block.vertices[:, :3]] for block in blocks])
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    size = np.ptp(points, axis=0).max()
    # The ends of a collapsed side may differ in their last digits.
    shortest = edges[edges > 1e-11 * size].min(initial=size)
    reach = max(min(max(2 * unit, 1e-10 * shortest), 1e-6 * shortest), 1e-14 * size)
    pairs = scipy.spatial.KDTree(points[first]).query_pairs(reach, output_type="ndarray")
    lowest = np.arange(len(first))
    np.minimum.at(lowest, pairs[:, 1], pairs[:, 0])
    return first[lowest[lowest][kind]]


def _boundary(vertices: Ints, nodes: Floats, degree: int) -> Floats:
    """The nodes of the sides that no other cell shares."""
    kind = SIMPLEX[vertices.shape[1] - 1]
    cell, facet = np.nonzero(outer_sides(kind, vertices))
    return nodes[cell[:, None], lagrange(kind, degree).facet_nodes[facet]]


def _reach(nodes: Floats, unit: float) -> float:
    """How far apart rounding can put two sides that touch."""
    size = np.ptp(nodes.reshape(-1, nodes.shape[-1]), axis=0).max()
    return float(np.clip(2 * unit, 1e-9 * size, 2e-5 * size))


def _filled(points: Floats, blocks: list[Block], unit: float, plane: Plane | None = None) -> Domain:
    vertices, nodes, degree = _simplices(points, blocks, unit)
    d, sides = nodes.shape[-1], _boundary(vertices, nodes, degree)
    if not len(sides):
        raise _Overlap("the mesh has no boundary, so its cells overlap. Mesh it again.")
    if degree > 1 and is_curved(sides, unit):
        hull = bounded_by(sides, unit, plane)
        return _unfolded(hull, Curved(vertices, nodes, degree, points), plane)
    sides, straight = sides[:, :d], nodes[:, : d + 1]
    volume = float(simplex_volumes(straight).sum())
    try:
        body = bounded_by(sides, unit, plane)
        body.given = Cells.from_nodes(SIMPLEX[d], vertices, straight)
    except InputError:
        if (share := volume / hull_of(sides.reshape(-1, d), unit).volume) > 1.01:
            raise _overlap(share) from None
        seams = are_covered(sides, _reach(nodes, unit))
        if seams.all() or not seams.any():
            raise
        # Such cells are no mesh for the paper's methods, which then make their own.
        body = bounded_by(sides[~seams], unit, plane)
    return _with_volume(body, volume / body.volume)


def _overlap(share: float) -> InputError:
    return _Overlap(f"its cells overlap: they fill {share:.0%} of its hull. Mesh it again.")


def _with_volume(domain: Domain, share: float) -> Domain:
    """The domain, if what was given fills this share of it."""
    if share > 1.01:
        raise _overlap(share)
    if share < 0.97:
        raise InputError(
            f"the domain is not convex: it fills {share:.0%} of its hull. Mesh it again, "
            f"{HULL_ADVICE}."
        )
    if share < 0.999:
        larger = f"{1 / share - 1:.2%} larger"
        domain.note = f"its boundary dips a little, so its hull was taken, which is {larger}"
    # A dip between the nodes is worth about the shrinking that takes away twice its volume.
    domain.dent = max(domain.dent, 2 * (1 - share) / domain.dimension)
    return domain


def _enclosed(points: Floats, vertices: Ints, nodes: Floats, degree: int, unit: float) -> Domain:
    """The solid inside a closed surface, as the cones over its triangles."""
    is_flat = degree == 1 or not is_curved(nodes, unit)
    hull = bounded_by(nodes[:, :3] if is_flat else nodes, unit)
    centre = hull.points.mean(axis=0)
    corners = nodes[:, :3] - centre
    if is_flat:
        return _with_volume(hull, np.abs(np.linalg.det(corners)).sum() / 6 / hull.volume)
    # A node keeps the bulge of the surface above it, times the square of its way there.
    weights = lagrange("tetrahedron", degree).points
    way = weights.sum(axis=1, keepdims=True)
    above = weights / np.maximum(way, 1e-300)
    bulge = lagrange("triangle", degree).basis(above[:, 1:]) @ (nodes - centre) - above @ corners
    cones = np.insert(vertices + 1, 0, 0, axis=1)
    places = centre + weights @ corners + way**2 * bulge
    return _unfolded(hull, Curved(cones, places, degree, points))


def _unfolded(hull: Domain, domain: Curved, plane: Plane | None = None) -> Curved:
    """The domain, if its cells neither overlap nor fold. `hull` is that of its boundary's nodes."""
    folded = np.sign(domain.jacobians.min(axis=1)) != np.sign(domain.jacobians.max(axis=1))
    if domain.volume > 1.5 * hull.volume:
        raise _overlap(domain.volume / hull.volume)
    if folded.any():
        place = domain.cells.nodes(domain.degree)[folded.argmax()].mean(axis=0)
        raise InputError(
            f"the curved cell at {describe(plane.in_space(place) if plane else place)} folds over "
            "itself. Refine the mesh there, or put its nodes in the format's order."
        )
    domain.dent = hull.dent
    return domain
