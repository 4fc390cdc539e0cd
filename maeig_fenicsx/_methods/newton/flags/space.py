"""One degree's continuous functions on all the flags. Every rank holds all the coefficients."""

import itertools
import math

import numpy as np

from ...._numerics.arrays import Floats, Ints, number_rows
from ...._numerics.element import lagrange
from ...._numerics.field import Field
from ...._numerics.frame import Frame
from ...._runtime.parallel import Comm, share
from .basis import END, ITSELF, WALL, Basis, contract
from .complex import Flags, groups

# A stored field has two layers of polynomials in t, which follow the fractional power at a face.
LAYERS = (0.0, 0.12, 1.0)
FIELD_DEGREES, FIELD_NODES = (4, 8), 400_000


class FlagSpace:
    """`dofs` is [distinct flag, i, j, k], with −1 for a product that is left out."""

    def __init__(self, comm: Comm, flags: Flags, degree: int, q: float, points: int) -> None:
        self.comm, self.flags, self.basis = comm, flags, Basis(degree, q, points)
        self.dofs = _number(flags.distinct_across, degree)
        self.size = int(self.dofs.max()) + 1
        #: The distinct flags whose integrals this rank takes.
        self.mine = share(comm, len(self.dofs))

    def local(self, w: Floats) -> Floats:
        return np.append(w, 0)[self.dofs]

    def add_up(self, local: Floats, dofs: Ints) -> Floats:
        return np.bincount(dofs.ravel() + 1, local.ravel(), self.size + 1)[1:]

    def taken_from(self, other: "FlagSpace", w: Floats) -> Floats:
        """The same function, cut off if this degree is the lower."""
        common = (slice(None), *[slice(min(self.dofs.shape[1], other.dofs.shape[1]))] * 3)
        taken = np.zeros(self.size + 1)
        taken[self.dofs[common]] = other.local(w)[common]
        return taken[:-1]

    def cone(self) -> Floats:
        """w = 1, for which v falls linearly from the centre to each face."""
        w = np.zeros(self.size)
        w[self.dofs[:, : WALL + 1, : WALL + 1, : WALL + 1]] = 1
        return w

    def field(self, w: Floats, frame: Frame) -> Field:
        """u on hexahedra that are collapsed as the flags' cells are."""
        flags, layers = self.flags, len(LAYERS) - 1
        affordable = int((FIELD_NODES / layers / len(flags.orbit)) ** (1 / 3)) - 1
        degree = int(np.clip(min(self.basis.degree + 1, affordable), *FIELD_DEGREES))
        element, mine = lagrange("hexahedron", degree), share(self.comm, len(flags.orbit))
        y, index = np.unique(element.points.round(14), return_inverse=True)
        i, j, k = index.reshape(-1, 3).T
        nodes, values, edges = [], [], np.diff(flags.centres[mine], axis=1, prepend=0)
        for low, high in itertools.pairwise(LAYERS):
            t = low + (high - low) * y
            tables = [table[ITSELF] for table in self.basis.at([y, y, t])]
            u = -contract(self.local(w), tables) * math.prod(np.ix_(y, y, t))
            values.append(u[:, i, j, k][flags.orbit[mine]])
            nodes.append(np.cumprod([np.ones(len(i)), y[i], y[j], t[k]], axis=0).T @ edges)
        return Field(
            self.comm,
            element,
            frame,
            _vertices(flags.across, layers)[mine].reshape(-1, 8),
            np.stack(nodes, axis=1).reshape(-1, element.size, 3),
            np.stack(values, axis=1).reshape(-1, element.size),
        )


def _number(across: Ints, degree: int) -> Ints:
    """w is one constant on a face, and is the same all along an edge."""
    labels = np.indices((degree + 1,) * 3).reshape(3, -1).T
    is_collapsed = np.zeros_like(labels, dtype=bool)
    for axis in range(2):
        is_collapsed[:, axis] = (labels[:, axis + 1 :] == END).any(axis=1)
    is_kept = ~(is_collapsed & (labels > WALL)).any(axis=1)
    shared = ((labels == WALL) | is_collapsed) @ [1, 2, 4]
    sets = np.array([groups(across, [a for a in range(3) if bits >> a & 1]) for bits in range(8)])
    names = np.where(is_collapsed, END, labels) @ (degree + 1) ** np.arange(3)
    keys = (sets[shared].T * 8 + shared) * len(labels) + names
    dofs = np.full(keys.shape, -1)
    dofs[:, is_kept] = np.unique(keys[:, is_kept], return_inverse=True)[1].reshape(len(keys), -1)
    return dofs.reshape(-1, *[degree + 1] * 3)


def _vertices(across: Ints, layers: int) -> Ints:
    """The numbers [flag, layer, vertex], which flags share on their common walls."""
    keys = []
    for layer, k, j, i in itertools.product(range(layers), *[range(2)] * 3):
        walls = np.flatnonzero([i, j, layer + k == layers]).tolist()
        keys.append([groups(across, walls), np.full(across.shape[1], i + 2 * j + 4 * (layer + k))])
    return number_rows(np.transpose(keys, (2, 0, 1)).reshape(-1, 2))[1].reshape(-1, layers, 8)
