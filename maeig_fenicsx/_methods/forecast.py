"""Telling the user early that a goal will take minutes, or is out of reach.

A forecast only speaks. What a run does never depends on the clock.
"""

from dataclasses import dataclass

from .._runtime.limits import limit

# A wait of so many seconds is worth a word.
LONG_WAIT = 90.0
# A run whose stages take less than this will soon say for itself what it has missed.
NOTICED_WAIT = 0.5
# A goal that needs so many times the limit on the unknowns is surely out of reach.
FAR_BEYOND = 4
# The usual power of its unknowns as which a stage's time grows (benchmarks/forecasts.py).
TIME_EXPONENT = 1.2
# The stages on the way take about as long as the last.
ALL_STAGES = 2.0


@dataclass(frozen=True, kw_only=True)
class Need:
    """The unknowns that a goal is expected to need, and the most that the method may take."""

    unknowns: float
    most: float
    #: The limit of `_runtime/limits.py` that sets `most`, if one does.
    limit_name: str | None = None
    #: A stage's time grows as this power of its unknowns.
    time_exponent: float = TIME_EXPONENT

    @classmethod
    def within(cls, limit_name: str, unknowns: float) -> "Need":
        """That of a method which may go up to this limit."""
        return cls(unknowns=unknowns, most=limit(limit_name), limit_name=limit_name)


def forecast(goal: str, need: Need, unknowns: float, seconds: float) -> str | None:
    """What to say of a goal, if anything, after a stage that had so many unknowns and seconds."""
    growth = min(need.unknowns, need.most) / unknowns
    wait = ALL_STAGES * seconds * growth**need.time_exponent
    is_out_of_reach = need.unknowns > FAR_BEYOND * need.most
    if wait < LONG_WAIT and not is_out_of_reach:
        return None
    needs = f"it needs about {roughly(need.unknowns)} unknowns"
    if need.unknowns <= need.most:
        return f"{goal} will take {duration(wait)}, since {needs}."
    allowed_by = (
        f"MAEIG_MAX_{need.limit_name} allows" if need.limit_name else "the finest stage has"
    )
    return (
        f"{goal} {'is' if is_out_of_reach else 'is probably'} out of reach: {needs}, where "
        f"{allowed_by} {roughly(need.most)}. The best within reach will take {duration(wait)}."
    )


def roughly(count: float) -> str:
    """A count to two digits."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e9 else f"{count:.1e}"


def duration(seconds: float) -> str:
    """A time to about one digit, which is all that a forecast has."""
    if seconds < LONG_WAIT:
        return "up to a minute or so"
    minutes = float(f"{seconds / 60:.1g}")
    return f"about {minutes:.0f} minutes" if minutes < 120 else f"about {minutes / 60:.0f} hours"
