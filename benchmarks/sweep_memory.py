"""500 small solves by each method must run in flat memory, and leave MPI's communicators free.

usage: mpirun -n 2 python sweep_memory.py [COUNT]
"""

import resource
import sys

from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx._runtime.communicators import count_free

comm = MPI.COMM_WORLD
count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
CASES = {
    "newton": ("ellipse:1,{}", {"rtol": 1e-2}),
    "newton, flags": ("box:1,1,{}", {"degree": 2}),
    "monotone": ("rectangle:1,{}", {"h": 0.2}),
    "steady": ("ellipse:{0},{0}", {"h": 0.3}),
    "steady, order 2": ("ellipse:{0},{0}", {"h": 0.3, "scheme": maeig.Scheme(order=2)}),
    "steady, rtol": ("ellipse:{0},{0}", {"h": 0.45, "rtol": 0.3}),
    "splitting": ("ellipse:{0},{0}", {"h": 0.4, "step_tol": 1e-3}),
}
# The growth allowed over the last four fifths of the solves.
MEGABYTES = 10


def held():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return comm.allreduce(peak, MPI.MAX), comm.allreduce(count_free(4096), MPI.MIN)


failures = 0
for name, (shape, options) in CASES.items():
    for index in range(count):
        if index == count // 5:
            before = held()
        maeig.solve(shape.format(1 + index / count / 10), method=name.split(",")[0], **options)
    after = held()
    grown = after[0] - before[0]
    lost = before[1] - after[1]
    failures += grown > MEGABYTES or lost > 0
    if comm.rank == 0:
        print(f"{name:14} {after[0]:.0f} MB, grown by {grown:.1f}; {lost} communicators lost")
sys.exit(failures > 0)
