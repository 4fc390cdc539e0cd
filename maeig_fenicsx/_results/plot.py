"""The pictures that fit a result. Rank 0 draws them from samples that the ranks send it."""

import os
from pathlib import Path
from typing import Any

import basix
import numpy as np
from mpi4py import MPI

from .._numerics.arrays import Floats
from .._numerics.subdivide import simplex_lattice
from .._runtime.communicators import checked_comm
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, largest, total
from .._runtime.threads import one_at_a_time
from .._runtime.together import on_root
from .captions import NOT_CONVERGED, captions_of, of_data
from .draft import writing
from .evaluation import FARTHEST
from .result import Branch, Result
from .stored import folder_path, outcome_of, read_folder
from .unfinished import UnfinishedBranch, unfinished_branch

FORMATS = ("png", "pdf", "svg")
UNFINISHED = "unfinished"


@one_at_a_time
def plot(
    source: Result | Branch | str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
    *,
    format: str = "png",
    comm: Comm = MPI.COMM_WORLD,
) -> list[Path]:
    """Draw a result, a branch or a result folder. It needs no display. Every rank must call it.

    Parameters
    ----------
    source
        A `Result`, a `Branch`, or the ``out`` of a run. Of a branch that was interrupted, or is
        still running, the points so far are drawn.
    folder
        Where the pictures go. It may be left out if the source is a folder.
    format
        That of the curves: ``"png"``, ``"pdf"`` or ``"svg"``. The pictures of u are always PNG.
    comm
        The MPI communicator on which a folder is read.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import maeig_fenicsx as maeig
    >>> paths = maeig.plot(maeig.solve("disk", method="steady", h=0.2), "pictures")
    >>> sorted(path.stem for path in paths)
    ['contours', 'cross_section', 'history', 'mesh', 'surface']
    """
    comm = checked_comm(comm)
    if not isinstance(format, str) or format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}.")
    if not isinstance(source, Result | Branch):
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"source must be a Result, a Branch or a folder, not {source!r}.")
        path = folder_path(source)
        target = _target(path if folder is None else folder)
        if unfinished := on_root(comm, lambda: unfinished_branch(path)):
            return on_root(comm, lambda: _draw_unfinished(unfinished, target, format))
        # No picture shows the bounds, so the certificate is not checked.
        source = outcome_of(comm, *read_folder(comm, path), None)
    else:
        target = _target(folder)
    result = source.last if isinstance(source, Branch) else source
    if result:
        comm = result._field.comm
    has_field = result is not None and np.isfinite(result.u_min) and _is_curved(result)
    section = _cross_section(result) if result and has_field else None
    samples = _samples(result) if result and has_field else None

    def draw() -> list[Path]:
        from . import curves, views

        paths = []
        if isinstance(source, Branch):
            figure = curves.bifurcation(source.points, source.fold)
            paths += _save({"bifurcation": figure}, target, format, captions_of(source))
        if not result:
            return paths
        figures = {}
        if result._boundary is None:
            figures["history"] = curves.history(result)
        if section:
            figures["cross_section"] = curves.cross_section(result, section)
        paths += _save(figures, target, format, captions_of(result))
        if samples:
            paths += _save(views.figures(samples), target, "png", captions_of(result))
        return paths

    return on_root(comm, draw)


def _is_curved(result: Result) -> bool:
    """Whether its u has more than one value. Every rank must call this."""
    values = result._field.values
    return bool(largest(result._field.comm, values.max(initial=-np.inf)) > result.u_min)


def _target(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"Name a folder for the pictures, not {folder!r}.")
    return Path(folder)


def _draw_unfinished(branch: UnfinishedBranch, folder: Path, format: str) -> list[Path]:
    from . import curves

    figure = curves.bifurcation(branch.points, branch.fold)
    return _save({"bifurcation": figure}, folder, format, [UNFINISHED, *of_data(branch.weight)])


def _cross_section(result: Result) -> list[tuple[Floats, Floats]]:
    """u along the line in x through its minimum: all of it, and then close up."""
    field = result._field
    centre = np.array(result.u_min_at)
    # With boundary data the minimum may lie at one end of the domain.
    radii = 2.5 if result._boundary is None else 2 * FARTHEST
    reach = radii / np.linalg.norm(np.linalg.inv(field.frame.stretch)[:, 0])
    sections = []
    for offsets in (np.linspace(-reach, reach, 3001), np.linspace(-reach, reach, 401) / 25):
        mine = offsets if field.comm.rank == 0 else offsets[:0]
        points = centre + mine[:, None] * np.eye(len(centre))[0]
        sections.append((points[:, 0], field.evaluate(points)))
    return sections


def _samples(result: Result) -> dict[str, np.ndarray] | None:
    """On rank 0, each cell's lattice of points and values, with its small cells and its edges."""
    field = result._field
    element = field.element
    d = element.dimension
    budget = (2e5 / total(field.comm, len(field.values))) ** (1 / d)
    n = 1 if element.degree == 1 else int(np.clip(budget, 2, 16))
    if element.is_simplex:
        weights, cells = simplex_lattice(d, n)
        reference = weights[:, 1:] / n
    else:
        reference = np.indices((n + 1,) * d).reshape(d, -1).T / n
        numbers = np.arange(len(reference)).reshape((n + 1,) * d)
        boxes = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * d).reshape(-1, 2**d)
        cells = boxes[:, [0, 1, 3, 2, 4, 5, 7, 6][: 2**d]]  # VTK goes round each face.
    ends = basix.geometry(element.cell_type)[basix.topology(element.cell_type)[1]]
    along = np.linspace(ends[:, 0], ends[:, 1], n + 1, axis=1)
    basis = element.basis(reference)
    parts = field.comm.gather(
        (basis @ field.nodes, field.values @ basis.T, element.basis(along) @ field.nodes[:, None])
    )
    if parts is None:
        return None
    points, values, edges = (np.concatenate(part) for part in zip(*parts, strict=True))
    lowest = field.frame.from_round(points.reshape(-1, d)[values.argmin()])
    has_data = result._boundary is not None
    return {
        "limits": np.array([values.min(), values.max() if has_data else 0]),
        # Where the slices of a solid meet. With boundary data the minimum may be a corner.
        "middle": field.frame.centre if has_data else lowest,
        "points": field.frame.from_round(points),
        "values": values,
        "cells": cells,
        "edges": field.frame.from_round(edges.reshape(-1, n + 1, d)),
    }


def _save(figures: dict[str, Any], folder: Path, format: str, captions: list[str]) -> list[Path]:
    paths = [folder / f"{name}.{format}" for name in figures]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path, figure in zip(paths, figures.values(), strict=True):
            if title := "\n".join([*captions, figure.get_suptitle()]).strip():
                is_warning = captions[:1] in ([NOT_CONVERGED], [UNFINISHED])
                figure.suptitle(title, fontsize="medium", color="C3" if is_warning else "k")
            figure.savefig(path, dpi=250, bbox_inches="tight")
    return paths
