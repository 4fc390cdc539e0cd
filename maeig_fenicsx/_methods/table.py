"""The methods, with what each takes and gives."""

import importlib
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Entry:
    """`options` are those that the method takes beside h, max_steps and step_tol."""

    folder: str
    options: tuple[str, ...]
    #: The kinds of domain that it takes, and those that it is chosen for, in the table's order.
    domains: tuple[str, ...]
    default_for: tuple[str, ...] = ()
    #: The kinds for which it is chosen only if its class's `suits` says so.
    may_suit: tuple[str, ...] = ()
    #: Whether λ is the domain's, with an estimate, or only the mesh's.
    estimates: bool = True
    #: Whether a single solve has checkpoints.
    resumes: bool = False
    #: Whether it proves bounds.
    proves: bool = False

    @property
    def build(self) -> Any:
        """The folder's `Method` of the same name. A run imports only its own method."""
        module = importlib.import_module(f".{self.folder}.method", __package__)
        return getattr(module, self.folder.capitalize())


SMOOTH_INSIDE = ("oval", "polygon", "curved mesh")
MESHED = (*SMOOTH_INSIDE, "polyhedron", "curved surface")
ALL = (*MESHED, "cylinder or cone")
METHODS = {
    "newton": Entry("newton", ("rtol", "degree"), MESHED, SMOOTH_INSIDE, ("polyhedron",)),
    "monotone": Entry("monotone", ("rtol",), ALL, ALL, proves=True),
    "steady": Entry("splitting", ("scheme",), MESHED, estimates=False, resumes=True),
    "splitting": Entry("splitting", ("scheme",), MESHED, estimates=False, resumes=True),
}
