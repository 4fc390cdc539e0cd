"""What must be settled before DOLFINx is imported, and whether that build of it will do."""

import importlib.util
import os
import sys
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from .signals import signals_kept

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# How each launcher tells the ranks on this node, and those of the whole job.
RANK_COUNTS = (
    ("MPI_LOCALNRANKS", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_LOCAL_SIZE", "OMPI_COMM_WORLD_SIZE"),
)
WANTED = "maeig-fenicsx needs DOLFINx 0.11 with petsc4py, for real numbers in double precision"
REMEDY = """Get it in one of these ways, in a copy of the repository:
  pip install ".[binary]"    (in a new environment; Linux on x86-64, glibc 2.34)
  conda env create -f environment.yml
  docker build -f docker/Dockerfile -t maeig ."""


def prepare() -> None:
    if importlib.util.find_spec("dolfinx") is None:
        _refuse("it is not installed", ModuleNotFoundError)
    if not any(name in os.environ for name in THREADS):
        # Each rank has one core, so BLAS threads would only contend, and slow a run severalfold.
        os.environ.update(dict.fromkeys(THREADS, "1"))
        if "numpy" in sys.modules:
            importlib.import_module("threadpoolctl").threadpool_limits(1, user_api="blas")
    if is_one_node(os.environ) and any(metadata.distributions(name="dolfinx-solver-real")):
        # No network is needed, and the wheel's UCX can crash while it probes for one.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    # PETSc would answer SIGTERM and SIGPIPE with a page of errors and MPI_Abort.
    with signals_kept():
        # The PyPI build of DOLFINx finds its MPI library through mpi4py.
        importlib.import_module("mpi4py.MPI")
        faults = _faults()
    if faults:
        _refuse(f"this one {' and '.join(faults)}", ImportError)


def is_one_node(environment: Mapping[str, str]) -> bool:
    for here, everywhere in RANK_COUNTS:
        if here in environment:
            return environment[here] == environment.get(everywhere)
    if "SLURM_JOB_ID" in environment:
        return environment.get("SLURM_JOB_NUM_NODES") == "1"
    return not any(name.startswith(("PMI_", "PMIX_")) for name in environment)


def _faults() -> list[str]:
    import dolfinx
    import numpy as np

    faults = []
    if dolfinx.__version__.split(".")[:2] != ["0", "11"]:
        faults.append(f"is version {dolfinx.__version__}")
    try:
        from petsc4py import PETSc
    except ImportError:
        return [*faults, "has no petsc4py"]
    scalars = [np.dtype(kind) for kind in (PETSc.ScalarType, dolfinx.default_scalar_type)]
    if any(kind.kind == "c" for kind in scalars):
        faults.append("is a complex build")
    if any(np.finfo(kind).bits < 64 for kind in scalars):
        faults.append("has single precision")
    return faults


def _refuse(fault: str, kind: type[ImportError]) -> None:
    message = f"{WANTED}, and {fault}. {REMEDY}"
    # The command line is imported through the package, so it cannot catch this.
    is_module = sys.argv[:1] == ["-m"] and "maeig_fenicsx" in sys.orig_argv
    if is_module or Path("".join(sys.argv[:1])).name == "maeig":
        print(message, file=sys.stderr)
        raise SystemExit(2)
    raise kind(message, name="dolfinx")


prepare()
