"""The one domain of a file's pieces.

The pieces are grouped by their step in time. Those of a step are joined into one mesh, of which
only the cells of the highest dimension count, and `covered.py` finds its domain. All steps must
give the same domain.
"""

from contextlib import suppress

import numpy as np

from ..._runtime.errors import InputError
from ..domain import Domain
from ..formats.pieces import DIMENSION, Piece
from .blocks import Block
from .corners import from_points
from .covered import Overlap, cover
from .precision import last_digit


def from_pieces(pieces: list[Piece], *, hull: bool) -> Domain:
    """The domain that the pieces cover, which must be the same at every step."""
    steps = _without_repeats(_by_step(pieces))
    domains = [(step, _domain_of_step(group, hull)) for step, group in steps]
    first_step, domain = domains[0]
    for step, other in domains[1:]:
        if not _are_same(domain, other):
            raise InputError(f"its domain at {step} is not that at {first_step}. Export one step.")
    return domain


def _by_step(pieces: list[Piece]) -> dict[str, list[Piece]]:
    """The pieces of each step. A piece that names no step belongs to all of them."""
    steps: dict[str, list[Piece]] = {piece.step: [] for piece in pieces if piece.step}
    if not steps:
        return {"": pieces}
    for piece in pieces:
        if piece.step:
            steps[piece.step].append(piece)
        else:
            for group in steps.values():
                group.append(piece)
    return steps


def _without_repeats(steps: dict[str, list[Piece]]) -> list[tuple[str, list[Piece]]]:
    """The steps whose arrays differ from all before, so that a fixed mesh is checked once."""
    distinct: dict[int, tuple[str, list[Piece]]] = {}
    for step, group in steps.items():
        contents = []
        for piece in group:
            contents.append(piece.points.tobytes())
            contents.extend(block.nodes.tobytes() for block in piece.blocks)
        distinct.setdefault(hash(tuple(contents)), (step, group))
    return list(distinct.values())


def _are_same(a: Domain, b: Domain) -> bool:
    """Whether the two domains' volumes, centroids and second moments agree."""
    if a.dimension != b.dimension:
        return False
    centre_gap = a.frame.to_round(b.frame.centre)
    stretch_gap = (a.frame.stretch - b.frame.stretch) / a.radius
    largest_gap = np.abs(np.append(centre_gap, stretch_gap)).max()
    return bool(largest_gap < 1e-9 and abs(a.volume / b.volume - 1) < 1e-9)


def _domain_of_step(pieces: list[Piece], hull: bool) -> Domain:
    """The domain that these pieces cover together, or that each of them covers alone."""
    d = max((_dimension(piece) for piece in pieces), default=0)
    highest = [piece for piece in pieces if _dimension(piece) == d]
    points = np.concatenate([np.empty((0, 3)), *(piece.points for piece in highest)])
    if d == 0 and hull:
        return from_points(points, hull=True)
    if d == 0:
        raise InputError(
            "the mesh has no 2D or 3D cells. If it has physical groups, put the surface or the "
            "volume in one too, since Gmsh saves only those. For a cloud of points, use --hull."
        )
    try:
        return cover(points, _joined_blocks(highest, d), hull=hull, unit=_coarsest_unit(highest))
    except Overlap:
        # A file may hold several meshes of one domain.
        if len(highest) > 1:
            with suppress(InputError):
                first = _domain_of_step(highest[:1], hull)
                if all(_are_same(first, _domain_of_step([piece], hull)) for piece in highest[1:]):
                    return first
        raise


def _dimension(piece: Piece) -> int:
    """The highest dimension of the piece's cells, or 0 if it has none."""
    return max((DIMENSION[block.shape] for block in piece.blocks), default=0)


def _joined_blocks(pieces: list[Piece], d: int) -> list[Block]:
    """The blocks of dimension d, with their nodes numbered through all the pieces' points."""
    blocks = []
    offset = 0
    for piece in pieces:
        blocks += [Block.of(block, offset) for block in piece.blocks if DIMENSION[block.shape] == d]
        offset += len(piece.points)
    return blocks


def _coarsest_unit(pieces: list[Piece]) -> float:
    """The largest last digit of any piece, which placing or joining them may have hidden."""
    unit = 0.0
    if len(pieces) == 1 and pieces[0].written is None:
        return unit
    for piece in pieces:
        written = piece.points if piece.written is None else piece.written
        if np.isfinite(written).all():
            unit = max(unit, last_digit(written, if_surely_rounded=True))
    return unit
