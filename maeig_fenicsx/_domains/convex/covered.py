"""The domain that a mesh covers, or that a closed surface encloses.

The cells are cut into simplices, and we take the convex hull of their boundary. The mesh is
accepted if its boundary lies on that hull, and if its cells fill the hull just once. Straight sides
give a `Polytope`, and curved ones a `Curved`. Triangles in space are either a flat region, which is
taken in the coordinates of its plane, or the closed surface of a solid.
"""

from dataclasses import replace

import numpy as np

from ..._numerics.arrays import Floats, number_rows
from ..._numerics.cells import Cells
from ..._numerics.element import SIMPLEX, lagrange
from ..._numerics.frame import simplex_volumes
from ..._runtime.errors import InputError
from ..curved import Curved
from ..domain import Domain
from ..polytope import Polytope, convex_hull
from .blocks import Block
from .boundary import bounded_by, is_curved
from .corners import from_points, polyhedron
from .depth import dent_of
from .hull import hull_of
from .messages import HULL_ADVICE, describe
from .plane import Plane, plane_of
from .precision import rounding_unit
from .seams import are_seams, seam_width
from .simplices import Simplices, cut_into_simplices

# Straight cells that fill more than this share of their hull overlap.
MOST_FILL = 1.01
# The same for curved cells, which rightly bulge beyond the hull of their nodes.
MOST_CURVED_FILL = 1.5
# A mesh that fills less than this share of its hull is not convex.
LEAST_FILL = 0.97
# Below this share, a note tells the user that the hull was taken.
LEAST_FILL_WITHOUT_NOTE = 0.999


class Overlap(InputError):
    """The cells cover some of the domain more than once."""


def cover(points: Floats, blocks: list[Block], *, hull: bool, unit: float = 0.0) -> Domain:
    """The domain of `blocks`, all of one dimension. `unit` is the least rounding to allow for."""
    d = blocks[0].dimension
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    points = points[used]
    unit = max(unit, rounding_unit(points))
    if hull and d == 3:
        return polyhedron(points, hull=True)
    if hull:
        return from_points(points, hull=True)
    renumbered = (replace(block, nodes=used.searchsorted(block.nodes)) for block in blocks)
    simplified = [block.simplified(points, unit) for block in renumbered]
    if points.shape[1] == d:
        return _filled_by(points, simplified, unit)
    return _from_surface(points, simplified, unit)


def _from_surface(points: Floats, blocks: list[Block], unit: float) -> Domain:
    """The domain of 2D cells in space: a region of a plane, or the solid that they enclose."""
    plane = plane_of(points, unit)
    if plane is None:
        surface = cut_into_simplices(points, blocks, unit)
        _require_closed(surface, unit)
        return _enclosed_by(surface, points, unit)
    if plane.warp:
        # A solid may be so thin that its surface passes for flat.
        surface = cut_into_simplices(points, blocks, unit)
        if not len(surface.boundary(degree=1)):
            return _enclosed_by(surface, points, unit)
    domain = _filled_by(plane.points, blocks, plane.unit, plane)
    domain.embedding = plane.embedding
    if not domain.note:
        domain.note = plane.note
    return domain


def _require_closed(surface: Simplices, unit: float) -> None:
    """Refuse a surface with an edge that is neither shared by two triangles nor on a seam."""
    edges = surface.boundary(degree=1)
    if not len(edges):
        return
    open_edges = edges[~are_seams(edges, seam_width(surface.nodes, unit))]
    if len(open_edges):
        raise InputError(
            "the mesh is a curved surface that is not closed: it has an open edge at "
            f"{describe(open_edges[0].mean(axis=0))}. Close it, mesh a flat region, {HULL_ADVICE}."
        )


def _filled_by(
    points: Floats, blocks: list[Block], unit: float, plane: Plane | None = None
) -> Domain:
    """The domain that cells of dimension d fill, where the points have d coordinates."""
    d = points.shape[1]
    mesh = cut_into_simplices(points, blocks, unit)
    sides = mesh.boundary(mesh.degree)
    if not len(sides):
        raise Overlap("the mesh has no boundary, so its cells overlap. Mesh it again.")
    if mesh.degree > 1 and is_curved(sides, unit):
        hull = bounded_by(sides, unit, plane)
        return _checked_curved(Curved(mesh.vertices, mesh.nodes, mesh.degree, points), hull, plane)

    straight_sides = sides[:, :d]
    straight_cells = mesh.nodes[:, : d + 1]
    volume = float(simplex_volumes(straight_cells).sum())
    try:
        body = bounded_by(straight_sides, unit, plane)
        body.given = Cells.from_nodes(SIMPLEX[d], mesh.vertices, straight_cells)
    except InputError:
        # Sides inside the hull may come from an overlap or a seam, and not from a concave boundary.
        share = volume / hull_of(straight_sides.reshape(-1, d), unit).volume
        if share > MOST_FILL:
            raise _overlap(share) from None
        is_seam = are_seams(straight_sides, seam_width(mesh.nodes, unit))
        if is_seam.all() or not is_seam.any():
            raise
        # Such cells are no mesh for the paper's methods, which then make their own.
        body = bounded_by(straight_sides[~is_seam], unit, plane)
    return _checked_fill(_enlarged_to_hold(body, points), volume / body.volume)


def _enclosed_by(surface: Simplices, points: Floats, unit: float) -> Domain:
    """The solid inside a closed surface, as the cones from its centre over its triangles."""
    has_flat_triangles = surface.degree == 1 or not is_curved(surface.nodes, unit)
    corners = surface.nodes[:, :3]
    hull = bounded_by(corners if has_flat_triangles else surface.nodes, unit)
    centre = hull.points.mean(axis=0)
    if has_flat_triangles:
        volume = np.abs(np.linalg.det(corners - centre)).sum() / 6
        return _checked_fill(_enlarged_to_hold(hull, points), volume / hull.volume)
    # The centre becomes vertex 0 of the mesh, and of each cone.
    cones = np.insert(surface.vertices + 1, 0, 0, axis=1)
    solid = Curved(cones, _cone_nodes(surface, centre), surface.degree, points)
    return _checked_curved(solid, hull)


def _cone_nodes(surface: Simplices, centre: Floats) -> Floats:
    """The Lagrange nodes [cone, node, axis] of the cones from `centre` over curved triangles.

    Each node of the straight cone lies a fraction t of the way from the centre to the flat
    triangle. It is moved by t² times the bulge of the curved triangle at the end of that way.
    """
    triangles = surface.nodes - centre
    corners = triangles[:, :3]
    # The weights [node, corner] of the triangle's corners, in the node and at the end of its way.
    weights = lagrange("tetrahedron", surface.degree).points
    t = weights.sum(axis=1, keepdims=True)
    end_weights = weights / np.maximum(t, 1e-300)
    curved_ends = lagrange("triangle", surface.degree).basis(end_weights[:, 1:]) @ triangles
    bulge = curved_ends - end_weights @ corners
    return centre + weights @ corners + t**2 * bulge


def _enlarged_to_hold(body: Polytope, points: Floats) -> Polytope:
    """The hull of the body and of any node beyond it, such as one that bulges from a flat side."""
    corners = convex_hull(points).corners
    known = len(body.points)
    # A corner is new if its first occurrence comes after all the body's own points.
    first, _ = number_rows(np.vstack([body.points, corners]))
    beyond = corners[first[first >= known] - known]
    if not len(beyond):
        return body
    larger = hull_of(np.vstack([body.points, beyond]), body.unit)
    larger.given = body.given
    # The mesh's own sides lie inside by about as much as these nodes stand out.
    larger.dent = max(body.dent, dent_of(larger), larger.volume / body.volume - 1)
    return larger


def _overlap(share: float) -> InputError:
    return Overlap(f"its cells overlap: they fill {share:.0%} of its hull. Mesh it again.")


def _checked_fill(domain: Domain, share: float) -> Domain:
    """The domain, if the `share` of it that the mesh fills is near enough to 1."""
    if share > MOST_FILL:
        raise _overlap(share)
    if share < LEAST_FILL:
        raise InputError(
            f"the domain is not convex: it fills {share:.0%} of its hull. Mesh it again, "
            f"{HULL_ADVICE}."
        )
    if share < LEAST_FILL_WITHOUT_NOTE:
        larger = f"{1 / share - 1:.2%} larger"
        domain.note = f"its boundary dips a little, so its hull was taken, which is {larger}"
    # A dip between the nodes is worth about the shrinking that takes away twice its volume.
    domain.dent = max(domain.dent, 2 * (1 - share) / domain.dimension)
    return domain


def _checked_curved(domain: Curved, hull: Domain, plane: Plane | None = None) -> Curved:
    """The domain, if its cells neither overlap nor fold. `hull` is that of its boundary's nodes."""
    is_folded = np.sign(domain.jacobians.min(axis=1)) != np.sign(domain.jacobians.max(axis=1))
    if domain.volume > MOST_CURVED_FILL * hull.volume:
        raise _overlap(domain.volume / hull.volume)
    if is_folded.any():
        centre = domain.cells.nodes(domain.degree)[is_folded.argmax()].mean(axis=0)
        place = plane.in_space(centre) if plane else centre
        raise InputError(
            f"the curved cell at {describe(place)} folds over itself. Refine the mesh there, or "
            "put its nodes in the format's order."
        )
    domain.dent = hull.dent
    return domain
