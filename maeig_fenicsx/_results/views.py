"""Pictures of a field: PyVista draws it, and Matplotlib adds the axes and the colour bar."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import setp
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.proj3d import proj_transform

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.script import run_script

ELEVATION, AZIMUTH = np.radians([25, -58])
_RIGHT = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0])
_EYE = np.array([np.cos(AZIMUTH), np.sin(AZIMUTH), np.tan(ELEVATION)]) * np.cos(ELEVATION)
# The rows are the picture's right and up, and the way to the eye.
OBLIQUE = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
# A side shorter than this share of the longest is stretched to it.
THINNEST = 0.4
GRAPH_HEIGHT = 0.7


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
    d = len(box.sides)
    axes: Any = figure.add_subplot(projection="3d" if d == 3 else None)
    labels, margin = ["$x_1$", "$x_2$", "$u$" if name == "surface" else "$x_3$"], 0.03 * (3 - d)
    units = (box.high - box.low) / box.sides
    for i, axis in enumerate("xyz"[:d]):
        limits = box.low[i] - margin * units[i], box.high[i] + margin * units[i]
        marks = ticks(box.low[i], box.high[i], 2 + round((5 if d == 2 else 3) * box.sides[i]))
        axes.set(**{f"{axis}ticks": marks, f"{axis}lim": limits, f"{axis}label": labels[i]})
    # The image's lower left and upper right corners, as [axis, corner].
    diagonal = box.reach * box.camera[:2, :d].sum(axis=0) * units
    corners = (box.low + box.high)[:, None] / 2 + np.outer(diagonal, [-1, 1])
    if d == 2:
        axes.set_aspect(units[0] / units[1])
    else:
        axes.set(proj_type="ortho", box_aspect=box.sides)
        axes.view_init(np.degrees(ELEVATION), np.degrees(AZIMUTH))
        axes.zaxis.set(ticks_position="lower", label_position="lower")
        axes.tick_params(labelsize=8, pad=2)
        setp(axes.get_yticklabels(), ha="left")
        corners = np.array(proj_transform(*corners, axes.get_proj()))
    extent: Any = corners[:2].ravel().tolist()
    axes.add_artist(AxesImage(axes, data=image, extent=extent, clip_on=False, zorder=3))
    if name != "mesh":
        colours = ScalarMappable(Normalize(depth, 0), "viridis")
        bar = figure.colorbar(colours, ax=axes, ticks=ticks(depth, 0, 7), shrink=0.8)
        bar.ax.set_title("$u$")
    return figure
