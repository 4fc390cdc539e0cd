"""The VTK family. VTK reads each data set, and the files that list others are walked here."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .pieces import MOST_RUNS, Piece, Unreadable, damaged, refused, require_count, unknown_cells
from .source import Source, parse_xml

SUFFIXES = ".vtu .vtp .vts .vtr .vti .pvtu .pvtp .pvts .pvtr .pvti .pvd .vtm .vtmb .vtpd .vtpc"
DATA_SETS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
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
QUAD, HIDDEN_CELL = 9, 32
# The only data arrays that bear on the cells' shapes.
ARRAYS = ("vtkGhostType", "HigherOrderDegrees")


def read_xml(source: Source, path: Path | None = None) -> list[Piece]:
    path = path or source.path
    data = source.data(path)
    head, appended, _ = data.partition(b"<AppendedData")
    root = parse_xml(head + b"</VTKFile>" if appended else head)
    kind = root.get("type", "")
    if len(root.findall(kind or "*")) != 1:
        raise refused(f"{len(root.findall(kind or '*'))} <{kind}> elements in one file")
    if kind in DATA_SETS:
        # VTK would round these numbers to single precision.
        singles = rb'(<DataArray(?=[^>]*format="ascii")[^>]*type=")Float32'
        data = re.sub(singles, rb"\1Float64", head) + data[len(head) :]
        path = source.copy(data, ".xml")
        grid = _read_data_set(kind, path)
        counts = [f"NumberOf{name}" for name in ("Cells", "Verts", "Lines", "Strips", "Polys")]
        if kind in DATA_SETS[:2]:
            declared = sum(int(p.get(name, 0)) for p in root.iter("Piece") for name in counts)
            require_count("cells", declared, grid.GetNumberOfCells())
        elif len(extents := {piece.get("Extent") for piece in root.iter("Piece")}) == 1:
            # One piece of a parallel grid has the whole grid's extent in its header.
            grid = _read_data_set(kind, path, extents.pop())
        return pieces_of(grid)
    lists = ("Collection", "vtkMultiBlockDataSet", "vtkPartitionedDataSet")
    if kind.removeprefix("P") not in DATA_SETS and not kind.startswith(lists):
        raise refused(f"the VTK data type {kind}")
    pieces = []
    for entry in root.iter():
        if name := entry.get("Source") or entry.get("file"):
            with source.entering(name, path) as inner:
                for piece in _read_either(source, inner):
                    if time := entry.get("timestep"):
                        piece.step += f"time {float(time):g}"
                    pieces.append(piece)
    return pieces


def _read_either(source: Source, path: Path) -> list[Piece]:
    head = source.data(path)[:4096]
    if b"<VTKFile" in head:
        return read_xml(source, path)
    if b"# vtk DataFile" in head:
        return read_legacy(source, path)
    raise Unreadable("no VTK header was found. List only VTK files")


@contextmanager
def _strictly() -> Iterator[None]:
    """VTK only logs a fault, and goes on with what it has."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    vtkOutputWindow.SetInstance(log := vtkStringOutputWindow())
    yield
    for report in log.GetOutput().strip().split("\n\n"):
        # A newer version number than VTK knows is no fault in itself.
        if report and "Reading file version" not in report:
            cause = re.sub(r"^vtk\w+ \(\w+\): ", "", report.split("\n", 1)[-1]).strip(" .\n")
            raise damaged(f"VTK cannot read it: {cause}")


@_strictly()
def _read_data_set(kind: str, path: Path, extent: str | None = None) -> Any:
    from vtkmodules import vtkIOXML

    reader = getattr(vtkIOXML, f"vtkXML{kind}Reader")()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for selection in (reader.GetPointDataArraySelection(), reader.GetCellDataArraySelection()):
        selection.DisableAllArrays()
        for name in ARRAYS:
            selection.EnableArray(name)
    if extent:
        reader.UpdateExtent([int(word) for word in extent.split()])
    else:
        reader.Update()
    return reader.GetOutputDataObject(0)


def read_legacy(source: Source, path: Path | None = None) -> list[Piece]:
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    data = source.data(path).lstrip()
    if not re.search(rb"(?i)[\r\n]\s*BINARY\s", data[:999]):
        data = re.sub(rb"\r+\n?", b"\n", data)
        data = re.sub(rb"(?mi)^(\s*(POINTS|[XYZ]_COORDINATES)\s+\d+\s+)float", rb"\1double", data)
    body = data.split(b"\n", 2)[-1]
    is_composite = re.search(rb"(?mi)^CHILDREN\s", body)
    # A field may have any name, but is followed by two counts and a type.
    sections = rb"(?mi)^[ \t]*(DATASET|POINTS|CELLS|CELL_TYPES|POLYGONS|TRIANGLE_STRIPS)[ \t]+"
    found = [m.upper() for m in re.findall(sections + rb"(?!\d+ +\d+ +[a-z])\w", body)]
    if not is_composite:
        if twice := [name.decode() for name in found if found.count(name) > 1]:
            raise refused(f"more than one {twice[0]} section")
        fields = re.search(rb"(?mi)^[ \t]*(POINT|CELL)_DATA\s+\d", body)
        if fields and not any(name.encode() in body for name in ARRAYS):
            # A fault in the fields is none in the mesh.
            data = data[: len(data) - len(body) + fields.start()]
    reader = vtkGenericDataObjectReader()
    reader.SetFileName(str(source.copy(data + b"\n", ".vtk")))
    with _strictly():
        reader.Update()
    grid = reader.GetOutputDataObject(0)
    declared = re.search(rb"(?mi)^[ \t]*CELL_TYPES\s+(\d+)\b(?! +\d+ +[a-z])", body)
    if declared and not is_composite:
        require_count("cells", int(declared[1]), grid.GetNumberOfCells())
    return pieces_of(grid)


def pieces_of(data: Any) -> list[Piece]:
    """The pieces of a VTK or PyVista object."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    if data.IsA("vtkDataObjectTree"):
        children = map(data.GetChild, range(data.GetNumberOfChildren()))
        return [piece for child in children if child is not None for piece in pieces_of(child)]
    if not data.IsA("vtkDataSet"):
        raise refused(f"the VTK data type {data.GetClassName()}")
    if not data.GetNumberOfPoints():
        return []
    grid = data
    if not data.IsA("vtkUnstructuredGrid"):
        convert = vtkAppendFilter()
        convert.SetOutputPointsPrecision(convert.DOUBLE_PRECISION)
        convert.AddInputData(data)
        convert.Update()
        grid = convert.GetOutput()
    piece = Piece(vtk_to_numpy(grid.GetPoints().GetData()))
    if not grid.GetNumberOfCells():
        return [piece]
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    types = np.fromiter(map(grid.GetCellType, range(len(offsets) - 1)), np.int64)
    if (ghosts := grid.GetCellData().GetArray(ARRAYS[0])) is not None:
        types[vtk_to_numpy(ghosts).astype(np.int64).ravel() & HIDDEN_CELL > 0] = 0
    if offsets[-1] != len(nodes) or (np.diff(offsets) < 0).any():
        raise damaged("its cells' offsets do not fit their nodes")
    kinds = 256 * np.diff(offsets) + types
    runs = np.split(np.arange(len(kinds)), np.flatnonzero(np.diff(kinds)) + 1)
    if len(runs) > MOST_RUNS:
        runs = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    for run in runs:
        size, number = divmod(int(kinds[run[0]]), 256)
        _add(piece, grid, number, run, nodes[offsets[run, None] + np.arange(size)])
    return [piece]


def _add(piece: Piece, grid: Any, number: int, run: np.ndarray, cells: np.ndarray) -> None:
    from vtkmodules.vtkCommonDataModel import vtkCellTypeUtilities

    shape = SHAPES.get(number)
    if shape is None:
        raise unknown_cells(f"{vtkCellTypeUtilities.GetClassNameFromTypeId(number)} ({number})")
    if shape == "strip":
        windows = np.arange(cells.shape[1] - 2)[:, None] + np.arange(3)
        piece.add("triangle", cells[:, windows].reshape(-1, 3))
    elif shape == "polyhedron":
        _add_polyhedra(piece, grid, run)
    elif shape in ("point", "line", "polygon") or number == QUAD:
        piece.add(shape, cells)
    else:
        piece.add(shape, cells, _reference(grid, int(run[0]), shape, cells))


def _reference(grid: Any, index: int, shape: str, cells: np.ndarray) -> np.ndarray:
    """Where VTK has the nodes of such a cell, so that no node order is written down here."""
    if cells.size and not 0 <= cells.min() <= cells.max() < grid.GetNumberOfPoints():
        raise damaged("a cell names a node that is not in the file")
    reference = np.reshape(grid.GetCell(index).GetParametricCoords(), (-1, 3))
    require_count(f"nodes for a {shape}", cells.shape[1], len(reference))
    if shape == "pyramid":
        reference[:, :2] *= 1 - reference[:, 2:]
    return reference[:, :2] if shape in ("triangle", "quadrilateral") else reference


def _add_polyhedra(piece: Piece, grid: Any, run: np.ndarray) -> None:
    """Each as the cones from its centre over its faces."""
    surface, cones = Piece(piece.points), []
    centres: list[np.ndarray] = []
    for index in run.tolist():
        cell, surface.blocks = grid.GetCell(index), []
        for face in range(cell.GetNumberOfFaces()):
            ids = cell.GetFace(face).GetPointIds()
            ring = [ids.GetId(i) for i in range(ids.GetNumberOfIds())]
            # Both neighbours start at the same corner, and so cut a face alike.
            surface.add("polygon", [np.roll(ring, -np.argmin(ring))])
        if not surface.blocks:
            raise damaged(f"the polyhedron that is cell {index} has no faces")
        triangles = np.concatenate([block.nodes for block in surface.blocks])
        cones.append(np.insert(triangles, 0, len(piece.points) + len(centres), axis=1))
        centres.append(piece.points[np.unique(triangles)].mean(axis=0))
    piece.written = piece.points if piece.written is None else piece.written
    piece.points = np.vstack([piece.points, centres])
    piece.add("tetrahedron", np.concatenate(cones))
