import os
os.environ.setdefault("OPENBLAS_NUM_THREADS","1")
from mpi4py import MPI
