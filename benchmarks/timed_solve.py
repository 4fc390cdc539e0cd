"""Time one solve with whichever release is on the path: timed_solve.py DOMAIN RTOL REPEATS"""

import json
import statistics
import sys
import time

import numpy as np

import maeig_fenicsx as maeig

domain, rtol, repeats = sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3])
if domain == "egg":
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    domain = np.column_stack([np.cos(angles), np.sin(angles) * (0.7 + 0.15 * np.cos(angles))])
# These import the libraries, Gmsh among them.
maeig.solve("ngon:3", degree=2)
maeig.solve("disk", method="steady", h=0.5)
seconds = []
for _ in range(repeats):
    start = time.perf_counter()
    result = maeig.solve(domain, rtol=rtol)
    seconds.append(time.perf_counter() - start)
assert result.converged
estimate = result.error_estimate / result.eigenvalue
print(json.dumps({"seconds": statistics.median(seconds), "estimate": estimate}))
