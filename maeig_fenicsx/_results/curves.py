"""Curves, drawn with Matplotlib's objects, which need no display and change no global state."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._numerics.arrays import Floats
from .digits import right_digits
from .result import Branch, Point, Result


def remark_on(outcome: Result | Branch) -> str | None:
    """What its pictures must warn of."""
    return None if outcome.converged else "not converged"


def _panels(remark: str | None, *labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * len(labels), 3.4), layout="constrained")
    panels = [figure.add_subplot(1, len(labels), i + 1) for i in range(len(labels))]
    for panel, (x, y) in zip(panels, labels, strict=True):
        panel.set(xlabel=x, ylabel=y)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10], integer=x == "iteration")
        panel.grid(alpha=0.25)
    if remark:
        figure.suptitle(remark, color="C3")
    return figure, panels


def history(result: Result) -> Figure:
    distance = r"$|\lambda/\lambda_\mathrm{final} - 1|$"
    figure, (whole, gap) = _panels(
        remark_on(result), ("iteration", r"$\lambda$"), ("iteration", distance)
    )
    values = np.array(result.history, dtype=float)
    steps = np.arange(1, len(values) + 1)
    style = ".-" if len(values) < 100 else "-"
    whole.plot(steps, values, style)
    gaps = np.abs(values / result.eigenvalue - 1)
    if (gaps > 0).any():
        gap.semilogy(steps[gaps > 0], gaps[gaps > 0], style)
    return figure


def cross_section(result: Result, sections: list[tuple[Floats, Floats]]) -> Figure:
    figure, panels = _panels(remark_on(result), ("$x_1$", "$u$"), ("$x_1$", "$u$"))
    titles = "through the minimum", "close up"
    for panel, (x, u), title in zip(panels, sections, titles, strict=True):
        panel.plot(x, u)
        panel.plot(result.u_min_at[0], result.u_min, "o", color="C3", markersize=4)
        panel.set_title(title)
    return figure


def bifurcation(given: Sequence[Point], fold: Point | None, remark: str | None) -> Figure:
    figure, (depth, level) = _panels(remark, (r"$\lambda$", r"$-\min\, u$"), ("$C$", r"$\lambda$"))
    points = sorted([*given, *filter(None, [fold])], key=lambda point: point.level)
    depth.plot([p.eigenvalue for p in points], [-p.u_min for p in points], ".-")
    level.plot([p.level for p in points], [p.eigenvalue for p in points], ".-")
    if fold:
        label = rf"fold, $\lambda$ = {right_digits(fold.eigenvalue, fold.error_estimate)}"
        depth.plot(fold.eigenvalue, -fold.u_min, "*", color="C3", markersize=11)
        level.plot(fold.level, fold.eigenvalue, "*", color="C3", markersize=11, label=label)
        level.legend(loc="lower right")
    return figure
