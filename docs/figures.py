"""Draw the manual's geometric constructions into docs/images.

python docs/figures.py
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig

IMAGES = Path(__file__).parent / "images"


def panels(*titles: str) -> tuple[Figure, list[Axes]]:
    """A row of bare panels with true aspect."""
    figure = Figure(figsize=(3.8 * len(titles), 3.5), layout="constrained")
    row = list(figure.subplots(1, len(titles)))
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    return figure, row


def arrow(axes: Axes, start: ArrayLike, end: ArrayLike, style: str = "->") -> None:
    """A black arrow between two points."""
    axes.annotate("", end, start, arrowprops={"arrowstyle": style, "shrinkA": 0, "shrinkB": 0})


def level_sets() -> Figure:
    """The level sets of the eigenfunction of a triangle, and the support function of one."""
    figure, (left, right) = panels("The level sets of $v = -u$", "The support function of one")
    corners = np.array([[-1.0, -0.6], [1.3, -0.6], [-0.2, 1.2]])
    result = maeig.solve(corners)
    grid = np.stack(np.meshgrid(np.linspace(-1, 1.3, 120), np.linspace(-0.6, 1.2, 120)), axis=-1)
    v = np.nan_to_num(-result.evaluate(grid))
    heights = -result.u_min * np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
    left.contour(grid[..., 0], grid[..., 1], v, heights, colors="C0", linewidths=1)
    left.plot(*result.u_min_at, "C0.")
    left.text(0.62, 0.3, "$t = 0$")

    curve = right.contour(grid[..., 0], grid[..., 1], v, heights[1:2], colors="C0").allsegs[0][0]
    right.fill(*curve.T, color="C0", alpha=0.15)
    normal = np.array([np.cos(1.0), np.sin(1.0)])
    tangent = np.array([-normal[1], normal[0]])
    foot = (curve @ normal).max() * normal
    right.plot(*np.column_stack([foot - 0.7 * tangent, foot + 0.9 * tangent]), "C1")
    arrow(right, (0, 0), foot, "<->")
    arrow(right, foot, foot + 0.4 * normal)
    right.plot(0, 0, "k.")
    right.text(-0.12, -0.13, "$0$")
    right.text(0.15, 0.05, r"$H(\theta, t)$")
    right.text(*(foot + 0.43 * normal), r"$\theta$")
    right.text(-0.45, -0.38, r"$\{v \geq t\}$", color="C0")
    for axes in (left, right):
        axes.fill(*corners.T, fill=False, edgecolor="k")
        axes.set(xlim=(-1.1, 1.4), ylim=(-0.7, 1.3))
    return figure


def flags() -> Figure:
    """The eight flags on a cube's front face, and the cell of one of them."""
    figure, (left, right) = panels("The eight flags of one face", "The cell of one flag")
    # An oblique view of (x, y, z), in which y points away from the reader.
    view = np.array([[1, 0], [0.42, 0.3], [0, 1]])
    cube = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
    for axes in (left, right):
        for a in cube:
            for b in cube[(cube - a).sum(axis=1) == 2]:
                if np.abs(a - b).sum() == 2:
                    axes.plot(*(np.array([a, b]) @ view).T, color="0.6", linewidth=0.8)

    centres = np.array([[1, -1, -1], [1, -1, 0], [0, -1, 0], [0, 0, 0]]) @ view
    for x, z in [(1, 1), (1, -1), (1, 0), (0, 1)]:
        left.plot(*(np.array([[x, -1, z], [-x, -1, -z]]) @ view).T, "C0", linewidth=1)
    left.fill(*centres[:3].T, color="C0", alpha=0.4)

    right.fill(*centres[:3].T, color="C0", alpha=0.4)
    right.fill(*centres[1:].T, color="C0", alpha=0.15)
    right.plot(*centres[[0, 1, 2, 3, 1]].T, "C0o-", markersize=4)
    right.plot(*centres[[0, 2]].T, "C0")
    right.plot(*centres[[0, 3]].T, "C0--")
    names = ["corner", "edge", "face", "body"]
    offsets = [(6, -10), (6, -2), (-42, -10), (-16, 8)]
    for index, (centre, name, offset) in enumerate(zip(centres, names, offsets, strict=True)):
        right.annotate(f"$a_{index}$, {name}", centre, offset, textcoords="offset points")
    return figure


def envelope() -> Figure:
    """The convex envelope of nodal values on a square, and its subdifferentials."""
    figure, (left, right) = panels("The envelope, from above", "Its gradients")
    random = np.random.default_rng(1)
    ring = 0.65 * np.exp(2j * np.pi * np.arange(6) / 6)
    nodes = np.vstack([[0, 0], np.column_stack([ring.real, ring.imag])])
    nodes += random.uniform(-0.08, 0.08, nodes.shape)
    points = np.vstack([nodes, [[-1, -1], [1, -1], [1, 1], [-1, 1]]])
    hull = ConvexHull(np.column_stack([points, (points**2).sum(axis=1) - 2]))
    is_lower = hull.equations[:, 2] < -1e-9
    triangles = hull.simplices[is_lower]
    gradients = -hull.equations[is_lower, :2] / hull.equations[is_lower, 2:3]

    middle = 0
    left.triplot(*points.T, triangles, color="0.4", linewidth=0.8)
    left.plot(*nodes.T, "k.")
    for node in range(len(nodes)):
        cell = gradients[(triangles == node).any(axis=1)]
        cell = cell[ConvexHull(cell).vertices]
        right.fill(*cell.T, fill=False, edgecolor="0.4", linewidth=0.8)
        if node == middle:
            right.fill(*cell.T, color="C1", alpha=0.3)
            right.text(*cell.mean(axis=0), "$m_i$", ha="center", va="center")
    for number, index in enumerate(np.flatnonzero((triangles == middle).any(axis=1))):
        colour = f"C{(0, 2, 3, 4, 8, 9)[number]}"
        left.fill(*points[triangles[index]].T, color=colour, alpha=0.45)
        right.plot(*gradients[index], "o", color=colour, markersize=5)
    label = {"facecolor": "white", "edgecolor": "none", "boxstyle": "circle,pad=0.1"}
    left.text(*nodes[middle], "$x_i$", ha="center", va="center", bbox=label)
    return figure


if __name__ == "__main__":
    for draw in (level_sets, flags, envelope):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=100)
