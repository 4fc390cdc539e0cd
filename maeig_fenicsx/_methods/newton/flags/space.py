"""The continuous functions of one degree on all the flags.

On each flag's cell −u = rst · w, where

    w(r, s, t) = Σ w[i, j, k] · Rᵢ(r) Sⱼ(s) Tₖ(t)

with the functions R, S and T of `basis.py`. This file says which of these local coefficients are
one and the same unknown, so that w is continuous, is one constant on each face, and does not change
along an edge. Flags that a symmetry exchanges have the same coefficients, so only the distinct
flags are numbered. In the code, `w` is the vector of the unknowns, and every rank holds all of it.
"""

import numpy as np

from ...._numerics.arrays import Bools, Floats, Ints
from ...._runtime.parallel import Comm, share
from .basis import END, WALL, Basis
from .complex import Flags, joined_across

# What stands in place of an unknown's number for a product Rᵢ Sⱼ Tₖ that is left out.
LEFT_OUT = -1


class FlagSpace:
    """The unknowns of one basis on all the flags."""

    def __init__(self, comm: Comm, flags: Flags, basis: Basis) -> None:
        self.comm = comm
        self.flags = flags
        self.basis = basis
        #: The unknown of each local coefficient [distinct flag, i, j, k], or LEFT_OUT.
        self.dofs = _number_unknowns(flags.distinct_across, basis.degree)
        self.size = int(self.dofs.max()) + 1
        #: The distinct flags whose integrals this rank takes.
        self.own_flags = share(comm, len(self.dofs))

    def local(self, w: Floats) -> Floats:
        """The local coefficients [distinct flag, i, j, k] of the function with these unknowns."""
        return coefficients(w, self.dofs)

    def add_up(self, local: Floats, dofs: Ints) -> Floats:
        """Assemble a vector: add each entry of `local` to the unknown that `dofs` names for it."""
        # The shift by one gives the products that are left out a bin, which is then dropped.
        sums = np.bincount(dofs.ravel() + 1, local.ravel(), self.size + 1)
        return sums[1:]

    def taken_from(self, other: "FlagSpace", w: Floats) -> Floats:
        """The unknowns here of the function w of another degree, cut off if that is the higher.

        The other space may have more symmetries than this one.
        """
        local = other.local(w)[other.flags.orbit[self.flags.distinct]]
        # A higher degree only adds functions, so both spaces have the first ones on each axis.
        common = slice(min(self.basis.degree, other.basis.degree) + 1)
        # The products that are left out write to a spare last entry.
        taken = np.zeros(self.size + 1)
        taken[self.dofs[:, common, common, common]] = local[:, common, common, common]
        return taken[:-1]

    def cone(self) -> Floats:
        """The unknowns of w = 1, for which −u falls linearly from the centre to each face."""
        # On each axis, the functions END and WALL add up to 1.
        both = slice(END, WALL + 1)
        w = np.zeros(self.size)
        w[self.dofs[:, both, both, both]] = 1
        return w


def coefficients(w: Floats, dofs: Ints) -> Floats:
    """The entries of w that `dofs` names, with 0 for a product that is left out."""
    # As an index, LEFT_OUT picks the appended zero.
    return np.append(w, 0)[dofs]


def _number_unknowns(across: Ints, degree: int) -> Ints:
    """The unknown of each local coefficient [flag, i, j, k], given the neighbours [wall, flag].

    Two coefficients are one unknown if they belong to the same product, and their flags are joined
    across the walls on which that product does not vanish.
    """
    shape = (degree + 1,) * 3
    # The indices (i, j, k) of all the products, as [product, axis].
    products = np.indices(shape).reshape(3, -1).T

    # Along a collapsed axis only a constant is allowed. That is END + WALL, so those two count as
    # one product, and the others are left out.
    is_collapsed = _collapsed_axes(products)
    is_kept = ~(is_collapsed & (products > WALL)).any(axis=1)
    merged = np.where(is_collapsed, END, products)
    product_number = np.ravel_multi_index(tuple(merged.T), shape, order="F")

    reaches_wall = (products == WALL) | is_collapsed
    keys = _supports(across, reaches_wall) * len(products) + product_number

    dofs = np.full(keys.shape, LEFT_OUT)
    _, numbers = np.unique(keys[:, is_kept], return_inverse=True)
    dofs[:, is_kept] = numbers.reshape(len(keys), -1)
    return dofs.reshape(-1, *shape)


def _collapsed_axes(products: Ints) -> Bools:
    """The axes along which each product must be constant, as [product, axis].

    Only END is nonzero at 0. So a product with END in t reaches the face t = 0, where w depends on
    neither r nor s. One with END in s reaches the edge s = 0, where w does not depend on r.
    """
    reaches_edge = products[:, 1] == END
    reaches_face = products[:, 2] == END
    is_collapsed = np.zeros(products.shape, dtype=bool)
    is_collapsed[:, 0] = reaches_edge | reaches_face
    is_collapsed[:, 1] = reaches_face
    return is_collapsed


def _supports(across: Ints, reaches_wall: Bools) -> Ints:
    """A number [flag, product] for the set of flags that share each product of each flag.

    `reaches_wall` is [product, wall]. Products that reach different walls get different numbers.
    """
    # Each of the eight sets of walls is written as three bits.
    wall_sets = [[wall for wall in range(3) if bits & 2**wall] for bits in range(8)]
    wall_set_of_product = reaches_wall @ [1, 2, 4]
    # As [set of walls, flag].
    patches = np.array([joined_across(across, walls) for walls in wall_sets])
    return patches[wall_set_of_product].T * len(wall_sets) + wall_set_of_product
