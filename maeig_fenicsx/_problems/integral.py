"""G(u) = ∫ᵤ⁰ g for any g, on panels that close in on its kinks, jumps and steep parts.

Everything here is in terms of the depth v = −u. Each octave 2ᵏ ≤ v ≤ 2ᵏ⁺¹ is cut until g is a
polynomial to rounding on every panel. The octaves follow a singularity at 0, and are examined only
as deep as G is asked for. The panels depend on g alone, so they are the same on every rank.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._numerics.arrays import Bools, Floats, gauss

type Sampled = Callable[[Floats], Floats]

# Below the first octave, g is taken to be a power of v.
FIRST_OCTAVE = -200
LAST_OCTAVE = 1000
FIRST_PANELS = 4
# A panel is done when its error is this share of its octave's integral, or is g's own rounding.
TOLERANCE = 1e-14
ROUNDING = 2e-15
# A jump needs about so many halvings. A g that is noisy would need ever more panels at once.
MOST_HALVINGS = 44
MOST_OPEN_PANELS = 20_000
# A user's G that disagrees with the rule on so few panels shows a feature that the rule has missed.
FEW_PANELS = 8

NODES, WEIGHTS = gauss(16)
# g is examined at the ends of a panel too, where a kink would hide from Gauss's points.
_PROBES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_LAST_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * _PROBES - 1, len(_PROBES) - 1))[-3:]


class Integral:
    """`g` and `given` take depths, and give NaN where they fail. `given` is the user's own G."""

    def __init__(self, g: Sampled, given: Sampled | None) -> None:
        self._g = g
        self._given = given
        self._noise = ROUNDING * float(np.fmin(abs(g(np.ones(1))[0]), 1))
        self._next_octave = FIRST_OCTAVE
        self._edges = np.array([2.0**FIRST_OCTAVE])
        self._sums = np.array([self._below_first_octave()])

    def __call__(self, v: Floats, g: Sampled) -> Floats:
        """G at these depths. `g` is the same function, and may report its failures."""
        self._extend(v)
        panel = (self._edges.searchsorted(v, side="right") - 1).clip(0)
        start = self._edges[panel]
        width = v - start
        rest = np.zeros(v.shape)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            rest += weight * g(start + node * width.clip(0))
        return np.where(width < 0, self._sums[0] * v / start, self._sums[panel] + width * rest)

    def edges(self, depth: float) -> Floats:
        """The panels' edges that are less deep than this."""
        self._extend(np.array([depth]))
        return self._edges[: self._edges.searchsorted(depth)]

    def has_cuts(self, depth: float) -> bool:
        """Whether a panel less deep than this was halved, and is not so near 0 as not to matter."""
        edges = self.edges(depth)
        edges = edges[edges > 1e-12 * depth]
        return bool((np.frexp(edges)[0] * 2 * FIRST_PANELS % 1).any())

    def _below_first_octave(self) -> float:
        """The sum of a geometric series, which is infinite if g is not integrable at 0."""
        first = 2.0**FIRST_OCTAVE
        shallow, deep = self._rule(np.array([first, 2 * first]), np.array([first, 2 * first]))
        if not 0 < shallow < np.inf:
            # So near to 0, a formula for g may have lost all its digits.
            return 0.0
        return float(shallow**2 / (deep - shallow)) if deep > 1.001 * shallow else np.inf

    def _extend(self, v: Floats) -> None:
        deepest = v[np.isfinite(v)].max(initial=1.0)
        last = min(int(np.frexp(deepest)[1]), LAST_OCTAVE)
        if self._next_octave == FIRST_OCTAVE:
            self._append(np.arange(FIRST_OCTAVE, 0))
        while self._next_octave < last:
            self._append(np.array([self._next_octave]))

    def _append(self, octaves: np.ndarray) -> None:
        starts, widths = self._panels(2.0**octaves)
        integrals = self._rule(starts, widths)
        # Where a formula fails long before u = 0, as 0/0, what lies nearer to 0 does not count.
        integrals[~np.isfinite(integrals) & (starts < 1e-14)] = 0
        self._edges = np.append(self._edges, starts + widths)
        self._sums = np.append(self._sums, self._sums[-1] + integrals.cumsum())
        self._next_octave = int(octaves[-1]) + 1

    def _panels(self, octaves: Floats) -> tuple[Floats, Floats]:
        """The starts and widths of the panels of these octaves, in order."""
        widths = octaves.repeat(FIRST_PANELS) / FIRST_PANELS
        starts = (octaves[:, None] * (1 + np.arange(FIRST_PANELS) / FIRST_PANELS)).ravel()
        by_octave = np.abs(np.nan_to_num(self._rule(starts, widths), posinf=0, neginf=0))
        allowed = TOLERANCE * by_octave.reshape(-1, FIRST_PANELS).sum(axis=1).repeat(FIRST_PANELS)
        done = []
        for _ in range(MOST_HALVINGS):
            is_open = self._is_unresolved(starts, widths, allowed)
            if not 0 < is_open.sum() <= MOST_OPEN_PANELS:
                break
            done.append([starts[~is_open], widths[~is_open]])
            widths = widths[is_open].repeat(2) / 2
            starts = starts[is_open].repeat(2) + widths * np.tile([0, 1], is_open.sum())
            allowed = allowed[is_open].repeat(2)
        starts, widths = np.hstack([*done, [starts, widths]])
        order = np.argsort(starts)
        return starts[order], widths[order]

    def _is_unresolved(self, starts: Floats, widths: Floats, allowed: Floats) -> Bools:
        values = self._g(starts[:, None] + widths[:, None] * _PROBES)
        misfit = np.abs(values @ _LAST_COEFFICIENTS.T).max(axis=1)
        rounding = 100 * ROUNDING * np.abs(values).max(axis=1) + self._noise
        is_open = (misfit - rounding) * widths > allowed
        # Close in on the depth at which g ceases to be a number, too.
        is_finite = np.isfinite(values)
        is_open |= is_finite.any(axis=1) & ~is_finite.all(axis=1)
        if self._given is not None:
            upper = self._given(starts + widths)
            gap = np.abs(upper - self._given(starts) - self._rule(starts, widths))
            disagrees = (gap > 1e-11 * np.abs(upper) + 10 * self._noise) & ~is_open
            if disagrees.sum() <= FEW_PANELS:
                is_open |= disagrees
        return is_open

    def _rule(self, starts: Floats, widths: Floats) -> Floats:
        return widths * (self._g(starts[:, None] + widths[:, None] * NODES) @ WEIGHTS)


def features(edges: Floats, depth: float) -> Floats:
    """Where the edges of the panels above this depth close in on a kink or a jump."""
    edges = edges[edges > 1e-12 * depth]
    widths = np.diff(edges, append=depth)
    is_narrowest = (widths <= np.roll(widths, 1)) & (widths < np.roll(widths, -1))
    # Each octave has panels whatever g is. Only those that were halved show a feature.
    return edges[is_narrowest & (widths < edges / (2 * FIRST_PANELS + 1))]
