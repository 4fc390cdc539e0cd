"""Lagrange elements on the reference cell, their derivatives, and quadrature rules.

A polynomial is given either by its values at the element's nodes, or by its modes, which are its
coefficients in Basix's orthonormal basis. Its jets at a point are its value and derivatives there.
"""

from functools import cache, cached_property

import basix
import basix.ufl
import numpy as np

from .arrays import Floats, Ints

SIMPLEX = {1: "interval", 2: "triangle", 3: "tetrahedron"}


class Lagrange:
    """The element of one degree on one cell. Get it from `lagrange`, which caches it."""

    def __init__(self, cell: str, degree: int, nodes: str) -> None:
        self.cell = cell
        self.degree = degree
        self._nodes = nodes
        variant = basix.LagrangeVariant[nodes]
        self.cell_type = basix.CellType[cell]
        self.ufl = basix.ufl.element("Lagrange", cell, degree, lagrange_variant=variant)
        self.points: Floats = np.array(self.ufl.basix_element.points)
        self.size, self.dimension = self.points.shape
        self.is_simplex = cell in SIMPLEX.values()
        self._to_orthonormal = np.array(self.ufl.basix_element.coefficient_matrix)

    def __reduce__(self) -> tuple[object, ...]:
        return lagrange, (self.cell, self.degree, self._nodes)

    def _orthonormal(self, points: Floats, order: int) -> Floats:
        """The orthonormal basis and derivatives up to `order`, as [derivative, mode, point]."""
        kind = basix.PolysetType.standard
        return basix.polynomials.tabulate_polynomial_set(
            self.cell_type, kind, self.degree, order, np.ascontiguousarray(points)
        )

    def table(self, points: Floats, order: int = 0) -> Floats:
        """Basis functions and derivatives up to `order`, as [derivative, point, function]."""
        return (self._to_orthonormal @ self._orthonormal(points, order)).swapaxes(1, 2).copy()

    def basis(self, points: Floats) -> Floats:
        """The basis functions [..., function] at points [..., axis]."""
        values = self.table(points.reshape(-1, self.dimension))[0]
        return values.reshape(*points.shape[:-1], self.size)

    def modes(self, nodal: Floats) -> Floats:
        """Turn values [cell, node, component] into the modes [cell, mode, component] for `jets`."""
        return self._to_orthonormal.T @ nodal

    def jets(self, modes: Floats, points: Floats, order: int) -> Floats:
        """Evaluate polynomial i at point i, as [point, derivative, component]."""
        return self._orthonormal(points, order).transpose(2, 0, 1) @ modes

    def clamp(self, points: Floats) -> Floats:
        """Move points into the reference cell."""
        points = np.clip(points, 0, 1)
        if self.is_simplex:
            points /= np.maximum(points.sum(-1, keepdims=True), 1)
        return points

    @cached_property
    def facet_nodes(self) -> Ints:
        """The nodes on each facet, as [facet, node]."""
        return np.array(self.ufl.basix_element.entity_closure_dofs[self.dimension - 1])


@cache
def lagrange(cell: str, degree: int, nodes: str = "gll_warped") -> Lagrange:
    """The element on a cell, with its nodes placed as this Basix variant places them."""
    return Lagrange(cell, degree, nodes)


@cache
def quadrature(cell: str, degree: int) -> tuple[Floats, Floats]:
    """Points [point, axis] and weights on the reference cell, exact up to this degree."""
    points, weights = basix.make_quadrature(basix.CellType[cell], degree)
    return np.asarray(points), np.asarray(weights)
