"""The versions of this package and of those that it stands on, and the tools that it lacks."""

import importlib
import os
import platform
import shutil
import sysconfig
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import basix
import dolfinx
import mpi4py
import numpy
import ufl
from mpi4py import MPI
from petsc4py import PETSc

VERSION = "0.5.0"


def versions() -> dict[str, str]:
    return {
        "maeig-fenicsx": VERSION,
        "python": platform.python_version(),
        **{module.__name__: module.__version__ for module in (dolfinx, basix, ufl, numpy, mpi4py)},
        **{name: _installed(name) for name in ("scipy", "gmsh", "python-flint")},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split()),
    }


def _installed(name: str) -> str:
    """From a package's record if it has one, since importing Gmsh is slow and may fail."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(name)
    with suppress(ImportError, OSError):
        return str(importlib.import_module(name.removeprefix("python-")).__version__)
    return "not found"


def missing_tools() -> list[str]:
    """Of those that DOLFINx needs to compile a form."""
    words = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split() or ["cc"]
    folders = sysconfig.get_path("include"), sysconfig.get_path("platinclude")
    missing = [] if shutil.which(words[0]) else [f"the C compiler {words[0]}"]
    has_headers = any(Path(folder, "Python.h").exists() for folder in folders)
    return missing if has_headers else [*missing, f"Python's headers in {folders[0]}"]
