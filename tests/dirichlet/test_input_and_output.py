"""What `dirichlet` refuses, and its command, its summary and its folders."""

import json
import pickle
import re

import dolfinx
import numpy as np
import pytest
import ufl
from made import STANDARD
from mpi4py import MPI
from support import command, long

import maeig_fenicsx as maeig

SMOOTH = STANDARD["smooth"]


def place_in(error):
    found = re.search(r"at \(([-+.,\de ]+)\)", str(error.value))
    return np.array(found[1].split(","), dtype=float)


@pytest.mark.parametrize(
    ("domain", "f", "words", "is_at"),
    [
        ("square", -1, "f is negative", lambda x: True),
        ("square", "x - 0.2", "f is negative", lambda x: x[0] < 0.2),
        ("square", "1/r - 0.72", "f is negative", lambda x: np.hypot(*x) > 1.38),
        (
            "disk",
            "1 - 2*heaviside(0.012 - hypot(x - 0.3, y), 0)",
            "negative",
            lambda x: abs(x[0] - 0.3) < 0.02,
        ),
        ("square", "sqrt(x - 0.5)", "f is not finite", lambda x: x[0] < 0.5),
        ("disk", "1/r", "f is not finite", lambda x: not x.any()),
        ("disk", "1 - log(r)", "f is not finite", lambda x: not x.any()),
        ("square", "1/r + 1/hypot(x - 0.7, y - 0.4)", "pole", lambda x: np.allclose(x, [0.7, 0.4])),
        ("cube", "1/abs(z - 0.3)", "pole", lambda x: np.isclose(x[2], 0.3)),
    ],
)
def test_a_bad_f_is_refused_with_its_place(domain, f, words, is_at):
    with pytest.raises(maeig.InputError, match=words) as error:
        maeig.dirichlet(domain, f, "r^2")
    assert is_at(place_in(error))
    assert "weight" not in str(error.value)


@pytest.mark.parametrize(
    ("domain", "data", "words", "is_at"),
    [
        ("square", "-log(x)", "not finite", lambda x: x[0] == 0),
        ("square", "1/r", "not finite", lambda x: not x.any()),
        ("disk", "sqrt(x)", "not finite", lambda x: x[0] < 0),
        ("disk", "1/(x - 0.3)", "not finite", lambda x: np.isclose(x[0], 0.3)),
        ("disk", "log(abs(y - 0.3))", "not finite", lambda x: np.isclose(x[1], 0.3)),
        ("square", "-x^2", "not convex", lambda x: x[1] in (0, 1)),
        ("square", "1000 + 50*x - 1e-6*y^2", "not convex", lambda x: x[0] in (0, 1)),
        (
            "square",
            "r^2 + 1e-3*exp(-((x - 0.3)^2 + y^2)/0.002^2)",
            "not convex",
            lambda x: abs(x[0] - 0.3) < 0.01,
        ),
        ("stadium", "-abs(x)", "not convex", lambda x: abs(x[1]) == 1),
        ("halfdisk", "cos(x)", "not convex", lambda x: x[1] == 0),
        ("cube", "x*y", "not convex", lambda x: x[2] in (0, 1)),
        ("cylinder", "-z^2", "not convex", lambda x: np.isclose(np.hypot(*x[:2]), 1, 1e-5)),
        ("cone", "-x^2 - y^2 + 10*z^2", "not convex", lambda x: x[2] == 0),
    ],
)
def test_bad_data_are_refused_with_their_place(domain, data, words, is_at):
    with pytest.raises(maeig.InputError, match=f"boundary function is {words}") as error:
        maeig.dirichlet(domain, 1, data)
    assert is_at(place_in(error))


@pytest.mark.parametrize(
    ("domain", "data"),
    [("disk", "-x^2"), ("square", "x*y"), ("halfdisk", "-y^2"), ("ngon:7", "3*x - y + 1e9")],
)
def test_data_need_be_convex_only_along_flat_sides(domain, data):
    assert maeig.dirichlet(domain, 1, data, h=0.1).converged


def test_a_function_on_a_mesh_is_forgiven_its_interpolation():
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 7, 7)
    data = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 3)))
    data.interpolate(lambda x: np.abs(x[0] - 0.5) ** 3 + np.maximum(x[1] - 0.3, 0) ** 2)
    assert maeig.dirichlet("square", 1, data, h=0.1).converged
    data.interpolate(lambda x: -(x[0] ** 2))
    with pytest.raises(maeig.InputError, match="not convex"):
        maeig.dirichlet("square", 1, data)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"f": np.nan}, "f is not finite"),
        ({"boundary": np.inf}, "boundary function is not finite"),
        ({"f": None}, "f must be a number"),
        ({"boundary": [1, 2]}, "boundary must be a number"),
        ({"boundary": True}, "boundary must be a number"),
        ({"boundary": "2x"}, "boundary function '2x' is not a formula"),
        ({"boundary": lambda x: x}, "boundary function gives the shape"),
        ({"boundary": lambda x: x[0] + np.linalg.norm(x)}, "depends on the other points"),
        ({"method": "splitting"}, "method is steady"),
        ({"method": "newton", "boundary": "x^2"}, "not constant"),
        ({"scheme": maeig.Scheme(tau=0.1)}, "takes no tau"),
        ({"scheme": maeig.Scheme(normalise=lambda *_, **__: None)}, "takes no normalise"),
        ({"degree": 7}, "degree"),
        ({"h": 5}, "leaves no inside"),
        ({"h": 1e-6}, "unknowns"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(maeig.InputError, match=words):
        maeig.dirichlet("square", **arguments)


@pytest.mark.parallel(2)
@pytest.mark.parametrize("argument", ["f", "boundary"])
def test_a_late_failure_on_one_rank_is_raised_on_all(comm, argument):
    steps = []

    def function(x):
        if steps and comm.rank == 1:
            raise KeyError("late")
        return 1 + x[0] ** 2

    with pytest.raises(maeig.InputError, match="late"):
        maeig.dirichlet(
            "square",
            **{argument: function},
            h=0.05,
            progress=lambda report: report.step and steps.append(1),
        )


def test_its_result_is_no_start_for_an_eigenproblem():
    with pytest.raises(maeig.InputError, match="from dirichlet"):
        maeig.solve("square", start=SMOOTH.solve(h=0.2))


def test_the_summary_speaks_of_u():
    result = maeig.dirichlet("square", SMOOTH.f, SMOOTH.boundary + " + 0.123456", h=0.05)
    assert "λ" not in str(result)
    assert f"error {result.u_error:.1e}\nmin u = 1.12 near (0, 0)" in str(result)
    assert "no error estimate" in str(SMOOTH.solve(h=0.5))
    assert maeig.solve("disk").u_error is None


@pytest.mark.parametrize("ranks", [1, long(2)])
def test_the_command(folder, ranks):
    case = STANDARD["unbounded slope"]
    words = ["dirichlet", "square", "--f", case.f, "--boundary", "-sqrt(2-r^2)", "--h", "1/16"]
    status, output, _ = command(*words, "--json", "--out", folder, ranks=ranks)
    stored = maeig.load(folder)
    assert (status, json.loads(output)) == (0, stored.to_dict())
    assert stored.u_error == pytest.approx(case.solve(h=1 / 16).u_error, rel=1e-2)
    status, _, errors = command("dirichlet", "square", "--boundary", "-x^2", ranks=ranks)
    assert (status, errors.count("not convex")) == (2, 1)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 3])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("smooth", {"h": 0.1}),
        ("smooth", {"degree": 3, "rtol": 1e-4}),
        ("zero data", {"rtol": 0.01}),
    ],
)
def test_a_folder_holds_the_whole_result(folder, name, options):
    case = STANDARD[name]
    result = case.solve(**options, out=folder)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (20, 2))
    resumed = case.solve(**options, out=folder, resume=True, progress=pytest.fail)
    for stored in (resumed, maeig.load(folder, comm=MPI.COMM_SELF)):
        assert (stored.to_dict(), str(stored)) == (result.to_dict(), str(result))
        for order in range(3):
            assert stored.evaluate(points, order) == pytest.approx(
                result.evaluate(points, order), abs=1e-8
            )


def test_a_folder_knows_a_users_part(folder):
    def solve(factor, **options):
        scheme = maeig.Scheme(diffusion=lambda p, epsilon: factor * ufl.Identity(2))
        return SMOOTH.solve(h=0.2, scheme=scheme, out=folder, **options)

    assert solve(1).u_min == solve(1, resume=True).u_min
    with pytest.raises(maeig.InputError, match="diffusion differs"):
        solve(2, resume=True)


def test_a_folder_knows_its_data(folder):
    def data(shift):
        return lambda x: x[0] ** 2 + shift * x[1]

    maeig.dirichlet("disk", 2, data(0), h=0.2, out=folder)
    for arguments, words in [((2, data(1e-6)), "boundary differs"), ((3, data(0)), "f differs")]:
        with pytest.raises(maeig.InputError, match=words):
            maeig.dirichlet("disk", *arguments, h=0.2, out=folder, resume=True)
    with pytest.raises(maeig.InputError, match="command differs"):
        maeig.solve("disk", out=folder, resume=True)


@pytest.mark.parametrize("name", ["smooth", "zero data"])
def test_a_result_can_be_pickled(name):
    result = STANDARD[name].solve(rtol=0.05)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.evaluate([0.3, 0.4], 2) == pytest.approx(result.evaluate([0.3, 0.4], 2))
