"""The meshes of a domain.

Each function lists the shapes that have a mesh of their own, and ends with a case that holds for
any convex body. A checkpoint's seeds belong to these meshes, so their numbering is part of the
stored format.

Points y are those of the round image, and points x those of the domain itself.
"""

import itertools

import dolfinx
import numpy as np

from .._numerics.arrays import Floats, Ints, Operator, ring
from .._numerics.cells import Cells, mean_size
from .._numerics.element import lagrange
from .._numerics.mesher import (
    Simplices,
    mesh_ellipsoid,
    mesh_polygon,
    mesh_polygon_graded,
    mesh_polyhedron,
)
from .._numerics.radial_meshes import (
    arc_lengths,
    bent_facets,
    bent_fan,
    bent_outline,
    bent_triangles,
    cones_over,
    even_outline,
    outline_through,
)
from .._numerics.subdivide import subdivide
from .._runtime.errors import InputError
from .._runtime.parallel import Comm
from .._runtime.together import on_root
from .affine_image import AffineImage
from .curved import Curved
from .domain import Domain
from .plane_body import PlaneBody, spaced
from .polytope import Polygon, Polyhedron, Polytope
from .round import Oval, Ruled

# Corners this near to a face's plane lie in it, as far as Gmsh can tell.
FLAT = 1e-11
# Gmsh's cells in a ball grow no further beyond about this share of its radius.
LARGEST_ON_A_SPHERE = 0.35
# The boundary of a cylinder or cone has this many patches round its axis.
SECTORS = 24
# Its tetrahedra stand on those of fewer sectors, and then have about this size.
FAN_SECTORS = 8
FAN_SIZE = 0.7

# The rest are for a `PlaneBody`.
# The ends of an arc of normals are looked at from this share of its width inside.
INSET = 1e-6
# A mesh has a vertex where two arcs join, unless that leaves an edge below this share of its size.
SHORTEST_EDGE = 0.6
# u's mesh has patches of about this length. Shorter ones would not be graded towards corners.
PATCH = 0.5
# They end at all joins that are this far apart.
SHORTEST_PATCH = 0.003


def given_mesh(domain: Domain) -> Cells | dolfinx.mesh.Mesh | None:
    """The user's own mesh, if the domain came as one that the paper's methods can use."""
    match domain:
        case Polytope():
            return domain.given
        case Curved():
            return domain.cells
        case AffineImage(original=Curved() as curved):
            return _moved_cells(curved, lambda x: domain.frame.from_round(curved.frame.to_round(x)))
        case _:
            return None


def require_mesh(domain: Domain, method: str) -> None:
    """Raise `InputError` if this one of the paper's methods cannot find λ on the domain."""
    if isinstance(domain, AffineImage):
        require_mesh(domain.original, method)
    # No sweep has held their estimates of λ to a solid with curved edges.
    if isinstance(domain, Ruled):
        raise InputError(
            f"The method {method} cannot solve on a cylinder or cone. Choose newton or monotone."
        )


def boundary_patches(domain: Domain) -> Cells:
    """The round image's boundary, as intervals or triangles that may be curved."""
    match domain:
        case AffineImage():
            return boundary_patches(domain.original)
        case Polytope():
            return Cells.simplices(domain.round_corners, domain.facets)
        case Curved():
            return domain.boundary
        case Oval():
            return _oval_patches(domain)
        case Ruled():
            return _ruled_patches(domain, SECTORS)
        case PlaneBody():
            ends = _outline_through_joins(domain, np.eye(2), PATCH, SHORTEST_PATCH)
            return bent_outline(domain.gauge, ends)
        case _:
            return bent_facets(domain.farthest, domain.gauge, domain.dimension)


def round_cells(comm: Comm, domain: Domain, size: float) -> Cells:
    """Simplices of at most about this size, whose maps cover the round image exactly."""
    match domain:
        case AffineImage():
            return round_cells(comm, domain.original, size)
        case Polygon():
            meshed = on_root(comm, lambda: mesh_polygon_graded(domain.round_corners, size))
            return Cells.simplices(*meshed)
        case Polyhedron():
            faces = list(domain.faces(FLAT))
            meshed = on_root(comm, lambda: mesh_polyhedron(domain.round_corners, faces, size))
            return Cells.simplices(*meshed)
        case Curved():
            return _subdivided_cells(domain, size)
        case PlaneBody():
            y = _outline_through_joins(domain, np.eye(2), size, SHORTEST_EDGE * size)
            meshed = on_root(comm, lambda: mesh_polygon(y, size, whole=True))
            return bent_triangles(domain.gauge, Cells.simplices(*meshed))
        case _:
            return _fan(domain, size)


def outline(domain: Domain, size: float) -> Floats:
    """In the plane: points x about this far apart, anticlockwise round the boundary."""
    match domain:
        case Oval():
            return _oval_outline(domain, size)
        case (PlaneBody() as body) | AffineImage(original=PlaneBody() as body):
            y = _outline_through_joins(body, domain.frame.stretch, size, SHORTEST_EDGE * size)
            is_mirrored = np.linalg.det(domain.frame.stretch) < 0
            return domain.frame.from_round(y[::-1] if is_mirrored else y)
        case _:
            return even_outline(domain.gauge, domain.frame, size)


def simplices(domain: Domain, size: float) -> Simplices:
    """Straight simplices of about this size, whose outer vertices x lie on the boundary.

    Only one rank calls this.
    """
    # Gmsh's tolerances presume a model of about unit size.
    centre = domain.frame.centre
    radius = domain.radius
    unit_size = size / radius
    match domain.as_polytope() or domain:
        case Polygon() as polygon:
            corners = (polygon.corners - centre) / radius
            points, vertices = mesh_polygon(corners, unit_size)
        case Polyhedron() as polyhedron:
            corners = (polyhedron.corners - centre) / radius
            points, vertices = mesh_polyhedron(corners, list(polyhedron.faces(FLAT)), unit_size)
        case Oval(dimension=2) as oval:
            unit_oval = Oval(list(oval.axes / radius), oval.exponent)
            points, vertices = mesh_polygon(outline(unit_oval, unit_size), unit_size, whole=True)
        case Oval(is_ellipsoid=True) as oval:
            points, vertices = mesh_ellipsoid(oval.axes / radius, unit_size)
        case Domain(dimension=2):
            corners = (outline(domain, size) - centre) / radius
            points, vertices = mesh_polygon(corners, unit_size, whole=True)
        case _:
            return _straight_fan(domain, size)
    return centre + radius * points, vertices


def holds_cells_small(domain: Domain, size: float) -> bool:
    """Whether Gmsh's `simplices` are smaller than this, as beside short sides and on a sphere."""
    if polygon := domain.as_polygon():
        sides = np.roll(polygon.corners, -1, axis=0) - polygon.corners
        return bool(np.linalg.norm(sides, axis=1).min() < size / 2)
    return (
        domain.is_ellipsoid and domain.dimension == 3 and size > LARGEST_ON_A_SPHERE * domain.radius
    )


def large_simplices(domain: Domain, size: float) -> Simplices:
    """For such a domain, simplices that do reach this size. Only one rank calls this."""
    polygon = domain.as_polygon()
    if not polygon:
        return _straight_fan(domain, size)
    centre = polygon.frame.centre
    radius = polygon.radius
    points, vertices = mesh_polygon_graded((polygon.corners - centre) / radius, size / radius)
    return centre + radius * points, vertices


def _fan(domain: Domain, size: float) -> Cells:
    """Bent simplices round the origin of the round image. They follow a cylinder's edges."""
    match domain:
        case AffineImage(original=Ruled() as solid) | (Ruled() as solid):
            cones = cones_over(_ruled_patches(solid, FAN_SECTORS))
            return subdivide(cones, max(1, round(FAN_SIZE / size)))
        case _:
            return bent_fan(domain.gauge, domain.corners_of_image(), size)


def _straight_fan(solid: Domain, size: float) -> Simplices:
    """Straight tetrahedra in any solid, which need no Gmsh."""
    fan = _fan(solid, size / solid.frame.jacobian ** (1 / 3))
    points = np.empty((fan.vertices.max() + 1, 3))
    points[fan.vertices] = fan.nodes()
    return solid.frame.from_round(points), fan.vertices


def _moved_cells(curved: Curved, move: Operator) -> Cells:
    """The user's own cells under an affine map."""
    given = curved.cells
    nodes = move(given.nodes(curved.degree))
    return Cells.from_nodes(given.kind, given.vertices, nodes, curved.degree)


def _subdivided_cells(curved: Curved, size: float) -> Cells:
    """The user's own cells in the round image, since no others follow the boundary."""
    cells = _moved_cells(curved, curved.frame.to_round)
    own_size = mean_size(curved.dimension, curved.volume / curved.frame.jacobian, len(cells))
    return subdivide(cells, max(1, round(own_size / size)))


def _outline_through_joins(body: PlaneBody, stretch: Floats, size: float, spacing: float) -> Floats:
    """Points y of the boundary, whose images under `stretch` are about `size` apart.

    All corners are among them, and those ends of arcs whose images keep the distance `spacing`.
    """
    _, lengths = body.sides()
    # As [cut, its side, axis]. The ends of long sides come first.
    before = np.roll(body.along_arcs(1 - INSET), 1, axis=0)
    ends = np.stack([before, body.along_arcs(INSET)], axis=1)
    joins = ends[np.argsort(-lengths, kind="stable")].reshape(-1, 2)
    images = spaced(body.corners_of_image() @ stretch.T, joins @ stretch.T, spacing)
    fixed = np.linalg.solve(stretch, images.T).T
    return outline_through(body.gauge, stretch, fixed, size)


def _oval_outline(oval: Oval, size: float) -> Floats:
    """Points x at equal steps of arc length, which keep the oval's symmetries."""
    angles = np.linspace(0, np.pi / 2, 4001)

    def at(angle: Floats) -> Floats:
        return oval.onto_boundary(np.column_stack([np.cos(angle), np.sin(angle)]) * oval.axes)

    arc = arc_lengths(at(angles))
    steps = np.linspace(0, arc[-1], max(2, round(arc[-1] / size)) + 1)
    quarter = at(np.interp(steps, arc, angles))
    half = np.concatenate([quarter[:-1], quarter[:0:-1] * [-1, 1]])
    return np.concatenate([half, -half])


def _oval_patches(oval: Oval) -> Cells:
    """An octagon or octahedron, projected onto the boundary along the rays."""
    if oval.dimension == 2:
        angles = np.pi / 4 * np.arange(8)
        points = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
        vertices = ring(8)
    else:
        points = np.vstack([np.eye(3), -np.eye(3)])
        # A face has one end of each axis.
        vertices = np.array(list(itertools.product((0, 3), (1, 4), (2, 5))))
    flat = Cells.simplices(points / oval.gauge(points), vertices)

    def place(cells: Ints, reference_points: Floats) -> Floats:
        on_flat = flat.place(cells, reference_points)
        return on_flat / oval.gauge(on_flat)

    return Cells(flat.kind, vertices, place)


def _ruled_patches(solid: Ruled, sectors: int) -> Cells:
    """Triangles between circles round the axis of a cylinder or cone."""
    # Each circle is a radius and a height, from the middle of the base to the top of the axis.
    base = [(0, 0), (0.6, 0), (1, 0)]
    above = [(0.5, 0.5), (0.1, 0.9)] if solid.is_cone else [(1, 0.5), (1, 1), (0.6, 1)]
    circles = np.array([*base, *above, (0, 1)])

    # All as [triangle, vertex]. A place across the axis is a complex number.
    vertices = _triangles_between_circles(len(circles), sectors)
    radii = circles[vertices // sectors, 0]
    heights = circles[vertices // sectors, 1]
    across = radii * np.exp(2j * np.pi * vertices / sectors)

    def place(cells: Ints, points: Floats) -> Floats:
        weights = lagrange("triangle", 1).basis(points)

        def interpolated(at_vertices: Floats) -> Floats:
            return (weights * at_vertices[cells, None]).sum(-1)

        return solid.at(np.angle(interpolated(across)), interpolated(radii), interpolated(heights))

    renumbered = np.unique(vertices, return_inverse=True)[1]
    return Cells("triangle", renumbered, place)


def _triangles_between_circles(count: int, sectors: int) -> Ints:
    """The vertices [triangle, vertex], each numbered as circle · sectors + sector.

    The first and the last circle are points, for which their sector 0 stands.
    """
    numbers = np.arange(count * sectors).reshape(count, sectors)
    numbers[0] = numbers[0, 0]
    numbers[-1] = numbers[-1, 0]
    ahead = np.roll(numbers, -1, axis=1)
    # Each edge of a true circle has one triangle to the next circle, and one to the last.
    rising = np.stack([numbers[1:-1], ahead[1:-1], numbers[2:]], axis=-1)
    falling = np.stack([numbers[1:-1], ahead[1:-1], ahead[:-2]], axis=-1)
    return np.concatenate([rising, falling]).reshape(-1, 3)
