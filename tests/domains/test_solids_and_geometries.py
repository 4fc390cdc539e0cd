"""Corners in space, clouds, GIS geometries and Python's own objects; and what is only rounding."""

import itertools
import json
import types

import meshio
import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull
from support import SQUARE, assert_covers, command, read, written

import maeig_fenicsx as maeig

CUBE = np.array(list(itertools.product([0.0, 1], repeat=3)))
RING = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
HOLE = [[0.4, 0.4], [0.6, 0.4], [0.5, 0.6], [0.4, 0.4]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}
WKT = "((0 0, 1 0, 1 1, 0 1, 0 0))"
seeds = st.integers(0, 10**6)


def rotation(seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]


def features(*geometries):
    listed = [{"type": "Feature", "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": listed})


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("name", "text", "d", "volume"),
    [
        ("a.csv", "x,y,z\n0,0,0\n1,0,0\n0,1,0\n0,0,1", 3, 1 / 6),
        ("a.csv", "0 0 0\n1 0 0\n0 1 0\n0 0 1", 3, 1 / 6),
        ("a.csv", ",0,1,2\n0,0,0,0\n1,1,0,0\n2,0,1,0\n3,0,0,1", 3, 1 / 6),
        ("a.csv", "x,y,z\n0,0,0\n1,1,0\n2,1,1\n3,0,1", 3, 1 / 3),
        ("a.csv", "id,a,b\n0,0,0\n1,1,0\n2,1,1\n3,0,1", 2, 1),
        ("a.csv", "x,y,z\n0,0,0\n0.6,0,0.8\n0.6,1,0.8\n0,1,0", 2, 1),
        ("a.csv", "x,y,z\n0,0,0\n1,0,0\n0,1,0\n0,0,0.0001", 3, 1e-4 / 6),
        ("a.csv", "0,0\n0.5000000000000001,2.3283064365386963e-10\n1,0\n1,1\n0,1", 2, 1),
        ("a.wkt", f"SRID=4326;polygon{WKT}", 2, 1),
        ("a.wkt", f"\ufeffMULTIPOLYGON ({WKT})", 2, 1),
        ("a.wkt", f"GEOMETRYCOLLECTION (POINT (5 5), POLYGON EMPTY, POLYGON {WKT})", 2, 1),
        ("a.wkt", "POLYGON M ((0 0 5, 1e0 0 7, 1 1 2, 0 1 9, 0 0 5))", 2, 1),
        ("a.wkt", "POLYGON Z ((0 0 0, 3 0 4, 3 1 4, 0 1 0, 0 0 0))", 2, 5),
        ("a.wkt", "TIN (((0 0 0, 1 0 0, 1 1 0, 0 0 0)), ((0 0 0, 1 1 0, 0 1 0, 0 0 0)))", 2, 1),
        ("a.geojson", features(POLYGON, None, {"type": "Point", "coordinates": [3, 3]}), 2, 1),
        ("a.json", json.dumps(CUBE.tolist()), 3, 1),
    ],
)
def test_files_of_corners(folder, name, text, d, volume):
    domain = read(written(folder, {name: text}))
    assert (domain.dimension, domain.volume, domain.note) == (d, pytest.approx(volume), None)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "0,0,0\n4,0,0\n0,4,0\n.5,.5,.25\n0,0,4", r"line 4.*0\.25 inside.*--hull"),
        ("a.csv", "10,0,0\n20,1,0\n30,1,1\n40,0,1", "ambiguous"),
        ("a.csv", "a,b,weight\n0,0,3\n1,0,1\n1,1,8\n0,1,2", "ambiguous"),
        ("a.csv", "0,1,2\n0.0,0.0,0.0\n1.0,0.0,0.0\n0.0,1.0,0.0\n0.0,0.0,1.0", "ambiguous"),
        ("a.csv", "0,0\n0.5,1.5e-6\n1,0\n1,1\n0,1", "1.5e-06 inside"),
        ("a.wkt", f"MULTIPOLYGON ({WKT}, ((2 0, 3 0, 2 1, 2 0)))", "2 polygons"),
        ("a.wkt", f"POLYGON {WKT}\nPOLYGON {WKT}", "2 polygons"),
        ("a.wkt", f"POLYGON {WKT[:-1]}", "damaged at its end"),
        ("a.wkt", "CIRCULARSTRING (0 0, 1 1, 2 0)", "CIRCULARSTRING"),
        ("a.wkt", "MULTIPOINT ((0 0), (1 0), (0 1))", "no polygon.*--hull"),
        ("a.geojson", features(POLYGON | {"coordinates": [RING, HOLE]}), "hole at"),
        ("a.geojson", features(POLYGON, POLYGON), "2 polygons"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [], "coordinates": []}', "twice"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[1, 2]]}', "not GeoJSON"),
        ("a.json", "{", "not JSON"),
        ("a.npy", "0 0", "not a whole NumPy array"),
    ],
)
def test_what_is_no_one_convex_domain_is_refused(folder, name, text, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.Body.of(written(folder, {name: text}))


def test_row_numbers_stay_row_numbers_and_the_user_is_told(folder):
    path = written(folder, {"a.csv": "1,0,0\n2,1,0\n3,1,1\n4,0,1"})
    status, output, errors = command("solve", path, "--json")
    assert (status, json.loads(output)["dimension"]) == (0, 2)
    assert "counts the rows" in errors


def test_arrays_are_read_and_never_unpickled(folder):
    np.save(folder / "a.npy", CUBE.astype(np.float32))
    assert maeig.Body.of(folder / "a.npy").volume == pytest.approx(1)
    np.save(folder / "b.npy", CUBE.astype(object))
    with pytest.raises(maeig.InputError, match="unpickled"):
        maeig.Body.of(folder / "b.npy")
    for array, cause in (
        (CUBE.T, r"shape \(3, 8\), so they seem to be transposed"),
        (CUBE * 1j, "are complex"),
        (np.ma.masked_equal(CUBE, 1), "Row 2 is partly masked"),
        (np.hstack([CUBE, CUBE]), "two columns or three"),
    ):
        with pytest.raises(maeig.InputError, match=cause):
            maeig.Body.of(array)


@pytest.mark.parametrize(
    ("variables", "numbers"),
    [("X Y Z", "0 0 0 1 0 0 0 1 0 0 0 1 1 2 3 4"), ("X Y", "0 0 1 0 1 1 0 1 1 2 3")],
)
def test_a_tecplot_zone_of_no_type_is_refused_unless_it_must_be_quadrilaterals(
    folder, variables, numbers
):
    text = f"VARIABLES = {variables}\nZONE I=4, J=1, F=FEPOINT\n{numbers}\n"
    with pytest.raises(maeig.InputError, match="no ET or ZONETYPE"):
        maeig.Body.of(written(folder, {"untyped.dat": text}))


@pytest.mark.parallel([1, 2])
def test_pythons_own_objects():
    cloud = np.vstack([CUBE, CUBE / 2 + 0.25])
    shape = types.SimpleNamespace(__geo_interface__=POLYGON)
    for each in (
        shape,
        ConvexHull(cloud),
        pyvista.Cube(),
        pyvista.Plane(),
        np.pad(RING, [(0, 0), (0, 1)]),
    ):
        assert read(each).volume == pytest.approx(1)
    with pytest.raises(maeig.InputError, match=r"PolyData.*--hull"):
        read(pyvista.PolyData(cloud))
    assert read(pyvista.PolyData(cloud), hull=True).volume == pytest.approx(1)


def test_the_hull_of_a_cloud_in_any_order():
    cloud = np.vstack(
        [np.random.default_rng(0).uniform(size=(50, 2)), [[1, 1], [0, 0], [1, 0], [0, 1]]]
    )
    assert_covers(maeig.solve(cloud, hull=True), SQUARE, 1e-6)
    assert read("polygon:0,0 1,1 1,0 0,1 .5,.2", hull=True).volume == pytest.approx(1)
    with pytest.raises(maeig.InputError, match="--hull"):
        maeig.solve(cloud)


@given(seeds, st.integers(4, 60))
def test_a_polyhedrons_corners_come_in_any_order(seed, count):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    hull = ConvexHull(points)
    for domain in (read(points, hull=True), read(points[hull.vertices])):
        assert (len(domain.corners), domain.volume) == (
            len(hull.vertices),
            pytest.approx(hull.volume),
        )


@settings(max_examples=40)
@given(seeds, st.sampled_from(["%.17g", "%.16g", "%.9g", "%.6g"]), st.booleans())
def test_rounding_gives_a_turned_cube_neither_dents_nor_faces(seed, style, is_single):
    points = pyvista.Box(level=3).points.astype(float) @ rotation(seed) + 0.3
    points = points.astype(np.float32) if is_single else points
    domain = read(np.array([[float(style % x) for x in point] for point in points]))
    assert (len(list(domain.faces(1e-4))), domain.volume) == (6, pytest.approx(8, rel=1e-4))


@given(seeds)
def test_a_polygon_lies_in_any_plane(seed):
    domain = read(np.pad(RING, [(0, 0), (0, 1)]) @ rotation(seed) + seed % 100)
    assert (domain.dimension, domain.volume) == (2, pytest.approx(1))


def test_surfaces_that_bound_no_convex_solid_are_refused(folder):
    box = pyvista.Cube().triangulate()
    points, faces = box.points.astype(float), box.regular_faces
    folded = points + np.random.default_rng(0).normal(size=(8, 3)) / 100
    for name, mesh in {
        "not closed": (points, faces[1:]),
        "not convex": (np.vstack([points, points / 2]), np.vstack([faces, faces + 8])),
        "inside its hull": (folded, faces),
    }.items():
        meshio.write(folder / "a.off", meshio.Mesh(mesh[0], [("triangle", mesh[1])]))
        with pytest.raises(maeig.InputError, match=name):
            maeig.Body.of(folder / "a.off")
    meshio.write(folder / "a.off", meshio.Mesh(points * [1, 1, 1e-5], [("triangle", faces)]))
    assert maeig.Body.of(folder / "a.off").volume == pytest.approx(1e-5)
