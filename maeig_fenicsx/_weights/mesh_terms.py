"""The terms of a UFL weight that live on a mesh, such as a function and its derivatives.

Each rank asks the weight for points of its own, wherever those lie. So every rank gets all of the
mesh, with each term as a polynomial on each cell.
"""

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from .._domains import Domain
from .._numerics.arrays import Floats, Ints
from .._numerics.cells import cell_map_element, order_of_rows
from .._numerics.compile import compile_at_points
from .._numerics.element import Lagrange, lagrange
from .._numerics.embedding import XY_PLANE
from .._numerics.field import INSIDE, OUTSIDE, Field
from .._numerics.frame import Frame
from .._runtime.communicators import lasting
from .._runtime.errors import InputError
from .._runtime.monitor import Monitor
from .._runtime.parallel import Comm, from_each
from .._runtime.together import fail_together
from .place import place

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
# Curved cells may fall short of the domain by this share of its radius, as of their own hull.
CURVED_GAP = 3e-3
# At this point of the reference cell, which is no element's node, a term must equal its polynomial
CHECKED_POINT = np.array([0.21, 0.33, 0.17])
# to this times the precision of the mesh's numbers, to the power 2/3.
CHECKED_TO = 10


class MeshTerms:
    """Called with points [point, axis] of the domain, it gives the `terms` as [point, term].

    Every rank of the mesh must make it. With no domain, the points are in the mesh's coordinates.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        terms: list[ufl.core.expr.Expr],
        domain: Domain | None,
        subject: str,
    ) -> None:
        self.terms = terms
        self._subject = subject
        comm = lasting(mesh.comm)
        _require_usable(mesh, domain, subject)
        geometry_degree = mesh.geometry.cmaps[0].degree
        element = lagrange(mesh.topology.cell_type.name, max(geometry_degree, _degree_of(terms)))
        cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)
        own_values = _nodal_values(comm, mesh, cells, element, terms, subject)

        # By the numbers that their nodes were first given, which do not depend on the ranks.
        numbers = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0][cells]]
        order = order_of_rows(_gathered(comm, numbers))
        nodes = _gathered(comm, _nodes_of(mesh, cells, element))[order]
        self._values = _gathered(comm, own_values)[order]

        self._embedding = (domain and domain.embedding) or XY_PLANE
        self._field = _field_on(element, self._in_domains_coordinates(mesh, nodes))
        self._reach = OUTSIDE + (CURVED_GAP if geometry_degree > 1 else 0.0)
        if domain:
            # The domain is the hull of a mesh, which may have had a dent.
            self._reach += 4 * domain.dent

    def __call__(self, points: Floats) -> Floats:
        asked = self._field.frame.to_round(points)
        values, misses = self._field.sample(self._values, asked, INSIDE, self._reach)
        if not (misses <= self._reach).all():
            raise _not_covering(
                self._subject, f"it has no cell at {place(points[misses.argmax()])}"
            )
        return values

    def _in_domains_coordinates(self, mesh: dolfinx.mesh.Mesh, nodes: Floats) -> Floats:
        if mesh.topology.dim == mesh.geometry.dim:
            return nodes[..., : mesh.geometry.dim]
        size = float(np.ptp(nodes, axis=(0, 1)).max())
        if not self._embedding.holds(nodes, size).all():
            raise _not_covering(self._subject, "it does not lie in the domain's plane")
        return self._embedding.in_plane(nodes)


def _not_covering(subject: str, cause: str) -> InputError:
    return InputError(
        f"{subject}'s DOLFINx mesh does not cover the domain: {cause}. Solve on that mesh, put "
        "the function on a larger one, or give it as a formula."
    )


def _require_usable(mesh: dolfinx.mesh.Mesh, domain: Domain | None, subject: str) -> None:
    d = mesh.topology.dim
    if domain and d != domain.dimension:
        raise _not_covering(subject, f"it has {d} dimensions, and the domain {domain.dimension}")
    if (cell := mesh.topology.cell_type.name) not in CELLS:
        raise InputError(
            f"{subject}'s DOLFINx mesh has the cell {cell}. Use one of {', '.join(CELLS)}."
        )


def _degree_of(terms: list[ufl.core.expr.Expr]) -> int:
    """That of the Lagrange element that holds all their functions."""
    functions = [each for term in terms for each in ufl.algorithms.extract_coefficients(term)]
    return max((each.ufl_element().embedded_superdegree or 0 for each in functions), default=0)


def _gathered(comm: Comm, own: np.ndarray) -> np.ndarray:
    return np.concatenate(from_each(comm, own))


def _nodes_of(mesh: dolfinx.mesh.Mesh, cells: Ints, element: Lagrange) -> Floats:
    """The element's nodes [cell, node, axis], in three coordinates."""
    basis = np.asarray(cell_map_element(mesh).tabulate(0, element.points))[0, :, :, 0]
    return basis @ mesh.geometry.x[mesh.geometry.dofmaps[0][cells]].astype(float)


def _nodal_values(
    comm: Comm,
    mesh: dolfinx.mesh.Mesh,
    cells: Ints,
    element: Lagrange,
    terms: list[ufl.core.expr.Expr],
    subject: str,
) -> Floats:
    """The terms as [cell, node, term]. One that is no such polynomial is refused."""
    if not terms:
        return np.empty((len(cells), element.size, 0))
    vector = ufl.as_vector(terms)
    for function in ufl.algorithms.extract_coefficients(vector):
        function.x.scatter_forward()
    checked = CHECKED_POINT[None, : element.dimension]
    try:
        compiled = compile_at_points(
            vector, np.vstack([element.points, checked]), mesh, Monitor(comm)
        )
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"DOLFINx cannot evaluate {subject.lower()} inside a cell ({error!r:.100}). Put it in "
            "a Function of a Lagrange space first."
        ) from error

    with fail_together(comm):
        values = compiled.eval(mesh, cells).astype(float)
        at_nodes = values[:, :-1]
        misfit = np.abs(element.basis(checked) @ at_nodes - values[:, -1:])
        sizes = np.abs(values).max(initial=0) + _largest_value(vector)
        if (misfit > CHECKED_TO * np.finfo(compiled.dtype).eps ** (2 / 3) * sizes).any():
            raise InputError(
                f"{subject} has a term that is no polynomial on the cells of its DOLFINx mesh, as "
                "a derivative on a curved cell is not. Interpolate that into a Function first."
            )
    return at_nodes


def _largest_value(vector: ufl.core.expr.Expr) -> float:
    """That of its functions, whose rounding is all that is left of a derivative that vanishes."""
    functions = ufl.algorithms.extract_coefficients(vector)
    return float(max((np.abs(each.x.array).max(initial=0) for each in functions), default=0))


def _field_on(element: Lagrange, nodes: Floats) -> Field:
    """The cells with these nodes, on this rank alone, in a frame that makes the mesh round."""
    frame = Frame.of_points(nodes.reshape(-1, element.dimension))
    # Only a field that is to become a DOLFINx function needs its vertices and values.
    no_vertices = np.empty((len(nodes), 0), dtype=np.int64)
    no_values = np.zeros(nodes.shape[:2])
    return Field(MPI.COMM_SELF, element, frame, no_vertices, frame.to_round(nodes), no_values)
