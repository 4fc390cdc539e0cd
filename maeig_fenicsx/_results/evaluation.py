"""A result's u at a user's points, and on a user's function space."""

from numbers import Integral

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats
from .._numerics.derivatives import by_differences, of_polynomials, own_hessians
from .._numerics.embedding import XY_PLANE, Embedding
from .._numerics.field import INSIDE, Field
from .._numerics.tables import as_points
from .._runtime.errors import InputError, InputNote
from .._runtime.log import warn
from .._runtime.parallel import from_each, largest
from .._runtime.threads import one_at_a_time
from .._runtime.together import fail_together

# Two meshes of a curved domain differ by up to this share of its radius: with curved cells, and
# with straight ones.
FRINGE = 0.02
LINEAR_FRINGE = 0.15
# No point of a round image is further than this from its origin.
FARTHEST = 3
AMBIGUOUS = (
    "The points' third coordinates are all 0, so the first two were taken as coordinates in the "
    "domain's plane. If they are points of space, pass one with them whose third is not 0."
)


@one_at_a_time
def evaluate(
    field: Field, embedding: Embedding | None, points: ArrayLike, derivative: int, method: str
) -> Floats:
    """u or its derivatives of this order at points [..., axis], and NaN outside the mesh."""
    _require_derivative(field, method, derivative)
    d = field.element.dimension
    with fail_together(field.comm):
        array = as_points(points, "Points", keeps_masked=True)
        if array.shape == (0,):
            array = array.reshape(0, d)
        if array.shape[-1:] not in ((d,), (3,)):
            widths = "3" if d == 3 else "2 or 3"
            raise InputError(f"Points must be an array whose last axis has {widths} numbers.")
    plane = embedding or XY_PLANE
    x, is_in_space = _in_own_coordinates(field, plane, array.reshape(-1, array.shape[-1]))
    # Points of space get their derivatives along the axes of space.
    axes = plane.axes if is_in_space else np.eye(d)
    # Only newton's mesh is not the one that it solves on.
    differentiate = by_differences if method == "newton" else of_polynomials
    if derivative == 0:
        found = field.evaluate(x)
    elif derivative == 1:
        found = differentiate(field, x).gradients @ axes
    elif field.hessians is None:
        found = axes.T @ differentiate(field, x).hessians @ axes
    else:
        found = axes.T @ own_hessians(field, x) @ axes
    return found.reshape(array.shape[:-1] + found.shape[1:])


def _require_derivative(field: Field, method: str, derivative: object) -> None:
    """Accept an order that all ranks ask for, and of which this method's u has derivatives."""
    with fail_together(field.comm):
        if (
            isinstance(derivative, bool)
            or not isinstance(derivative, Integral)
            or derivative not in (0, 1, 2)
        ):
            raise InputError(f"derivative must be 0, 1 or 2, not {derivative!r:.60}.")
    if len(set(from_each(field.comm, derivative))) > 1:
        raise InputError("Every rank must ask for the same derivative.")
    if derivative != 2 or method == "newton" or field.hessians is not None:
        return
    if not largest(field.comm, np.isfinite(field.values).any()):
        # A solve that came nowhere near a solution gives NaN for everything.
        return
    if method in ("steady", "splitting"):
        raise InputError(
            "An earlier release stored this result without its Hessian. Solve again, by the method "
            "steady or newton."
        )
    raise InputError(
        f"The u of the method {method} has no Hessian, since it is linear on each cell. Solve by "
        "the method newton, or by steady with a degree such as 4."
    )


def _in_own_coordinates(field: Field, embedding: Embedding, points: Floats) -> tuple[Floats, bool]:
    """The points [point, axis] in the d coordinates of u, and whether they were points of space.

    Every rank must call this. For a plane domain, a third coordinate that is 0 throughout is
    padding, as DOLFINx adds it. Otherwise three coordinates are those of space.
    """
    d = field.element.dimension
    size = float(np.abs(field.frame.stretch).max())
    has_third = points.shape[1] > d
    is_in_space = largest(field.comm, (np.abs(points[:, d:]) > 1e-9 * size).any())
    with fail_together(field.comm):
        if not has_third:
            return points, False
        is_in_plane = embedding.holds(points, size)
        in_plane = embedding.in_plane(points)
        if is_in_space and not is_in_plane.all():
            raise InputError(
                f"The point {tuple(points[is_in_plane.argmin()].tolist())} is not in the domain's "
                "plane. Pass points of that plane, or else their two coordinates in it, after "
                "which a third must be 0."
            )
        if is_in_space:
            return in_plane, True
        if is_in_plane.all() and (np.abs(in_plane - points[:, :d]) > 1e-9 * size).any():
            warn(AMBIGUOUS, InputNote)
        return points[:, :d], False


@one_at_a_time
def interpolate(
    field: Field, embedding: Embedding | None, space: dolfinx.fem.FunctionSpace, *, has_data: bool
) -> dolfinx.fem.Function:
    """u in a space on any mesh of the domain.

    A node just outside its own mesh gets 0, or with boundary data the nearest value of u.
    """
    d = field.element.dimension
    with fail_together(field.comm):
        if not isinstance(space, dolfinx.fem.FunctionSpace):
            raise InputError(f"V must be a DOLFINx function space, not a {type(space).__name__}.")
        if tuple(space.value_shape) or space.mesh.topology.dim != d:
            raise InputError(f"V must be a space of scalars on a mesh of dimension {d}.")

    def u(x: Floats) -> Floats:
        points, first = np.unique(x.T.astype(float), axis=0, return_inverse=True)
        own, _ = _in_own_coordinates(
            field, embedding or XY_PLANE, points[:, : space.mesh.geometry.dim]
        )
        values = field.evaluate(own)
        centre = field.frame.centre
        outside = own[np.isnan(values)]
        fringe = FRINGE if field.element.degree > 1 else LINEAR_FRINGE
        is_far = np.isnan(field.evaluate(centre + (outside - centre) / (1 + fringe)))
        with fail_together(field.comm):
            if is_far.any():
                node = points[np.isnan(values)][is_far][0, : space.mesh.geometry.dim]
                raise InputError(
                    f"V has a node at {tuple(node.tolist())}, outside u's domain. "
                    "Use a mesh of the domain that was solved."
                )
        if has_data:
            y = field.frame.to_round(outside)
            nearest, _ = field.sample(field.values[..., None], y, INSIDE, FARTHEST * fringe)
            values[np.isnan(values)] = nearest[:, 0]
            return values[first]
        return np.nan_to_num(values)[first]

    function = dolfinx.fem.Function(space, name="u", dtype=space.mesh.geometry.x.dtype)
    function.interpolate(u)
    function.x.scatter_forward()
    return function
