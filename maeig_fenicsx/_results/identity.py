"""What a run must share with a stored one, if it is to resume that."""

from pathlib import Path

from .._methods.case import Case
from .._methods.scheme import PARTS, Scheme, as_document
from .._methods.settings import EXTRAS
from .._problems.choice import fingerprints
from .._runtime.errors import InputError
from .fingerprint import fingerprint
from .storage import Document

# The settings that may change from one run in a folder to the next.
FREE = ("max_steps", *EXTRAS)
# The member that knows a user's parts by their values, and how far other ranks may round those.
PARTS_SUMS = "parts_sums"
PARTS_ROUNDING = 1e-7
# The same for a weight and for boundary data, which another machine may round.
SAMPLES = ("weight_samples", "boundary_samples")
WEIGHT_ROUNDING = 1e-12
NO_WEIGHT = {"weight_fingerprint": None, "weight_sums": None}


def identity_of(case: Case, command: Document) -> Document:
    """`command` has the command's name and its own arguments. Every rank must call this."""
    settings = {key: value for key, value in case.settings.as_document().items() if key not in FREE}
    if case.settings.method is None:
        # A run that names no method goes on with whichever the folder has.
        del settings["method"]
    identity = {
        **command,
        "problem": case.problem_name,
        "power": case.problem._exponent(),
        **fingerprints(case.problem),
        **(case.weight.fingerprints() if case.weight else NO_WEIGHT),
        **(case.data.fingerprints() if case.data else {}),
        **settings,
        "domain_fingerprint": fingerprint(case.domain),
    }
    return case.comm.bcast(identity)


def require_same(identity: Document, stored_inputs: Document, folder: Path) -> None:
    """Refuse a stored checkpoint or result that is another run's, and say what differs."""
    stored = _with_whole_scheme(stored_inputs)
    own = _with_whole_scheme(identity)
    for name in PARTS:
        theirs, ours = (inputs["scheme"][name] or "the package's" for inputs in (stored, own))
        if theirs != ours:
            raise another_run(folder, f"part {name} differs ({theirs}, not {ours})")
    for key, value in own.items():
        if key not in (PARTS_SUMS, *SAMPLES) and stored.get(key) != value:
            name = key.removesuffix("_fingerprint").removesuffix("_sums").removesuffix("_has_blob")
            detail = f" ({stored.get(key)}, not {value})" if name == key else ""
            raise another_run(folder, f"{_noun(name, identity)} differs{detail}")
    for name, sums in identity.get(PARTS_SUMS, {}).items():
        if not _are_close(sums, stored[PARTS_SUMS][name], PARTS_ROUNDING):
            raise another_run(folder, f"part {name} differs, in the values that it gives")
    for key in SAMPLES:
        if not _are_close(own.get(key, []), stored.get(key, []), WEIGHT_ROUNDING):
            raise another_run(folder, f"{_noun(key.removesuffix('_samples'), identity)} differs")


def _noun(name: str, identity: Document) -> str:
    """A Dirichlet problem's f is stored as a weight is."""
    return "f" if name == "weight" and "boundary_samples" in identity else name


def _are_close(sums: list[float], others: list[float], rounding: float) -> bool:
    if len(sums) != len(others):
        return False
    return all(abs(a - b) <= rounding * sums[0] for a, b in zip(sums, others, strict=True))


def another_run(folder: Path, difference: str) -> InputError:
    """The error for a folder whose run is not this one."""
    return InputError(
        f"{folder} holds another run: its {difference}. "
        "Resume with the same arguments, or choose another folder."
    )


def _with_whole_scheme(inputs: Document) -> Document:
    """No scheme means the paper's, and before version 3 of the format every one had order 1."""
    return {**inputs, "scheme": as_document(Scheme()) | (inputs.get("scheme") or {})}
