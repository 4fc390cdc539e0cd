"""Kratos .mdpa files, which are blocks from `Begin` to `End`.

The blocks of nodes, elements, conditions and geometries make one piece. A cell's shape is found
from the name of its type and its number of nodes.
"""

import re

from .abaqus import SHAPE_BY_NODES
from .nastran import UPRIGHTS_FIRST
from .pieces import Numbered, Piece, damaged, unknown_cells
from .source import Source
from .text import at_line, numbered_lines, real

# For each block of cells, how many words stand before the nodes: a number, and perhaps a property.
WORDS_BEFORE_NODES = {"Elements": 2, "Conditions": 2, "Geometries": 1}


def read(source: Source) -> list[Piece]:
    """The one piece of a Kratos file."""
    mesh = Numbered()
    # The open block and its type of cell, as in `Begin Elements Element2D3N`.
    block = ""
    cell_type = ""
    for number, line in numbered_lines(source.text(), "//"):
        words = line.split()
        with at_line(number, line):
            if words[0] == "Begin":
                block = words[1] if len(words) > 1 else ""
                cell_type = words[2] if len(words) > 2 else ""
            elif words[0] == "End":
                block = ""
            elif block == "Nodes":
                mesh.add_node(int(words[0]), [real(word) for word in words[1:]])
            elif block in WORDS_BEFORE_NODES:
                nodes = [int(word) for word in words[WORDS_BEFORE_NODES[block] :]]
                if len(nodes) == len(UPRIGHTS_FIRST):
                    nodes = [nodes[i] for i in UPRIGHTS_FIRST]
                mesh.cells.append((_shape(block, cell_type, len(nodes)), nodes))
    if block:
        raise damaged(f"it is cut off within its {block}")
    return [mesh.piece()]


def _shape(block: str, cell_type: str, node_count: int) -> str:
    """The shape of a cell, or "line" for any of a dimension below 2."""
    d = _cell_dimension(block, cell_type, node_count)
    if d < 2:
        return "line"
    # No order of the nodes is known here for a quadratic prism.
    if node_count not in SHAPE_BY_NODES[d] or node_count == 15:
        raise unknown_cells(cell_type)
    return SHAPE_BY_NODES[d][node_count]


def _cell_dimension(block: str, cell_type: str, node_count: int) -> int:
    """The cell's own dimension. The 2D or 3D in its type's name is only that of the space."""
    space_dimension = 2 if "2D" in cell_type else 3
    if node_count <= 2 or re.search("Line|Point|Beam|Truss|Cable", cell_type):
        return 1
    is_triangle_in_space = node_count == 3 and space_dimension == 3
    if is_triangle_in_space or re.search(
        "Triangle|Quadrilateral|Shell|Membrane|Surface", cell_type
    ):
        return 2
    if re.search("Tetrahedra|Hexahedra|Prism|Pyramid", cell_type):
        return 3
    # Conditions lie on the boundary.
    return space_dimension - 1 if block == "Conditions" else space_dimension
