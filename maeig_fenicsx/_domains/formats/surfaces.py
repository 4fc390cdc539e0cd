"""Three formats of polygonal surfaces: OBJ, OFF and STL. Each file is one piece."""

import codecs
import re

import numpy as np

from .pieces import Piece, damaged, refused, require_count
from .source import Source
from .text import Line, at_line, numbered_lines, real

# What else an OBJ file may have: points, lines, and how things are drawn.
OBJ_OTHERS = (
    r"v[tnpc]|[plosg]|mg|usemtl|mtllib|usemap|maplib|bevel|lod|[cd]_interp|(shadow|trace)_obj|"
    r"cstype|deg|curv2?|parm|end|[cs]tech"
)
# A binary STL file has a title of 80 bytes, and then the number of its triangles.
STL_HEADER_BYTES = 84
# Each of its triangles has a normal and three vertices, and two spare bytes.
STL_TRIANGLE = np.dtype([("vectors", "<f4", (4, 3)), ("spare", "<u2")])


def read_obj(source: Source) -> list[Piece]:
    """The vertices and faces of an OBJ file."""
    points: list[list[float]] = []
    faces = []
    # A backslash continues a line.
    text = source.text().replace("\\\n", " ")
    for number, line in numbered_lines(text, "#"):
        key, *words = line.split()
        with at_line(number, line):
            if key == "v":
                z = real(words[2]) if len(words) > 2 else 0.0
                points.append([real(words[0]), real(words[1]), z])
            elif key in ("f", "fo"):
                # A corner is vertex/texture/normal. Vertices count from 1, or back from the latest.
                indices = [int(word.partition("/")[0]) for word in words]
                faces.append([i + len(points) if i < 0 else i - 1 for i in indices])
            elif not re.fullmatch(OBJ_OTHERS, key):
                raise refused(f"the statement {key[:20]!r}")
    return [Piece(np.array(points)).add_faces(faces)]


def read_off(source: Source) -> list[Piece]:
    """The vertices and faces of an OFF file, which follow a line with their counts."""
    lines = _without_off_keyword(numbered_lines(source.text(), "#"))
    number, counts = lines[0] if lines else (1, "")
    with at_line(number, counts):
        vertex_count, face_count = map(int, counts.split()[:2])
    require_count("vertices and faces", vertex_count + face_count, len(lines) - 1)
    points = []
    faces = []
    for index, (number, line) in enumerate(lines[1:]):
        words = line.split()
        with at_line(number, line):
            if index < vertex_count:
                points.append([real(words[axis]) for axis in range(3)])
            else:
                corner_count = int(words[0])
                faces.append([int(words[1 + corner]) for corner in range(corner_count)])
    return [Piece(np.array(points)).add_faces(faces)]


def _without_off_keyword(lines: list[Line]) -> list[Line]:
    """The lines after the keyword OFF, which may be missing, or share its line with the counts."""
    if not lines:
        return lines
    number, first = lines[0]
    keyword = re.match(r"(ST)?C?N?(?P<dimension>4?n?)OFF\s*(?P<binary>BINARY)?", first)
    if not keyword:
        return lines
    if keyword["dimension"] or keyword["binary"]:
        raise refused(f"the header {keyword[0]}")
    rest = first[keyword.end() :]
    return [(number, rest), *lines[1:]] if rest else lines[1:]


def read_stl(source: Source) -> list[Piece]:
    """The triangles of an STL file, in text or binary, each with three points of its own."""
    data = source.path.read_bytes()
    count = int.from_bytes(data[80:STL_HEADER_BYTES], "little")
    body_bytes = len(data) - STL_HEADER_BYTES
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A binary file may begin with `solid` too, so its length or a zero byte must tell.
    is_binary = body_bytes == count * STL_TRIANGLE.itemsize or (b"\0" in data and not is_utf16)
    if is_binary:
        require_count("triangles", count, max(0, body_bytes) // STL_TRIANGLE.itemsize)
        triangles = np.frombuffer(data, STL_TRIANGLE, count, STL_HEADER_BYTES)
        points = triangles["vectors"][:, 1:].reshape(-1, 3)
    else:
        points = _stl_text_vertices(source.text().lower())
    return [Piece(points).add("triangle", np.arange(len(points)).reshape(-1, 3))]


def _stl_text_vertices(text: str) -> np.ndarray:
    """The vertices [vertex, axis] of an STL text in lower case, three for each facet."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if words and words[0] == "vertex":
            with at_line(number, line):
                rows.append([real(words[axis]) for axis in (1, 2, 3)])
    facet_count = len(re.findall(r"\bouter\s+loop", text))
    require_count("vertices in its facets", 3 * facet_count, len(rows))
    last_vertex = max(text.rfind("vertex"), 0)
    if not re.search(r"end\s*solid", text[last_vertex:]):
        raise damaged("it is cut off (endsolid is missing)")
    return np.array(rows)
