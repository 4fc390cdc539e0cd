"""The versions of this package and of those that it stands on."""

import platform

import basix
import dolfinx
import mpi4py
import numpy
import ufl
from mpi4py import MPI
from petsc4py import PETSc

VERSION = "0.3.0"


def versions() -> dict[str, str]:
    return {
        "maeig-fenicsx": VERSION,
        "python": platform.python_version(),
        **{module.__name__: module.__version__ for module in (dolfinx, basix, ufl, numpy, mpi4py)},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split()),
    }
