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


def _untimed_import(*arguments: Any, real: Any = __import__, **options: Any) -> Any:
    left = signal.setitimer(signal.ITIMER_PROF, 0)[0]
    try:
        return real(*arguments, **options)
    finally:
        signal.setitimer(signal.ITIMER_PROF, left)


def _answer(folder: str, name: str, path: str, most_bytes: str, seconds: str) -> object:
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
        said = " ".join(str(error).split())[:200].rstrip(".") or "it does not follow the format"
        return f"{said}. Export the mesh again, as Gmsh .msh, XDMF or VTU"


if __name__ == "__main__":
    builtins.__import__ = _untimed_import
    # With an empty module in each package's place, this folder loads without DOLFINx or MPI.
    for height, name in enumerate(("maeig_fenicsx._domains", "maeig_fenicsx"), 1):
        sys.modules[name] = package = types.ModuleType(name)
        package.__path__ = [str(Path(__file__).parents[height])]
    Path(sys.argv[1], "answer").write_bytes(pickle.dumps(_answer(*sys.argv[1:])))
