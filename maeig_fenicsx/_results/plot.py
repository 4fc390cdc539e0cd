"""The pictures that fit a result. Rank 0 draws them from samples that the ranks send it."""

import os
from pathlib import Path
from typing import Any

import basix
import numpy as np
from mpi4py import MPI

from .._numerics.arrays import Floats
from .._numerics.field import Field
from .._numerics.subdivide import simplex_lattice
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, on_root, total
from .result import Branch, Result
from .storage import writing
from .stored import load

FORMATS = ("png", "pdf", "svg")


def plot(
    source: Result | Branch | str | os.PathLike[str],
    folder: str | os.PathLike[str] | None = None,
    *,
    format: str = "png",
    comm: Comm = MPI.COMM_WORLD,
) -> list[Path]:
    """Draw a result, a branch or a result folder, and give the files' paths.

    Fields are always PNG, and `format` is that of the curves. Every rank must call this.
    """
    if format not in FORMATS:
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}.")
    if not isinstance(source, Result | Branch):
        if folder is None:
            folder = Path(source).parent if Path(source).name == "result.json" else source
        source = load(source, comm=comm)
    if folder is None:
        raise InputError("Name a folder for the pictures.")
    target = Path(folder)
    result = source.last if isinstance(source, Branch) else source
    if result:
        comm = result._field.comm
    has_field = result is not None and np.isfinite(result.u_min) and result.u_min < 0
    section = _cross_section(result) if result and has_field else None
    samples = _samples(result._field) if result and has_field else None

    def draw() -> list[Path]:
        from . import curves, views

        figures = {}
        if isinstance(source, Branch):
            figures["bifurcation"] = curves.bifurcation(source)
        if result:
            figures["history"] = curves.history(result)
        if result and section:
            figures["cross_section"] = curves.cross_section(result, section)
        paths = _save(figures, target, format)
        return paths + (_save(views.figures(samples), target, "png") if samples else [])

    return on_root(comm, draw)


def _cross_section(result: Result) -> list[tuple[Floats, Floats]]:
    """u along the line in x through its minimum: all of it, and then close up."""
    field, centre = result._field, np.array(result.u_min_at)
    reach = 2.5 / np.linalg.norm(np.linalg.inv(field.frame.stretch)[:, 0])
    sections = []
    for offsets in (np.linspace(-reach, reach, 3001), np.linspace(-reach, reach, 401) / 25):
        mine = offsets if field.comm.rank == 0 else offsets[:0]
        points = centre + mine[:, None] * np.eye(len(centre))[0]
        sections.append((points[:, 0], field.evaluate(points)))
    return sections


def _samples(field: Field) -> dict[str, np.ndarray] | None:
    """On rank 0, each cell's lattice of points and values, with its small cells and its edges."""
    element, d = field.element, field.element.dimension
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
    return {
        "points": field.frame.from_round(points),
        "values": values,
        "cells": cells,
        "edges": field.frame.from_round(edges.reshape(-1, n + 1, d)),
    }


def _save(figures: dict[str, Any], folder: Path, format: str) -> list[Path]:
    paths = [folder / f"{name}.{format}" for name in figures]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path, figure in zip(paths, figures.values(), strict=True):
            figure.savefig(path, dpi=250, bbox_inches="tight")
    return paths
