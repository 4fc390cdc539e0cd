"""Search for the shapes with the least and the greatest λ·volume², by λ's gradient.

python demos/extremal_shapes.py [--solids] [--seed 0] [--out output/shapes]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.optimize import minimize
from scipy.spatial import ConvexHull

import maeig_fenicsx as maeig

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--solids", action="store_true", help="search among solids of six corners")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", type=Path, default=Path("output/shapes"))
options = parser.parse_args()
is_root = MPI.COMM_WORLD.rank == 0

# Each search has its free corners, whether they are mirrored in the origin, and −1 to maximise.
searches = {
    "least among hexagons": (6, False, 1),
    "least among symmetric octagons": (4, True, 1),
    "greatest among pentagons": (5, False, -1),
}
n, rtol, final_rtol = 2, 1e-6, 1e-9
if options.solids:
    searches = {"least among solids of six corners": (6, False, 1)}
    n, rtol, final_rtol = 3, 2e-3, 1e-4


def volume_and_gradient(corners):
    """Raising a corner raises each facet through it by an n-th as much, on average."""
    hull, gradient = ConvexHull(corners), np.zeros_like(corners)
    for facet, plane in zip(hull.simplices, hull.equations, strict=True):
        edges = corners[facet[1:]] - corners[facet[0]]
        size = abs(np.linalg.det(np.vstack([edges, plane[:n]]))) / (n - 1)
        gradient[facet] += plane[:n] * size / n
    return hull.volume, gradient


def search(name, count, is_mirrored, sign):
    """The shapes on the way. A corner that falls inside the hull has no gradient, and stays."""
    shapes = []

    def corners_of(x):
        return np.vstack([x.reshape(-1, n), -x.reshape(-1, n)]) if is_mirrored else x.reshape(-1, n)

    def objective(x):
        result = maeig.solve(corners_of(x), hull=True, gradient=True, rtol=rtol)
        volume, growth = volume_and_gradient(result.corners)
        slope = result.gradient / result.eigenvalue + 2 * growth / volume
        if is_mirrored:
            slope = slope[:count] - slope[count:]
        return sign * np.log(result.eigenvalue * volume**2), sign * slope.ravel()

    def show(intermediate_result):
        shapes.append(corners_of(intermediate_result.x.copy()))
        if is_root:
            value = np.exp(sign * intermediate_result.fun)
            print(f"{name}, step {len(shapes) - 1}: {value:.3f}", flush=True)

    start = np.random.default_rng(options.seed).normal(size=(count, n))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    shapes.append(corners_of(start))
    limits = {"ftol": rtol / 10, "gtol": 10 * rtol, "maxfun": 60}
    minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", callback=show, options=limits)
    return shapes


def draw(axes, shapes):
    """Each at unit volume, and darker towards the end."""
    for step, shape in enumerate(shapes, 1):
        hull = ConvexHull(shape)
        corners = (shape - shape[hull.vertices].mean(axis=0)) / hull.volume ** (1 / n)
        colour = "k" if step == len(shapes) else colormaps["Blues"](0.2 + 0.6 * step / len(shapes))
        for facet in hull.simplices:
            axes.plot(*corners[[*facet, facet[0]]].T, color=colour, linewidth=1)
    axes.set_aspect("equal")
    axes.set_axis_off()


figure, findings = Figure(figsize=(4 * len(searches), 4), layout="constrained"), []
for panel, (name, kind) in enumerate(searches.items(), 1):
    shapes = search(name, *kind)
    result = maeig.solve(shapes[-1], hull=True, rtol=final_rtol, bounds=True)
    numbers = result.lower_bound, result.eigenvalue, result.upper_bound
    lower, value, upper = (number * result.volume**2 for number in numbers)
    text = f"{value:.4f}" if n == 2 else f"{value:.1f}"
    findings.append(
        f"{name}: λ·volume² = {text} with {len(ConvexHull(shapes[-1]).vertices)} corners, "
        f"proved between {np.floor(100 * lower) / 100} and {np.ceil(100 * upper) / 100}"
    )
    axes = figure.add_subplot(1, len(searches), panel, projection="3d" if n == 3 else None)
    axes.set_title(f"{name}: {text}")
    draw(axes, shapes)

if is_root:
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / "shapes.png", dpi=80)
    print(*findings, sep="\n")
    print("This is numerical evidence. The bounds are about each shape, not that it is extremal.")
    print(f"Wrote {options.out / 'shapes.png'}")
