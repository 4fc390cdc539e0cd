"""Curved blocks that fill a disk, a superellipse or a ball."""

import numpy as np

from ...._domains.domain import Oval
from ...._numerics.arrays import Floats, Ints, number_rows
from ...._numerics.cells import Cells
from ...._numerics.element import BOX
from ...._numerics.subdivide import box_lattice


def shells(oval: Oval, radii: list[float], n: int) -> Cells:
    """A cube of nᵈ cells that reaches to `radii[0]`, inside shells that end at the other radii."""
    d = oval.dimension
    blocks = [np.pad(box_lattice(d, n), ((0, 0), (0, 0), (0, 1)))]
    patch = box_lattice(d - 1, n)
    for layer in range(len(radii) - 1):
        for axis in range(d):
            for side in (0, n):
                face = np.insert(patch, axis, side, axis=-1)
                ends = [np.insert(face, d, layer + step, axis=-1) for step in (0, 1)]
                blocks.append(np.concatenate(ends, axis=1))
    keys = np.concatenate(blocks)
    vertices = number_rows(keys.reshape(-1, d + 1))[1].reshape(len(keys), -1)
    logical = Cells.from_nodes(BOX[d], vertices, keys.astype(float))

    def place(cells: Ints, points: Floats) -> Floats:
        position = logical.place(cells, points)
        on_cube, layer = 2 * position[..., :d] / n - 1, position[..., d:]
        # Equal steps in angle make the circle's map entire.
        direction = np.tan(np.pi / 4 * np.where(layer > 1e-13, on_cube, 1.0))
        outer = direction / oval.gauge(direction)
        core = on_cube * radii[0] / oval.gauge(np.ones(d))
        blend = np.clip(layer, 0, 1)
        radius = np.interp(layer, np.arange(1, len(radii)), radii[1:])
        return (1 - blend) * core + blend * radius * outer

    return Cells(BOX[d], vertices, place)
