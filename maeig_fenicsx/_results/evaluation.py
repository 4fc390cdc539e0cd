"""A result's u at a user's points, and on a user's function space."""

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats
from .._numerics.field import Field
from .._numerics.tables import as_points
from .._runtime.errors import InputError
from .._runtime.threads import one_at_a_time
from .._runtime.together import fail_together

# Two meshes of a curved domain differ by up to this share of its radius: with curved cells, and
# with straight ones.
FRINGE = 0.02
LINEAR_FRINGE = 0.15


@one_at_a_time
def evaluate(field: Field, points: ArrayLike) -> Floats:
    """u at points [..., axis], and NaN outside the mesh."""
    d = field.element.dimension
    with fail_together(field.comm):
        array = as_points(points, "Points", keeps_masked=True)
        if array.shape == (0,):
            array = array.reshape(0, d)
        if array.shape[-1:] not in ((d,), (3,)):
            widths = "3" if d == 3 else "2 or 3"
            raise InputError(f"Points must be an array whose last axis has {widths} numbers.")
        if (np.abs(array[..., d:]) > 1e-9 * np.abs(field.frame.stretch).max()).any():
            raise InputError(
                "u is given in two coordinates of the domain's plane, so a third must be 0. "
                "Pass those two."
            )
    return field.evaluate(array[..., :d].reshape(-1, d)).reshape(array.shape[:-1])


@one_at_a_time
def interpolate(field: Field, space: dolfinx.fem.FunctionSpace) -> dolfinx.fem.Function:
    """u in a space on any mesh of the domain. It is 0 at nodes just outside its own mesh."""
    d = field.element.dimension
    with fail_together(field.comm):
        if not isinstance(space, dolfinx.fem.FunctionSpace):
            raise InputError(f"V must be a DOLFINx function space, not a {type(space).__name__}.")
        if tuple(space.value_shape) or space.mesh.topology.dim != d:
            raise InputError(f"V must be a space of scalars on a mesh of dimension {d}.")

    def u(x: Floats) -> Floats:
        points, first = np.unique(x.T.astype(float), axis=0, return_inverse=True)
        values = evaluate(field, points)
        centre = field.frame.centre
        outside = points[np.isnan(values), :d]
        fringe = FRINGE if field.element.degree > 1 else LINEAR_FRINGE
        is_far = np.isnan(field.evaluate(centre + (outside - centre) / (1 + fringe)))
        with fail_together(field.comm):
            if is_far.any():
                raise InputError(
                    f"V has a node at {tuple(outside[is_far][0].tolist())}, outside u's domain. "
                    "Use a mesh of the domain that was solved."
                )
        return np.nan_to_num(values)[first]

    function = dolfinx.fem.Function(space, name="u", dtype=space.mesh.geometry.x.dtype)
    function.interpolate(u)
    function.x.scatter_forward()
    return function
