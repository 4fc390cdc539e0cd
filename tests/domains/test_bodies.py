"""Bodies by their support functions: named shapes, users' functions, and Minkowski sums."""

import doctest
import inspect
import pickle
import re

import dolfinx
import numpy as np
import pytest
from random_sums import RandomSum, bare_ellipse, bare_polytope, hull_of
from support import BALL, CUBE, DISK, ROOT, SQUARE, assert_covers, finish, launch, read

import maeig_fenicsx as maeig
from maeig_fenicsx import Body
from maeig_fenicsx._methods.newton.levels.spectrum import Spectrum, of_any_solid
from maeig_fenicsx._methods.splitting.mesh import build
from maeig_fenicsx._numerics.cells import gather_boundary, gather_cells
from maeig_fenicsx._numerics.frame import simplex_volumes
from maeig_fenicsx._results.fingerprint import fingerprint

# λ by `newton` on inscribed polygons, extrapolated in their number of sides, and the area.
CURVED = {
    "reuleaux": (134.9411026, (np.pi - np.sqrt(3)) / 2),
    "stadium": (1.365445252, np.pi + 4),
    "halfdisk": (24.85766398, np.pi / 2),
}
ROUNDED_SQUARE = 12.95723505
# The relative error of those values.
SLACK = 1e-9

TURN = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
SHIFT = np.array([3.0, -2.0])


def moved(domain, matrix=TURN, shift=SHIFT):
    """shift + matrix · domain, as a function."""
    body = Body.of(domain)
    return Body(lambda n: body.support(matrix.T @ n) + shift @ n, len(shift))


def stadium(n):
    return 1 + np.abs(n[0])


def wavy(n):
    angle = np.arctan2(n[1], n[0])
    return 1 + 0.1 * np.cos(3 * angle) + 0.03 * np.sin(2 * angle)


@pytest.mark.parametrize("name", CURVED)
def test_a_named_shape_has_its_value_also_as_a_function(name):
    exact, area = CURVED[name]
    for domain in (name, moved(name)):
        result = maeig.solve(domain, rtol=1e-9)
        assert_covers(result, exact, 1e-9, SLACK)
        assert result.volume == pytest.approx(area, rel=1e-12)


def test_a_sum_and_a_smooth_function_have_their_values():
    rounded = Body.of("square") + 0.25 * Body.of("disk")
    assert_covers(maeig.solve(rounded, rtol=1e-9), ROUNDED_SQUARE, 1e-9, SLACK)
    assert rounded.volume == pytest.approx(2 + np.pi / 16, rel=1e-12)
    assert_covers(maeig.solve(Body(wavy), rtol=1e-9), 7.86702304, 1e-9, SLACK)
    assert Body(wavy).volume == pytest.approx(3.011687797, abs=1e-9)


@pytest.mark.parametrize("options", [{"problem": "linear"}, {"problem": "bratu", "level": 3}])
def test_other_problems_agree_on_a_lens_and_its_function(options):
    finer = maeig.solve("lens", degree=9, **options)
    assert_covers(maeig.solve(moved("lens"), rtol=1e-7, **options), finer.eigenvalue, 1e-7, SLACK)


def test_a_branch_finds_the_same_fold_on_a_function():
    named, bare = (maeig.branch(each, stop_at_fold=True).fold for each in ("lens", moved("lens")))
    assert abs(named.eigenvalue - bare.eigenvalue) < named.error_estimate + bare.error_estimate


def test_named_shapes_tend_to_those_that_they_should():
    assert maeig.solve("lens:1e-12", rtol=1e-9).eigenvalue == pytest.approx(DISK, rel=1e-9)
    assert_covers(maeig.solve("stadium:1e14"), SQUARE / 16e28, 1e-6)
    assert Body.of("lens").volume == pytest.approx(2 * np.pi / 3 - np.sqrt(3) / 2, rel=1e-14)
    assert read("superellipsoid:2").is_ellipsoid
    assert len(read("superellipsoid:1,2").corners) == 6
    n = np.random.default_rng(0).normal(size=(2, 100))
    for name in ("reuleaux", "reuleaux:9"):
        widths = Body.of(name).support(n) + Body.of(name).support(-n)
        assert widths == pytest.approx(np.hypot(*n), rel=1e-14)


@pytest.mark.parametrize("name", ["reuleaux:5", "stadium", "lens", "halfdisk", "ngon:7"])
def test_sides_corners_and_joins_are_found_to_rounding(name):
    def true_angles(domain, angles):
        x, y = (np.column_stack([np.cos(angles), np.sin(angles)]) @ domain.frame.inverse).T
        return np.arctan2(y, x)

    shape = read(name)
    rough = shape.sides()[0] if shape.as_polygon() else shape.rough_angles()
    body = read(moved(name))
    differences = true_angles(body, body.cuts) - 0.7 - true_angles(shape, rough)[:, None]
    assert np.abs(np.angle(np.exp(1j * differences))).min(axis=1).max() < 1e-10


def test_a_narrow_bump_is_not_missed():
    tip = 1 + 1e-5
    half_angle = np.arccos(1 / tip)
    body = Body(lambda n: np.maximum(1, tip * n[0]))
    assert body.volume - np.pi == pytest.approx(np.tan(half_angle) - half_angle, rel=1e-4)


@pytest.mark.parametrize(
    ("matrix", "shift", "rtol"),
    [
        (np.diag([1, 1e-10]), 0 * SHIFT, 1e-9),
        (TURN * [1, 1e-5], SHIFT, 1e-6),
        (1e-20 * TURN, 1e-20 * SHIFT, 1e-9),
        (1e20 * TURN, SHIFT, 1e-9),
        (TURN, 1e6 * SHIFT, 1e-6),
    ],
    ids=["thin", "thin and tilted", "tiny", "huge", "far"],
)
def test_a_function_obeys_the_affine_law_within_its_estimate(matrix, shift, rtol):
    exact = CURVED["halfdisk"][0] / np.linalg.det(matrix) ** 2
    assert_covers(maeig.solve(moved("halfdisk", matrix, shift), rtol=rtol), exact, rtol, SLACK)


def test_a_functions_noise_is_in_the_estimate():
    single = Body(lambda n: stadium(n).astype(np.float32))
    assert_covers(maeig.solve(single, rtol=1e-3), CURVED["stadium"][0], 1e-3)
    with pytest.warns(maeig.ConvergenceWarning, match="uncertainty"):
        assert not maeig.solve(single, rtol=1e-9).converged


def test_thin_and_distant_terms_cost_no_digits():
    distant = Body.of(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + 1e9)
    result = maeig.solve(distant + Body.of("disk:0.25"), rtol=1e-9)
    assert_covers(result, ROUNDED_SQUARE, 1e-9, SLACK)
    needle = Body.of("ellipse:1,1e-12") + Body(lambda n: 1.0)
    assert_covers(maeig.solve(needle, rtol=1e-9), CURVED["stadium"][0], 1e-9, SLACK)
    segments = Body(lambda n: np.abs(n[0]) / 2) + Body(lambda n: np.maximum(n[1], 0))
    assert_covers(maeig.solve(segments, rtol=1e-9), SQUARE, 1e-9, 1e-10)


def test_bodies_add_and_scale_as_sets_do():
    square = Body.of("square")
    disk = Body.of("disk")
    n = np.random.default_rng(0).normal(size=(2, 3, 4))
    for t in np.array([0, 0.25, 1]):
        body = sum([(1 - t) * square, disk * t])
        assert body.support(n) == pytest.approx((1 - t) * n.clip(0).sum(0) + t * np.hypot(*n))
        assert body.volume == pytest.approx((1 - t) ** 2 + 4 * t * (1 - t) + np.pi * t**2)
    assert (0 * disk).volume == 0
    assert disk.support([0, 0]) == 0
    assert Body.of(disk) is disk
    assert len(read(square + 2 * Body.of("ngon:3")).corners) == 6
    assert read(2 * Body.of("ball")).is_ellipsoid
    assert (3 * Body.of("cone")).volume == pytest.approx(9 * np.pi)
    with pytest.raises(TypeError):
        square + 1


@pytest.mark.parametrize("seed", range(3))
def test_the_brunn_minkowski_inequality(seed):
    a = RandomSum.of_seed(seed).by_terms()
    b = RandomSum.of_seed(100 + seed).as_one_function()
    t = np.random.default_rng(seed).uniform()
    at_a, at_b, between = (maeig.solve(x).eigenvalue ** -0.25 for x in (a, b, (1 - t) * a + t * b))
    assert between > (1 - t) * at_a + t * at_b
    # It is an equality for a body's own moved multiples.
    assert maeig.solve(a + moved(a, np.eye(2))).eigenvalue ** -0.25 == pytest.approx(2 * at_a)


@pytest.mark.long
@pytest.mark.parametrize(("d", "seed"), [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1)])
def test_a_polytope_as_a_function_has_the_polytopes_value(d, seed):
    random = np.random.default_rng(seed)
    corners = hull_of(random.normal(size=(20, d)) @ random.normal(size=(d, d)) + 5)
    rtol = 1e-9 if d == 2 else 1e-3
    exact = maeig.solve(corners, rtol=rtol)
    result = maeig.solve(bare_polytope(corners), rtol=rtol)
    assert_covers(result, exact.eigenvalue, rtol, exact.error_estimate / exact.eigenvalue)
    assert result.volume == pytest.approx(exact.volume, rel=1e-11)


def test_a_random_sum_is_the_limit_of_its_inscribed_polygons():
    case = RandomSum.of_seed(0)
    exact = case.reference(count=16, rtol=1e-7)
    assert_covers(maeig.solve(case.as_one_function()), exact, 1e-6, 1e-6)


@pytest.mark.long
def test_a_smooth_solid_gets_eight_digits_in_any_position():
    shear = np.array([[1.2, 0.3, 0.1], [0.0, 0.9, -0.2], [0.1, 0.0, 1.1]])
    body = Body.of("ellipsoid:1,2,0.7") + Body.of("ball")
    result = maeig.solve(body, rtol=1e-8)
    exact = result.eigenvalue / np.linalg.det(shear) ** 2
    assert_covers(maeig.solve(moved(body, shear, np.ones(3)), rtol=1e-8), exact, 1e-8)
    assert result.converged
    assert result.eigenvalue * result.volume**2 < BALL * (4 * np.pi / 3) ** 2


def test_solids_with_flat_parts_get_four_digits():
    cube = Body.of("cube")
    result = maeig.solve(cube + 0.5 * Body.of("ball"), rtol=1e-4)
    assert result.volume == pytest.approx(4 + 3 * np.pi / 4 + np.pi / 6, rel=1e-13)
    assert result.eigenvalue ** (-1 / 6) > CUBE ** (-1 / 6) + 0.5 * BALL ** (-1 / 6)
    bare = maeig.solve(Body(lambda n: (np.abs(n).sum(axis=0) + 1) / 2, 3), rtol=1e-4)
    assert_covers(bare, result.eigenvalue, 1e-4)
    assert bare.volume == pytest.approx(result.volume, rel=1e-4)
    assert maeig.solve("superellipsoid:4", rtol=1e-4).converged


@pytest.mark.parallel([1, 2])
def test_a_sums_harmonics_are_those_of_its_support_function(comm):
    body = read(Body.of("pyramid:3") + 2 * Body.of("cube") + Body.of("ellipsoid:1,2,3"))
    spectrum = Spectrum(comm, body)
    assert spectrum.error < 1e-12
    assert spectrum.up_to(8) == pytest.approx(of_any_solid(comm, body.support, 8, 400), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("d", [2, 3])
def test_u_is_in_its_place(d):
    random = np.random.default_rng(0)
    if d == 2:
        name = "halfdisk"
        matrix = TURN
        body = moved(name)
        shift = SHIFT
        x = np.array([[0, 0.4], [0.9, 0.1], [-0.97, 0.02], [0.3, 0.9], [0.5, 0.01]])
    else:
        name = "ball"
        matrix = np.array([[2, 1, 0], [0, 0.5, 0.3], [0, 0, 1]])
        shift = np.array([5.0, -1, 2])
        body = bare_ellipse(matrix) + Body(lambda n: shift @ n, 3)
        x = random.uniform(-0.5, 0.5, (10, 3))
    plain = maeig.solve(name)
    result = pickle.loads(pickle.dumps(maeig.solve(body)))
    assert result.u_min_at == pytest.approx(shift + matrix @ plain.u_min_at, abs=1e-4)
    assert result.evaluate(shift + x @ matrix.T) == pytest.approx(plain.evaluate(x), abs=2e-3)


@pytest.mark.parametrize("h", [0.2, 0.008])
def test_the_papers_mesh_has_the_corners_and_lies_on_the_boundary(comm, h):
    mesh, _ = build(comm, read(moved("halfdisk")), h)
    x, y = ((gather_boundary(mesh)[0] - SHIFT) @ TURN).T
    assert np.minimum(np.abs(np.hypot(x, y) - 1), np.abs(y)).max() < 1e-11
    assert max(np.hypot(x - end, y).min() for end in (-1, 1)) < 1e-11
    points, cells = gather_cells(mesh)
    assert simplex_volumes(points[cells]).sum() == pytest.approx(np.pi / 2, abs=h**2 / 2)


def test_the_papers_mesh_of_a_solid_has_its_apex_and_lies_on_the_boundary(comm):
    cone = Body(lambda n: np.maximum(np.hypot(n[0], n[1]), 0.3 * n[0] + 2 * n[2]), 3)
    points, _ = gather_boundary(build(comm, read(cone), 0.25)[0])
    x, y, z = points.T
    assert np.linalg.norm(points - [0.3, 0, 2], axis=1).min() < 1e-6
    assert np.minimum(np.abs(np.hypot(x - 0.15 * z, y) - 1 + z / 2), np.abs(z)).max() < 1e-5


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_the_other_methods_estimates_cover_their_errors():
    exact = CURVED["reuleaux"][0]
    assert_covers(maeig.solve(moved("reuleaux"), method="steady", rtol=1e-2), exact, 1e-2)
    assert_covers(maeig.solve(moved("reuleaux"), method="monotone", rtol=1e-2), exact, 1e-2)


@pytest.mark.parametrize(
    "domain",
    [
        "reuleaux:5",
        "stadium:2",
        "lens:0.9",
        "halfdisk:3",
        2 * Body.of("lens"),
        Body.of("ngon:3") + Body.of("stadium"),
        Body.of("ngon:3") + Body.of("square"),
    ],
    ids=str,
)
def test_bounds_are_proved_on_exact_bodies(domain):
    result = maeig.solve(domain, gap=0.05)
    exact = maeig.solve(domain).eigenvalue
    assert result.lower_bound < exact < result.upper_bound < 1.05 * result.lower_bound


def test_bounds_are_refused_on_a_function():
    for body in (Body(stadium), Body(stadium) + Body.of("disk"), bare_polytope(np.eye(4, 3))):
        with pytest.raises(maeig.InputError, match="only be sampled"):
            maeig.solve(body, bounds=True)


@pytest.mark.parametrize(
    ("support", "d", "fault"),
    [
        (lambda n: 1 + 0.13 * np.cos(3 * np.arctan2(n[1], n[0])), 2, "not convex"),
        (lambda n: 1 - 1e-4 * np.abs(n[0] - 0.3 * n[1]), 2, "not convex"),
        (lambda n: 1 + 1e-9 * (n[0] > 0.3), 2, "not convex"),
        (lambda n: -1.0, 2, "not convex"),
        (lambda n: 1 + 0.6 * n[2] ** 4, 3, "not convex"),
        (lambda n: 1 / np.abs(n[0]), 2, r"not finite in the direction n = \(0, 1\)"),
        (lambda n: np.sqrt(n[2]), 3, "not finite"),
        (lambda n: n, 2, "wrong shape"),
        (lambda n: np.abs(n).max(), 2, "wrong shape"),
        (lambda n: n[0] + 1j, 2, "real numbers"),
        (lambda n: n[2], 2, "raised IndexError"),
        (lambda n: np.abs(n[0]), 2, r"no interior.* n = \(0, -?1\)"),
        (lambda n: n[0], 2, "no interior"),
        (lambda n: np.hypot(n[0], n[1]), 3, r"no interior.* n = \(0, 0, -?1\)"),
    ],
)
def test_a_false_support_function_is_refused_with_its_direction(support, d, fault):
    with pytest.raises(maeig.InputError, match=fault) as caught:
        maeig.solve(Body(support, d))
    assert "direction n = (" in str(caught.value)


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: "reuleaux:4", "odd whole number"),
        (lambda: "reuleaux:1", "at least 3"),
        (lambda: "lens:1", "no interior"),
        (lambda: "superellipsoid:0.5", "not convex"),
        (lambda: Body("disk"), "Body.of"),
        (lambda: Body(stadium, 4), "2 or 3"),
        (lambda: -1 * Body(stadium), "t ≥ 0"),
        (lambda: 0 * Body(stadium), "no interior"),
        (lambda: 1e40 * Body(stadium), "Rescale"),
        (lambda: Body(stadium) + Body.of("ball"), "cannot be added"),
        (lambda: Body(stadium).support(np.ones((5, 2))), "2 rows"),
        (lambda: Body(lambda n: -1.0) + Body.of("disk:3"), "not convex"),
    ],
)
def test_other_bad_input_is_refused(make, fault):
    with pytest.raises(maeig.InputError, match=fault):
        maeig.solve(make())


@pytest.mark.parallel([1, 2])
def test_a_function_that_fails_on_one_rank_fails_on_all(comm):
    def support(n):
        return stadium(n) / (comm.rank < comm.size - 1)

    with pytest.raises(maeig.InputError, match="not finite"):
        maeig.solve(Body(support))


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
def test_a_folder_is_resumed_only_with_the_same_body(comm, folder):
    first = maeig.solve(Body(stadium), out=folder)
    again = maeig.solve(Body(lambda n: np.abs(n[0]) + 1), out=folder, resume=True)
    assert again.eigenvalue == first.eigenvalue
    with pytest.raises(maeig.InputError, match="domain differs"):
        maeig.solve(Body(lambda n: 1 + np.abs(n[1])), out=folder, resume=True)
    assert len(set(comm.allgather(fingerprint(read(Body(wavy)))))) == 1


@pytest.mark.parallel([1, 2])
def test_a_body_pickles_and_has_no_mesh(comm):
    mesh = dolfinx.mesh.create_unit_square(comm, 3, 3)
    body = Body(stadium) + Body.of(mesh) + Body.of("lens")
    volume = body.volume
    assert pickle.loads(pickle.dumps(body)).volume == volume


@pytest.mark.parametrize("name", [name for name in vars(Body) if not name.startswith("_")])
def test_each_members_example_prints_what_it_shows(name):
    text = inspect.getdoc(getattr(Body, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.long
def test_the_demo_shows_a_concave_path(folder):
    status, output, errors = finish(launch(ROOT / "demos/minkowski_path.py", cwd=folder))
    assert status == 0, errors
    values = np.array(re.findall(r"= (\S+)", output), dtype=float)
    path, widths = np.split(values, [11])
    assert path[[0, -1]] == pytest.approx(np.array([SQUARE, DISK * np.pi**2]) ** -0.25, abs=1e-6)
    assert (np.diff(path, 2) < 0).all()
    assert widths[[0, -1]] == pytest.approx([CURVED["reuleaux"][0], 16 * DISK], abs=1e-3)
    assert (folder / "output/minkowski/minkowski_path.png").exists()
