"""XDMF 2 and 3: every grid, through collections, references and includes."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from .pieces import CORNERS, Piece, damaged, refused, require_count, shape_of, unknown_cells
from .source import Source, parse_xml

LETTERS = {"Float": "f", "Int": "i", "UInt": "u"}


class Node(NamedTuple):
    """An element, with the document and the file that its references start from."""

    element: Element
    root: Element
    path: Path

    def get(self, *names: str, default: str = "") -> str:
        return next((value for name in names if (value := self.element.get(name))), default)


def read(source: Source) -> list[Piece]:
    root = parse_xml(source.data())
    if root.tag != "Xdmf":
        raise damaged(f"it holds <{root.tag}>, and not <Xdmf>")
    try:
        return list(_Document(source).pieces(Node(root, root, source.path), ""))
    except RecursionError:
        raise damaged("its includes or references form a loop") from None


class _Document:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._seen: set[tuple[str, Element, Element]] = set()
        self._roots: dict[Path, Element] = {}
        self._geometries: dict[Element, np.ndarray] = {}

    def pieces(self, node: Node, step: str) -> Iterator[Piece]:
        kind = node.get("GridType", default="Uniform").lower()
        if kind == "subset":
            raise refused(f"the Subset grid {node.get('Name')!r}")
        inner = [*self._children(node, "Domain"), *self._children(node, "Grid")]
        is_series = node.get("CollectionType").lower() == "temporal"
        for index, child in enumerate(inner):
            yield from self.pieces(child, f"time step {index}" if is_series else step)
        if node.element.tag == "Grid" and kind == "uniform" and not inner:
            parts = [self._children(node, tag) for tag in ("Topology", "Geometry")]
            if [len(part) for part in parts] != [1, 1]:
                raise damaged(f"the grid {node.get('Name')!r} needs one Topology and one Geometry")
            (topology,), (geometry,) = parts
            if (key := (step, topology.element, geometry.element)) not in self._seen:
                self._seen.add(key)
                yield self._add_cells(Piece(self._points(geometry), step), topology)

    def _children(self, node: Node, tag: str) -> list[Node]:
        found = []
        for child in node.element:
            if child.tag == tag or child.tag.endswith("}include"):
                targets = self._resolved(node._replace(element=child))
                found += [target for target in targets if target.element.tag == tag]
                if tag == "Grid" and any(t.element.tag == "Xdmf" for t in targets):
                    found += targets
        return found

    def _resolved(self, node: Node) -> list[Node]:
        """What an include or a reference stands for, or else the element itself."""
        if node.element.tag.endswith("}include"):
            pointer = node.get("xpointer")
            if name := node.get("href"):
                path = self._source.named(name, node.path)
                if path not in self._roots:
                    self._roots[path] = parse_xml(self._source.data(path))
                node = Node(self._roots[path], self._roots[path], path)
        elif pointer := node.get("Reference"):
            pointer = (node.element.text or "") if pointer == "XML" else pointer
        else:
            return [node]
        targets = _select(node.root, pointer.strip()) if pointer else [node.root]
        return [found for each in targets for found in self._resolved(node._replace(element=each))]

    def _points(self, geometry: Node) -> np.ndarray:
        if geometry.element not in self._geometries:
            kind = geometry.get("GeometryType", "Type", default="XYZ").upper()
            arrays = [self._values(item) for item in self._children(geometry, "DataItem")]
            if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
                raise refused(f"a geometry of the type {kind}")
            require_count(f"data items in a {kind} geometry", kind.count("_") + 1, len(arrays))
            if "_" in kind:
                points = np.column_stack([array.ravel() for array in arrays])
            else:
                (array,) = arrays
                # Some writers call two columns XYZ, and some call three XY.
                width = array.shape[1] if array.shape[1:] in ((2,), (3,)) else len(kind)
                points = array.reshape(-1, width)
            origin = [float(word) for word in geometry.get("Origin").split()] or [0.0]
            self._geometries[geometry.element] = points + origin[: points.shape[1]]
        return self._geometries[geometry.element]

    def _add_cells(self, piece: Piece, topology: Node) -> Piece:
        kind = topology.get("TopologyType", "Type")
        if topology.get("Order"):
            raise refused("a topology with an Order of its own")
        shape = kind.lower() if kind.lower() == "mixed" else shape_of(kind)
        if shape in ("point", "line"):
            return piece
        items = self._children(topology, "DataItem")
        require_count("data item in a topology", 1, len(items))
        data, base = self._values(items[0]), int(topology.get("BaseOffset", default="0"))
        if shape == "mixed":
            cells = list(_mixed(data.astype(np.int64).ravel().tolist(), base))
            piece.add_each(cells)
            count = len(cells)
        else:
            size = re.sub(r"\D", "", kind) or topology.get("NodesPerElement")
            width = int(size or (data.shape[-1] if data.ndim > 1 else CORNERS[shape]))
            if not width or data.size % width:
                raise damaged(f"its {kind} cells do not have {width} nodes each")
            count = data.size // width
            piece.add(shape, data.reshape(-1, width).astype(float) - base)
        declared = int(topology.get("NumberOfElements", default="0"))
        if declared > count:
            require_count("cells", declared, count)
        return piece

    def _values(self, item: Node) -> np.ndarray:
        kind, text = item.get("ItemType", default="Uniform"), (item.element.text or "").strip()
        if kind.lower() != "uniform":
            raise refused(f"a DataItem of the type {kind}")
        shape = [int(size) for size in item.get("Dimensions").split()]
        form = item.get("Format", default="XML").upper()
        if form == "XML":
            values = np.array(text.split(), dtype=float)
            if len(item.element):
                raise refused("a DataItem whose numbers are included from elsewhere")
        elif form == "HDF":
            import h5py

            name, _, dataset = text.rpartition(":")
            with h5py.File(self._source.named(name, item.path), "r") as file:
                if dataset not in file:
                    raise damaged(f"{name} has no data set {dataset}")
                values = file[dataset][()]
        elif form == "BINARY" and item.get("Compression", default="Raw") == "Raw":
            letter = LETTERS[item.get("NumberType", "DataType", default="Float")]
            order = ">" if item.get("Endian") == "Big" else "<"
            number = f"{order}{letter}{item.get('Precision', default='4')}"
            count, start = math.prod(shape), int(item.get("Seek", default="0"))
            values = np.fromfile(self._source.named(text, item.path), number, count, offset=start)
        else:
            raise refused(f"a DataItem in the format {form}")
        require_count("numbers in a DataItem", math.prod(shape or values.shape), values.size)
        return np.reshape(values, shape or values.shape)


def _mixed(data: list[int], base: int) -> Iterator[tuple[str, list[int]]]:
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    names, at = xdmf_idx_to_meshio_type | {3: "polygon"}, 0
    while at < len(data):
        if data[at] not in names:
            raise unknown_cells(f"{data[at]} in a mixed topology")
        shape, at = names[data[at]], at + 1
        count = int(re.sub(r"\D", "", shape) or CORNERS[shape_of(shape)])
        if not count and at < len(data):
            count, at = data[at], at + 1
        if count <= 0 or at + count > len(data):
            raise damaged("its mixed topology ends within a cell")
        yield shape, [node - base for node in data[at : at + count]]
        at += count


def _select(root: Element, pointer: str) -> list[Element]:
    """The XPath that writers use: steps with tests of attributes, names and positions."""
    document = Element("document")
    document.append(root)
    found, path = [document], re.sub(r"^xpointer\((.*)\)$", r"\1", pointer)
    if numbers := re.fullmatch(r"element\(((/\d+)+)\)", path):
        path = re.sub(r"/(\d+)", r"/*[\1]", numbers[1])
    step = r"(//?)([\w*]+)((?:\[[^\]]*\])*)"
    if not re.fullmatch(f"({step})+", path):
        raise refused(f"the reference {pointer}")
    for slashes, tag, tests in re.findall(step, path):
        parents = [e for top in found for e in top.iter()] if slashes == "//" else found
        found = []
        for parent in parents:
            children = [child for child in parent if tag in ("*", child.tag)]
            for test in re.findall(r"\[([^\]]*)\]", tests):
                if test.isdigit():
                    children = children[int(test) - 1 :][:1]
                elif named := re.fullmatch(r"""@(\w+)\s*=\s*['"](.*)['"]""", test):
                    children = [child for child in children if child.get(named[1]) == named[2]]
                elif re.fullmatch(r"self::\w+( or self::\w+)*", test):
                    children = [c for c in children if f"self::{c.tag}" in test.split()]
                else:
                    raise refused(f"the reference {pointer}")
            found += children
    if not found:
        raise damaged(f"its reference {pointer} leads nowhere")
    return found
