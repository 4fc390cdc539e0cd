"""The domain is the hull of the numbers as they are written, and no dimension is lost."""

import itertools
import math
import re
from fractions import Fraction
from types import SimpleNamespace

import gmsh
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation
from support import (
    INPUTS,
    PLANE,
    SQUARE,
    assert_covers,
    body,
    by_envelope,
    gmsh_file,
    random_polygon,
    read,
    written,
)

import maeig_fenicsx as maeig

seeds = st.integers(0, 10**6)
CUBE = np.array(list(itertools.product([0.0, 1.0], repeat=3)))
SQUARES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


@pytest.mark.parametrize(
    ("name", "dimension", "volume"),
    [
        ("read/foil_ring.csv", 3, 1219.2 * 2438.4 * 0.05),
        ("read/slab_utm.csv", 3, 6e6),
        ("read/julia_rational_mixed.csv", 2, 3),
        ("read/plot_with_altitude.geojson", 2, 1e4),
        ("read/second_zone_no_ET.dat", 2, 1),
        ("read/square_ascii.ugrid", 2, 1.21),
        ("read/ctrax6.bdf", 2, 0.5),
        ("read/cube20.mdpa", 3, 1),
        ("read/field_called_cells.vtk", 2, 1),
        ("read/box_midedge_vertex.off", 3, 9.000001866932587),
        ("read/end_space_solid.stl", 3, 9),
        ("refuse_or_read/thin_tet.csv", 3, 1e-6 / 6),
        ("refuse_or_read/nastran_labelled_continuation.bdf", 3, 1 / 6),
    ],
)
def test_files_are_read_as_their_formats_specify(name, dimension, volume):
    domain = read(INPUTS / name)
    assert (domain.dimension, domain.volume) == (dimension, pytest.approx(volume, rel=1e-11))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("warped.wkt", "not flat"),
        ("decimal_commas.stl", "line 4.* decimal comma"),
        ("tri6.dato", "triangle6"),
    ],
)
def test_a_refusal_names_the_true_cause(name, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.Body.of(INPUTS / "refuse_or_read" / name)


@settings(max_examples=150)
@given(seeds, st.booleans(), st.integers(1, 16))
def test_any_box_along_the_axes_is_that_box(seed, hull, digits):
    random = np.random.default_rng(seed)
    length = 10 ** random.uniform(-3, 3)
    sides = length * random.permutation(
        [1, 10 ** -random.uniform(0, 6), 10 ** -random.uniform(0, 6)]
    )
    offset = length * random.normal(size=3) * 10 ** random.uniform(-2, 4) * random.integers(0, 2, 3)
    sides, offset = (np.array([float(f"{x:.{digits}g}") for x in row]) for row in (sides, offset))
    corners = random.permutation(offset + CUBE * sides)
    domain = read(corners, hull=hull)
    assert (len(domain.corners), domain.note) == (8, None)
    assert domain.volume == pytest.approx(np.ptp(corners, axis=0).prod(), rel=1e-9)


@settings(max_examples=150)
@given(seeds, st.integers(4, 12), st.integers(3, 12), st.booleans())
def test_a_tilted_and_rounded_polygon_is_that_polygon(seed, count, decimals, hull):
    random = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.6, count)) / count
    flat = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    corners = (Rotation.random(rng=random).apply(flat) + random.normal(size=3)).round(decimals)
    domain = read(corners, hull=hull)
    assert len(domain.corners) == count
    assert domain.volume == pytest.approx(ConvexHull(flat[:, :2]).volume, abs=8 * 0.1**decimals)
    assert decimals > 8 or "taken as a polygon" in domain.note


@settings(max_examples=50)
@given(seeds, st.sampled_from([2, 3]), st.integers(3, 15))
def test_the_volume_is_that_of_the_points_hull(seed, d, decimals):
    points = np.random.default_rng(seed).normal(size=(300, d))
    points = (points / np.linalg.norm(points, axis=1, keepdims=True)).round(decimals)
    domain, hull = read(points, hull=True), ConvexHull(points)
    assert domain.volume == pytest.approx(hull.volume, rel=1e-13)
    assert np.array_equal(points[domain.rows], domain.corners)


@pytest.mark.parametrize(
    "corners",
    [
        [[0, 0, 0], [1000, 0, 0], [1000, 1000, 1], [0, 1000, 0]],
        Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(CUBE * [1, 1, 2e-5]).round(5).tolist(),
    ],
    ids=["warped square", "tilted sheet"],
)
def test_where_the_numbers_cannot_tell_both_readings_are_named(corners):
    with pytest.raises(maeig.InputError, match=r"ambiguous.*polygon:.*polyhedron:"):
        maeig.Body.of(corners)
    listed = " ".join(",".join(map(str, corner)) for corner in corners)
    assert read(f"polygon:{listed}", hull=True).dimension == 2
    assert read(f"polyhedron:{listed}", hull=True).dimension == 3
    assert maeig.Body.of(ConvexHull(corners)).dimension == 3


def test_a_blunt_corner_is_kept_and_counts():
    result = maeig.solve(body("blunt_triangle.csv"), rtol=1e-8, gap=1e-3)
    assert result.lower_bound < result.eigenvalue < result.upper_bound
    assert result.eigenvalue * result.volume**2 > PLANE["ngon:3"][0] * (1 + 1e-5)


def test_the_estimate_has_the_rounding_of_a_needles_map():
    rows = [line.split(",") for line in body("needle_triangle.csv").read_text().split()]
    _, (a, b), (c, d) = ([Fraction(float(word)) for word in row] for row in rows)
    exact = PLANE["ngon:3"][0] / float((a * d - b * c) / 2) ** 2
    assert_covers(maeig.solve(body("needle_triangle.csv")), exact, 1e-3)
    with pytest.warns(maeig.ConvergenceWarning, match="own uncertainty"):
        maeig.solve(body("needle_triangle.csv"), rtol=1e-8)
    with pytest.warns(maeig.ConvergenceWarning, match="own uncertainty"):
        result = maeig.solve(body("needle_triangle.csv"), **by_envelope(), gap=1e-4)
    assert result.lower_bound < exact < result.upper_bound
    # Level sets are fitted to the corners themselves, and not to their round image.
    result = maeig.solve(body("needle_triangle.csv"), gap=1e-4)
    assert result.lower_bound < exact < result.upper_bound < 1.0001 * result.lower_bound


def test_the_estimate_has_a_forgiven_dent():
    result = maeig.solve([[0, 0], [0.51234, 0.000005], [1, 0], [1, 1], [0, 1.0]])
    for height in (1, 1 - 5e-6):
        assert_covers(result, SQUARE / height**2, 1e-4)


@pytest.mark.parametrize("last", ["0,1#2", "0,1.#INF", "0,1//2nd", "0,1.%", "0,1.!"])
def test_what_only_looks_like_a_comment_cuts_no_number_short(folder, last):
    with pytest.raises(maeig.InputError, match="line 4"):
        maeig.Body.of(written(folder, {"a.csv": f"0,0\n1,0\n1,1\n{last}\n0,0"}))


def test_real_comments_may_touch_a_number(folder):
    text = "0,0# origin\n1,0 // 2\n1,1//top\n0,1 #4"
    assert maeig.Body.of(written(folder, {"a.csv": text})).volume == pytest.approx(1)
    with pytest.raises(maeig.InputError, match="line 2"):
        maeig.Body.of(written(folder, {"a.obj": "v 0 0 0\nv 1.#INF 0 0\nv 0 1 0\nf 1 2 3"}))


@pytest.mark.parametrize("suffix", ["vtk", "vtu", "ply"])
def test_text_is_never_read_in_single_precision(folder, suffix):
    path, corners = folder / f"a.{suffix}", np.array([[0, 0, 0], [7, 0, 0], [0, 7, 0]], np.float32)
    meshio.write(path, meshio.Mesh(corners, [("triangle", [[0, 1, 2]])]), binary=False)
    path.write_text(re.sub(r"\b7\.0(0*e\+00)?\b", "1000.1", path.read_text()))
    assert maeig.Body.of(path).volume == pytest.approx(1000.1**2 / 2, rel=1e-13)


def gmsh_build_options():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = gmsh.option.getString("General.BuildOptions")
    gmsh.finalize()
    return options.lower().split()


@pytest.mark.parametrize("suffix", ["med", "cgns"])
def test_gmshs_own_exports(folder, suffix):
    path = folder / f"box.{suffix}"
    if suffix == "cgns" and suffix not in gmsh_build_options():
        path.write_bytes(b"ADF Database")
        with pytest.raises(maeig.InputError, match="this build of Gmsh cannot read CGNS"):
            maeig.Body.of(path)
    else:
        gmsh_file(path, lambda occ: occ.addBox(0, 0, 0, 1, 2, 3), d=3)
        assert maeig.Body.of(path).volume == pytest.approx(6)


@pytest.mark.parametrize(
    "faces",
    [
        SQUARES,
        [[0, 8, 1, 3, 2], *SQUARES[1:]],
        [[0, 8, 1], *SQUARES],
        [[0, 8, 3, 2], [8, 1, 3], *SQUARES[1:]],
    ],
    ids=["plain", "mid-edge vertex", "no area", "junction"],
)
@pytest.mark.parametrize("decimals", [4, 6, 15])
def test_vertices_and_faces_are_the_solid_that_they_enclose(faces, decimals):
    points = np.vstack([CUBE, [0, 0, 0.37]]) * [1, 2, 3]
    points = Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(points).round(decimals)
    assert maeig.Body.of(SimpleNamespace(vertices=points, faces=faces)).volume == pytest.approx(
        6, rel=1e-4
    )
    with pytest.raises(maeig.InputError, match="not closed"):
        maeig.Body.of(SimpleNamespace(vertices=points, faces=faces[:-1]))


@pytest.mark.parametrize("d", [2, 3])
def test_half_spaces_give_their_polytope_if_it_is_bounded(d):
    planes = np.array([[*signs, -1.0] for signs in itertools.product((1, -1), repeat=d)])
    assert maeig.Body.of(HalfspaceIntersection(planes, np.zeros(d))).volume == pytest.approx(
        2**d / math.factorial(d)
    )
    open_ended = np.vstack([planes[: 2 ** (d - 1)], [1, *[0] * (d - 1), -0.8]])
    with pytest.raises(maeig.InputError, match="not bounded"):
        maeig.Body.of(HalfspaceIntersection(open_ended, np.zeros(d)))


def test_a_refusal_is_in_the_files_own_coordinates():
    corners = np.array([[0, 0], [2, 0], [1, 0.5], [2, 2], [0, 2]])
    tilted = np.column_stack([corners, corners[:, 0] + 5])
    for given_as in (tilted, SimpleNamespace(vertices=tilted, faces=[range(5)])):
        with pytest.raises(maeig.InputError, match=re.escape("(1, 0.5, 6)")):
            maeig.Body.of(given_as)


# In a process that starts with this, the import of VTK takes two more seconds on any machine.
SLOW_VTK = """import pathlib, sys, time

class SlowFinder:
    def find_spec(name, *_):
        if name == "vtkmodules":
            pathlib.Path(__file__).with_name("imported").touch()
            end = time.process_time() + 2
            while time.process_time() < end:
                pass

sys.meta_path.insert(0, SlowFinder)
"""


@pytest.mark.long
def test_a_readers_time_leaves_out_imports_and_can_be_changed(folder, monkeypatch):
    written(folder, {"sitecustomize.py": SLOW_VTK})
    monkeypatch.setenv("PYTHONPATH", str(folder))
    monkeypatch.setenv("MAEIG_MAX_READ_SECONDS", "1")
    assert maeig.Body.of(INPUTS / "read/field_called_cells.vtk").volume == pytest.approx(1)
    assert (folder / "imported").exists()
    monkeypatch.setenv("MAEIG_MAX_READ_SECONDS", "0.01")
    with pytest.raises(maeig.InputError, match="MAEIG_MAX_READ_SECONDS"):
        maeig.Body.of(written(folder, {"spin.geo": "For i In {1:1e9}\nx = i;\nEndFor\n"}))


def test_tiny_triangles_join_no_two_faces():
    solid = read(body("box_float32_then_scaled.vtp"))
    assert len(solid.corners) > 8
    assert len(list(solid.faces(1e-5))) == 6


def test_every_corner_of_a_fine_polygon_stays():
    assert len(read(random_polygon(0, 300).round(12)).corners) == 300


@pytest.mark.parametrize("heading", ["", "x,y,z\n"])
def test_a_solid_with_an_empty_column_is_refused_for_that(folder, heading):
    rows = "".join(f"{x},{y},\n" for x in (0.25, 1.5) for y in (-0.5, 2.25) for _ in range(2))
    with pytest.raises(maeig.InputError, match="One of its columns is empty"):
        maeig.Body.of(written(folder, {"box.csv": heading + rows}))
