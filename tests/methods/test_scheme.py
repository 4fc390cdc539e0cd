"""The paper's scheme: its tables, its two drivers, its ranks, and its failures."""

import csv
import json
from contextlib import contextmanager

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from petsc4py import PETSc
from support import RADIAL, ROOT, arguments, command, long

import maeig_fenicsx as maeig

PROBLEMS = [("eigen", None), ("linear", None), ("power", 1.5), ("bratu", 3)]
with (ROOT / "demos/paper_tables.csv").open() as file:
    ROWS = list(csv.DictReader(file))


@contextmanager
def petsc_options(solver, choice):
    options = PETSc.Options(f"maeig_{solver}_")
    try:
        for key, value in choice.items():
            options[key] = value
        yield
    finally:
        for key in choice:
            del options[key]


@pytest.mark.parametrize(
    "row",
    [long(row) if int(row["cuts"]) > 40 else row for row in ROWS],
    ids=lambda row: f"table{row['table']}-{row['cuts']}",
)
def test_the_papers_tables(row):
    h, level = 1 / int(row["cuts"]), float(row["level"]) if row["level"] else None
    scheme = maeig.Scheme(epsilon=h**2, tau=float(row["tau_over_h2"]) * h**2)
    result = maeig.solve(
        row["domain"], row["problem"], level=level, method="steady", h=h, scheme=scheme
    )
    allowed = 0.035 if row["cuts"] == "10" or row["table"] == "6" else 0.015
    assert result.eigenvalue == pytest.approx(float(row["eigenvalue"]), rel=allowed)
    assert result.u_min == pytest.approx(float(row["u_min"]), rel=0.02)


@pytest.mark.parametrize(("domain", "h"), [("disk", 1 / 10), long("ball", 1 / 3)])
@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_marching_reaches_the_steady_state(case, domain, h):
    marched, steady = (
        maeig.solve(domain, **arguments(case), method=m, h=h) for m in ("splitting", "steady")
    )
    assert marched.eigenvalue == pytest.approx(steady.eigenvalue, rel=1e-6)
    assert marched.u_min == pytest.approx(steady.u_min, rel=1e-6)
    assert marched.history[-1] == marched.eigenvalue
    assert steady.iterations < 50


@pytest.mark.parametrize("options", [{"sqp": "single"}, {"sqp": "damped"}, {"gamma": 12}], ids=str)
@pytest.mark.parametrize("case", PROBLEMS[::3], ids=str)
def test_the_steady_state_depends_on_neither_sqp_nor_gamma(case, options):
    marched = maeig.solve(
        "disk", **arguments(case), method="splitting", h=1 / 8, scheme=maeig.Scheme(**options)
    )
    steady = maeig.solve("disk", **arguments(case), method="steady", h=1 / 8)
    assert marched.eigenvalue == pytest.approx(steady.eigenvalue, rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("case", PROBLEMS, ids=str)
def test_the_defaults_approach_shooting_at_first_order(case):
    cuts = (20, 40, 80, 160)
    results = [maeig.solve("disk", **arguments(case), method="steady", h=1 / n) for n in cuts]
    errors = np.array([[r.eigenvalue, r.u_min] for r in results]) - RADIAL[case][:2]
    of_eigenvalue, of_minimum = np.log2(errors[:-1] / errors[1:]).T
    assert of_eigenvalue == pytest.approx(1, abs=0.15)
    # The minimum reaches its order only on the finest meshes.
    assert 0.3 < of_minimum[0] < of_minimum[1] < of_minimum[2]
    assert of_minimum[-1] == pytest.approx(1, abs=0.15)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([2, 3])
@pytest.mark.parametrize(
    ("domain", "method", "h"),
    [
        ("disk", "splitting", 1 / 5),
        ("ellipse:1.5,1", "steady", 1 / 10),
        ("disk", "steady", 1 / 48),
        ("ball", "steady", 1 / 4),
    ],
)
def test_ranks_agree(domain, method, h):
    alone, together = (
        maeig.solve(domain, "bratu", level=1, method=method, h=h, comm=comm)
        for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
    )
    assert together.dofs == alone.dofs
    assert (together.eigenvalue, together.u_min) == pytest.approx(
        (alone.eigenvalue, alone.u_min), rel=1e-8
    )


@pytest.mark.parametrize(
    "words",
    [
        ("disk", "--method", "steady", "--h", "1/10"),
        ("four.mesh", "--method", "splitting"),
        ("ball", "--degree", "4"),
    ],
    ids=str,
)
@pytest.mark.long
def test_eight_ranks_agree_with_one_though_some_have_no_cells(words, folder):
    (folder / "four.mesh").write_text(
        "MeshVersionFormatted 2 Dimension 2 Vertices 5 0 0 0 1 0 0 0 1 0 -1 0 0 0 -1 0 "
        "Triangles 4 1 2 3 0 1 3 4 0 1 4 5 0 1 5 2 0 End"
    )
    runs = [
        command("solve", *words, "--json", "--out", f"r{n}", ranks=n, cwd=folder) for n in (1, 8)
    ]
    assert [status for status, _, _ in runs] == [0, 0]
    one, eight = (json.loads(output) for _, output, _ in runs)
    assert eight["eigenvalue"] == pytest.approx(one["eigenvalue"], rel=1e-8)


@pytest.mark.parallel([1, 2])
def test_a_dolfinx_mesh_is_used_as_given(comm):
    path = ROOT / "meshes/disk.msh"
    from_file = maeig.solve(path, method="steady")
    mesh = from_file.u.function_space.mesh
    given = maeig.solve(mesh, method="steady")
    assert given.u.function_space.mesh is mesh
    assert given.eigenvalue == pytest.approx(from_file.eigenvalue, rel=1e-8)
    cube = dolfinx.fem.form(abs(given.u) ** 3 * ufl.dx)
    assert comm.allreduce(dolfinx.fem.assemble_scalar(cube)) == pytest.approx(1, rel=0.02)
    finer = maeig.solve(mesh, method="steady", h=0.06)
    assert given.eigenvalue < finer.eigenvalue < RADIAL["eigen", None][0]


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("domain", "options", "cause"),
    [
        ("square", {"method": "steady", "h": 1 / 40}, "stalled"),
        ("disk", {"method": "splitting", "h": 0.2, "scheme": maeig.Scheme(tau=1e-18)}, "so small"),
        ("disk", {"method": "splitting", "h": 1 / 10, "max_steps": 5}, "after 5 steps"),
        (
            "ball",
            {"method": "steady", "h": 1 / 5, "scheme": maeig.Scheme(tau=0.5)},
            "spike|stalled",
        ),
    ],
)
def test_failures_are_reported_on_every_rank(domain, options, cause):
    with pytest.warns(maeig.ConvergenceWarning, match=cause):
        assert not maeig.solve(domain, **options).converged


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("splitting", "elliptic"),
        ("steady", "steady"),
        ("steady", "hessian0"),
        ("steady", "hessian"),
        ("monotone", "monotone"),
    ],
)
def test_each_solver_takes_options_and_its_loss_is_reported(method, name):
    crippled = {"ksp_type": "gmres", "pc_type": "none", "ksp_max_it": 1, "ksp_rtol": 1e-14}
    loss = pytest.warns(maeig.ConvergenceWarning, match=f"maeig_{name}_ failed")
    with petsc_options(name, crippled), loss:
        assert not maeig.solve("disk", method=method, h=0.25).converged


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    "choice", [{"pc_type": "gamg"}, {"ksp_type": "preonly", "pc_type": "lu"}], ids=str
)
@pytest.mark.parametrize("name", ["steady", "hessian", "elliptic"])
def test_a_users_choice_of_solver_gives_the_same_answer(name, choice):
    method = "splitting" if name == "elliptic" else "steady"
    expected = maeig.solve("disk", method="steady", h=0.15).eigenvalue
    with petsc_options(name, choice):
        assert maeig.solve("disk", method=method, h=0.15).eigenvalue == pytest.approx(
            expected, rel=1e-7
        )


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.parametrize(
    "choice",
    [
        {"ksp_type": "preonly"},
        {"ksp_type": "preonly", "pc_type": "none"},
        {"ksp_rtol": 0.5},
        {"ksp_atol": 1e3},
        {"ksp_type": "richardson", "ksp_convergence_test": "skip", "ksp_max_it": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["steady", "hessian", "elliptic"])
def test_a_solver_that_does_not_solve_gives_no_wrong_answer(name, choice):
    method = "splitting" if name == "elliptic" else "steady"
    expected = maeig.solve("disk", method="steady", h=0.3).eigenvalue
    with petsc_options(name, choice):
        result = maeig.solve("disk", method=method, h=0.3)
    if result.converged:
        assert result.eigenvalue == pytest.approx(expected, rel=1e-7)
    else:
        assert f"maeig_{name}_ failed" in result.message
