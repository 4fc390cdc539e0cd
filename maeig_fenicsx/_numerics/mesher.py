"""Triangles and tetrahedra from Gmsh. These functions run on one rank."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy

from .._runtime.errors import InputError
from .._runtime.signals import signals_kept
from .arrays import Bools, Floats, Ints, number_rows

Simplices = tuple[Floats, Ints]

# A point with no size of its own would get a tenth of the model's.
_UNLIMITED = 1e6


@contextmanager
def _model(size: float) -> Iterator[Any]:
    """An empty model. A Gmsh session that the user has open is left as it was."""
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
        "Mesh.MeshSizeExtendFromBoundary": 1,
    }
    users = gmsh.model.getCurrent() if gmsh.isInitialized() else None
    if users is None:
        # Gmsh has a PETSc of its own, which resets the handlers.
        with signals_kept():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
    before = {name: gmsh.option.getNumber(name) for name in options}
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("maeig")
    try:
        yield gmsh.model
    finally:
        gmsh.model.remove()
        for name, value in before.items():
            gmsh.option.setNumber(name, value)
        if users is None:
            with signals_kept():
                gmsh.finalize()
        else:
            gmsh.model.setCurrent(users)


def _generate(model: Any, d: int) -> Simplices:
    try:
        model.mesh.generate(d)
    except Exception as error:
        raise InputError(f"Gmsh cannot mesh this domain ({error}). Pass a mesh file.") from None
    tags, points, _ = model.mesh.getNodes()
    used, vertices = np.unique(model.mesh.getElementsByType(2 * d - 2)[1], return_inverse=True)
    if not len(used):
        raise InputError("Gmsh made no cells for this domain. Pass a mesh file.")
    order = np.argsort(tags)
    rows = order[np.searchsorted(tags[order], used)]
    return points.reshape(-1, 3)[rows, :d], vertices.reshape(-1, d + 1).astype(np.int64)


def mesh_polygon(corners: Floats, size: float, whole: bool = False) -> Simplices:
    """Mesh a polygon, whose corners come first among the points. `whole` edges are not cut."""
    with _model(size) as model:
        points = [model.geo.addPoint(x, y, 0, _UNLIMITED) for x, y in corners]
        lines = [model.geo.addLine(a, b) for a, b in zip(points, np.roll(points, -1), strict=True)]
        for line in lines if whole else ():
            model.geo.mesh.setTransfiniteCurve(line, 2)
        model.geo.addPlaneSurface([model.geo.addCurveLoop(lines)])
        model.geo.synchronize()
        return _generate(model, 2)


def mesh_polyhedron(corners: Floats, on_face: list[Bools], size: float) -> Simplices:
    # The faces' order decides the mesh, and stored checkpoints belong to that of Qhull's planes.
    hull = scipy.spatial.ConvexHull(corners)
    triangles = hull.simplices[number_rows(hull.equations)[0]]
    on_face = sorted(on_face, key=lambda face: face[triangles].all(axis=1).argmax())
    with _model(size) as model:
        for tag, corner in enumerate(corners, 1):
            model.geo.addPoint(*corner, _UNLIMITED, tag)
        lines: dict[tuple[int, int], int] = {}
        faces = []
        for members in map(np.flatnonzero, on_face):
            flat = np.linalg.svd(corners[members] - corners[members].mean(axis=0))[0]
            ring = (members[np.argsort(np.arctan2(flat[:, 1], flat[:, 0]))] + 1).tolist()
            edges = list(zip(ring, ring[1:] + ring[:1], strict=True))
            for a, b in edges:
                if (a, b) not in lines:
                    lines[a, b] = model.geo.addLine(a, b)
                    lines[b, a] = -lines[a, b]
            loop = model.geo.addCurveLoop([lines[edge] for edge in edges])
            faces.append(model.geo.addPlaneSurface([loop]))
        model.geo.addVolume([model.geo.addSurfaceLoop(faces)])
        model.geo.synchronize()
        return _generate(model, 3)


def mesh_ellipsoid(axes: Floats, size: float) -> Simplices:
    with _model(size) as model:
        ball = model.occ.addSphere(0, 0, 0, 1)
        if (axes != 1).any():
            model.occ.dilate([(3, ball)], 0, 0, 0, *axes)
        model.occ.synchronize()
        return _generate(model, 3)
