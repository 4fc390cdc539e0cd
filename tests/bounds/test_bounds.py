"""The bounds that a run proves, above all by envelopes, and the certificate that it leaves."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from damage import certificate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from support import (
    BALL,
    CUBE,
    DISK,
    HEXAGON,
    PLANE,
    POLYHEDRA,
    RADIAL,
    SQUARE,
    TRIANGLE,
    arguments,
    assert_covers,
    assert_encloses,
    body,
    by_envelope,
    command,
    gmsh_file,
    long,
    read,
)

import maeig_fenicsx as maeig
from maeig_fenicsx._methods.monotone import lattice, outline, proof
from maeig_fenicsx._methods.newton.levels.method import LevelElements
from maeig_fenicsx._results.digits import proved


def solve(domain, **options):
    return maeig.solve(domain, method="monotone", bounds=True, **options)


@pytest.mark.parametrize(
    ("domain", "q", "exact"),
    [
        ("square", 1, PLANE["square"][1]),
        ("rectangle:1e-9,1e9", 2, SQUARE),
        ("superellipse:2.5", 2, 6.3952033521),
        ("superellipse:1e8", 2, SQUARE / 16),
        ("ellipse:4,0.25", 1.5, RADIAL["power", 1.5][0]),
        ("cube", 2, 250.30635),
        ("cube", 1, 359.8),
        ("ellipsoid:2,1,0.5", 1.5, RADIAL["power", 1.5][2]),
        ("cylinder:2,3", 3, 267.426 / (12 * np.pi) ** 2),
        ("cone:2,3", 3, 195.24 / (4 * np.pi) ** 2),
        ("cone:2,3", 0.5, None),
        ("ngon:5", 0.3, None),
    ],
)
def test_verify_gives_the_runs_own_bounds_on_each_kind_of_domain(folder, domain, q, exact):
    result = certificate(folder, domain, 700, q)[1]
    assert maeig.verify(folder) == (result.lower_bound, result.upper_bound)
    exact = exact or maeig.solve(domain, "power", power=q, degree=5).eigenvalue
    assert_encloses(result, exact, (0.02 if result.dimension == 2 else 0.4) / min(q, 1))


@pytest.mark.parametrize(("n", "order", "q"), [(2, 2, 2), (2, 4, 1.5), long(3, 2, 3)])
def test_a_curved_meshs_certificate_has_the_files_own_nodes(folder, n, order, q):
    import meshio

    def build(occ):
        return occ.addDisk(0, 0, 0, 1, 1) if n == 2 else occ.addSphere(0, 0, 0, 1)

    path = gmsh_file(folder / "a.msh", build, n, 0.25 * n, ElementOrder=order)
    arrays, result = certificate(folder / "out", path, 700, q)
    assert maeig.verify(folder / "out") == (result.lower_bound, result.upper_bound)
    assert_encloses(
        result, {2: DISK, 1.5: RADIAL["power", 1.5][0], 3: BALL}[q], 0.02 * 15 ** (n - 2)
    )
    written = set(map(tuple, meshio.read(path).points[:, :n]))
    assert set(map(tuple, arrays["patches"].reshape(-1, n))) <= written


def test_the_command_shows_the_subject_and_refuses_damage_with_status_2(folder):
    corners = np.loadtxt(body("cut_square.csv"), delimiter=",", skiprows=1)
    arrays, result = certificate(folder, corners)
    assert np.array_equal(arrays["corners"], corners)
    status, output, _ = command("verify", folder)
    assert (status, output.splitlines()[-2:]) == (
        0,
        ["q = 1.9999999999999", str(result).splitlines()[1]],
    )
    assert f"hull of {len(corners)} points" in output
    assert all(repr(corner) in output for corner in corners.tolist())
    shown = json.loads(command("verify", folder / "certificate.npz", "--json", ranks=2)[1])
    assert shown == {
        "lower_bound": result.lower_bound,
        "upper_bound": result.upper_bound,
        "domain": {"corners": corners.tolist()},
        "q": 1.9999999999999,
    }
    np.savez(folder / "bad.npz", **arrays | {"simplices": arrays["simplices"][1:]})
    status, output, errors = command("verify", folder / "bad.npz")
    assert (status, output, "leave a hole" in errors) == (2, "", True)


def test_a_certificate_stays_with_its_own_result(folder):
    options = {"out": folder, "resume": True}
    maeig.solve("square", **options)
    with pytest.raises(maeig.InputError, match="no certificate"):
        maeig.verify(folder)
    bounded = maeig.solve("square", gap=1e-2, **options)
    both = maeig.solve("square", gradient=True, **options)
    assert maeig.verify(folder) == (bounded.lower_bound, both.upper_bound)
    maeig.solve("disk", out=folder, overwrite=True)
    assert not (folder / "certificate.npz").exists()


@pytest.mark.parametrize("domain", ["square", "cube", "prism:8"])
def test_ties_that_mislead_qhull_are_repaired(monkeypatch, domain):
    """With nodes and corners this close to their symmetric places, Qhull cannot tell the sides."""
    monkeypatch.setattr(lattice, "JITTER", 1e-14)
    monkeypatch.setattr(outline, "RETREAT", 1e-15)
    options = {"h": 0.1, **by_envelope()} if domain == "square" else {"h": 0.25}
    result = solve(domain, **options)
    assert result.lower_bound < result.eigenvalue < result.upper_bound < 3 * result.lower_bound
    monkeypatch.setattr(proof, "REPAIRS", 1)
    with pytest.warns(maeig.ConvergenceWarning, match="no bounds were proved: the checker refused"):
        assert solve(domain, **options).lower_bound is None


@pytest.mark.parametrize("case", [("eigen", None), ("linear", None), ("power", 1.5)], ids=str)
def test_bounds_go_with_newtons_value_on_the_disk(case):
    result = maeig.solve("disk", **arguments(case), bounds=True)
    assert result.method == "newton"
    assert_encloses(result, RADIAL[case][0], 1e-3)


def test_both_bounds_close_in_as_h_squared():
    coarse, fine = (solve("ngon:6", **by_envelope(), h=h) for h in (0.08, 0.04))
    for name in ("lower_bound", "upper_bound"):
        ratio = (getattr(coarse, name) - HEXAGON) / (getattr(fine, name) - HEXAGON)
        assert ratio == pytest.approx(4, rel=0.15)


@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
@pytest.mark.parametrize(
    "options", [{"h": 9}, {"h": 0.4}, {"max_steps": 1}, {"step_tol": 0.9, "h": 0.2}]
)
@pytest.mark.parametrize(
    ("domain", "problem", "exact"),
    [
        ("cube", {}, CUBE),
        ("ball", {"problem": "power", "power": 1.5}, RADIAL["power", 1.5][2]),
        ("disk", by_envelope(), DISK),
        ("square", by_envelope(1), 67.3759),
    ],
    ids=str,
)
def test_bounds_hold_on_the_coarsest_lattice_and_when_cut_short(domain, problem, exact, options):
    assert_encloses(solve(domain, **problem, **options), exact)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_bounds_of_any_simplex_hold_its_value(seed, n):
    random = np.random.default_rng(seed)
    corners = random.normal(size=(n + 1, n)) * 10 ** random.uniform(-1, 1, n) + 100
    volume = ConvexHull(corners).volume
    result = solve(corners, **by_envelope(n, dimension=n), h=(volume / 300) ** (1 / n))
    assert_encloses(result, (TRIANGLE * 3 / 16, POLYHEDRA["tetrahedron"])[n - 2] / volume**2)


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_the_bounds_do_not_depend_on_the_unit_of_length(size):
    corners = read(np.random.default_rng(3).normal(size=(14, 3)), hull=True).corners
    unit, scaled = (solve(corners * s, h=0.3 * s) for s in (1, size))
    assert scaled.lower_bound * size**6 == pytest.approx(unit.lower_bound, rel=1e-4)
    assert scaled.iterations == unit.iterations


@given(st.floats(1e-20, 1e20), st.floats(1e-9, 10))
def test_printed_bounds_are_rounded_outwards(lower, gap):
    upper = lower * (1 + gap)
    low, high = map(float, proved(lower, upper).split()[:5:4])
    assert low <= lower < upper <= high < low + 1.25 * (upper - lower)


@given(st.floats(1e-20, 1e20), st.floats(1e-9, 1), st.floats(0.5, 0.9999))
def test_printed_bounds_show_the_gap_that_was_asked_for(lower, gap, share):
    upper = lower * (1 + share * gap)
    low, high = map(float, proved(lower, upper, gap).split()[:5:4])
    assert low <= lower < upper <= high <= low * (1 + gap)


def test_so_do_those_of_a_result_and_its_folder(folder):
    found = maeig.solve("square", gap=0.02, out=folder)
    gap = 1.0001 * (found.upper_bound / found.lower_bound - 1)
    again = maeig.solve("square", gap=gap, out=folder, resume=True)
    for text, asked in [
        (again, gap),
        (maeig.load(folder), 0.02),
        (command("verify", folder)[1], 0.02),
    ]:
        low, high = map(float, re.search(r"(\S+) ≤ λ ≤ (\S+)", str(text)).groups())
        assert high / low - 1 <= asked


def test_a_gap_that_the_steps_do_not_reach_names_their_limit():
    with pytest.warns(maeig.ConvergenceWarning, match="--max-steps allows no further step"):
        result = solve("square", **by_envelope(), rtol=0.1, gap=1e-4, max_steps=12)
    assert result.lower_bound < 52.24278 < result.upper_bound


def test_a_value_outside_the_bounds_is_a_failure(monkeypatch):
    honest = LevelElements.conclude
    monkeypatch.setattr(
        LevelElements, "conclude", lambda *given: replace(honest(*given), eigenvalue=55.0)
    )
    with pytest.warns(maeig.ConvergenceWarning, match="outside the proved bounds"):
        maeig.solve("square", gap=1e-2)


def test_bounds_closer_than_the_estimate_improve_the_value(monkeypatch):
    honest, rough = (
        LevelElements.conclude,
        {"eigenvalue": SQUARE * 1.001, "terms": {"a test": 0.1 / SQUARE}},
    )
    monkeypatch.setattr(LevelElements, "conclude", lambda *given: replace(honest(*given), **rough))
    result = maeig.solve("square", bounds=True)
    assert result.lower_bound < result.eigenvalue < result.upper_bound
    assert_covers(result, SQUARE, 5e-6)


def test_a_gap_out_of_reach_is_status_3_with_the_bounds_reached():
    limit = {"MAEIG_MAX_MONOTONE_NODES": "1000"}
    problem = "--problem", "power", "--power", by_envelope()["power"]
    status, output, _ = command("solve", "square", *problem, "--gap", "1e-6", "--json", env=limit)
    result = json.loads(output)
    assert status == 3
    assert 0.98 * SQUARE < result["lower_bound"] < SQUARE < result["upper_bound"]
