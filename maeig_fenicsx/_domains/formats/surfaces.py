"""The formats of polygonal surfaces: OBJ, OFF, STL and PLY."""

import io
import re
import struct
from typing import Any

import numpy as np

from .pieces import Piece, damaged, refused, require_count
from .source import Source, at_line, numbered_lines, real

# What else an OBJ file may have: points, lines, and how things are drawn.
OBJ_OTHERS = (
    r"v[tnpc]|[plosg]|mg|usemtl|mtllib|usemap|maplib|bevel|lod|[cd]_interp|(shadow|trace)_obj|"
    r"cstype|deg|curv2?|parm|end|[cs]tech"
)
# The letters that `struct` has for PLY's types, by their old names and their new ones.
PLY_TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"}
PLY_TYPES |= {"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
PLY_TYPES |= {"float": "f", "double": "d", "float32": "f", "float64": "d"}
PLY_TYPES |= {"int64": "q", "uint64": "Q"}
PLY_OTHERS = ("vertex", "edge", "material", "camera")


def read_obj(source: Source) -> list[Piece]:
    points: list[list[float]] = []
    faces = []
    for number, line in numbered_lines(source.text().replace("\\\n", " "), "#"):
        key, *words = line.split()
        with at_line(number, line):
            if key == "v":
                points.append([real(words[0]), real(words[1]), real([*words, "0"][2])])
            elif key in ("f", "fo"):
                indices = [int(word.partition("/")[0]) for word in words]
                faces.append([i + len(points) if i < 0 else i - 1 for i in indices])
            elif not re.fullmatch(OBJ_OTHERS, key):
                raise refused(f"the statement {key[:20]!r}")
    return [Piece(np.array(points)).add_faces(faces)]


def read_off(source: Source) -> list[Piece]:
    lines = numbered_lines(source.text(), "#")
    if header := lines and re.match(r"(ST)?C?N?(4?n?)OFF\s*(BINARY)?", lines[0][1]):
        if header[2] or header[3]:
            raise refused(f"the header {header[0]}")
        rest = lines[0][1][header.end() :]
        lines[:1] = [(lines[0][0], rest)] if rest else []
    with at_line(*(lines or [(1, "")])[0]):
        vertices, count = map(int, lines[0][1].split()[:2])
    require_count("vertices and faces", vertices + count, len(lines) - 1)
    points, faces = [], []
    for index, (number, line) in enumerate(lines[1:]):
        words = line.split()
        with at_line(number, line):
            if index < vertices:
                points.append([real(words[axis]) for axis in range(3)])
            else:
                faces.append([int(words[1 + corner]) for corner in range(int(words[0]))])
    return [Piece(np.array(points)).add_faces(faces)]


def read_stl(source: Source) -> list[Piece]:
    data = source.path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    if len(data) == 84 + 50 * count or (b"\0" in data and not is_utf16):
        require_count("triangles", count, max(0, len(data) - 84) // 50)
        points = np.frombuffer(data, "(4,3)<f4,<u2", count, 84)["f0"][:, 1:].reshape(-1, 3)
    else:
        text, rows = source.text().lower(), []
        for number, line in enumerate(text.split("\n"), 1):
            if (words := line.split())[:1] == ["vertex"]:
                with at_line(number, line):
                    rows.append([real(words[axis]) for axis in (1, 2, 3)])
        points, facets = np.array(rows), len(re.findall(r"\bouter\s+loop", text))
        require_count("vertices in its facets", 3 * facets, len(rows))
        if not re.search(r"end\s*solid", text[max(text.rfind("vertex"), 0) :]):
            raise damaged("it is cut off (endsolid is missing)")
    return [Piece(points).add("triangle", np.arange(len(points)).reshape(-1, 3))]


def read_ply(source: Source) -> list[Piece]:
    parts = re.split(rb"end_header[ \t]*(?:\r?\n|\r)", source.data(), maxsplit=1)
    if len(parts) != 2 or not parts[0].startswith(b"ply"):
        raise damaged("it has no header from `ply` to `end_header`")
    elements: list[tuple[str, int, list[list[str]]]] = []
    form = ""
    for number, line in enumerate(parts[0].decode("latin-1").splitlines(), 1):
        key, *words = line.split() or [""]
        with at_line(number, line):
            if key == "format":
                form = words[0]
            elif key == "element":
                elements.append((words[0], int(words[1]), []))
            elif key == "property":
                elements[-1][2].append(words)
    body = iter(parts[1].split()) if form == "ascii" else io.BytesIO(parts[1])
    points, faces = [], []
    for name, count, properties in elements:
        if count and name not in (*PLY_OTHERS, "face", "tristrips"):
            raise refused(f"the element {name!r}")
        try:
            rows = [{p[-1]: _ply_value(body, form, p) for p in properties} for _ in range(count)]
        except (StopIteration, struct.error):
            raise damaged(f"it ends within its {count:,} {name} rows") from None
        if name == "vertex":
            points += [[row["x"], row["y"], row.get("z", 0)] for row in rows]
        elif name not in PLY_OTHERS:
            key = "vertex_index" if rows and "vertex_index" in rows[0] else "vertex_indices"
            rings = [row[key] for row in rows]
            if name == "tristrips":
                # A −1 ends one strip and begins the next.
                rings = [ring[i : i + 3] for ring in rings for i in range(len(ring) - 2)]
                rings = [ring for ring in rings if -1 not in ring]
            faces += rings
    if any(rest.strip() for rest in body):
        raise damaged("it holds more than its header claims")
    return [Piece(np.array(points)).add_faces(faces)]


def _ply_value(body: Any, form: str, words: list[str]) -> Any:
    """Take the next value of a property from the words, or the bytes, of the body."""
    if words[0] == "list":
        count = int(_ply_value(body, form, words[1:]))
        return [_ply_value(body, form, words[2:]) for _ in range(count)]
    if form == "ascii":
        return float(next(body))
    layout = (">" if "big" in form else "<") + PLY_TYPES[words[0]]
    return struct.unpack(layout, body.read(struct.calcsize(layout)))[0]
