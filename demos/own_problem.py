"""From your own mesh and your own g(u) to a picture.

python demos/own_problem.py [MESH] [DIR]
"""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

import maeig_fenicsx as maeig

mesh = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "meshes/superellipse.msh"
folder = sys.argv[2] if len(sys.argv) > 2 else "output/own_problem"


class Sinh(maeig.Problem):
    """det D²u = λ sinh|u|, with ∫(cosh u − 1) = 2."""

    level = 2.0

    def g(self, u):
        return np.sinh(-u)


result = maeig.solve(mesh, Sinh())
pictures = maeig.plot(result, folder)
if MPI.COMM_WORLD.rank == 0:
    print(result, *pictures, sep="\n")
