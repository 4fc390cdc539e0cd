"""Reflections, translates and images of bodies, flat terms in space, and terms that lie far off."""

import itertools
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    BALL,
    CUBE,
    DISK,
    HEXAGON,
    PLANE,
    SQUARE,
    assert_covers,
    assert_encloses,
    command,
)

import maeig_fenicsx as maeig
from maeig_fenicsx import Body, _checker
from maeig_fenicsx._numerics.sampled_support import spread_directions

CORNERS = np.array([[0, 0], [1, 0], [0, 1.0]])
TRIANGLE = Body.of(CORNERS)
# λ of a triangle and of an affinely regular hexagon, each of area 1.
OF_TRIANGLE = PLANE["ngon:3"][0]
OF_HEXAGON = HEXAGON * 27 / 4
FLOOR = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
WALL = FLOOR[:, [0, 2, 1]]
MIRROR = np.array([[0.5, 1.5], [1.0, 0.25]])

# Bodies whose λ is known, for `eigen`.
KNOWN = {
    "disk": (Body.of("disk"), DISK),
    "square": (Body.of("square"), SQUARE),
    "hexagon": (TRIANGLE + -TRIANGLE, OF_HEXAGON / 9),
    "reuleaux": (Body.of("reuleaux"), 134.9411026),
    "rounded square": (Body.of("square") + 0.25 * Body.of("disk"), 12.95723505),
    "stadium": (Body(lambda n: 1 + np.abs(n[0])), 1.365445252),
    "ball": (Body.of("ball"), BALL),
    "cube": (Body.of("cube"), CUBE),
}


def seeded_map(seed, d):
    """A matrix of either orientation, up to 1,000 times as long as wide, and a shift up to 1e12."""
    random = np.random.default_rng(seed)
    left, right = (np.linalg.qr(random.normal(size=(d, d))).Q for _ in range(2))
    signs = random.choice([-1, 1], d)
    matrix = left * signs * 10 ** random.uniform(-1.5, 1.5, d) @ right
    return matrix, random.normal(size=d) * 10 ** random.uniform(-1, 12)


@pytest.mark.parametrize("name", KNOWN)
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_the_affine_law_holds(name, seed):
    body, exact = KNOWN[name]
    matrix, shift = seeded_map(seed, body.dimension)
    image = matrix @ body + shift
    jacobian = abs(np.linalg.det(matrix))
    rtol = 1e-8 if body.dimension == 2 else 1e-4
    assert_covers(maeig.solve(image, rtol=rtol), exact / jacobian**2, rtol, slack=1e-8)
    assert image.volume == pytest.approx(jacobian * body.volume, rel=1e-11)


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["linear", "bratu"]))
def test_the_affine_law_holds_for_a_sum_of_images_and_other_problems(seed, problem):
    matrix, shift = seeded_map(seed, 2)
    jacobian = abs(np.linalg.det(matrix))
    body = Body.of("halfdisk") + MIRROR @ TRIANGLE
    by_terms = (matrix @ Body.of("halfdisk") + shift) + (matrix @ (MIRROR @ TRIANGLE) - 3 * shift)
    own, image = (
        maeig.solve(each, problem, level=level if problem == "bratu" else None, rtol=1e-7)
        for each, level in [(body, 3), (by_terms, 3 * jacobian)]
    )
    exact = own.eigenvalue * jacobian ** (-2 if problem == "bratu" else -2.5)
    assert_covers(image, exact, 1e-7, slack=own.error_estimate / own.eigenvalue)


@given(st.integers(0, 10**6), st.sampled_from(sorted(KNOWN)), st.sampled_from([2, 3]))
@settings(max_examples=20)
def test_the_support_function_of_an_image(seed, name, rows):
    body, _ = KNOWN[name]
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(rows, body.dimension))
    v, w = random.normal(size=rows), random.normal(size=body.dimension)
    n = spread_directions(rows, 20).T
    expected = 2 * (body.support(-matrix.T @ n) + (matrix @ w + v) @ n)
    assert (2 * (v + matrix @ (w - body))).support(n) == pytest.approx(expected, abs=1e-12)
    assert (body - w).support(np.eye(len(w))) == pytest.approx(body.support(np.eye(len(w))) - w)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("reuleaux", {"method": "steady", "h": 0.008, "scheme": maeig.Scheme(order=2)}),
        ("disk", {"method": "steady", "h": 0.2, "degree": 4}),
        ("hexagon", {"method": "steady", "rtol": 0.03}),
        ("hexagon", {"method": "steady", "h": 0.03, "scheme": maeig.Scheme(order=2)}),
        ("rounded square", {"method": "monotone"}),
    ],
    ids=str,
)
def test_every_method_takes_a_mirror_image(name, options):
    body, exact = KNOWN[name]
    result = maeig.solve(MIRROR @ body + [3, -2], **options)
    assert result.eigenvalue * np.linalg.det(MIRROR) ** 2 == pytest.approx(exact, rel=0.03)
    lowest = MIRROR @ maeig.solve(body).u_min_at + [3, -2]
    assert result.u_min_at == pytest.approx(lowest, abs=0.1)


def test_a_weight_and_the_gradient_are_in_the_images_coordinates():
    image = MIRROR @ TRIANGLE + [3, -2]
    corners = CORNERS @ MIRROR.T + [3, -2]
    weighted = maeig.solve(corners, weight="x^2", rtol=1e-9)
    assert_covers(maeig.solve(image, weight="x^2", rtol=1e-8), weighted.eigenvalue, 1e-8, 1e-9)
    listed, mapped = (maeig.solve(each, gradient=True) for each in (corners, image))
    rows = [np.flatnonzero((mapped.corners == corner).all(axis=1))[0] for corner in corners]
    assert mapped.gradient[rows] == pytest.approx(listed.gradient, rel=1e-5)


@pytest.mark.parametrize("name", sorted(KNOWN.keys() - {"stadium"}))
def test_an_image_has_bounds(name):
    body, exact = KNOWN[name]
    matrix, shift = seeded_map(3, body.dimension)
    gap = 0.02 if body.dimension == 2 else 0.3
    result = maeig.solve(matrix @ body + shift, gap=gap)
    assert_encloses(result, exact / np.linalg.det(matrix) ** 2, gap)


def test_a_folder_and_a_certificate_know_the_map(folder):
    image = MIRROR @ Body.of("disk") + [1, 2]
    result = maeig.solve(image, gap=0.05, out=folder)
    assert maeig.load(folder).lower_bound == result.lower_bound
    assert maeig.solve(image, gap=0.05, out=folder, resume=True).seconds == result.seconds
    with pytest.raises(maeig.InputError, match="its domain differs"):
        maeig.solve(image + [0, 1e-9], out=folder, resume=True)  # noqa: RUF005
    described = json.loads(command("verify", folder, "--json")[1])["domain"]
    assert described == {"oval": [1, 1, 2], "image": [[0.5, 1.5, 1], [1, 0.25, 2]]}

    certificate = _checker.read(folder / "certificate.npz")
    assert "A = [[0.5, 1.5], [1.0, 0.25]] and b = [1.0, 2.0]" in _checker.describe(certificate)
    with pytest.raises(_checker.Refused, match="singular"):
        _checker.verify(certificate | {"image": np.ones((2, 3))})
    np.savez(folder / "certificate.npz", **certificate | {"image": -certificate["image"]})
    with pytest.raises(maeig.InputError, match="not that of its result"):
        maeig.verify(folder)


def test_a_matrix_and_its_inverse_leave_no_rounding():
    shear = np.array([[1, 1e9 + 1], [0, 1]]) @ [[1, 0], [3, 1]]
    inverse = np.array([[1, 0], [-3, 1]]) @ [[1, -1e9 - 1], [0, 1]]
    body = inverse @ (shear @ (0.1 * TRIANGLE) + [1e20, 0.3])
    assert_covers(maeig.solve(body, rtol=1e-9), OF_TRIANGLE / 0.005**2, 1e-9, 1e-10)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("distance", [1e3, 1e13])
def test_far_terms_lose_no_digits(distance):
    far = Body.of(CORNERS + distance)
    square = Body.of(FLOOR[:, :2] - distance)
    for body, exact in [
        (0.3 * far, OF_TRIANGLE / 0.045**2),
        (0.3 * far + 0.3 * -TRIANGLE, OF_HEXAGON / 0.27**2),
        (0.1 * square + 0.025 * Body.of("disk"), 1e4 * KNOWN["rounded square"][1]),
    ]:
        result = maeig.solve(body, rtol=1e-9, gap=0.02)
        assert_covers(result, exact, 1e-9, slack=1e-9)
        assert_encloses(result, exact, 0.02)
    assert maeig.solve(0.3 * far).u_min_at == pytest.approx([0.3 * distance + 0.1] * 2, abs=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("distance", [1e5, 1e8, 1e9])
@pytest.mark.parametrize("weight", ["exp(3*{x})", "1 + 20*{x}^8"])
def test_a_far_weight_counts_the_rounding_of_its_points(weight, distance):
    near = maeig.solve("square", weight=weight.format(x="x"), rtol=1e-9).eigenvalue
    far = Body.of("square") + np.array([distance, 0])
    result = maeig.solve(far, weight=weight.format(x=f"(x - {distance})"), method="newton")
    assert_covers(result, near, 1e-2, slack=1e-9)


def test_one_mesh_of_a_far_body_is_refused_and_rtol_is_not():
    far = Body.of("disk") + np.array([1e15, 0])
    with pytest.raises(maeig.InputError, match="so far from the origin"):
        maeig.solve(far, method="steady", h=0.2)
    assert_covers(maeig.solve(far, method="steady", rtol=1e-3), DISK, 1e-3)


def test_bounds_leave_the_domains_uncertainty_in_the_estimate():
    dented = np.array([[0, 0], [300, 1], [600, 1], [600, 600], [0, 600]]) + 10_001
    plain, bounded = (maeig.solve(dented, gap=gap) for gap in (None, 1e-3))
    uncertainty = plain.error_terms["uncertainty of the domain"]
    assert bounded.upper_bound - bounded.lower_bound < uncertainty <= bounded.error_estimate


# Flat terms in space.


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("seed", [None, 1])
def test_two_squares_sum_to_a_box(seed):
    turn = np.eye(3) if seed is None else np.linalg.qr(seeded_map(seed, 3)[0]).Q
    box = Body.of(FLOOR @ turn + 5) + Body.of(WALL @ turn)
    corners = np.array(list(itertools.product((0, 2), (0, 1), (0, 1)))) @ turn + 5
    n = spread_directions(3, 30).T
    assert box.support(n) == pytest.approx((corners @ n).max(axis=0), abs=1e-13)
    result = maeig.solve(box, gap=0.3)
    assert_covers(result, CUBE / 4, 1e-3, slack=1e-8)
    assert_encloses(result, CUBE / 4)


@pytest.mark.long
def test_a_flat_term_and_a_ball():
    cushion = Body.of(WALL) + 0.5 * Body.of("ball")
    as_function = Body(lambda n: 0.5 + n[0].clip(0) + n[2].clip(0), 3)
    assert cushion.volume == pytest.approx(1 + np.pi / 2 + np.pi / 6, rel=1e-14)
    exact = maeig.solve(as_function)
    result = maeig.solve(cushion, gap=0.3)
    assert_covers(result, exact.eigenvalue, 1e-2, exact.error_estimate / exact.eigenvalue)
    assert_encloses(result, exact.eigenvalue)


@pytest.mark.long
def test_a_disk_and_a_segment_sum_to_a_cylinder():
    segment = np.diag([0, 0, 1]) @ Body.of("cube")
    exact = maeig.solve("cylinder", rtol=1e-4).eigenvalue
    assert_covers(maeig.solve(np.eye(3, 2) @ Body.of("disk") + segment), exact, 1e-2, 1e-4)


def test_flat_terms_in_parallel_planes_stay_in_the_plane():
    turn = np.linalg.qr(seeded_map(2, 3)[0]).Q
    triangle = np.insert(CORNERS, 2, 0, axis=1)
    hexagon = Body.of(triangle @ turn + 1) + Body.of(-triangle[::-1] @ turn) + turn[2]
    assert hexagon.dimension == 2
    result = maeig.solve(hexagon, rtol=1e-8)
    assert_covers(result, OF_HEXAGON / 9, 1e-8, slack=1e-9)
    assert result.evaluate(1 + turn[2]) == pytest.approx(result.u_min)
    sheared = seeded_map(4, 3)[0]
    area = 3 * np.linalg.norm(np.cross(*turn[:2] @ sheared.T))
    assert (sheared @ hexagon).volume == pytest.approx(area, rel=1e-10)


def test_a_plane_term_lies_in_the_plane_of_a_flat_one():
    disk = 0.25 * Body.of("disk")
    exact = KNOWN["rounded square"][1]
    assert_covers(maeig.solve(Body.of(FLOOR) + disk), exact, 1e-6, 1e-9)
    with pytest.warns(UserWarning, match="laid in that one's plane"):
        rounded = disk + Body.of(WALL + 1)
    assert rounded.support(np.eye(3)) == pytest.approx([2.25, 1, 2.25])


def test_singular_matrices_give_segments_and_shadows():
    segment = np.diag([1, 0]) @ Body.of("disk")
    assert segment.volume == 0
    assert_covers(maeig.solve(segment + Body.of("disk")), KNOWN["stadium"][1], 1e-6, 1e-9)
    assert_covers(maeig.solve(np.eye(2, 3) @ Body.of("cone")), DISK, 1e-6)
    along_a_diagonal = [[1, 0, -1], [0, 1, -1]]
    assert_covers(maeig.solve(along_a_diagonal @ Body.of("cube")), OF_HEXAGON / 9, 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TRIANGLE + np.ones(3), r"2 entries.*shape \(3,\)"),
        (lambda: TRIANGLE + CORNERS, "2 entries"),
        (lambda: TRIANGLE - [0, np.nan], "finite"),
        (lambda: TRIANGLE + np.array([1j, 0]), "real"),
        (lambda: np.eye(3) @ TRIANGLE, "2 columns"),
        (lambda: np.ones(2) @ TRIANGLE, "2 or 3 rows"),
        (lambda: np.ones((4, 2)) @ TRIANGLE, "2 or 3 rows"),
        (lambda: -1 * TRIANGLE, "write -body"),
        (lambda: TRIANGLE + Body.of("ball"), r"np.eye\(3, 2\) @"),
        (lambda: np.ones((2, 2)) @ TRIANGLE, "no interior"),
        (lambda: np.array([[0.1, 0.3], [0.3, 0.9]]) @ Body.of("disk"), "no interior"),
        (lambda: np.diag([1, 1, 0]) @ Body.of("cube"), "no interior"),
        (lambda: 1e200 * np.eye(2) @ (1e200 * np.eye(2) @ TRIANGLE), "across"),
        (lambda: TRIANGLE + np.full(2, 1e308) + np.full(2, 1e308), "beyond the range"),
        (lambda: Body(lambda n: np.abs(n[0]) + np.linalg.norm(n)), "other directions.*axis=0"),
    ],
)
def test_a_bad_operation_is_refused_with_its_cause(make, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.solve(make())


def test_bodies_are_not_subtracted_and_images_pickle():
    with pytest.raises(TypeError, match=r"a \+ \(-b\)"):
        TRIANGLE - TRIANGLE
    image = pickle.loads(pickle.dumps(MIRROR @ Body.of(WALL) + np.ones(3)))
    assert image.volume == pytest.approx(1.375)


@pytest.mark.parametrize("span", [2 * np.pi, 0.1])
def test_too_many_kinks_are_refused_before_they_are_found(span):
    calls = []

    def polygon(n):
        """12,500 corners on an arc of the unit circle."""
        calls.append(n)
        angles = np.arctan2(n[1], n[0]) % (2 * np.pi)
        nearest = np.rint(angles.clip(0, span) * 12_500 / span) * span / 12_500
        return np.maximum(np.cos(angles - nearest), n[0]).clip(0)

    with pytest.raises(maeig.InputError, match="more than 10,000 kinks"):
        maeig.solve(Body(polygon))
    assert len(calls) < 2000
