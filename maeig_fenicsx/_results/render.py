"""A script that draws a field with PyVista: render.py SCENE PICTURE...

It has a process of its own, since VTK crashes where it finds no OpenGL driver. Each picture is a
bare parallel projection, saved as an array beside the scene; `views.py` adds its axes.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from scipy.spatial import ConvexHull

TYPES = {(2, 3): "TRIANGLE", (2, 4): "QUAD", (3, 4): "TETRA", (3, 8): "HEXAHEDRON"}
PIXELS = 1500
INK = "#20354d"
PAPER = "#e8eef5"
MATT = {"ambient": 0.5, "diffuse": 0.5}
# Faces that meet at a smaller angle, in degrees, are taken for one curved face.
SHARP = 20


def _in_space(points: Any) -> Any:
    flat = points.reshape(-1, points.shape[-1])
    return np.pad(flat, ((0, 0), (0, 3 - flat.shape[1])))


def _grid(scene: Any) -> Any:
    points = scene["points"]
    cells = scene["cells"]
    kind = pyvista.CellType[TYPES[points.shape[-1], cells.shape[1]]]
    joined = np.vstack(cells + points.shape[1] * np.arange(len(points))[:, None, None])
    grid: Any = pyvista.UnstructuredGrid({kind: joined}, _in_space(points))
    grid["u"] = scene["values"].ravel()
    return grid.clean(tolerance=1e-9)


def _coloured(plotter: Any, shape: Any, scene: Any, lift: Any = (0, 0, 0), **style: Any) -> None:
    limits = tuple(scene["limits"])
    plotter.add_mesh(
        shape, scalars="u", cmap="viridis", clim=limits, show_scalar_bar=False, **style
    )
    if (lines := shape.contour(scene["levels"], scalars="u")).n_points:
        plotter.add_mesh(lines.translate(lift), color="white", line_width=3, lighting=False)


def _boundary(grid: Any) -> Any:
    points = np.array(grid.points, dtype=float)
    hull = ConvexHull(points)
    faces = hull.simplices
    is_turned = np.linalg.det(points[faces] - points.mean(axis=0)) < 0
    faces[is_turned] = faces[is_turned, ::-1]
    return pyvista.PolyData.from_regular_faces(points, faces).clean()


def _outline(plotter: Any, boundary: Any) -> None:
    if (edges := boundary.extract_feature_edges(SHARP)).n_points:
        plotter.add_mesh(edges, color=INK, line_width=3, lighting=False)


def mesh(plotter: Any, grid: Any, scene: Any) -> None:
    """That of a solid."""
    edges = scene["edges"]
    count, length, _ = edges.shape
    width = 3 if count < 5000 else 1.5
    if length == 2:
        # The boundary of linear cells may be no more than a polyhedron's faces, so cut it open.
        plane = {"normal": (0, -1, 0), "origin": scene["middle"] + 1e-4}
        boundary = _boundary(grid)
        plotter.add_mesh(boundary.clip(**plane), color=PAPER, **MATT)
        style = {"show_edges": True, "edge_color": INK, "line_width": 1.5, "lighting": False}
        plotter.add_mesh(grid.slice(**plane), color=PAPER, **style)
        return _outline(plotter, boundary)
    lines = np.column_stack([np.full(count, length), np.arange(count * length).reshape(count, -1)])
    plotter.add_mesh(_boundary(grid), color=PAPER, **MATT)
    lifted = pyvista.PolyData(_in_space(edges) * 1.002, lines=lines)
    plotter.add_mesh(lifted, color=INK, line_width=width, lighting=False)


def surface(plotter: Any, grid: Any, scene: Any) -> None:
    graph = grid.copy()
    lowest, highest = scene["limits"]
    graph.points[:, 2] = scene["height"] * ((grid["u"] - lowest) / (highest - lowest) - 0.5)
    _coloured(plotter, graph, scene, ambient=0.3)


def contours(plotter: Any, grid: Any, scene: Any) -> None:
    _coloured(plotter, grid, scene, lift=(0, 0, 1e-3), lighting=False)


def cross_section(axis: int, plotter: Any, grid: Any, scene: Any) -> None:
    """The plane across this axis, through the middle."""
    # Just off the middle, the plane does not run along the faces of cells.
    origin = scene["middle"] + 1e-4 * np.ptp(grid.points, axis=0)
    towards = np.eye(3)[axis] * (-1 if axis == 1 else 1)
    _coloured(plotter, grid.slice(towards, origin), scene, lift=1e-3 * towards, lighting=False)


def main(path: str, *names: str) -> None:
    scene = dict(np.load(path))
    grid = _grid(scene)
    drawers: Any = {draw.__name__: draw for draw in (mesh, surface, contours)}
    drawers |= {f"slice{axis}": partial(cross_section, axis) for axis in range(3)}
    views = zip(names, scene["cameras"], scene["reaches"], strict=True)
    for name, (_, up, towards), reach in views:
        plotter: Any = pyvista.Plotter(off_screen=True, window_size=[PIXELS, PIXELS])
        drawers[name](plotter, grid, scene)
        plotter.enable_parallel_projection()
        plotter.camera_position = [tuple(10 * towards), (0, 0, 0), tuple(up)]
        plotter.camera.parallel_scale = float(reach)
        plotter.camera.clipping_range = (7, 13)
        image = plotter.screenshot(transparent_background=True)
        np.save(Path(path).with_name(f"{name}.npy"), image, allow_pickle=False)
        plotter.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
