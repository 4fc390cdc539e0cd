"""A script that reads one mesh file: worker.py FOLDER FORMAT FILE MOST_BYTES.

It has a process of its own, since the libraries exit, crash or spin on damaged files.
"""

import importlib
import sys
import types
from pathlib import Path

if __name__ == "__main__":
    # Under a name of its own, this folder loads without the package, DOLFINx or MPI.
    sys.modules["maeig_formats"] = package = types.ModuleType("maeig_formats")
    package.__path__ = [str(Path(__file__).parent)]
    folder, name, path, most_bytes = sys.argv[1:]
    transfer = importlib.import_module("maeig_formats.transfer")
    transfer.read_into(Path(folder), name, Path(path), float(most_bytes))
