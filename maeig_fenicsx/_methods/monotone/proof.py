"""Finds a function whose certificate proves upper − lower ≤ gap · lower, all on one rank.

With v scaled so that Σ wᵢ vᵢᵖ = 1, the bounds of docs/bounds.md are

    min mᵢ / (wᵢ vᵢ^q)  ≤  λ(P)  ≤  Σ vᵢ mᵢ / ‖v‖^(d+1).

Their gap falls as h², so a lattice's two eigenvalues tell how many nodes are needed. The nested
iteration goes on to such a lattice. There it takes further Newton steps, since the lower bound goes
by the worst node. The iterate is then written as a certificate, and the checker gives its bounds.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from ..._checker import ENVELOPE_VERSION, Certificate, Refused, verify
from ..._domains.certificates import certificate_arrays, certificate_frame
from ..._numerics.arrays import Floats, Ints
from ..._numerics.patches import vertices_of_pieces
from ..._runtime.errors import Breakdown
from ..._runtime.limits import limit
from ..._runtime.monitor import Progress
from ..forecast import Need, forecast
from ..method import power_of, size_exponent
from ..refinement import is_worthwhile
from ..states import Proof
from .envelope import Envelope
from .nested_iteration import NestedIteration
from .outline import RETREAT

# The share of a lattice's own gap that the lower bound may lose to the worst node's lack of mass.
SHORTFALL = 0.05
# The most Newton steps that are spent on the worst node.
STEPS_TO_TIGHTEN = 15
# The proved gap is expected to be this times a lattice's own, since the iteration stops early.
EXPECTED_LOSS = 1.06

# A lattice gets this times the nodes that the gap seems to need, so that it seldom just misses.
NODE_MARGIN = 1.05
# It has at least this times the nodes of the one before, or it would gain too little.
LEAST_GROWTH = 1.2
# It may have up to this times the next regular count, if that saves a further lattice.
LONGEST_STRETCH = 1.4

# A tie is undone by moving values by this share of the depth, and ten times more in each round.
NUDGE = 1e-13
# How often the checker is asked, with such a repair after each refusal.
REPAIRS = 5
# From a lattice of so many nodes on, its gap and its time are good enough for a forecast.
FORECAST_NODES = 1000

# A step, a proof, or a forecast of the time.
type Event = Progress | Proof | str


def prove(
    nested: NestedIteration, counts: list[float], gap: float, most_steps: float, *, insists: bool
) -> Iterator[Event]:
    """Refine until a certificate has this gap. Gives each step, each proof, and any forecast.

    `counts` are the regular lattices' nodes. A gap that is out of reach is given up early, unless
    the user `insists` on the best there is.
    """
    events = _refine(nested, counts, gap, insists=insists)
    while nested.steps < most_steps:
        event = next(events, None)
        if event is None:
            return
        yield event
    yield _certify(nested)
    raise Breakdown("--max-steps allows no further step")


def _refine(
    nested: NestedIteration, counts: list[float], gap: float, *, insists: bool
) -> Iterator[Event]:
    """`prove` with no limit on the steps.

    Only the last lattice is certified, and those that are expected to meet the gap.
    """
    d = nested.domain.dimension

    def needed(reached_gap: float) -> float:
        return float(len(nested.newton.lattice.nodes) * (reached_gap / gap) ** (d / 2))

    def count_after(reached_gap: float) -> float | None:
        """The next lattice's count, if the latest one has this gap."""
        return _next_count(counts, nested.count, needed(reached_gap), insists=insists)

    if not nested.has_begun:
        yield from nested.solve_on(counts[0], None)
    note = None
    while True:
        own_gap, expected_gap = _gaps(nested)
        next_count = count_after(expected_gap)
        if expected_gap <= gap or next_count is None:
            yield from _tighten(nested, own_gap)
            proof = _certify(nested)
            yield proof
            if proof.gap <= gap:
                return
            next_count = count_after(proof.gap)
        if next_count is None:
            return
        if insists and not note and nested.count >= FORECAST_NODES:
            need = Need.within("MONOTONE_NODES", needed(expected_gap))
            if note := forecast(f"The gap {gap:g}", need, nested.count, nested.seconds):
                yield note
        yield from nested.solve_on(next_count, None)


def _gaps(nested: NestedIteration) -> tuple[float, float]:
    """The relative gap of the latest lattice's two eigenvalues, and that expected of its proof."""
    eigenvalues = nested.eigenvalues()
    own_gap = min(1.0, abs(eigenvalues.gap) / eigenvalues.rayleigh)
    # The lower bound is that of the dilated polytope which holds the domain.
    exponent = size_exponent(nested.problem, nested.domain.dimension)
    dilation = nested.newton.lattice.polytope.dilation
    ratio_of_bounds = eigenvalues.rayleigh / eigenvalues.by_weights * dilation**exponent
    return own_gap, EXPECTED_LOSS * abs(ratio_of_bounds - 1)


def _next_count(counts: list[float], count: float, needed: float, *, insists: bool) -> float | None:
    """The next regular count, or the needed one if that is not much beyond it. None gives up."""
    finer_counts = [each for each in counts if each > LEAST_GROWTH * count]
    if not finer_counts:
        return None
    regular = finer_counts[0]
    wanted = max(NODE_MARGIN * needed, LEAST_GROWTH * count)
    next_count = wanted if wanted < LONGEST_STRETCH * regular else regular

    most = limit("MONOTONE_NODES")
    if insists:
        has_room = most > 1.01 * count
        return min(next_count, most) if has_room else None
    return next_count if is_worthwhile(next_count, wanted, most) else None


def _tighten(nested: NestedIteration, own_gap: float) -> Iterator[Progress]:
    """Step until no node costs the lower bound much, compared with the lattice's own gap."""
    # Any iterate proves some bounds, so a step that fails only ends the tightening.
    with suppress(Breakdown):
        for _ in range(STEPS_TO_TIGHTEN):
            if nested.newton.shortfall > SHORTFALL * own_gap:
                # Half as much is spent on surplus mass, which saves Newton steps.
                yield nested.step(SHORTFALL / 2 * own_gap)


def _certify(nested: NestedIteration) -> Proof:
    """The iterate's certificate and its bounds, with the near ties that misled Qhull undone."""
    fixed_arrays = _lattice_arrays(nested)
    envelope = nested.newton.envelope
    random = np.random.default_rng(0)
    for repair in range(REPAIRS):
        certificate = fixed_arrays | _envelope_arrays(envelope)
        try:
            lower, upper = verify(certificate)
        except Refused as error:
            refusal = error
        else:
            return Proof(lower, upper, certificate)
        if len(refusal.points) == 0:
            break
        envelope = _nudged(envelope, refusal.points, NUDGE * 10**repair, random)
    raise Breakdown(f"the checker refused the function: {refusal}")


def _lattice_arrays(nested: NestedIteration) -> Certificate:
    """The arrays of a certificate that give the problem, the domain and the latest lattice."""
    lattice = nested.newton.lattice
    frame = certificate_frame(nested.domain)
    arrays = {
        "format_version": np.array(ENVELOPE_VERSION),
        "q": np.array(power_of(nested.problem)),
        "centre": frame.centre,
        "stretch": frame.stretch @ lattice.polytope.axes.T,
        "nodes": lattice.nodes,
        "grid": lattice.grid,
        "owners": lattice.owners.astype(np.int32),
        **certificate_arrays(nested.domain),
    }
    if "corners" in arrays or "patches" in arrays:
        _, arrays["anchors"] = KDTree(anchor_points(arrays)).query(lattice.polytope.corners)
    return arrays


def anchor_points(certificate: Certificate) -> Floats:
    """The points [point, axis] by which a polytope or a curved mesh is known, in P's coordinates y.

    They are a polytope's corners, or the vertices of a mesh's boundary patches once those have been
    halved. Each corner of P has an anchor: the number of the nearest of these points. From the
    anchors the checker finds how far P must shrink to lie inside the domain.
    """
    inverse_stretch = np.linalg.inv(certificate["stretch"])

    def to_y(x: Floats) -> Floats:
        return (x - certificate["centre"]) @ inverse_stretch.T

    if "corners" in certificate:
        return to_y(certificate["corners"])
    return vertices_of_pieces(to_y(certificate["patches"]), int(certificate["halvings"]))


def _envelope_arrays(envelope: Envelope) -> Certificate:
    """The arrays of a certificate that give the function."""
    node_count = len(envelope.v)
    return {
        "values": envelope.v.copy(),
        "vertices": envelope.points[node_count:].copy(),
        "simplices": envelope.simplices,
    }


def _nudged(
    envelope: Envelope, at_fault: Ints, nudge: float, random: np.random.Generator
) -> Envelope:
    """The envelope after the nodes at fault are lowered, and the vertices at fault move inwards."""
    is_node = at_fault < len(envelope.v)
    nodes = at_fault[is_node]
    vertices = at_fault[~is_node]
    v = envelope.v.copy()
    v[nodes] += nudge * v.max() * random.random(len(nodes))
    points = envelope.points.copy()
    points[vertices] *= 1 - RETREAT * random.random((len(vertices), 1))
    return Envelope(points, v)
