"""What the package says beside its answer: a log that is silent unless asked for, and warnings."""

import contextlib
import logging
import os
import warnings
from pathlib import Path

LOGGER = logging.getLogger("maeig_fenicsx")
LOGGER.addHandler(logging.NullHandler())

# A warning points at the user's line, however deep in these it was issued.
_INSIDE = (f"{Path(__file__).parents[1]}{os.sep}", contextlib.__file__.removesuffix(".py"))


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning from the line of the user's program that called the package."""
    warnings.warn(message, category, skip_file_prefixes=_INSIDE)
