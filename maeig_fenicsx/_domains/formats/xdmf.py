"""XDMF 2 and 3: every grid, through collections, references and includes.

The tree of grids is walked from its root, and each uniform grid becomes a piece: its Geometry gives
the points, and its Topology the cells. Their numbers are in DataItems, as XML, HDF5 or binary.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from .pieces import CORNERS, Piece, damaged, refused, require_count, shape_of, unknown_cells
from .source import Source
from .text import parse_xml
from .xpath import select

# NumPy's letters for XDMF's types of number.
LETTERS = {"Float": "f", "Int": "i", "UInt": "u"}


class Node(NamedTuple):
    """An element, with the document and the file that its references start from."""

    element: Element
    root: Element
    path: Path

    def get(self, *names: str, default: str = "") -> str:
        """The value of the first of these attributes that is not empty."""
        for name in names:
            value = self.element.get(name)
            if value:
                return value
        return default

    @property
    def text(self) -> str:
        return "" if self.element.text is None else self.element.text


def _is_include(element: Element) -> bool:
    """Whether it is an <xi:include>, whose tag begins with a namespace in braces."""
    return element.tag.endswith("}include")


def read(source: Source) -> list[Piece]:
    """A piece for each uniform grid of an XDMF file."""
    root = parse_xml(source.data())
    if root.tag != "Xdmf":
        raise damaged(f"it holds <{root.tag}>, and not <Xdmf>")
    try:
        return list(_Document(source).pieces(Node(root, root, source.path), ""))
    except RecursionError:
        raise damaged("its includes or references form a loop") from None


class _Document:
    """The walk through one file and those that it includes, which reads no mesh twice."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._seen: set[tuple[str, Element, Element]] = set()
        self._roots: dict[Path, Element] = {}
        self._geometries: dict[Element, np.ndarray] = {}

    def pieces(self, node: Node, step: str) -> Iterator[Piece]:
        """The pieces of all the grids at or below a node, which belongs to this `step` in time."""
        kind = node.get("GridType", default="Uniform").lower()
        if kind == "subset":
            raise refused(f"the Subset grid {node.get('Name')!r}")
        inner = [*self._children(node, "Domain"), *self._children(node, "Grid")]
        is_series = node.get("CollectionType").lower() == "temporal"
        for index, child in enumerate(inner):
            yield from self.pieces(child, f"time step {index}" if is_series else step)
        if node.element.tag == "Grid" and kind == "uniform" and not inner:
            yield from self._uniform_grid(node, step)

    def _uniform_grid(self, grid: Node, step: str) -> Iterator[Piece]:
        """The grid's piece, unless another grid of this step has given the same mesh."""
        topologies = self._children(grid, "Topology")
        geometries = self._children(grid, "Geometry")
        if len(topologies) != 1 or len(geometries) != 1:
            raise damaged(f"the grid {grid.get('Name')!r} needs one Topology and one Geometry")
        topology = topologies[0]
        geometry = geometries[0]
        key = (step, topology.element, geometry.element)
        if key in self._seen:
            return
        self._seen.add(key)
        if geometry.element not in self._geometries:
            self._geometries[geometry.element] = self._points(geometry)
        piece = Piece(self._geometries[geometry.element], step)
        self._add_cells(piece, topology)
        yield piece

    def _children(self, node: Node, tag: str) -> list[Node]:
        """The node's children with this tag, once includes and references are followed."""
        found = []
        for child in node.element:
            if child.tag == tag or _is_include(child):
                targets = self._resolved(node._replace(element=child))
                found += [target for target in targets if target.element.tag == tag]
                # A whole included document is searched for grids in its turn.
                if tag == "Grid" and any(target.element.tag == "Xdmf" for target in targets):
                    found += targets
        return found

    def _resolved(self, node: Node) -> list[Node]:
        """What an include or a reference stands for, or else the element itself."""
        if _is_include(node.element):
            document = self._included_document(node)
            pointer = node.get("xpointer")
        elif node.get("Reference"):
            document = node
            pointer = node.text if node.get("Reference") == "XML" else node.get("Reference")
        else:
            return [node]
        targets = select(document.root, pointer.strip()) if pointer else [document.root]
        resolved = []
        for target in targets:
            resolved += self._resolved(document._replace(element=target))
        return resolved

    def _included_document(self, include: Node) -> Node:
        """A node of the document that an include points into, which is its own if it names none."""
        name = include.get("href")
        if not name:
            return include
        path = self._source.named(name, include.path)
        if path not in self._roots:
            self._roots[path] = parse_xml(self._source.data(path))
        return Node(self._roots[path], self._roots[path], path)

    def _points(self, geometry: Node) -> np.ndarray:
        """The points [point, axis] of a Geometry, in one DataItem or in one for each axis."""
        kind = geometry.get("GeometryType", "Type", default="XYZ").upper()
        arrays = [self._values(item) for item in self._children(geometry, "DataItem")]
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise refused(f"a geometry of the type {kind}")
        require_count(f"data items in a {kind} geometry", kind.count("_") + 1, len(arrays))
        if "_" in kind:
            points = np.column_stack([array.ravel() for array in arrays])
        else:
            array = arrays[0]
            # Some writers call two columns XYZ, and some call three XY.
            has_columns = array.shape[1:] in ((2,), (3,))
            width = array.shape[1] if has_columns else len(kind)
            points = array.reshape(-1, width)
        origin = [float(word) for word in geometry.get("Origin").split()]
        if not origin:
            origin = [0.0]
        return points + origin[: points.shape[1]]

    def _add_cells(self, piece: Piece, topology: Node) -> None:
        """Add a Topology's cells to the piece, unless they are points or lines."""
        kind = topology.get("TopologyType", "Type")
        if topology.get("Order"):
            raise refused("a topology with an Order of its own")
        shape = "mixed" if kind.lower() == "mixed" else shape_of(kind)
        if shape in ("point", "line"):
            return
        items = self._children(topology, "DataItem")
        require_count("data item in a topology", 1, len(items))
        data = self._values(items[0])
        base = int(topology.get("BaseOffset", default="0"))
        if shape == "mixed":
            cells = list(_mixed_cells(data.astype(np.int64).ravel().tolist(), base))
            piece.add_each(cells)
            count = len(cells)
        else:
            width = _nodes_per_cell(topology, kind, data)
            if not width or data.size % width:
                raise damaged(f"its {kind} cells do not have {width} nodes each")
            count = data.size // width
            piece.add(shape, data.reshape(-1, width).astype(float) - base)
        declared = int(topology.get("NumberOfElements", default="0"))
        if declared > count:
            require_count("cells", declared, count)

    def _values(self, item: Node) -> np.ndarray:
        """The numbers of a DataItem, in the shape that it declares."""
        kind = item.get("ItemType", default="Uniform")
        if kind.lower() != "uniform":
            raise refused(f"a DataItem of the type {kind}")
        shape = [int(size) for size in item.get("Dimensions").split()]
        storage = item.get("Format", default="XML").upper()
        if storage == "XML":
            values = np.array(item.text.split(), dtype=float)
            if len(item.element):
                raise refused("a DataItem whose numbers are included from elsewhere")
        elif storage == "HDF":
            values = self._hdf5_values(item)
        elif storage == "BINARY" and item.get("Compression", default="Raw") == "Raw":
            values = self._binary_values(item, math.prod(shape))
        else:
            raise refused(f"a DataItem in the format {storage}")
        if not shape:
            return np.asarray(values)
        require_count("numbers in a DataItem", math.prod(shape), values.size)
        return np.reshape(values, shape)

    def _hdf5_values(self, item: Node) -> np.ndarray:
        """The data set that a DataItem names, as in mesh.h5:/Mesh/geometry."""
        import h5py

        name, _, dataset = item.text.strip().rpartition(":")
        with h5py.File(self._source.named(name, item.path), "r") as file:
            if dataset not in file:
                raise damaged(f"{name} has no data set {dataset}")
            return file[dataset][()]

    def _binary_values(self, item: Node, count: int) -> np.ndarray:
        """So many numbers from the raw file that a DataItem names."""
        letter = LETTERS[item.get("NumberType", "DataType", default="Float")]
        byte_order = ">" if item.get("Endian") == "Big" else "<"
        dtype = f"{byte_order}{letter}{item.get('Precision', default='4')}"
        start = int(item.get("Seek", default="0"))
        path = self._source.named(item.text.strip(), item.path)
        return np.fromfile(path, dtype, count, offset=start)


def _nodes_per_cell(topology: Node, kind: str, data: np.ndarray) -> int:
    """The number in a type such as Triangle_6, or else as declared, or else as the data show."""
    digits = re.sub(r"\D", "", kind)
    if digits:
        return int(digits)
    if topology.get("NodesPerElement"):
        return int(topology.get("NodesPerElement"))
    if data.ndim > 1:
        return data.shape[-1]
    return CORNERS[shape_of(kind)]


def _mixed_cells(data: list[int], base: int) -> Iterator[tuple[str, list[int]]]:
    """The type and the nodes of each cell of a mixed topology, whose nodes count from `base`.

    A cell is the code of its type, then its number of nodes if that may vary, then its nodes.
    """
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    names = xdmf_idx_to_meshio_type | {3: "polygon"}
    position = 0
    while position < len(data):
        code = data[position]
        position += 1
        if code not in names:
            raise unknown_cells(f"{code} in a mixed topology")
        name = names[code]
        digits = re.sub(r"\D", "", name)
        count = int(digits) if digits else CORNERS[shape_of(name)]
        if count == 0 and position < len(data):
            count = data[position]
            position += 1
        if count <= 0 or position + count > len(data):
            raise damaged("its mixed topology ends within a cell")
        yield name, [node - base for node in data[position : position + count]]
        position += count
