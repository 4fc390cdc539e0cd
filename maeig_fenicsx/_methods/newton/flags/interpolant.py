"""The u that is stored: a Lagrange interpolant of u = −rst · w on collapsed hexahedra.

The map x = a₀ + r (a₁ − a₀) + rs (a₂ − a₁) + rst (a₃ − a₂) takes the unit cube of (r, s, t) to a
flag's cell. The cube is cut into two layers in t, and the image of each is one hexahedron. This
file chooses their degree, finds their nodes and u there, and numbers their vertices.
"""

import itertools
import math

import numpy as np

from ...._numerics.arrays import Floats, Ints, number_rows
from ...._numerics.element import lagrange
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._runtime.parallel import share
from .basis import ITSELF
from .complex import joined_across
from .space import FlagSpace

# The layers' bounds in t. The thin layer lets polynomials follow the fractional power at a face.
LAYER_BOUNDS = (0.0, 0.12, 1.0)
LAYERS = len(LAYER_BOUNDS) - 1
# The hexahedra's degree is lowered to keep about this many nodes, which trades accuracy for size.
MOST_NODES = 400_000
# The degree stays in this range, whatever the solution's degree and the number of flags.
LOWEST_DEGREE = 4
HIGHEST_DEGREE = 8


def interpolate(space: FlagSpace, w: Floats, frame: Frame) -> Field:
    """The u that has the unknowns w, on the hexahedra of this rank's share of all the flags."""
    flags = space.flags
    own_flags = share(space.comm, len(flags.orbit))
    element = lagrange("hexahedron", _degree(space))
    # The rows a₀, a₁ − a₀, a₂ − a₁ and a₃ − a₂, as [flag, row, axis].
    edges = np.diff(flags.centres[own_flags], axis=1, prepend=0)

    # The nodes form a grid, on which node m is at (ticks[i[m]], ticks[j[m]], ticks[k[m]]).
    ticks, grid_index = np.unique(element.points.round(14), return_inverse=True)
    i, j, k = grid_index.reshape(-1, 3).T

    nodes = []
    values = []
    for low, high in itertools.pairwise(LAYER_BOUNDS):
        t = low + (high - low) * ticks
        # The factors 1, r, rs and rst of the edges, as [node, row].
        factors = np.cumprod([np.ones(element.size), ticks[i], ticks[j], t[k]], axis=0).T
        nodes.append(factors @ edges)
        on_distinct_flags = _on_grid(space, w, [ticks, ticks, t])[:, i, j, k]
        values.append(on_distinct_flags[flags.orbit[own_flags]])

    return Field(
        space.comm,
        element,
        frame,
        _number_vertices(flags.across)[own_flags].reshape(-1, 8),
        np.stack(nodes, axis=1).reshape(-1, element.size, 3),
        np.stack(values, axis=1).reshape(-1, element.size),
    )


def _degree(space: FlagSpace) -> int:
    """The hexahedra's degree: one above the solution's, as far as the limits allow."""
    nodes_per_hexahedron = MOST_NODES / LAYERS / len(space.flags.orbit)
    affordable = int(nodes_per_hexahedron ** (1 / 3)) - 1
    wanted = min(space.basis.degree + 1, affordable)
    return int(np.clip(wanted, LOWEST_DEGREE, HIGHEST_DEGREE))


def _on_grid(space: FlagSpace, w: Floats, points: list[Floats]) -> Floats:
    """u as [distinct flag, r, s, t], on the grid that has these points on its three axes."""
    tables = [table[ITSELF] for table in space.basis.tabulate(points)]
    rst = math.prod(np.ix_(*points))
    return -np.einsum("fijk,ri,sj,tk->frst", space.local(w), *tables, optimize=True) * rst


def _number_vertices(across: Ints) -> Ints:
    """The hexahedra's vertices [flag, layer, vertex], which flags share on their common walls."""
    flag_count = across.shape[1]
    # A vertex is known by the flags that share it, and by its place in their cubes.
    keys = []
    # In Basix's order of the vertices, r runs fastest and t slowest.
    for layer, top, s, r in itertools.product(range(LAYERS), (0, 1), (0, 1), (0, 1)):
        height = layer + top
        walls = np.flatnonzero([r == 1, s == 1, height == LAYERS]).tolist()
        place = r + 2 * s + 4 * height
        keys.append(np.column_stack([joined_across(across, walls), np.full(flag_count, place)]))
    _, numbers = number_rows(np.stack(keys, axis=1).reshape(-1, 2))
    return numbers.reshape(flag_count, LAYERS, 8)
