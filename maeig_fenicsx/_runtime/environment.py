"""What must be settled before DOLFINx is imported."""

import importlib.util
import os
import sys

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
MISSING = """maeig-fenicsx needs DOLFINx 0.11, which is not installed. Get it in one of these ways:
  pip install "maeig-fenicsx[binary]"               (Linux on x86-64, Python 3.12 or later)
  conda install -c conda-forge fenics-dolfinx=0.11
  spack install py-fenics-dolfinx@0.11
  docker run -it dolfinx/dolfinx:v0.11.0"""


def prepare() -> None:
    if importlib.util.find_spec("dolfinx") is None:
        raise ModuleNotFoundError(MISSING, name="dolfinx")
    if not any(name in os.environ for name in THREADS):
        # Each rank has one core, so BLAS threads would only contend, and slow a run severalfold.
        os.environ.update(dict.fromkeys(THREADS, "1"))
        if "numpy" in sys.modules:
            importlib.import_module("threadpoolctl").threadpool_limits(1, user_api="blas")
    ranks = int(os.environ.get("MPI_LOCALNRANKS", "1"))
    if ranks == int(os.environ.get("PMI_SIZE", "1")) and "SLURM_JOB_ID" not in os.environ:
        # On one node no network is needed, and UCX can crash while it probes for one.
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    # The PyPI build of DOLFINx finds its MPI library through mpi4py.
    importlib.import_module("mpi4py.MPI")


prepare()
