"""VTK's files, in XML and in the legacy format.

VTK itself reads each data set, from a copy in which text numbers are declared double. Whatever it
logs is taken as an error, and its count of cells is checked against the file's. Files that only
list others are walked here. `vtk_objects.py` then turns each data set into pieces.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from .pieces import Piece, Unreadable, damaged, refused, require_count
from .source import Source
from .text import parse_xml
from .vtk_objects import GHOST_ARRAY, pieces_of

SUFFIXES = ".vtu .vtp .vts .vtr .vti .pvtu .pvtp .pvts .pvtr .pvti .pvd .vtm .vtmb .vtpd .vtpc"
DATA_SETS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
# The data sets that list their cells. The others are structured grids.
UNSTRUCTURED = ("UnstructuredGrid", "PolyData")
# The types of files that list others begin with these, or are a data set's with a P before it.
LISTS = ("Collection", "vtkMultiBlockDataSet", "vtkPartitionedDataSet")
# The attributes in which a <Piece> declares its cells.
COUNTS = ("NumberOfCells", "NumberOfVerts", "NumberOfLines", "NumberOfStrips", "NumberOfPolys")
# The only data arrays that bear on the cells' shapes.
ARRAYS = (GHOST_ARRAY, "HigherOrderDegrees")
# The heading of a section of a legacy file's mesh. A field may have the same name, but is followed
# by two counts and a type.
LEGACY_SECTION = (
    rb"(?mi)^[ \t]*(DATASET|POINTS|CELLS|CELL_TYPES|POLYGONS|TRIANGLE_STRIPS)[ \t]+"
    rb"(?!\d+ +\d+ +[a-z])\w"
)


def read_xml(source: Source, path: Path | None = None) -> list[Piece]:
    """The pieces of a VTK XML file: the source itself, or the one at `path` that it lists."""
    if path is None:
        path = source.path
    # Appended data may be raw bytes, which are no XML.
    head, mark, appended = source.data(path).partition(b"<AppendedData")
    root = parse_xml(head + b"</VTKFile>" if mark else head)
    kind = root.get("type", "")
    count = len(root.findall(kind if kind else "*"))
    if count != 1:
        raise refused(f"{count} <{kind}> elements in one file")
    if kind in DATA_SETS:
        # VTK would round these numbers to single precision.
        singles = rb'(<DataArray(?=[^>]*format="ascii")[^>]*type=")Float32'
        copy = source.copy(re.sub(singles, rb"\1Float64", head) + mark + appended, ".xml")
        return pieces_of(_checked_data_set(kind, copy, root))
    if kind.removeprefix("P") in DATA_SETS or kind.startswith(LISTS):
        return _listed_pieces(source, path, root)
    raise refused(f"the VTK data type {kind}")


def _checked_data_set(kind: str, path: Path, root: Element) -> Any:
    """VTK's object for a file of one data set, with just the cells that its XML declares."""
    grid = _read_data_set(kind, path)
    if kind in UNSTRUCTURED:
        declared = sum(int(piece.get(name, 0)) for piece in root.iter("Piece") for name in COUNTS)
        require_count("cells", declared, grid.GetNumberOfCells())
        return grid
    extents = {piece.get("Extent") for piece in root.iter("Piece")}
    if len(extents) == 1:
        # One piece of a parallel grid has the whole grid's extent in its header.
        return _read_data_set(kind, path, extents.pop())
    return grid


def _listed_pieces(source: Source, path: Path, root: Element) -> list[Piece]:
    """The pieces of all the files that the one at `path` lists, with their times as steps."""
    pieces = []
    for entry in root.iter():
        name = entry.get("Source")
        if not name:
            name = entry.get("file")
        if not name:
            continue
        time = entry.get("timestep")
        with source.entering(name, path) as inner:
            for piece in _read_either(source, inner):
                if time:
                    piece.step += f"time {float(time):g}"
                pieces.append(piece)
    return pieces


def _read_either(source: Source, path: Path) -> list[Piece]:
    """The pieces of a listed file, which may be in XML or in the legacy format."""
    head = source.data(path)[:4096]
    if b"<VTKFile" in head:
        return read_xml(source, path)
    if b"# vtk DataFile" in head:
        return read_legacy(source, path)
    raise Unreadable("no VTK header was found. List only VTK files")


@contextmanager
def _strictly() -> Iterator[None]:
    """Raise the first fault that VTK logs within the block. VTK itself would go on."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    log = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(log)
    yield
    for report in log.GetOutput().strip().split("\n\n"):
        # A newer version number than VTK knows is no fault in itself.
        if report and "Reading file version" not in report:
            # A report begins with a line on VTK's source code, and then an object's address.
            message = report.split("\n", 1)[-1]
            cause = re.sub(r"^vtk\w+ \(\w+\): ", "", message).strip(" .\n")
            raise damaged(f"VTK cannot read it: {cause}")


@_strictly()
def _read_data_set(kind: str, path: Path, extent: str | None = None) -> Any:
    """VTK's object for an XML data set, or for that `extent` of it, without its fields."""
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
    """The pieces of a legacy VTK file: the source itself, or the one at `path` that it lists."""
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

    data = _normalised_legacy(source.data(path))
    # The first two lines are the version and a title, which may hold any words.
    body = data.split(b"\n", 2)[-1]
    is_composite = re.search(rb"(?mi)^CHILDREN\s", body)
    if not is_composite:
        _require_single_sections(body)
        data = _without_fields(data, body)
    reader = vtkGenericDataObjectReader()
    reader.SetFileName(str(source.copy(data + b"\n", ".vtk")))
    with _strictly():
        reader.Update()
    grid = reader.GetOutputDataObject(0)
    declared = re.search(rb"(?mi)^[ \t]*CELL_TYPES\s+(\d+)\b(?! +\d+ +[a-z])", body)
    if declared and not is_composite:
        require_count("cells", int(declared[1]), grid.GetNumberOfCells())
    return pieces_of(grid)


def _normalised_legacy(data: bytes) -> bytes:
    """The file from its first word on. Text gets Unix line ends, and double coordinates."""
    data = data.lstrip()
    if re.search(rb"(?i)[\r\n]\s*BINARY\s", data[:999]):
        return data
    text = re.sub(rb"\r+\n?", b"\n", data)
    return re.sub(rb"(?mi)^(\s*(POINTS|[XYZ]_COORDINATES)\s+\d+\s+)float", rb"\1double", text)


def _require_single_sections(body: bytes) -> None:
    """Refuse a legacy file that has a section of its mesh twice."""
    names = [name.upper() for name in re.findall(LEGACY_SECTION, body)]
    for name in names:
        if names.count(name) > 1:
            raise refused(f"more than one {name.decode()} section")


def _without_fields(data: bytes, body: bytes) -> bytes:
    """The file up to its fields, unless one bears on the cells. `body` is the file's tail."""
    # A fault in the fields is none in the mesh.
    fields = re.search(rb"(?mi)^[ \t]*(POINT|CELL)_DATA\s+\d", body)
    if not fields or any(name.encode() in body for name in ARRAYS):
        return data
    body_start = len(data) - len(body)
    return data[: body_start + fields.start()]
