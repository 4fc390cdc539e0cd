"""How many nodes the lattices of a solve have, from the coarsest to the finest.

In d dimensions, lattice k has about (FIRST_BOXES · REFINEMENT^k)^d nodes. If the user fixes h, the
counts go down from the last lattice instead, in the same ratio.
"""

# The boxes along a side of the coarsest lattice, by dimension. It is solved from a cold start.
FIRST_BOXES = {2: 9, 3: 5}
# The ratio of one lattice's h to the next one's, by dimension. The nearer it is to 1, the better
# a start the lattice before gives, and the worse an estimate.
REFINEMENT = {2: 5 / 3, 3: 1.42}
# More lattices than any memory holds.
MOST_LATTICES = 16
# Going down, no lattice is added that has only this share of the usual coarsest one's nodes.
SMALLEST_SHARE = 0.6


def regular_counts(d: int) -> list[float]:
    """The counts of a solve that refines until its tolerance is met."""
    counts: list[float] = []
    for k in range(MOST_LATTICES):
        boxes = FIRST_BOXES[d] * REFINEMENT[d] ** k
        # An odd number of boxes along a side puts a node at the centre of a symmetric domain.
        odd_boxes = 2 * int(boxes / 2) + 1
        counts.append(odd_boxes**d)
    return counts


def counts_up_to(count: float, d: int, least: int) -> list[float]:
    """The counts of a solve whose last lattice has this one. There are at least `least`."""
    ratio = REFINEMENT[d] ** d
    too_few = SMALLEST_SHARE * FIRST_BOXES[d] ** d
    counts = [max(count, 1.0)]
    while counts[0] / ratio > too_few or len(counts) < least:
        counts.insert(0, max(counts[0] / ratio, 1.0))
    return counts
