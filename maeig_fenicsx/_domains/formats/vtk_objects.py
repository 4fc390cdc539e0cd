"""From a VTK or PyVista object to pieces.

Each data set is converted to an unstructured grid, and its cells are grouped into runs of one type
and size. Strips and polyhedra are cut into simplices. Other cells keep their nodes, together with
the places that VTK gives those in the reference cell.
"""

from typing import Any

import numpy as np

from .pieces import MOST_RUNS, Piece, damaged, refused, require_count, unknown_cells

# VTK's numbers of the cell types, by shape.
TYPES = {
    "point": (0, 1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69),
    "strip": (6,),
    "polygon": (7,),
    "quadrilateral": (8, 9, 23, 28, 30, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "prism": (13, 26, 31, 32, 73),
    "pyramid": (14, 27),
    "polyhedron": (15, 16, 42),
}
SHAPES = {number: shape for shape, numbers in TYPES.items() for number in numbers}
# VTK's type of an empty cell, which counts as a point and so is left out.
EMPTY_CELL = 0
# VTK's type of a straight quadrilateral, which may be concave.
QUAD = 9
# VTK keeps a cell's type in one byte.
TYPE_COUNT = 256
# The array of flags for each cell.
GHOST_ARRAY = "vtkGhostType"
# The flag in it that marks a hidden cell.
HIDDEN_CELL = 32


def pieces_of(data: Any) -> list[Piece]:
    """A piece for each data set in a VTK or PyVista object."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if data.IsA("vtkDataObjectTree"):
        children = map(data.GetChild, range(data.GetNumberOfChildren()))
        return [piece for child in children if child is not None for piece in pieces_of(child)]
    if not data.IsA("vtkDataSet"):
        raise refused(f"the VTK data type {data.GetClassName()}")
    if not data.GetNumberOfPoints():
        return []
    grid = _unstructured(data)
    piece = Piece(vtk_to_numpy(grid.GetPoints().GetData()))
    if grid.GetNumberOfCells():
        _add_cells(piece, grid)
    return [piece]


def _unstructured(data_set: Any) -> Any:
    """The data set as an unstructured grid."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if data_set.IsA("vtkUnstructuredGrid"):
        return data_set
    convert = vtkAppendFilter()
    convert.SetOutputPointsPrecision(convert.DOUBLE_PRECISION)
    convert.AddInputData(data_set)
    convert.Update()
    return convert.GetOutput()


def _add_cells(piece: Piece, grid: Any) -> None:
    """Add all the cells of an unstructured grid that are not hidden."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    # Cell i has the nodes `connectivity[offsets[i] : offsets[i + 1]]`.
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    sizes = np.diff(offsets)
    types = np.fromiter(map(grid.GetCellType, range(len(sizes))), np.int64)
    ghosts = grid.GetCellData().GetArray(GHOST_ARRAY)
    if ghosts is not None:
        flags = vtk_to_numpy(ghosts).astype(np.int64).ravel()
        types[(flags & HIDDEN_CELL) > 0] = EMPTY_CELL
    if offsets[-1] != len(connectivity) or (sizes < 0).any():
        raise damaged("its cells' offsets do not fit their nodes")
    for run in _runs(types, sizes):
        first = run[0]
        cells = connectivity[offsets[run, None] + np.arange(sizes[first])]
        _add_run(piece, grid, int(types[first]), run, cells)


def _runs(types: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """The cells' indices, in groups of one type and size, and in their order if groups are few."""
    kinds = TYPE_COUNT * sizes + types
    changes = np.flatnonzero(np.diff(kinds)) + 1
    runs = np.split(np.arange(len(kinds)), changes)
    if len(runs) > MOST_RUNS:
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    return runs


def _add_run(piece: Piece, grid: Any, cell_type: int, run: np.ndarray, cells: np.ndarray) -> None:
    """Add the grid's cells with the indices `run`, whose nodes are `cells` [cell, node]."""
    from vtkmodules.vtkCommonDataModel import vtkCellTypeUtilities

    shape = SHAPES.get(cell_type)
    if shape is None:
        name = vtkCellTypeUtilities.GetClassNameFromTypeId(cell_type)
        raise unknown_cells(f"{name} ({cell_type})")
    if shape == "strip":
        # Every three consecutive nodes are a triangle. The axes are [triangle, corner].
        triples = np.arange(cells.shape[1] - 2)[:, None] + np.arange(3)
        piece.add("triangle", cells[:, triples].reshape(-1, 3))
    elif shape == "polyhedron":
        _add_polyhedra(piece, grid, run)
    elif shape in ("point", "line", "polygon") or cell_type == QUAD:
        piece.add(shape, cells)
    else:
        piece.add(shape, cells, _reference(grid, int(run[0]), shape, cells))


def _reference(grid: Any, index: int, shape: str, cells: np.ndarray) -> np.ndarray:
    """The places [node, axis] that VTK gives the nodes of cell `index` in the reference cell."""
    if cells.size and not 0 <= cells.min() <= cells.max() < grid.GetNumberOfPoints():
        raise damaged("a cell names a node that is not in the file")
    reference = np.reshape(grid.GetCell(index).GetParametricCoords(), (-1, 3))
    require_count(f"nodes for a {shape}", cells.shape[1], len(reference))
    if shape == "pyramid":
        # VTK's coordinates are those of a cube whose top face collapses to the apex.
        reference[:, :2] *= 1 - reference[:, 2:]
    return reference[:, :2] if shape in ("triangle", "quadrilateral") else reference


def _add_polyhedra(piece: Piece, grid: Any, run: np.ndarray) -> None:
    """Add each polyhedron as the tetrahedra from a new point at its centre to its faces."""
    scratch = Piece(piece.points)
    cones = []
    centres: list[np.ndarray] = []
    for index in run.tolist():
        triangles = _surface_triangles(scratch, grid, index)
        centre_number = len(piece.points) + len(centres)
        cones.append(np.insert(triangles, 0, centre_number, axis=1))
        centres.append(piece.points[np.unique(triangles)].mean(axis=0))
    if piece.written is None:
        piece.written = piece.points
    piece.points = np.vstack([piece.points, centres])
    piece.add("tetrahedron", np.concatenate(cones))


def _surface_triangles(scratch: Piece, grid: Any, index: int) -> np.ndarray:
    """The triangles [triangle, corner] of the faces of the polyhedron that is cell `index`.

    `scratch` has the grid's points, which are so copied only once. Its blocks are overwritten.
    """
    cell = grid.GetCell(index)
    scratch.blocks = []
    for face in range(cell.GetNumberOfFaces()):
        ids = cell.GetFace(face).GetPointIds()
        ring = [ids.GetId(i) for i in range(ids.GetNumberOfIds())]
        # Both neighbours start at the same corner, and so cut a face alike.
        scratch.add("polygon", [np.roll(ring, -np.argmin(ring))])
    if not scratch.blocks:
        raise damaged(f"the polyhedron that is cell {index} has no faces")
    return np.concatenate([block.nodes for block in scratch.blocks])
