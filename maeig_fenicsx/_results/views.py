"""Pictures of a field: PyVista draws it, and Matplotlib adds the axes and the colour bar."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import setp
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.proj3d import proj_transform
from scipy.spatial import ConvexHull

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.script import run_script

ELEVATION, AZIMUTH = np.radians([25, -58])
_RIGHT = np.array([-np.sin(AZIMUTH), np.cos(AZIMUTH), 0])
_EYE = np.array([np.cos(AZIMUTH), np.sin(AZIMUTH), np.tan(ELEVATION)]) * np.cos(ELEVATION)
# The rows are the picture's right and up, and the way to the eye.
OBLIQUE = np.array([_RIGHT, np.cross(_EYE, _RIGHT), _EYE])
# A side shorter than the first share of the longest is stretched to the second, with a notice.
THINNEST = 0.02
STRETCHED = 0.25
# By dimension, a side below this share has room for one tick.
NARROW = {2: 0.12, 3: 0.3}
GRAPH_HEIGHT = 0.7
MARGIN = 0.03
NAMES = ["$x_1$", "$x_2$", "$x_3$"]
# For each axis, those of the plane across it.
PLANES = {2: [0, 1], 1: [0, 2], 0: [1, 2]}
INK = "#20354d"
PAPER = "#e8eef5"
# A plane mesh is drawn whole if it has so few edges, or so few cells across.
FEW_EDGES = 5000
MOST_CELLS_ACROSS = 60
CELLS_IN_A_CLOSE_UP = 24


@dataclass(frozen=True)
class Box:
    """From `low` to `high` in true coordinates, and drawn about the origin with these `sides`."""

    low: Floats
    high: Floats
    sides: Floats

    def drawn(self, points: Floats) -> Floats:
        return ((points - self.low) / (self.high - self.low) - 0.5) * self.sides

    @property
    def units(self) -> Floats:
        """The true length of a drawn one of 1, along each axis."""
        return (self.high - self.low) / self.sides

    @property
    def is_stretched(self) -> bool:
        return bool(self.units.min() < 0.999 * self.units.max())

    def side(self, axes: list[int]) -> "Box":
        return Box(self.low[axes], self.high[axes], self.sides[axes])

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
    """The pictures of a field, by the names of their files."""
    points = samples["points"]
    low = points.min(axis=(0, 1))
    high = points.max(axis=(0, 1))
    shares = (high - low) / (high - low).max()
    box = Box(low, high, np.where(shares < THINNEST, STRETCHED, shares))
    drawn = _of_a_region(samples, box) if len(low) == 2 else _of_a_solid(samples, box)
    if box.is_stretched:
        for figure in drawn.values():
            figure.suptitle("not to scale: the domain is too thin to be seen", fontsize=9)
    return drawn


def _of_a_region(samples: dict[str, np.ndarray], box: Box) -> dict[str, Figure]:
    lowest, highest = samples["limits"]
    graph = Box(
        np.append(box.low, lowest), np.append(box.high, highest), np.append(box.sides, GRAPH_HEIGHT)
    )
    views = {"surface": (graph.camera, graph.reach), "contours": (box.camera, box.reach)}
    images = _rendered(samples, box, views)
    surface = _framed(images["surface"], graph, ["$x_1$", "$x_2$", "$u$"])
    contours = _framed(images["contours"], box, NAMES)
    for figure in (surface, contours):
        _add_colour_bar(figure, lowest, highest)
    return {"mesh": _plane_mesh(samples["edges"], box), "surface": surface, "contours": contours}


def _of_a_solid(samples: dict[str, np.ndarray], box: Box) -> dict[str, Figure]:
    """Its slices are the three planes through the middle, each seen from straight above."""
    views = {"mesh": (box.camera, box.reach)}
    for across, plane in PLANES.items():
        right, up = np.eye(3)[plane]
        camera = np.array([right, up, np.cross(right, up)])
        views[f"slice{across}"] = camera, box.side(plane).reach
    images = _rendered(samples, box, views)

    widths = [box.sides[plane[0]] + 2 * MARGIN for plane in PLANES.values()]
    slices = Figure(figsize=(11, 3.8), layout="compressed")
    panels = slices.subplots(1, 3, width_ratios=widths)
    for axes, (across, plane) in zip(panels, PLANES.items(), strict=True):
        _place(axes, images[f"slice{across}"], box.side(plane), [NAMES[i] for i in plane])
        extent = box.high[across] - box.low[across]
        place = round(samples["middle"][across], 2 - math.floor(math.log10(extent))) + 0.0
        axes.set_title(f"{NAMES[across]} = {place:.12g}")
    _add_colour_bar(slices, *samples["limits"])
    return {"mesh": _framed(images["mesh"], box, NAMES), "slices": slices}


def _plane_mesh(edges: Floats, box: Box) -> Figure:
    """Edges that are too fine for the pixels would give moiré, so a close-up shows those."""
    ends = box.drawn(edges[:, [0, -1]])
    size = float(np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)))
    is_fine = len(edges) > FEW_EDGES and size < 1 / MOST_CELLS_ACROSS
    figure = Figure(figsize=(9 if is_fine else 5.4, 4.4), layout="compressed")
    whole, *close_ups = figure.subplots(1, 1 + is_fine, squeeze=False)[0]
    points = edges.reshape(-1, 2)
    outline = points[ConvexHull(box.drawn(points)).vertices]
    for axes in figure.axes:
        axes.fill(*outline.T, facecolor=PAPER, edgecolor=INK, linewidth=0.8)
    _scale(whole, box, NAMES)
    if not is_fine:
        whole.add_collection(LineCollection(list(edges), colors=INK, linewidths=0.5))
        return figure

    # The window lies at the boundary, to the upper right of the middle.
    half = CELLS_IN_A_CLOSE_UP / 2 * size * box.units
    middle = outline[box.drawn(outline).sum(axis=1).argmax()] - 0.6 * half
    window = Box(middle - half, middle + half, np.ones(2))
    is_near = (np.abs(edges - middle) < 1.3 * half).all(axis=2).any(axis=1)
    close_ups[0].add_collection(LineCollection(list(edges[is_near]), colors=INK, linewidths=0.6))
    _scale(close_ups[0], window, NAMES)
    close_ups[0].set_title("close up")
    whole.add_patch(Rectangle(tuple(window.low), *(2 * half), fill=False, color="C3"))
    whole.set_title(f"{len(edges) // 3:,} cells")
    return figure


def _rendered(
    samples: dict[str, np.ndarray], box: Box, views: dict[str, tuple[Floats, float]]
) -> dict[str, np.ndarray]:
    """PyVista's image for each named view, which has a camera and a reach."""
    lowest, highest = samples["limits"]
    levels = ticks(lowest, highest, 14)
    scene = samples | {
        "points": box.drawn(samples["points"]),
        "edges": box.drawn(samples["edges"]),
        "middle": box.drawn(samples["middle"]),
        "levels": levels[levels < highest - 1e-3 * (highest - lowest)],
        "height": np.array(GRAPH_HEIGHT),
        "cameras": np.array([camera for camera, _ in views.values()]),
        "reaches": np.array([reach for _, reach in views.values()]),
    }
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        path = Path(temporary, "scene.npz")
        np.savez(path, allow_pickle=False, **scene)
        if ending := run_script(Path(__file__).with_name("render.py"), path, *views, seconds=900):
            raise InputError(
                f"The curves are drawn, but PyVista {ending}. It needs an OpenGL driver: "
                "sudo apt-get install libegl1 libgl1-mesa-dri"
            )
        return {name: np.load(path.with_name(f"{name}.npy")) for name in views}


def _framed(image: np.ndarray, box: Box, labels: list[str]) -> Figure:
    figure = Figure(figsize=(5.4, 4.4), layout="compressed")
    _place(figure.add_subplot(projection="3d" if len(box.sides) == 3 else None), image, box, labels)
    return figure


def _scale(axes: Any, box: Box, labels: list[str]) -> None:
    """Give the axes the box's coordinates and proportions."""
    d = len(box.sides)
    margins = MARGIN * (3 - d) * box.units
    for i, axis in enumerate("xyz"[:d]):
        limits = box.low[i] - margins[i], box.high[i] + margins[i]
        marks = ticks(box.low[i], box.high[i], 2 + round((5 if d == 2 else 3) * box.sides[i]))
        if box.sides[i] < NARROW[d]:
            marks = marks[[len(marks) // 2]]
        axes.set(**{f"{axis}ticks": marks, f"{axis}lim": limits, f"{axis}label": labels[i]})
    if d == 2:
        axes.set_aspect(box.units[0] / box.units[1])
    else:
        axes.set(proj_type="ortho", box_aspect=box.sides)
        axes.view_init(np.degrees(ELEVATION), np.degrees(AZIMUTH))
        axes.zaxis.set(ticks_position="lower", label_position="lower")
        axes.tick_params(labelsize=8, pad=2)
        setp(axes.get_yticklabels(), ha="left")


def _place(axes: Any, image: np.ndarray, box: Box, labels: list[str]) -> None:
    """Lay an image of the box over the axes."""
    _scale(axes, box, labels)
    d = len(box.sides)
    # The image's lower left and upper right corners, as [axis, corner].
    diagonal = box.reach * box.camera[:2, :d].sum(axis=0) * box.units
    corners = (box.low + box.high)[:, None] / 2 + np.outer(diagonal, [-1, 1])
    if d == 3:
        corners = np.array(proj_transform(*corners, axes.get_proj()))
    extent: Any = corners[:2].ravel().tolist()
    artist = AxesImage(axes, data=image, extent=extent, clip_on=False, zorder=3)
    # The image is square, and would leave a wide margin round a long domain.
    artist.set_in_layout(False)
    axes.add_artist(artist)


def _add_colour_bar(figure: Figure, lowest: float, highest: float) -> None:
    colours = ScalarMappable(Normalize(lowest, highest), "viridis")
    flat: list[Any] = [axes for axes in figure.axes if axes.name != "3d"]
    is_long = bool(flat) and max(axes.get_data_ratio() * axes.get_aspect() for axes in flat) < 0.4
    style: Any = {"location": "bottom", "aspect": 40} if is_long else {"shrink": 0.8}
    bar = figure.colorbar(colours, ax=figure.axes, ticks=ticks(lowest, highest, 7), **style)
    if is_long:
        bar.set_label("$u$")
    else:
        bar.ax.set_title("$u$")
