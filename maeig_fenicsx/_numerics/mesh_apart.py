"""A script that runs one function of `mesher.py`: mesh_apart.py FILE.

The file holds the function's name and arguments, and afterwards its answer.
"""

import pickle
import sys
import types
from pathlib import Path

if __name__ == "__main__":
    # With an empty module in the package's place, the mesher loads without DOLFINx or MPI.
    package = types.ModuleType("maeig_fenicsx")
    package.__path__ = [str(Path(__file__).parents[1])]
    sys.modules[package.__name__] = package
    from maeig_fenicsx._numerics import mesher
    from maeig_fenicsx._runtime.errors import InputError

    path = Path(sys.argv[1])
    name, arguments, options = pickle.loads(path.read_bytes())
    try:
        answer = getattr(mesher, name)(*arguments, **options)
    except InputError as error:
        answer = error
    path.write_bytes(pickle.dumps(answer))
