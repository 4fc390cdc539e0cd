"""Triangles and tetrahedra from Gmsh. These functions run on one rank.

Each `mesh_…` function opens a Gmsh session, builds a shape in it, and meshes that with cells up to
a given size. It gives the points [point, axis], and their numbers [cell, vertex].
"""

import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from .._runtime.errors import InputError
from .._runtime.script import run_script
from .._runtime.signals import signals_kept
from .._runtime.surroundings import surroundings_kept
from .arrays import Bools, Floats, Ints, number_rows

Simplices = tuple[Floats, Ints]

# A point with no size of its own would get a tenth of the model's.
_UNLIMITED = 1e6
# A graded cell is larger than the short side near it by this share of their distance.
GROWTH = 0.5
# By dimension, Gmsh's number for the linear simplex.
_SIMPLEX_TYPE = {2: 2, 3: 4}


@contextmanager
def _model(size: float, *, extends_from_boundary: bool = True) -> Iterator[Any]:
    """An empty model, in a session of its own. It changes the locale, PATH and PYTHONPATH."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"This domain needs Gmsh, which does not load ({error}). Run `pip install gmsh` and "
            "`sudo apt-get install libglu1-mesa libgl1 libxft2 libxcursor1 libxinerama1`."
        ) from None
    options = {
        "General.Terminal": 0,
        "General.NumThreads": 1,
        "Mesh.Algorithm": 6,
        "Mesh.ElementOrder": 1,
        "Mesh.RecombineAll": 0,
        "Mesh.MeshSizeFactor": 1,
        "Mesh.MeshSizeMin": 0,
        "Mesh.MeshSizeMax": size,
        "Mesh.MeshSizeExtendFromBoundary": int(extends_from_boundary),
    }
    # Gmsh has a PETSc of its own, which resets the handlers.
    with signals_kept():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("maeig")
        yield gmsh.model
    finally:
        with signals_kept():
            gmsh.finalize()


def _apart[**P](mesh: Callable[P, Simplices]) -> Callable[P, Simplices]:
    """Gmsh has one session a process. If the user has it open, mesh in another process.

    Its hundreds of options, and the sizes that it derives from a model, could not all be put back.
    """

    @wraps(mesh)
    def anywhere(*arguments: P.args, **options: P.kwargs) -> Simplices:
        gmsh = sys.modules.get("gmsh")
        if gmsh is None or not gmsh.isInitialized():
            with surroundings_kept():
                return mesh(*arguments, **options)
        with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
            path = Path(temporary, "task")
            path.write_bytes(pickle.dumps((mesh.__name__, arguments, options)))
            ending = run_script(Path(__file__).with_name("mesh_apart.py"), path, seconds=3600)
            if ending:
                raise InputError(f"Gmsh {ending} on this domain. Pass a mesh file.")
            answer = pickle.loads(path.read_bytes())
        if isinstance(answer, InputError):
            raise answer
        return answer

    return anywhere


def _generate(model: Any, d: int) -> Simplices:
    """Mesh the model. Gives only the points that the cells use, in the order of their tags."""
    try:
        model.mesh.generate(d)
    except Exception as error:
        raise InputError(f"Gmsh cannot mesh this domain ({error}). Pass a mesh file.") from None
    tags, points, _ = model.mesh.getNodes()
    _, vertex_tags = model.mesh.getElementsByType(_SIMPLEX_TYPE[d])
    used, vertices = np.unique(vertex_tags, return_inverse=True)
    if not len(used):
        raise InputError("Gmsh made no cells for this domain. Pass a mesh file.")
    order = np.argsort(tags)
    rows = order[np.searchsorted(tags[order], used)]
    return points.reshape(-1, 3)[rows, :d], vertices.reshape(-1, d + 1).astype(np.int64)


@_apart
def mesh_polygon(corners: Floats, size: float, whole: bool = False) -> Simplices:
    """Mesh a polygon, whose corners come first among the points. `whole` edges are not cut."""
    with _model(size) as model:
        for line in _add_polygon(model, corners):
            if whole:
                model.geo.mesh.setTransfiniteCurve(line, 2)
        model.geo.synchronize()
        return _generate(model, 2)


@_apart
def mesh_polygon_graded(corners: Floats, size: float) -> Simplices:
    """Mesh a polygon with cells that grow away from short sides, where Gmsh's would stay small."""
    sides = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    at_corners = np.minimum(sides, np.roll(sides, 1))

    def size_at(_dimension: int, _tag: int, x: float, y: float, *_: float) -> float:
        distances = np.hypot(corners[:, 0] - x, corners[:, 1] - y)
        return min(size, float((at_corners + GROWTH * distances).min()))

    with _model(size, extends_from_boundary=False) as model:
        _add_polygon(model, corners)
        model.geo.synchronize()
        model.mesh.setSizeCallback(size_at)
        return _generate(model, 2)


def _add_polygon(model: Any, corners: Floats) -> list[int]:
    """Add a polygon to the model, and give its sides' tags."""
    points = [model.geo.addPoint(x, y, 0, _UNLIMITED) for x, y in corners]
    lines = [model.geo.addLine(a, b) for a, b in zip(points, np.roll(points, -1), strict=True)]
    model.geo.addPlaneSurface([model.geo.addCurveLoop(lines)])
    return lines


@_apart
def mesh_polyhedron(corners: Floats, on_face: list[Bools], size: float) -> Simplices:
    """Mesh a polyhedron. `on_face` says for each face which corners lie on it."""
    faces = _in_qhulls_order(corners, on_face)
    with _model(size) as model:
        _add_polyhedron(model, corners, faces)
        model.geo.synchronize()
        return _generate(model, 3)


def _in_qhulls_order(corners: Floats, on_face: list[Bools]) -> list[Bools]:
    """The faces, sorted by Qhull's planes.

    The faces' order decides the mesh, and stored checkpoints belong to the mesh of this order.
    """
    hull = scipy.spatial.ConvexHull(corners)
    first_on_plane, _ = number_rows(hull.equations)
    triangles = hull.simplices[first_on_plane]
    return sorted(on_face, key=lambda face: face[triangles].all(axis=1).argmax())


def _add_polyhedron(model: Any, corners: Floats, on_face: list[Bools]) -> None:
    """Add a polyhedron to the model. Corner i gets the tag i + 1."""
    for tag, corner in enumerate(corners, 1):
        model.geo.addPoint(*corner, _UNLIMITED, tag)
    # Two faces share each line, and a negative tag runs along it backwards.
    lines: dict[tuple[int, int], int] = {}
    surfaces = []
    for face in on_face:
        tags = (_corners_in_turn(corners, face) + 1).tolist()
        edges = list(zip(tags, tags[1:] + tags[:1], strict=True))
        for a, b in edges:
            if (a, b) not in lines:
                lines[a, b] = model.geo.addLine(a, b)
                lines[b, a] = -lines[a, b]
        loop = model.geo.addCurveLoop([lines[edge] for edge in edges])
        surfaces.append(model.geo.addPlaneSurface([loop]))
    model.geo.addVolume([model.geo.addSurfaceLoop(surfaces)])


def _corners_in_turn(corners: Floats, face: Bools) -> Ints:
    """The indices of a face's corners, in their order round it."""
    members = np.flatnonzero(face)
    arms = corners[members] - corners[members].mean(axis=0)
    # The first two left singular vectors are coordinates in the face's plane.
    in_plane = np.linalg.svd(arms).U
    angles = np.arctan2(in_plane[:, 1], in_plane[:, 0])
    return members[np.argsort(angles)]


@_apart
def mesh_ellipsoid(axes: Floats, size: float) -> Simplices:
    """Mesh the ellipsoid about the origin that has these semi-axes."""
    with _model(size) as model:
        ball = model.occ.addSphere(0, 0, 0, 1)
        if (axes != 1).any():
            model.occ.dilate([(3, ball)], 0, 0, 0, *axes)
        model.occ.synchronize()
        return _generate(model, 3)
