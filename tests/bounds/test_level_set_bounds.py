"""The bounds that level sets prove in the plane, against independent values."""

import json
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.special import zeta
from support import DISK, PLANE, RADIAL, SQUARE, assert_encloses, command, gmsh_file, long

import maeig_fenicsx as maeig
from maeig_fenicsx import Body, _checker

TRIANGLE = [[0, 0], [1, 0], [0, 1]]
ROUNDED_SQUARE = Body.of("square") + 0.25 * Body.of("disk")
# The surface tensions of dimer models give those with q = 0 on the polygons.
EXACT = [
    ("disk", 0, 16 / np.pi**2),
    (TRIANGLE, 0, (4 * np.pi**3 / (3 * zeta(3))) ** 2),
    ("square", 0, (8 * np.pi**3 / (21 * zeta(3))) ** 2),
    ("disk", 1, RADIAL["linear", None][0]),
    ("square", 1, PLANE["square"][1]),
    ("disk", 2, DISK),
    ("square", 2, SQUARE),
    ("reuleaux", 2, 134.9411026),
    ("stadium", 2, 1.365445252),
    ("halfdisk", 2, 24.85766398),
    (ROUNDED_SQUARE, 2, 12.95723505),
]


def prove(domain, q=2, **options):
    return maeig.solve(domain, "power", power=q, **options)


@pytest.mark.parametrize(("domain", "q", "exact"), EXACT, ids=str)
def test_the_default_gap_encloses_each_exact_value(domain, q, exact):
    assert_encloses(prove(domain, q, bounds=True), exact, 1e-5)


@pytest.mark.long
@pytest.mark.parametrize(("domain", "q", "exact"), EXACT, ids=str)
def test_so_does_a_gap_of_1e_7(domain, q, exact):
    assert_encloses(prove(domain, q, gap=1e-7), exact, 1e-7)


@pytest.mark.long
def test_the_square_is_proved_to_eight_digits():
    assert_encloses(prove("square", gap=1e-8), SQUARE, 1e-8)


@pytest.mark.parametrize("q", [0, 2])
@pytest.mark.parametrize("bend", [long(1e-6), 3e-8, long(1e-13)])
def test_two_long_sides_that_are_nearly_in_line_cost_no_digits(bend, q):
    """So slight a bend raises the area by less than the gap's share of it."""
    result = prove(
        [[0, 0], [0.5, -bend / 100], [1, 0], [1, 0.5], [1 + bend, 1], [0, 1]], q, gap=1e-5
    )
    assert_encloses(result, result.eigenvalue, 1e-5)
    assert result.eigenvalue == pytest.approx({0: EXACT[2][2], 2: SQUARE}[q], rel=1e-5)


@pytest.mark.long
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([0, 1, 2]))
def test_any_triangle_has_the_bounds_of_the_affine_law(seed, q):
    """It may be a tilted needle, and far from the origin."""
    random = np.random.default_rng(seed)
    corners = random.normal(size=(3, 2)) * [1, 10 ** random.uniform(-6, 0)]
    corners = corners @ random.normal(size=(2, 2)) + 100
    area = abs(np.linalg.det(corners[1:] - corners[0])) / 2
    of_area_1 = [EXACT[1][2] / 16, PLANE["ngon:3"][1], PLANE["ngon:3"][0]][q]
    exact = of_area_1 / area ** (2 + (2 - q) / (q + 1))
    assert_encloses(prove(corners, q, gap=1e-3), exact, 1e-3)


@pytest.mark.parametrize(
    "body",
    [
        Body.of("lens") + Body.of("square"),
        long(Body.of("reuleaux") + -Body.of("reuleaux")),
        long(np.diag([1, 1e-4]) @ Body.of("superellipse:3") + 0.5 * Body.of("halfdisk")),
        long(np.ones((2, 2)) @ Body.of("lens") + Body.of("stadium") + Body.of("ellipse:2,1")),
        long(np.array([[1, 0, 0.5], [0, 1, 0.3]]) @ Body.of("cube") + Body.of("lens")),
        np.eye(2, 3) @ Body.of("ball") + Body.of("halfdisk"),
        0.1 * Body.of(np.add(TRIANGLE, 2.0**40)) + Body.of("lens"),
        np.array([[2, 1], [0, -1]]) @ (Body.of("ngon:5") + Body.of("reuleaux:5")) + [1e9, 0],
    ],
    ids=range(8),
)
def test_a_sum_of_any_named_shapes_is_proved(folder, body):
    result = maeig.solve(body, gap=1e-3, out=folder)
    assert_encloses(result, maeig.solve(body).eigenvalue, 1e-3)
    assert maeig.verify(folder) == (result.lower_bound, result.upper_bound)
    assert maeig.solve(body, gap=1e-3, out=folder, resume=True).seconds == result.seconds


def test_a_folder_knows_each_term_of_its_certificate(folder):
    maeig.solve(Body.of("lens") + 2 * Body.of("square"), gap=0.1, out=folder)
    shown = json.loads(command("verify", folder, "--json")[1])["domain"]
    assert (shown["term1_lens"], shown["term2_map"]) == ([0.5, 1], [[2, 0, 0], [0, 2, 0]])

    arrays = dict(np.load(folder / "certificate.npz"))
    arrays["term2_corners"] = arrays["term2_corners"][::-1]
    np.savez(folder / "certificate.npz", **arrays)
    assert maeig.verify(folder / "certificate.npz")
    with pytest.raises(maeig.InputError, match="not that of its result"):
        maeig.verify(folder)


@pytest.mark.long
def test_the_gap_falls_as_the_square_of_the_directions(folder):
    products = []
    for gap in (1e-4, 1e-6):
        result = maeig.solve("ngon:5", gap=gap, out=folder, resume=True)
        count = len(np.load(folder / "certificate.npz")["lower_directions"])
        products.append((result.upper_bound / result.lower_bound - 1) * count**2)
    assert products[1] == pytest.approx(products[0], rel=0.2)


@pytest.mark.long_on_ranks(3)
@pytest.mark.parallel([1, 2, 3])
def test_ranks_agree(folder):
    alone = maeig.solve("halfdisk", gap=1e-3, comm=MPI.COMM_SELF)
    result = maeig.solve("halfdisk", gap=1e-3, out=folder)
    assert (result.lower_bound, result.upper_bound) == (alone.lower_bound, alone.upper_bound)


@pytest.mark.parametrize(
    ("domain", "q", "kind"),
    [("square", 2, "level sets"), ("square", 1.5, "an envelope"), ("cube", 2, "an envelope")],
)
def test_the_log_names_the_kind_of_certificate(caplog, domain, q, kind):
    with caplog.at_level(logging.INFO, "maeig_fenicsx"):
        prove(domain, q, gap=0.2, rtol=1e-2)
    assert f"by a certificate of {kind}." in caplog.text


@pytest.mark.long
@pytest.mark.parallel([1, 2])
def test_an_envelope_takes_over_if_level_sets_fail(monkeypatch, folder):
    monkeypatch.setattr(_checker, "MOST_SPLINES", 2)
    assert_encloses(maeig.solve("square", gap=0.02, out=folder), SQUARE, 0.02)
    assert "simplices" in np.load(folder / "certificate.npz")
    with pytest.warns(maeig.ConvergenceWarning, match="no bounds were proved: the checker refused"):
        assert prove("square", 0, bounds=True).lower_bound is None


def test_a_gap_out_of_reach_names_the_limit_and_gives_the_best_within_it(monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_UNKNOWNS", "20000")
    with pytest.warns(maeig.ConvergenceWarning, match="MAEIG_MAX_UNKNOWNS allows no more"):
        result = maeig.solve("square", gap=1e-6)
    assert_encloses(result, SQUARE, 1e-4)


def test_what_neither_kind_can_prove_is_refused_by_its_cause(folder):
    curved = gmsh_file(folder / "a.msh", lambda occ: occ.addDisk(0, 0, 0, 1, 1), ElementOrder=2)
    for domain, q, cause in [
        ("cube", 0, "only in the plane"),
        (curved, 0, "not on a curved mesh"),
        (Body.of("lens") + Body.of("square"), 1.5, "only for q = 0, 1 and 2"),
        (Body.of(curved) + Body.of("square"), 2, "no exact description"),
        (Body.of("cone") + Body.of("cube"), 3, "no exact description"),
    ]:
        with pytest.raises(maeig.InputError, match=cause):
            prove(domain, q, bounds=True, progress=pytest.fail)
