"""The domain that a mesh covers: cleaned, checked, and with its corners where it has them."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, number_rows
from .._element import SIMPLEX, lagrange
from .._errors import InputError
from .._geometry.cells import Cells, matching_sides
from .._geometry.domain import Curved, Domain, Polytope, simplex_volumes
from .blocks import Block
from .convexity import Hull, describe, require_sane, rounding_unit


@dataclass(frozen=True)
class Covered:
    """Plain arrays, which can be sent to other ranks. `corners` is None for a curved boundary."""

    vertices: Ints
    nodes: Floats
    degree: int
    corners: Floats | None

    def domain(self) -> Domain:
        kind = SIMPLEX[self.nodes.shape[-1]]
        cells = Cells.from_nodes(kind, self.vertices, self.nodes, self.degree)
        return Curved(cells, self.degree) if self.corners is None else Polytope(self.corners, cells)


def cover(points: Floats, blocks: list[Block]) -> Covered:
    if not blocks:
        raise InputError(
            "the mesh has no 2D or 3D cells. If it has physical groups, put the surface or the "
            "volume in one too, since Gmsh saves only those."
        )
    d = max(block.dimension for block in blocks)
    blocks = [block for block in blocks if block.dimension == d]
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    if points.ndim != 2 or points.shape[1] < d or used[0] < 0 or used[-1] >= len(points):
        raise InputError("a cell names a node that is not in the file. Export the mesh again.")
    points = points[used]
    blocks = [Block(b.kind, np.searchsorted(used, b.nodes), b.reference) for b in blocks]
    require_sane(points)
    unit = rounding_unit(points)
    if points.shape[1] > d:
        points, unit = _into_plane(points, unit)

    degree, ids = max(block.degree for block in blocks), _merged(points, blocks, unit)
    pieces = [block.simplices(points, ids, degree) for block in blocks]
    vertices, nodes = (np.concatenate(part) for part in zip(*pieces, strict=True))
    ordered = np.sort(vertices, axis=1)
    distinct = np.sort(number_rows(ordered)[0])
    distinct = distinct[(np.diff(ordered[distinct], axis=1) > 0).all(axis=1)]
    if not len(distinct):
        raise InputError("the domain is flat: every cell has repeated vertices. Mesh it again.")
    nodes = nodes[distinct]
    vertices = np.unique(vertices[distinct], return_inverse=True)[1].reshape(-1, d + 1)

    cell, facet = np.nonzero(matching_sides(vertices[:, lagrange(SIMPLEX[d], 1).facet_nodes]) < 0)
    if not len(cell):
        raise InputError("the mesh has no boundary, so its cells overlap. Mesh it again.")
    sides = nodes[cell[:, None], lagrange(SIMPLEX[d], degree).facet_nodes[facet]]
    if degree > 1 and _is_curved(sides, unit):
        _require_convex(sides, unit, None)
        covered = Covered(vertices, nodes, degree, None)
        _require_unfolded(covered)
        return covered
    straight = nodes[:, : d + 1]
    corners = boundary_corners(sides[:, :d], unit, float(simplex_volumes(straight).sum()))
    return Covered(vertices, straight, 1, corners)


def boundary_corners(sides: Floats, unit: float, volume: float | None) -> Floats:
    """The corners inside a boundary of straight sides [side, vertex, axis]."""
    return _require_convex(sides, unit, volume).corners()


def _into_plane(points: Floats, unit: float) -> tuple[Floats, float]:
    """Coordinates in the plane of a 2D mesh, which are the file's own where one is constant."""
    extents = np.ptp(points, axis=0)
    if extents.min() <= 1e-13 * np.abs(points).max():
        return np.delete(points, 2 - extents[::-1].argmin(), axis=1), unit
    arms = points - points.mean(axis=0)
    axes = np.linalg.svd(arms, full_matrices=False)[2]
    heights = np.abs(arms @ axes[-1])
    if heights.max() > np.clip(2 * unit, 1e-11 * extents.max(), 1e-3 * extents.max()):
        raise InputError(
            "the mesh is a curved surface, not a domain: it leaves its plane at "
            f"{describe(points[heights.argmax()])}. Mesh the volume inside it, or a flat region."
        )
    return arms @ axes[:2].T, 2 * unit


def _merged(points: Floats, blocks: list[Block], unit: float) -> Ints:
    """For each node, the first one that is at the same place."""
    from scipy.spatial import KDTree

    first, kind = number_rows(points)
    corners = np.concatenate([points[block.vertices[:, :3]] for block in blocks])
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    shortest = edges[edges > 0].min(initial=np.ptp(points, axis=0).max())
    reach = min(max(2 * unit, 1e-10 * shortest), 1e-6 * shortest)
    pairs = KDTree(points[first]).query_pairs(reach, output_type="ndarray")
    lowest = np.arange(len(first))
    np.minimum.at(lowest, pairs[:, 1], pairs[:, 0])
    return first[lowest[lowest][kind]]


def _is_curved(sides: Floats, unit: float) -> bool:
    d = sides.shape[-1]
    arms = sides - sides[:, :1]
    normals = np.linalg.svd(arms[:, 1:d])[2][:, -1:]
    lengths = np.linalg.norm(arms[:, 1], axis=-1, keepdims=True)
    allowed = np.clip(3 * unit, 1e-10 * lengths, 1e-4 * lengths)
    return bool((np.abs((arms * normals).sum(axis=-1)) > allowed).any())


def _require_convex(sides: Floats, unit: float, volume: float | None) -> Hull:
    d, count = sides.shape[-1], sides.shape[1]
    points = sides.reshape(-1, d)
    hull = Hull(points[number_rows(points)[0]], unit)
    white = hull.whitened(sides[:, :d])
    sizes = np.linalg.norm(white - np.roll(white, 1, axis=1), axis=-1).max(axis=1)
    # Curved facets only approximate a convex boundary, and so do a surface's triangles.
    probes = [(points, sizes.repeat(count) * (0.003 if count > d else 0))]
    if count == d:
        probes.append((sides.mean(axis=1), sizes * (0.05 if d == 3 else 0)))
    for places, slack in probes:
        if (i := hull.deepest(places, slack)) is not None:
            raise InputError(
                f"the domain is not convex: its boundary passes through {describe(places[i])}, "
                "inside its hull. Remove the notch, hole or gap there, and check that the cells "
                "meet face to face."
            )
    if volume is not None and not 0.97 < volume / hull.volume < 1.01:
        raise InputError(
            f"the domain is not convex, or its cells overlap: they fill {volume / hull.volume:.0%} "
            "of its hull. Mesh it again."
        )
    return hull


def _require_unfolded(covered: Covered) -> None:
    domain = covered.domain()
    assert isinstance(domain, Curved)
    folded = np.sign(domain.jacobians.min(axis=1)) != np.sign(domain.jacobians.max(axis=1))
    if folded.any():
        place = describe(covered.nodes[folded.argmax()].mean(axis=0))
        raise InputError(f"the curved cell at {place} folds over itself. Refine the mesh there.")
