"""The methods, with what each takes and gives."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass

from .method import Method


@dataclass(frozen=True)
class Entry:
    """`options` are those that the method takes beside h, max_steps and step_tol."""

    folder: str
    options: tuple[str, ...]
    #: Whether λ is the domain's, with an estimate, or only the mesh's.
    estimates: bool = True
    #: Whether a single solve has checkpoints.
    resumes: bool = False

    @property
    def build(self) -> Callable[..., Method]:
        """The folder's class of the same name. A run imports only its own method."""
        module = importlib.import_module(f".{self.folder}.method", __package__)
        return getattr(module, self.folder.capitalize())


METHODS = {
    "newton": Entry("newton", ("rtol", "degree")),
    "steady": Entry("splitting", ("scheme",), estimates=False, resumes=True),
    "splitting": Entry("splitting", ("scheme",), estimates=False, resumes=True),
}
