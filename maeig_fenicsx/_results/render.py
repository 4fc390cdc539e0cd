"""A script that draws fields with PyVista: render.py SAMPLES FOLDER PICTURE...

It has a process of its own, since VTK crashes where it finds no OpenGL driver.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyvista

TYPES = {(2, 3): "TRIANGLE", (2, 4): "QUAD", (3, 4): "TETRA", (3, 8): "HEXAHEDRON"}
BAR = {"vertical": True, "position_x": 0.87, "position_y": 0.25, "height": 0.5, "width": 0.04}
COLOURS: dict[str, Any] = {
    "scalars": "u",
    "cmap": "viridis",
    "scalar_bar_args": {**BAR, "fmt": "%.3g", "label_font_size": 26, "title_font_size": 32},
}


def _in_space(points: Any) -> Any:
    flat = points.reshape(-1, points.shape[-1])
    return np.pad(flat, ((0, 0), (0, 3 - flat.shape[1])))


def _grid(samples: Any) -> Any:
    points, cells = samples["points"], samples["cells"]
    kind = pyvista.CellType[TYPES[points.shape[-1], cells.shape[1]]]
    joined = (cells + points.shape[1] * np.arange(len(points))[:, None, None]).reshape(
        -1, cells.shape[1]
    )
    grid: Any = pyvista.UnstructuredGrid({kind: joined}, _in_space(points))
    grid["u"] = samples["values"].ravel()
    return grid.clean(tolerance=1e-9)


def _levels(grid: Any) -> Any:
    return np.linspace(grid["u"].min(), 0, 13)[1:-1]


def mesh(plotter: Any, grid: Any, samples: Any) -> None:
    edges = samples["edges"]
    count, length, d = edges.shape
    lines = np.column_stack([np.full(count, length), np.arange(count * length).reshape(count, -1)])
    plotter.add_mesh(grid, color="#e8eef5", lighting=d == 3)
    lifted = _in_space(edges) * 1.002 + [0, 0, 1e-3 * (d == 2)]
    plotter.add_mesh(
        pyvista.PolyData(lifted, lines=lines),
        color="#20354d",
        line_width=2 if count < 5000 else 1,
        lighting=False,
    )


def surface(plotter: Any, grid: Any, _: Any) -> None:
    # Shading needs triangles that all face up, and none that a collapsed side left without area.
    triangles = grid.extract_surface(algorithm=None).triangulate()
    faces, points = triangles.regular_faces, np.array(triangles.points)
    areas = np.linalg.det(points[faces[:, 1:], :2] - points[faces[:, :1], :2])
    faces = np.where(areas[:, None] > 0, faces, faces[:, ::-1])[np.abs(areas) > 1e-16]
    points[:, 2] = 1.2 * triangles["u"] / np.abs(triangles["u"]).max()
    graph: Any = pyvista.PolyData.from_regular_faces(points, faces)
    graph["u"] = triangles["u"]
    plotter.add_mesh(graph, smooth_shading=True, ambient=0.3, **COLOURS)
    plotter.add_mesh(graph.contour(_levels(grid)), color="white", line_width=2, lighting=False)


def contours(plotter: Any, grid: Any, _: Any) -> None:
    plotter.add_mesh(grid, lighting=False, **COLOURS)
    plotter.add_mesh(
        grid.contour(_levels(grid)).translate((0, 0, 1e-3)), color="white", line_width=2
    )


def slices(plotter: Any, grid: Any, _: Any) -> None:
    # Just off the minimum, no plane runs along the faces of cells.
    cuts = grid.slice_orthogonal(
        *grid.points[grid["u"].argmin()] + 1e-4 * np.ptp(grid.points, axis=0)
    ).combine()
    plotter.add_mesh(cuts, ambient=0.5, **COLOURS)
    plotter.add_mesh(cuts.contour(_levels(grid)), color="white", line_width=2, lighting=False)


def main(path: str, folder: str, *names: str) -> None:
    samples = dict(np.load(path))
    grid = _grid(samples)
    for name in names:
        plotter: Any = pyvista.Plotter(off_screen=True, window_size=[1600, 1200])
        {draw.__name__: draw for draw in (mesh, surface, contours, slices)}[name](
            plotter, grid, samples
        )
        if samples["points"].shape[-1] == 2 and name != "surface":
            plotter.enable_parallel_projection()
            plotter.view_xy()
            width, height, _ = np.ptp(grid.points, axis=0)
            plotter.camera.parallel_scale = 0.55 * max(height, width)
        else:
            plotter.view_vector((1, -1.6, 0.8), viewup=(0, 0, 1))
            plotter.camera.zoom(1.25)
        plotter.screenshot(Path(folder, f"{name}.png"))
        plotter.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
