"""The discrete Monge–Ampère operator, and its linearisation.

With H = D²u, let t solve det(H − tI) = f with H − tI ⪰ 0, and put A = cof(H − tI). Then t = 0
exactly where u is convex and det H = f, and A is never indefinite. The residual is

    ∫ (A : H − d f) v  −  Σ ∫ a [[∂ₙu]] {v}  −  σ Σ ∫ (a + S) hₙ [[∂ₙu]] [[∂ₙv]],

summed over interior facets, where a = {max(0, n · cof(H) n)} and S is the typical size of A.
"""

from dataclasses import dataclass

import numpy as np

from ...._numerics.arrays import Floats, cofactor, eigenvalues
from .space import Space

PENALTY = 0.5


def convex_shift(hessian: Floats, f: Floats) -> Floats:
    """The t with det(H − tI) = f and H − tI ⪰ 0, at each point."""
    mu = eigenvalues(hessian)
    near, far = mu[..., 1] - mu[..., 0], mu[..., -1] - mu[..., 0]
    f = np.maximum(f, 1e-300)
    if mu.shape[-1] == 2:
        return mu[..., 0] - 2 * f / (near + np.sqrt(near**2 + 4 * f))
    # s (s + near) (s + far) = f is convex in s, so Newton falls to the root from an upper bound.
    s = np.minimum(np.cbrt(f), np.minimum(np.sqrt(f / far), f / (near * far)))
    for _ in range(7):
        s -= (s * (s + near) * (s + far) - f) / (3 * s**2 + 2 * s * (near + far) + near * far)
    return mu[..., 0] - s


@dataclass(frozen=True)
class Operator:
    """The linear operator u ↦ A : D²u with its facet terms, for frozen A, a and S."""

    space: Space
    cofactor: Floats
    side_test: Floats

    @classmethod
    def frozen(cls, space: Space, cofactor: Floats, a: Floats, size: float) -> "Operator":
        # Each of a facet's two sides takes half of {v}, and its own part of [[∂ₙv]].
        mean = space.ds * a / 2
        jump = space.ds * PENALTY * (a + size) * space.thickness
        test = mean[..., None] * space.side_basis + jump[..., None] * space.normal_derivative[0]
        return cls(space, cofactor, test)

    @classmethod
    def laplacian(cls, space: Space) -> "Operator":
        identity = np.broadcast_to(np.eye(space.dimension), space.metric.inverse.shape)
        return cls.frozen(space, identity, np.ones_like(space.ds), 1.0)

    def plus_laplacian(self, viscosity: float) -> "Operator":
        laplacian = Operator.laplacian(self.space)
        return Operator(
            self.space,
            self.cofactor + viscosity * laplacian.cofactor,
            self.side_test + viscosity * laplacian.side_test,
        )

    def facet_terms(self, jump: Floats) -> Floats:
        """The facet integrals [cell, node] of a function with this jump of ∂ₙu."""
        space = self.space
        terms = np.zeros((space.grid.owned, space.element.size))
        np.subtract.at(
            terms, space.grid.side_cell[0], np.einsum("sq,sqi->si", jump, self.side_test)
        )
        return terms

    def blocks(self, reaction: Floats | float) -> Floats:
        """The matrix of the operator less `reaction`: a block per cell, then one per side."""
        space, grid = self.space, self.space.grid
        flat = self.cofactor.reshape(*space.dx.shape, space.dimension**2)
        weights = np.einsum("cqi,cqik->cqk", flat, space.metric.to_hessian)
        weights[..., 0] -= reaction
        weights *= space.dx[..., None]
        trial = (weights.swapaxes(0, 1) @ space.table).swapaxes(0, 1)

        size = space.element.size
        blocks = np.empty((grid.owned + len(space.ds), size, size))
        np.matmul(space.basis.T, trial, out=blocks[: grid.owned])
        test = -self.side_test.swapaxes(1, 2)
        np.matmul(test, space.normal_derivative[1], out=blocks[grid.owned :])
        for facet in range(len(space.element.facet_nodes)):
            sides = grid.side_facet[0] == facet
            blocks[grid.side_cell[0, sides]] += test[sides] @ space.normal_derivative[0, sides]
        return blocks


class Jet:
    """A function's values, Hessians and jumps at the quadrature points."""

    def __init__(self, space: Space, u: Floats) -> None:
        self._space = space
        local = space.by_cell(u)
        self.value, self.hessian = self.inside(space, local)
        sides = space.side_jets(local)
        self.side_hessian = space.side_metric.hessian(sides)
        gradient = sides[..., 1 : space.dimension + 1]
        self.jump = np.einsum("nsqa,nsqa->sq", gradient, space.reference_normal)

    @staticmethod
    def inside(space: Space, local: Floats) -> tuple[Floats, Floats]:
        jets = space.cell_jets(local)
        return np.minimum(jets[..., 0], 0), space.metric.hessian(jets)

    def residual(self, f: Floats, size: float) -> tuple[Floats, Operator]:
        """The residual for the source f and S = `size`, and the operator frozen there."""
        space, d = self._space, self._space.dimension
        shift = convex_shift(self.hessian, f)
        A = cofactor(self.hessian - shift[..., None, None] * np.eye(d))
        along = np.einsum(
            "nsqi,nsqij,nsqj->nsq", space.normal, cofactor(self.side_hessian), space.normal
        )
        operator = Operator.frozen(space, A, np.maximum(along, 0).mean(axis=0), size)
        # t tr A equals A : H − d f, and does not cancel.
        cell_terms = (shift * np.einsum("cqii->cq", A) * space.dx) @ space.basis
        residual = space.add_up(cell_terms + operator.facet_terms(self.jump))
        return residual * ~space.on_boundary, operator
