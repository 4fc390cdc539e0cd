"""PLY surfaces, in text or binary.

The header lists elements, such as `vertex` and `face`, each with its number of rows and its
properties. The body is read value by value in that order, and must end where the header says.
"""

import io
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from .pieces import Piece, damaged, refused
from .source import Source
from .text import at_line

# The letters that `struct` has for PLY's types, by their old names and their new ones.
TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"}
TYPES |= {"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
TYPES |= {"float": "f", "double": "d", "float32": "f", "float64": "d"}
TYPES |= {"int64": "q", "uint64": "Q"}
# The elements that are known to hold no cells.
NO_CELLS = ("vertex", "edge", "material", "camera")


class Element(NamedTuple):
    """A table of the body. A property is its words in the header: its type, then its name."""

    name: str
    row_count: int
    properties: list[list[str]]


def read(source: Source) -> list[Piece]:
    """The vertices, faces and triangle strips of a PLY file."""
    parts = re.split(rb"end_header[ \t]*(?:\r?\n|\r)", source.data(), maxsplit=1)
    if len(parts) != 2 or not parts[0].startswith(b"ply"):
        raise damaged("it has no header from `ply` to `end_header`")
    header, content = parts
    encoding, elements = _parse_header(header)
    body = iter(content.split()) if encoding == "ascii" else io.BytesIO(content)
    points = []
    faces = []
    for element in elements:
        if element.row_count and element.name not in (*NO_CELLS, "face", "tristrips"):
            raise refused(f"the element {element.name!r}")
        rows = _next_rows(body, encoding, element)
        if element.name == "vertex":
            points += [[row["x"], row["y"], row.get("z", 0)] for row in rows]
        elif element.name == "face":
            faces += _vertex_lists(rows)
        elif element.name == "tristrips":
            faces += _strip_triangles(_vertex_lists(rows))
    if any(rest.strip() for rest in body):
        raise damaged("it holds more than its header claims")
    return [Piece(np.array(points)).add_faces(faces)]


def _parse_header(header: bytes) -> tuple[str, list[Element]]:
    """The body's encoding, such as `ascii` or `binary_big_endian`, and its elements."""
    encoding = ""
    elements = []
    for number, line in enumerate(header.decode("latin-1").splitlines(), 1):
        if not line.strip():
            continue
        key, *words = line.split()
        with at_line(number, line):
            if key == "format":
                encoding = words[0]
            elif key == "element":
                elements.append(Element(words[0], int(words[1]), []))
            elif key == "property":
                elements[-1].properties.append(words)
    return encoding, elements


def _next_rows(body: Any, encoding: str, element: Element) -> list[dict[str, Any]]:
    """Take an element's rows from the body, each as its values by their properties' names."""
    try:
        return [
            {words[-1]: _next_value(body, encoding, words) for words in element.properties}
            for _ in range(element.row_count)
        ]
    except (StopIteration, struct.error):
        raise damaged(f"it ends within its {element.row_count:,} {element.name} rows") from None


def _next_value(body: Any, encoding: str, words: list[str]) -> Any:
    """Take the next value of a property from the words, or the bytes, of the body."""
    if words[0] == "list":
        # The words are `list`, the type of its length, and the type of its entries.
        length = int(_next_value(body, encoding, words[1:]))
        return [_next_value(body, encoding, words[2:]) for _ in range(length)]
    if encoding == "ascii":
        return float(next(body))
    byte_order = ">" if "big" in encoding else "<"
    layout = byte_order + TYPES[words[0]]
    return struct.unpack(layout, body.read(struct.calcsize(layout)))[0]


def _vertex_lists(rows: list[dict[str, Any]]) -> list[list[int]]:
    """Each row's vertices, under either of the names that writers give them."""
    key = "vertex_index" if rows and "vertex_index" in rows[0] else "vertex_indices"
    return [row[key] for row in rows]


def _strip_triangles(strips: list[list[int]]) -> list[list[int]]:
    """Every three consecutive vertices of the strips. A −1 ends one strip and begins the next."""
    triples = [strip[i : i + 3] for strip in strips for i in range(len(strip) - 2)]
    return [triple for triple in triples if -1 not in triple]
