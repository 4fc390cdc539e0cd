"""Curves, drawn with Matplotlib's objects, which need no display and change no global state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._numerics.arrays import Floats
from .digits import right_digits
from .result import Point, Result

EIGENVALUE = r"$\lambda$"
DEPTH = r"$-\min\, u$"
# An estimate is drawn if it exceeds this share of the range of λ, and so reaches beyond its marker.
VISIBLE = 0.004


def _panels(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * len(labels), 3.4), layout="constrained")
    panels = [figure.add_subplot(1, len(labels), i + 1) for i in range(len(labels))]
    for panel, (x, y) in zip(panels, labels, strict=True):
        panel.set(xlabel=x, ylabel=y)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10], integer=x == "iteration")
        panel.grid(alpha=0.25)
    return figure, panels


def history(result: Result) -> Figure:
    distance = r"$|\lambda/\lambda_\mathrm{final} - 1|$"
    figure, (whole, gap) = _panels(("iteration", r"$\lambda$"), ("iteration", distance))
    values = np.array(result.history, dtype=float)
    steps = np.arange(1, len(values) + 1)
    style = ".-" if len(values) < 100 else "-"
    whole.plot(steps, values, style)
    gaps = np.abs(values / result.eigenvalue - 1)
    if (gaps > 0).any():
        gap.semilogy(steps[gaps > 0], gaps[gaps > 0], style)
    return figure


def cross_section(result: Result, sections: list[tuple[Floats, Floats]]) -> Figure:
    figure, panels = _panels(("$x_1$", "$u$"), ("$x_1$", "$u$"))
    titles = "through the minimum", "close up"
    for panel, (x, u), title in zip(panels, sections, titles, strict=True):
        panel.plot(x, u)
        panel.plot(result.u_min_at[0], result.u_min, "o", color="C3", markersize=4)
        panel.set_title(title)
    return figure


def bifurcation(points: Sequence[Point], fold: Point | None) -> Figure:
    figure, (depth, level) = _panels((EIGENVALUE, DEPTH), ("$C$", EIGENVALUE))
    draw_depths(depth, points, fold)
    path = _with_fold(points, fold)
    levels, eigenvalues = np.reshape([(p.level, p.eigenvalue) for p in path], (-1, 2)).T
    (line,) = level.plot(levels, eigenvalues, ".-")
    errors = _visible_errors(path)
    is_shown = errors > 0
    if is_shown.any():
        style = _bars(line.get_color(), "estimated error")
        level.errorbar(levels[is_shown], eigenvalues[is_shown], yerr=errors[is_shown], **style)
    if fold:
        label = rf"fold, $\lambda$ = {right_digits(fold.eigenvalue, fold.error_estimate)}"
        level.scatter(fold.level, fold.eigenvalue, **_star(line.get_color()), label=label)
    if fold or is_shown.any():
        level.legend(loc="lower right")
    return figure


def draw_depths(axes: Axes, points: Sequence[Point], fold: Point | None) -> None:
    """−min u against λ, in the axes' next colour, with a star at the fold."""
    path = _with_fold(points, fold)
    eigenvalues, depths = np.reshape([(p.eigenvalue, -p.u_min) for p in path], (-1, 2)).T
    (line,) = axes.plot(eigenvalues, depths, ".-")
    errors = _visible_errors(path)
    is_shown = errors > 0
    if is_shown.any():
        style = _bars(line.get_color())
        axes.errorbar(eigenvalues[is_shown], depths[is_shown], xerr=errors[is_shown], **style)
    if fold:
        axes.scatter(fold.eigenvalue, -fold.u_min, **_star(line.get_color()))


def _with_fold(points: Sequence[Point], fold: Point | None) -> list[Point]:
    return sorted([*points, *filter(None, [fold])], key=lambda point: point.level)


def _visible_errors(points: Sequence[Point]) -> Floats:
    """Their estimates, with 0 for one that has none, or is too small to be seen."""
    errors = np.array([point.error_estimate or 0.0 for point in points])
    span = np.ptp([point.eigenvalue for point in points]) if points else 0.0
    return np.where(errors > VISIBLE * span, errors, 0)


def _bars(colour: Any, label: str | None = None) -> dict[str, Any]:
    return {"fmt": "none", "ecolor": colour, "elinewidth": 1.0, "label": label}


def _star(colour: Any) -> dict[str, Any]:
    return {"marker": "*", "s": 150, "color": colour, "edgecolors": "k", "lw": 0.5, "zorder": 3}
