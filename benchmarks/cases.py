"""The measurements of run.py, each made in a process of its own, and printed as JSON.

usage: cases.py FUNCTION [ARGUMENT...]
"""

import importlib
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import numpy as np
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import splitting

comm = MPI.COMM_WORLD
EXACT = {"disk": 7.490039398678, "square": 52.24278039}
# The peer's grids and the widths of its stencils, from the cheapest up.
PEER_SETTINGS = {
    "disk": [(120, 15), (140, 15), (160, 15), (180, 15), (200, 20), (240, 30)],
    "square": [(120, 300), (140, 400), (160, 400)],
}
MAEIG = "-m", "maeig_fenicsx", "solve", "disk", "--quiet"


def timed(task):
    comm.Barrier()
    start = time.perf_counter()
    value = task()
    return time.perf_counter() - start, value


def peak_megabytes():
    return comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, MPI.MAX)


def repeated(task):
    """The median seconds of three calls after a first, which may compile, and the last value."""
    task()
    runs = [timed(task) for _ in range(3)]
    return np.median([seconds for seconds, _ in runs]), runs[-1][1]


def summary(result, seconds):
    assert result.converged
    return {
        "seconds": seconds,
        "eigenvalue": result.eigenvalue,
        "unknowns": result.dofs,
        "iterations": result.iterations,
    }


def peer(shape, rtol):
    """λ by the peer. Its first setting that meets the accuracy counts."""
    from peer import eigenvalue

    for cuts, width in PEER_SETTINGS[shape]:
        seconds, value = timed(partial(eigenvalue, shape, cuts, width, float(rtol)))
        if abs(value / EXACT[shape] - 1) <= float(rtol):
            return {"seconds": seconds, "setting": f"{cuts}² cells, width {width}"}
    raise SystemExit("No setting of the peer meets that accuracy.")


def ours(shape, rtol, method):
    seconds, result = repeated(lambda: maeig.solve(shape, method=method, rtol=float(rtol)))
    assert abs(result.eigenvalue / EXACT[shape] - 1) <= float(rtol)
    return {"seconds": seconds}


def peer_with_data(error):
    """The smooth Dirichlet test by the peer. Its first grid that meets the error counts."""
    from peer import smooth_test

    for cuts in range(160, 600, 20):
        seconds, reached = timed(partial(smooth_test, cuts, conditioning=4))
        if reached <= float(error):
            return {"seconds": seconds, "setting": f"{cuts}² cells"}
    raise SystemExit("No grid of the peer meets that error.")


def ours_with_data(error):
    arguments = "square", "(1 + r^2) * exp(r^2)", "exp(r^2/2)"
    # u's range is e − 1.
    rtol = float(error) / (np.e - 1)
    seconds, result = repeated(lambda: maeig.dirichlet(*arguments, degree=4, rtol=rtol))
    points = np.random.default_rng(0).random((10_000, 2))
    exact = np.exp((points**2).sum(axis=1) / 2)
    assert np.abs(result.evaluate(points) - exact).max() <= float(error)
    return {"seconds": seconds, "unknowns": result.dofs}


def levels(shape, rtol):
    """hull:N is that of N random points on a sphere."""
    if shape.startswith("hull"):
        shape = np.random.default_rng(0).normal(size=(int(shape[5:]), 3))
        shape /= np.linalg.norm(shape, axis=1, keepdims=True)
    maeig.solve("ngon:3", degree=2)
    seconds = min(timed(lambda: maeig.solve(shape, rtol=float(rtol)))[0] for _ in range(2))
    return {"seconds": seconds, "megabytes": peak_megabytes()}


def lattice(shape, nodes):
    """A whole solve by `monotone` with bounds, and one hull of its final lifted points."""
    from scipy.spatial import ConvexHull

    points = np.random.default_rng(1).normal(size=(12, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    domain = points if shape == "random" else shape
    options = {"method": "monotone", "bounds": True}
    if shape == "square":
        # At q = 2 itself, level sets would give the bounds.
        options |= {"problem": "power", "power": 2 - 1e-13}
    small = maeig.solve(domain, h=0.3, **options)
    libraries = peak_megabytes()
    h = (small.volume / int(nodes)) ** (1 / small.dimension)
    seconds, result = timed(lambda: maeig.solve(domain, h=h, **options))
    megabytes = peak_megabytes() - libraries
    lifted = result.u.function_space.tabulate_dof_coordinates()[:, : small.dimension]
    lifted = np.column_stack([lifted, result.u.x.array])
    hull = np.median([timed(lambda: ConvexHull(lifted))[0] for _ in range(3)])
    return {"seconds": seconds, "hull": hull, "unknowns": result.dofs, "megabytes": megabytes}


def step(cuts, count):
    """The mean of `count` steps of the march, after twice as many, and the same done plainly."""
    h = 1 / int(cuts)
    count = int(count)
    scheme = maeig.Scheme(epsilon=h**2, tau=h**2, gamma=5.78)
    states = splitting.iterate("disk", "linear", h=h, scheme=scheme)

    def advance(iterator, count):
        return next(itertools.islice(iterator, count - 1, None))

    advance(states, 2 * count)
    seconds, state = timed(lambda: advance(states, count))
    if comm.size > 1:
        return {"seconds": seconds / count}
    from plain_step import steps

    plain = steps(state, scheme)
    before = state.u.x.array.copy()
    next(plain)
    slow, u = timed(lambda: advance(plain, 20))
    assert np.abs(u - advance(states, 21).u.x.array).max() < 0.02 * np.abs(u - before).max()
    return {"seconds": seconds / count, "plain": slow / 20}


def first(method, cuts):
    """The paper's own scheme, of first order, for `linear`."""
    options = {"problem": "linear", "method": method}
    maeig.solve("disk", **options, h=0.5)
    maeig.solve("disk", **options | {"method": "steady"}, h=1 / 45)
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    return summary(result, seconds)


def second(cuts):
    """`steady` at order 2 for `eigen`, with its memory above that of the libraries."""
    options = {"method": "steady", "scheme": maeig.Scheme(order=2)}
    maeig.solve("disk", **options, h=0.5)
    importlib.import_module("scipy.spatial")
    libraries = peak_megabytes()
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    return summary(result, seconds) | {"megabytes": peak_megabytes() - libraries}


def to_tolerance(domain, degree, rtol):
    """`steady` for `eigen`, after a short run has compiled the forms."""
    warnings.simplefilter("ignore", UserWarning)
    options = {"method": "steady", "degree": int(degree), "rtol": float(rtol)}
    maeig.solve(domain, **options, max_steps=30)
    seconds, result = timed(lambda: maeig.solve(domain, **options))
    return summary(result, seconds)


def at_degree(degree, cuts):
    """The same on one mesh of the disk."""
    options = {"method": "steady", "degree": int(degree)}
    maeig.solve("disk", **options, h=0.1)
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    return summary(result, seconds)


def footprint(cuts):
    """The memory a rank, above that of the libraries, of a few steps and a checkpoint."""
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    options = {"method": "splitting", "max_steps": 3, "overwrite": True}
    with tempfile.TemporaryDirectory() as temporary:
        folder = comm.bcast(temporary)
        maeig.solve("disk", "bratu", level=0.5, h=0.5, out=folder, **options)
        libraries = peak_megabytes()
        result = maeig.solve("disk", "bratu", level=0.5, h=1 / int(cuts), out=folder, **options)
        return {"megabytes": peak_megabytes() - libraries, "unknowns": result.dofs}


def new_process(*words, **environment):
    """The seconds of a run of Python."""
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL, timeout=300)
    return timed(lambda: run([sys.executable, *words], env=os.environ | environment))[0]


def command():
    imports = "import mpi4py.MPI, dolfinx.fem.petsc"
    return {"seconds": new_process(*MAEIG), "import": new_process("-c", imports)}


def first_run():
    """`steady` with an empty form cache, and then again."""
    with tempfile.TemporaryDirectory() as cache:
        steady = partial(new_process, *MAEIG, "--method", "steady", XDG_CACHE_HOME=cache)
        return {"first": steady(), "seconds": steady()}


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    measured = globals()[name](*arguments)
    if comm.rank == 0:
        print(json.dumps(measured))
