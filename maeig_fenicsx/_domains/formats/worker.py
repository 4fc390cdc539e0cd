"""A script that reads one mesh file: worker.py FOLDER FORMAT FILE MOST_BYTES SECONDS.

It has a process of its own, since the libraries exit, crash or spin on damaged files. It leaves
its answer in the folder: the pieces, or what is wrong.
"""

import builtins
import pickle
import signal
import sys
import types
from pathlib import Path
from typing import Any

_real_import = builtins.__import__


def _untimed_import(*arguments: Any, **options: Any) -> Any:
    """Import with the reader's timer paused, since a large library is slow to load."""
    seconds_left, _ = signal.setitimer(signal.ITIMER_PROF, 0)
    try:
        return _real_import(*arguments, **options)
    finally:
        signal.setitimer(signal.ITIMER_PROF, seconds_left)


def _stub_parent_packages() -> None:
    """Put an empty module in each parent's place, so this folder loads without DOLFINx or MPI."""
    for height, name in enumerate(("maeig_fenicsx._domains", "maeig_fenicsx"), 1):
        package = types.ModuleType(name)
        package.__path__ = [str(Path(__file__).parents[height])]
        sys.modules[name] = package


def _answer(folder: str, name: str, path: str, most_bytes: str, seconds: str) -> object:
    """The file's pieces, or a string that says why it cannot be read."""
    from maeig_fenicsx._domains.formats import pieces, registry, source

    try:
        file = source.Source(Path(path), Path(folder), float(most_bytes), float(seconds))
        return registry.FORMATS[name].read(file)
    except pieces.Unreadable as error:
        return str(error)
    except MemoryError:
        return "it claims more than it holds. Export the mesh again"
    except ModuleNotFoundError as error:
        return f"this format needs the package {error.name}. Run `pip install {error.name}`"
    except Exception as error:
        # The libraries raise errors of every type on a damaged file.
        one_line = " ".join(str(error).split())
        said = one_line[:200].rstrip(".")
        if not said:
            said = "it does not follow the format"
        return f"{said}. Export the mesh again, as Gmsh .msh, XDMF or VTU"


if __name__ == "__main__":
    builtins.__import__ = _untimed_import
    _stub_parent_packages()
    answer = _answer(*sys.argv[1:])
    Path(sys.argv[1], "answer").write_bytes(pickle.dumps(answer))
