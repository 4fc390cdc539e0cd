"""One mesh of simplices, from blocks of cells of any shapes.

Nodes at the same place are merged, and each cell is cut into simplices. Those that are repeated
or collapsed are left out. The boundary is then the sides that belong to one simplex only.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._numerics.arrays import Floats, Ints, number_rows
from ..._numerics.cells import outer_sides
from ..._numerics.element import SIMPLEX, lagrange
from ..._runtime.errors import InputError
from .blocks import Block


class Simplices(NamedTuple):
    """Simplices, each the image of the reference one under a polynomial of this `degree`."""

    #: The vertices' numbers [simplex, vertex].
    vertices: Ints
    #: The places of the Lagrange nodes [simplex, node, axis], with the vertices first.
    nodes: Floats
    degree: int

    def boundary(self, degree: int) -> Floats:
        """The sides that no two simplices share, as their nodes [side, node, axis].

        `degree` is the mesh's own for all their nodes, or 1 for their vertices alone.
        """
        kind = SIMPLEX[self.vertices.shape[1] - 1]
        simplex, facet = np.nonzero(outer_sides(kind, self.vertices))
        local_nodes = lagrange(kind, degree).facet_nodes[facet]
        return self.nodes[simplex[:, None], local_nodes]


def cut_into_simplices(points: Floats, blocks: list[Block], unit: float) -> Simplices:
    """The distinct simplices of the blocks' cells, with their vertices numbered from 0."""
    degree = max(block.degree for block in blocks)
    merged = _merged_numbers(points, blocks, unit)
    parts = [block.simplices(points, merged, degree) for block in blocks]
    vertices = np.concatenate([part_vertices for part_vertices, _ in parts])
    nodes = np.concatenate([part_nodes for _, part_nodes in parts])
    kept = _proper_simplices(vertices)
    if not len(kept):
        raise InputError("the domain is flat: every cell has repeated vertices. Mesh it again.")
    _, renumbered = np.unique(vertices[kept], return_inverse=True)
    return Simplices(renumbered.reshape(len(kept), -1), nodes[kept], degree)


def _proper_simplices(vertices: Ints) -> Ints:
    """The rows of [simplex, vertex] that repeat neither an earlier simplex nor a vertex."""
    ordered = np.sort(vertices, axis=1)
    first, _ = number_rows(ordered)
    distinct = np.sort(first)
    has_distinct_vertices = (np.diff(ordered[distinct], axis=1) > 0).all(axis=1)
    return distinct[has_distinct_vertices]


def _merged_numbers(points: Floats, blocks: list[Block], unit: float) -> Ints:
    """For each point, the index of the one that stands for all points at its place."""
    # Equal points are merged first: `first` is [distinct point], and `which` is [point].
    first, which = number_rows(points)
    reach = _merging_distance(points, blocks, unit)
    pairs = scipy.spatial.KDTree(points[first]).query_pairs(reach, output_type="ndarray")
    # Each distinct point goes to its lowest neighbour, and from there to that one's lowest.
    lowest = np.arange(len(first))
    np.minimum.at(lowest, pairs[:, 1], pairs[:, 0])
    representative = lowest[lowest]
    return first[representative[which]]


def _merging_distance(points: Floats, blocks: list[Block], unit: float) -> float:
    """The distance within which two nodes are one: their rounding, but far less than an edge."""
    corners = np.concatenate([points[block.vertices[:, :3]] for block in blocks])
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1)
    size = np.ptp(points, axis=0).max()
    # The ends of a collapsed side may differ in their last digits.
    shortest = edges[edges > 1e-11 * size].min(initial=size)
    rounding = np.clip(2 * unit, 1e-10 * shortest, 1e-6 * shortest)
    return float(max(rounding, 1e-14 * size))
