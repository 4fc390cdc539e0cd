"""The pictures that fit a result. Rank 0 draws them from samples that the ranks send it."""

import os
import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI

from .._numerics.arrays import Floats
from .._numerics.element import lagrange
from .._numerics.field import Field
from .._numerics.subdivide import box_lattice, simplex_lattice
from .._runtime.errors import InputError
from .._runtime.parallel import Comm, on_root, total
from .._runtime.script import run_script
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
        from . import curves

        figures = {}
        if isinstance(source, Branch):
            figures["bifurcation"] = curves.bifurcation(source)
        if result:
            figures["history"] = curves.history(result)
        if result and section:
            figures["cross_section"] = curves.cross_section(result, *section)
        paths = [target / f"{name}.{format}" for name in figures]
        with writing(target):
            target.mkdir(parents=True, exist_ok=True)
            for path, figure in zip(paths, figures.values(), strict=True):
                figure.savefig(path, dpi=200)
        return paths + (_render(samples, target) if samples else [])

    return on_root(comm, draw)


def _cross_section(result: Result) -> list[tuple[Floats, Floats]]:
    """u along the line in x through its minimum: all of it, and then close up."""
    field, centre = result._field, np.array(result.u_min_at)
    reach = 2.5 / np.linalg.norm(np.linalg.inv(field.frame.stretch)[:, 0])
    sections = []
    for offsets in (np.linspace(-reach, reach, 3001), np.linspace(-reach, reach, 401) / 25):
        points = (
            centre + offsets[: None if field.comm.rank == 0 else 0, None] * np.eye(len(centre))[0]
        )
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
        cells = box_lattice(d, n) @ (n + 1) ** np.arange(d)[::-1]
        cells = cells[:, [0, 1, 3, 2, 4, 5, 7, 6][: 2**d]]
    corners = lagrange(element.cell, 1)
    ends = corners.points[np.array(corners.ufl.basix_element.entity_closure_dofs[1])]
    along = np.linspace(ends[:, 0], ends[:, 1], n + 1, axis=1)
    basis = element.basis(reference)
    parts = field.comm.gather(
        (basis @ field.nodes, field.values @ basis.T, element.basis(along) @ field.nodes[:, None])
    )
    if parts is None:
        return None
    points, values, edges = (np.concatenate(part) for part in zip(*parts, strict=True))
    # The renderer works in single precision, so it gets the domain at unit size about the origin.
    stretch = field.frame.stretch / np.linalg.norm(field.frame.stretch, 2)
    return {
        "points": points @ stretch.T,
        "values": values,
        "cells": cells,
        "edges": edges.reshape(-1, n + 1, d) @ stretch.T,
    }


def _render(samples: dict[str, np.ndarray], folder: Path) -> list[Path]:
    names = (
        ["mesh", "surface", "contours"] if samples["points"].shape[-1] == 2 else ["mesh", "slices"]
    )
    with tempfile.TemporaryDirectory(prefix="maeig-") as temporary:
        path = Path(temporary, "samples.npz")
        np.savez(path, allow_pickle=False, **samples)
        ending = run_script(
            Path(__file__).with_name("render.py"), path, folder, *names, seconds=900
        )
    if ending:
        raise InputError(
            f"The curves are drawn, but PyVista {ending}. It needs an OpenGL driver: "
            "sudo apt-get install libegl1 libgl1-mesa-dri"
        )
    return [folder / f"{name}.png" for name in names]
