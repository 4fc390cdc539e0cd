"""Pictures of a field: PyVista draws it, and Matplotlib adds the axes and the colour bar."""

import itertools
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.script import run_script

# The rows are the picture's right and up, and the way to the eye.
_RIGHT, _EYE = np.array([1.6, 1, 0]) / np.hypot(1.6, 1), np.array([1, -1.6, 0.9]) / 4.37**0.5
OBLIQUE = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
# A side shorter than this share of the longest is stretched to it.
THINNEST = 0.4
GRAPH_HEIGHT = 0.7
LABELS = ("$x_1$", "$x_2$", "$x_3$")


@dataclass(frozen=True)
class Box:
    """From `low` to `high` in true coordinates, and drawn about the origin with these `sides`."""

    low: Floats
    high: Floats
    sides: Floats

    def drawn(self, points: Floats) -> Floats:
        return ((points - self.low) / (self.high - self.low) - 0.5) * self.sides

    @property
    def camera(self) -> Floats:
        return OBLIQUE if len(self.sides) == 3 else np.eye(3)

    @property
    def reach(self) -> float:
        """Half the side of a square picture that holds it."""
        return 0.51 * float((np.abs(self.camera[:2, : len(self.sides)]) @ self.sides).max())


def ticks(low: float, high: float, most: int) -> Floats:
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-6 * (high - low)
    return values[(values >= low - slack) & (values <= high + slack)]


def figures(samples: dict[str, np.ndarray]) -> dict[str, Figure]:
    points, depth = samples["points"], float(samples["values"].min())
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    box = Box(low, high, np.maximum((high - low) / (high - low).max(), THINNEST))
    boxes = {"mesh": box, "slices": box}
    if len(low) == 2:
        graph = Box(np.append(low, depth), np.append(high, 0), np.append(box.sides, GRAPH_HEIGHT))
        boxes = {"mesh": box, "surface": graph, "contours": box}
    scene = samples | {
        "points": box.drawn(points),
        "edges": box.drawn(samples["edges"]),
        "levels": ticks(depth, 0, 14)[:-1],
        "height": np.array(GRAPH_HEIGHT),
        "cameras": np.array([each.camera for each in boxes.values()]),
        "reaches": np.array([each.reach for each in boxes.values()]),
    }
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        path = Path(temporary, "scene.npz")
        np.savez(path, allow_pickle=False, **scene)
        if ending := run_script(Path(__file__).with_name("render.py"), path, *boxes, seconds=900):
            raise InputError(
                f"The curves are drawn, but PyVista {ending}. It needs an OpenGL driver: "
                "sudo apt-get install libegl1 libgl1-mesa-dri"
            )
        images = {name: np.load(path.with_name(f"{name}.npy")) for name in boxes}
    return {name: _framed(name, images[name], each, depth) for name, each in boxes.items()}


def _framed(name: str, image: np.ndarray, box: Box, depth: float) -> Figure:
    figure = Figure(figsize=(5.4, 4.4), layout="compressed")
    axes = figure.add_subplot()
    if len(box.sides) == 2:
        _flat(axes, image, box)
    else:
        _oblique(axes, image, box, (*LABELS[:2], "$u$") if name == "surface" else LABELS)
    if name != "mesh":
        colours = ScalarMappable(Normalize(depth, 0), "viridis")
        bar = figure.colorbar(colours, ax=axes, ticks=ticks(depth, 0, 7), shrink=0.8)
        bar.ax.set_title("$u$")
    return figure


def _flat(axes: Axes, image: np.ndarray, box: Box) -> None:
    middle, units = (box.low + box.high) / 2, (box.high - box.low) / box.sides
    (left, bottom), (right, top) = middle - box.reach * units, middle + box.reach * units
    axes.imshow(image, extent=(left, right, bottom, top), aspect=units[0] / units[1])
    x, y = np.transpose([box.low - 0.03 * units, box.high + 0.03 * units])
    axes.set(xlim=x, ylim=y, xlabel=LABELS[0], ylabel=LABELS[1])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))


def _oblique(axes: Axes, image: np.ndarray, box: Box, labels: tuple[str, ...]) -> None:
    """The three far walls with their grid, and the ticks on three edges of the silhouette."""
    far = np.where(OBLIQUE[2] > 0, box.low, box.high)
    near = np.where(OBLIQUE[2] > 0, box.high, box.low)
    axes.imshow(image, extent=(-box.reach, box.reach, -box.reach, box.reach), zorder=3)

    def seen(*points: Floats) -> Floats:
        return box.drawn(np.array(points)) @ OBLIQUE[:2].T

    def moved(point: Floats, axis: int, value: float) -> Floats:
        return np.where(np.arange(3) == axis, value, point)

    marks = [
        ticks(a, b, 2 + round(3 * side))
        for a, b, side in zip(box.low, box.high, box.sides, strict=True)
    ]
    for axis, along in itertools.permutations(range(3), 2):
        for value in (box.low[axis], *marks[axis], box.high[axis]):
            start = moved(far, axis, value)
            axes.plot(*seen(start, moved(start, along, near[along])).T, color="0.85", linewidth=0.6)
    for axis, out in enumerate((1, 0, 1)):
        edge = moved(far, out, near[out])
        away = np.diff(seen(far, edge), axis=0)[0] if axis < 2 else np.array([-1.0, 0.0])
        away *= box.reach / np.linalg.norm(away)
        ends = seen(moved(edge, axis, box.low[axis]), moved(edge, axis, box.high[axis]))
        axes.plot(*ends.T, color="k", linewidth=0.8)
        for value in marks[axis]:
            at = seen(moved(edge, axis, value))[0]
            axes.plot(*np.transpose([at, at + 0.03 * away]), color="k", linewidth=0.8)
            text = f"{value + 0.0:.10g}".replace("-", "−")
            side = "right" if away[0] < 0 else "left"
            x, y = at + 0.045 * away - [0, 0.03 * (axis < 2)]
            axes.text(x, y, text, ha=side, va="center", size=8)
        x, y = ends.mean(axis=0) + 0.3 * away - [0, 0.04]
        axes.text(x, y, labels[axis], ha="center", va="center")
    width, height = np.abs(OBLIQUE[:2]) @ box.sides / 2 + 0.1 * box.reach
    axes.set(xlim=(-width, width), ylim=(-height, height))
    axes.set_axis_off()
