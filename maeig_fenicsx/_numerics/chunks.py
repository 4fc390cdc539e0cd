"""Work on a long array, a few rows at a time."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The entries of one chunk's work arrays. More leave the cache, and fewer cost more calls.
CHUNK_ENTRIES = 50_000


def slices(count: int, width: int) -> Iterator[slice]:
    """Runs of so many rows in all, for work in place that makes arrays [row, width]."""
    length = max(1, CHUNK_ENTRIES // width)
    for first in range(0, count, length):
        yield slice(first, first + length)


def in_chunks(
    function: Callable[[NDArray[Any]], NDArray[Any]], rows: NDArray[Any], width: int
) -> NDArray[Any]:
    """`function(rows)`, for a function that treats each row alone and makes arrays [row, width]."""
    wanted_chunks = len(rows) * width // CHUNK_ENTRIES
    chunks = np.array_split(rows, max(1, min(len(rows), wanted_chunks)))
    return np.concatenate([function(chunk) for chunk in chunks])
