"""A result's contours and a branch's curve, on axes that a user may share among several."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._numerics.arrays import Floats
from .._numerics.field import Field
from .._numerics.piecewise import unit_vectors
from .._runtime.errors import InputError
from .._runtime.parallel import from_each, share
from .._runtime.threads import one_at_a_time
from .._runtime.together import fail_together
from . import curves
from .captions import captions_of
from .evaluation import FARTHEST
from .result import Branch, Result
from .views import THINNEST

# u is taken on so many rays from a point inside, at so many points of each.
RAYS = 720
POINTS_ON_A_RAY = 40
# A ray's end is found by so many halvings.
HALVINGS = 14
CONTOURS = 8


@one_at_a_time
def contours(result: Result, given: Axes | None) -> Axes:
    """Labelled contours within the outline, in the axes' next colour."""
    field = result._field
    with fail_together(field.comm):
        axes = _axes(given)
        if not np.isfinite(result.u_min):
            raise InputError("This result has no u to draw, since no iterate came near a solution.")
    middle = np.array(result.u_min_at if result._boundary is None else field.frame.centre)
    if result.dimension == 3:
        height = np.linalg.norm(field.frame.stretch[2])
        middle[2] = round(middle[2], 1 - math.floor(math.log10(height))) + 0.0
    x, u = _section(field, middle)

    (outline,) = axes.plot(*x[:, -1, :2].T, linewidth=1.6)
    low = u.min()
    high = u.max() if result._boundary is not None else 0.0
    levels = np.asarray(MaxNLocator(CONTOURS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    margin = 0.01 * (high - low)
    inner_levels = levels[(levels > low + margin) & (levels < high - margin)]
    extents = np.ptp(x[..., :2], axis=(0, 1))
    is_thin = extents.min() < THINNEST * extents.max()
    axes.set(xlabel="$x_1$", ylabel="$x_2$", aspect="auto" if is_thin else "equal")
    if len(inner_levels):
        style: Any = {"colors": [outline.get_color()], "linewidths": 0.9, "linestyles": "solid"}
        lines = axes.contour(x[..., 0], x[..., 1], u, inner_levels, **style)
        axes.clabel(lines, fontsize="small")
    axes.use_sticky_edges = False
    axes.autoscale_view()

    title = captions_of(result)
    if result.dimension == 3:
        title.append(f"in the plane $x_3$ = {middle[2]:.12g}".replace("-", "−"))
    _entitle(axes, title)
    return axes


def bifurcation(branch: Branch, given: Axes | None) -> Axes:
    """The curve of `maeig plot`'s first panel."""
    axes = _axes(given)
    axes.set(xlabel=curves.EIGENVALUE, ylabel=curves.DEPTH)
    curves.draw_depths(axes, branch.points, branch.fold)
    _entitle(axes, captions_of(branch))
    return axes


def _axes(given: object) -> Axes:
    if given is None:
        # Only pyplot has current axes, and importing it may choose a backend.
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(given, Axes):
        raise InputError(f"ax must be Matplotlib's Axes, not a {type(given).__name__}.")
    return given


def _entitle(axes: Axes, lines: list[str]) -> None:
    """A title is added to an earlier one, so that an overlay loses no warning."""
    text = "\n".join(lines)
    if text not in axes.get_title():
        axes.set_title(f"{axes.get_title()}\n{text}".strip(), fontsize="medium")


def _section(field: Field, middle: Floats) -> tuple[Floats, Floats]:
    """Points [ray, point, axis] that fill the plane x₃ = const through the middle, and u there."""
    d = len(middle)
    # The rays are evenly spread in the round image, so that a thin domain has them at its ends too.
    _, plane = np.linalg.qr(field.frame.inverse[:, :2])
    # The last ray is the first again.
    angles = np.linspace(0, 2 * np.pi, RAYS + 1)[share(field.comm, RAYS + 1)]
    rays = np.pad(unit_vectors(angles) @ np.linalg.inv(plane).T, ((0, 0), (0, d - 2)))

    lengths = np.zeros((len(rays), 1))
    for step in 2 * FARTHEST / 2.0 ** np.arange(1, HALVINGS + 1):
        lengths += step * np.isfinite(field.evaluate(middle + (lengths + step) * rays))[:, None]
    x = middle + np.linspace(0, lengths * rays, POINTS_ON_A_RAY, axis=1)
    u = field.evaluate(x.reshape(-1, d)).reshape(x.shape[:2])
    all_x = np.vstack(from_each(field.comm, x))
    all_u = np.vstack(from_each(field.comm, u))
    return all_x, np.ma.masked_invalid(all_u)
