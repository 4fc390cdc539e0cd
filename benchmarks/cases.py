"""The measurements, each made in a process of its own: cases.py NAME [NUMBER] prints JSON."""

import importlib
import itertools
import json
import resource
import sys
import tempfile
import time
import warnings

import numpy as np
from mpi4py import MPI

import maeig_fenicsx as maeig
from maeig_fenicsx import splitting

comm = MPI.COMM_WORLD
# The reference λ, the accuracy wanted, and the peer's grids and stencils from the cheapest up.
CONTESTS = {
    "disk": (
        7.490039398678,
        1e-5,
        [(120, 15), (140, 15), (160, 15), (180, 15), (200, 20), (240, 30)],
    ),
    "square": (52.24278039, 1e-3, [(120, 300), (140, 400), (160, 400)]),
}


def timed(task):
    comm.Barrier()
    start = time.perf_counter()
    value = task()
    return time.perf_counter() - start, value


def peak_megabytes():
    return comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, MPI.MAX)


def contest(shape):
    import peer

    exact, rtol, settings = CONTESTS[shape]
    tried = []
    for setting in settings:
        seconds, value = timed(lambda setting=setting: peer.eigenvalue(shape, *setting, rtol))
        tried.append({"seconds": seconds, "setting": setting, "error": abs(value / exact - 1)})
        if tried[-1]["error"] <= rtol:
            break
    best = min(tried, key=lambda run: run["error"])
    runs = [timed(lambda: maeig.solve(shape, rtol=rtol)) for _ in range(8)]
    assert abs(runs[-1][1].eigenvalue / exact - 1) <= rtol
    ours = np.median([seconds for seconds, _ in runs[1:]])
    monotone = [timed(lambda: maeig.solve(shape, method="monotone", rtol=1e-3)) for _ in range(8)]
    monotone = np.median([seconds for seconds, _ in monotone[1:]])
    found = {"newton": ours, "monotone": monotone, "best": best}
    if shape == "disk":
        runs = [timed(lambda: maeig.solve(shape, method="steady", rtol=rtol)) for _ in range(4)]
        assert abs(runs[-1][1].eigenvalue / exact - 1) <= rtol
        found["steady"] = np.median([seconds for seconds, _ in runs[1:]])
    return found


def smooth_contest():
    """The smooth Dirichlet test to an error of 1e-6. The peer's first grid that meets it counts."""
    import peer

    for cuts in range(160, 600, 20):
        seconds, error = timed(lambda cuts=cuts: peer.smooth_test(cuts, conditioning=4))
        if error <= 1e-6:
            break
    arguments = "square", "(1 + r^2) * exp(r^2)", "exp(r^2/2)"
    # u's range is e − 1.
    runs = [
        timed(lambda: maeig.dirichlet(*arguments, degree=4, rtol=1e-6 / (np.e - 1)))
        for _ in range(6)
    ]
    points = np.random.default_rng(0).random((10_000, 2))
    assert np.abs(runs[-1][1].evaluate(points) - np.exp((points**2).sum(axis=1) / 2)).max() <= 1e-6
    ours = np.median([each for each, _ in runs[1:]])
    return {"peer": seconds, "cuts": cuts, "ours": ours, "dofs": runs[-1][1].dofs}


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
    field = result._field
    first = np.unique(field.vertices, return_index=True)[1]
    lifted = np.dstack([field.nodes, field.values]).reshape(-1, small.dimension + 1)[first]
    hull = np.median([timed(lambda: ConvexHull(lifted))[0] for _ in range(3)])
    return {"seconds": seconds, "megabytes": megabytes, "hull": hull, "nodes": result.dofs}


def step():
    """Steps 1000 to 1500 of the march on the disk at h = 1/80, and the same done plainly."""
    scheme = maeig.Scheme(epsilon=1 / 80**2, tau=1 / 80**2, gamma=5.78)
    states = splitting.iterate("disk", "linear", h=1 / 80, scheme=scheme)

    def advance(iterator, count):
        return next(itertools.islice(iterator, count - 1, None))

    advance(states, 1000)
    seconds, state = timed(lambda: advance(states, 500))
    if comm.size > 1:
        return {"ours": seconds / 500}
    from plain_step import steps

    plain = steps(state, scheme)
    before = state.u.x.array.copy()
    next(plain)
    slow, u = timed(lambda: advance(plain, 20))
    assert np.abs(u - advance(states, 21).u.x.array).max() < 0.02 * np.abs(u - before).max()
    return {"ours": seconds / 500, "plain": slow / 20}


def scheme(method, cuts):
    options = {"problem": "linear", "method": method}
    maeig.solve("disk", **options, h=0.5)
    maeig.solve("disk", **options | {"method": "steady"}, h=1 / 45)
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    assert result.converged
    return result.to_dict() | {"seconds": seconds, "megabytes": peak_megabytes()}


def second(cuts):
    """`steady` at order 2 for `eigen`, with its memory above that of the libraries."""
    options = {"method": "steady", "scheme": maeig.Scheme(order=2)}
    maeig.solve("disk", **options, h=0.5)
    importlib.import_module("scipy.spatial")
    libraries = peak_megabytes()
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    assert result.converged
    return result.to_dict() | {"seconds": seconds, "megabytes": peak_megabytes() - libraries}


def to_tolerance(domain, degree, rtol):
    """`steady` for `eigen`, after a short run has compiled the forms."""
    warnings.simplefilter("ignore", UserWarning)
    options = {"method": "steady", "degree": int(degree), "rtol": float(rtol)}
    maeig.solve(domain, **options, max_steps=30)
    seconds, result = timed(lambda: maeig.solve(domain, **options))
    assert result.converged
    return result.to_dict() | {"seconds": seconds}


def at_degree(degree, cuts):
    """The same on one mesh of the disk."""
    options = {"method": "steady", "degree": int(degree)}
    maeig.solve("disk", **options, h=0.1)
    seconds, result = timed(lambda: maeig.solve("disk", **options, h=1 / int(cuts)))
    assert result.converged
    return result.to_dict() | {"seconds": seconds}


def footprint(cuts):
    """The memory a rank, above that of the libraries, of a few steps and a checkpoint."""
    warnings.simplefilter("ignore", maeig.ConvergenceWarning)
    options = {"method": "splitting", "max_steps": 3, "overwrite": True}
    with tempfile.TemporaryDirectory() as temporary:
        folder = comm.bcast(temporary)
        maeig.solve("disk", "bratu", level=0.5, h=0.5, out=folder, **options)
        libraries = peak_megabytes()
        result = maeig.solve("disk", "bratu", level=0.5, h=1 / int(cuts), out=folder, **options)
        return {"megabytes": peak_megabytes() - libraries, "dofs": result.dofs}


if __name__ == "__main__":
    functions = (
        contest,
        smooth_contest,
        levels,
        lattice,
        step,
        scheme,
        second,
        to_tolerance,
        at_degree,
        footprint,
    )
    cases = {case.__name__: case for case in functions}
    measured = cases[sys.argv[1]](*sys.argv[2:])
    if comm.rank == 0:
        print(json.dumps(measured))
