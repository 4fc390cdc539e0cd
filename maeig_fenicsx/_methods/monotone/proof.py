"""Finding a function whose certificate proves a given gap. All of it is on one rank."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from ... import _checker
from ..._domains import Curved, Domain, Oval, Polytope, Ruled
from ..._runtime.errors import Breakdown
from ..._runtime.monitor import Progress
from ..method import Proof, power_of, size_exponent
from .envelope import Envelope
from .ladder import Ladder
from .outline import RETREAT
from .policy import is_worthwhile

# The share of the gap that the lower bound may lose, and the part of it spent on surplus mass.
SHORTFALL, SURPLUS, STEPS_TO_TIGHTEN = 0.05, 0.025, 15
# A tie is undone by moving values by this share of the depth, and ten times more in each round.
NUDGE, REPAIRS = 1e-13, 5


def prove(
    ladder: Ladder, counts: list[float], gap: float, most_steps: float
) -> Iterator[Progress | Proof]:
    """Go on up the ladder until a certificate has this gap. Gives each step, and each proof."""
    events = _ascend(ladder, counts, gap)
    while ladder.steps < most_steps:
        if (event := next(events, None)) is None:
            return
        yield event
    yield _certify(ladder)
    raise Breakdown("--max-steps allows no further step")


def _ascend(ladder: Ladder, counts: list[float], gap: float) -> Iterator[Progress | Proof]:
    n, exponent = ladder.domain.dimension, size_exponent(ladder.problem, ladder.domain.dimension)
    if not ladder.count:
        yield from ladder.climb(counts[0], None)
    while True:
        values, growth = ladder.values(), ladder.now.lattice.outline.growth
        # An iteration that is stopped early costs the lower bound a few per cent of the gap.
        expected = 1.06 * abs(values.high / values.low * growth**exponent - 1)
        following = _following(counts, ladder.count, values.nodes * (expected / gap) ** (n / 2))
        if expected <= gap or following is None:
            yield from _tighten(ladder, min(1.0, abs(values.gap) / values.high))
            yield (proof := _certify(ladder))
            needed = values.nodes * (proof.gap / gap) ** (n / 2)
            following = None if proof.gap <= gap else _following(counts, ladder.count, needed)
        if following is None:
            return
        yield from ladder.climb(following, None)


def _following(counts: list[float], count: float, needed: float) -> float | None:
    """The next regular count of nodes, or the needed one if that is not much beyond it."""
    needed = max(1.05 * needed, 1.2 * count)
    regular = next((each for each in counts if each > 1.2 * count), None)
    if regular is None:
        return None
    following = needed if needed < 1.4 * regular else regular
    return following if is_worthwhile(following, needed) else None


def _tighten(ladder: Ladder, gap: float) -> Iterator[Progress]:
    """Iterate until no node holds the lower bound back, beside the lattice's own `gap`."""
    with suppress(Breakdown):
        for _ in range(STEPS_TO_TIGHTEN):
            if ladder.now.shortfall > SHORTFALL * gap:
                yield ladder.step(SURPLUS * gap)


def _certify(ladder: Ladder) -> Proof:
    """The iterate's certificate, with the near ties that misled Qhull undone."""
    lattice, envelope, frame = ladder.now.lattice, ladder.now.envelope, ladder.domain.frame
    count, random = len(lattice.nodes), np.random.default_rng(0)
    certificate = {
        "format_version": np.array(_checker.FORMAT_VERSION),
        "q": np.array(power_of(ladder.problem)),
        "centre": frame.centre,
        "stretch": frame.stretch @ lattice.outline.axes.T,
        "nodes": lattice.nodes,
        "grid": lattice.grid,
        "owners": lattice.owners.astype(np.int32),
        **_as_given(ladder.domain),
    }
    if "corners" in certificate or "patches" in certificate:
        inside = _checker.hull_points(certificate)[0]
        certificate["anchors"] = KDTree(inside).query(lattice.outline.corners)[1]
    for repair in range(REPAIRS):
        points, v = envelope.points.copy(), envelope.v.copy()
        certificate |= {"values": v, "vertices": points[count:], "simplices": envelope.simplices}
        try:
            return Proof(*_checker.verify(certificate), certificate)
        except _checker.Refused as error:
            fault = error
        if not len(fault.points):
            break
        nodes, corners = np.split(fault.points, [fault.points.searchsorted(count)])
        v[nodes] += NUDGE * 10**repair * v.max() * random.random(len(nodes))
        points[corners] *= 1 - RETREAT * random.random((len(corners), 1))
        envelope = Envelope(points, v)
    raise Breakdown(f"the checker refused the function: {fault}")


def _as_given(domain: Domain) -> _checker.Certificate:
    if isinstance(domain, Polytope):
        return {"corners": np.asarray(domain.points, float)}
    if isinstance(domain, Oval):
        return {"oval": np.append(domain.axes, domain.exponent).astype(float)}
    if isinstance(domain, Ruled):
        return {"cone" if domain.is_cone else "cylinder": domain.sizes[1:].astype(float)}
    assert isinstance(domain, Curved)
    places = _checker.patch_lattice(domain.dimension, domain.degree)[:, 1:] / domain.degree
    return {"patches": domain.boundary_nodes(places), "halvings": np.array(domain.halvings)}
