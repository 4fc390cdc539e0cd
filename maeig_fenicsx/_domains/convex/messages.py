"""The wording that the messages about domains have in common."""

from ..._numerics.arrays import Floats

HULL_ADVICE = "or take the convex hull with --hull"


def describe(point: Floats) -> str:
    """The point as a message shows it, such as (0.5, 1)."""
    # Adding zero turns −0 into 0.
    return "(" + ", ".join(f"{x + 0.0:.9g}" for x in point) + ")"
