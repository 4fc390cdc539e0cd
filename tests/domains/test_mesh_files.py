"""Each trait of users' mesh files, on a small file made here."""

import contextlib
import itertools

import dolfinx
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BALL, DISK, ROOT, SQUARE, assert_covers, gmsh_file, read

import maeig_fenicsx as maeig

POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
TWO = np.array([[0, 1, 2], [0, 2, 3]])
# Gaps in the numbers, an unused node, a repeated node, a point, a line, both orientations, and
# a cell in two groups.
UNTIDY = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6
10 0 0 0\n20 1 0 0\n35 1 1 0\n36 1 1 0\n40 0 1 0\n99 7 7 7\n$EndNodes\n$Elements\n5
1 15 2 0 1 99\n2 1 2 0 1 10 20\n3 2 2 1 1 10 20 35\n4 2 2 2 1 10 20 35\n8 2 2 0 1 10 40 36
$EndElements\n"""
FREEFEM = "4 2 4\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n1 2 3 0\n1 3 4 0\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n"
MEDIT = """MeshVersionFormatted 1\nDimension\n2\nVertices\n4\n0 0 1\n1 0 1\n1 1 1\n0 1 1
Quadrilaterals\n1\n1 2 3 4 0\nEnd\n"""


def assert_is_box(path, d=2, volume=1.0):
    domain = read(path)
    assert (len(domain.corners), domain.volume) == (2**d, pytest.approx(volume, rel=1e-6))


def square(occ):
    return occ.addRectangle(0, 0, 0, 1, 1)


def disk(occ):
    return occ.addDisk(0, 0, 0, 1, 1)


@pytest.mark.parallel([1, 3])
def test_an_untidy_two_triangle_square_gives_the_squares_eigenvalue(comm, folder):
    path = folder / "carré un.MSH"
    if comm.rank == 0:
        path.write_text(UNTIDY)
    assert_covers(maeig.solve(path, rtol=1e-7), SQUARE, 1e-7, slack=1e-9)
    assert maeig.solve(path, method="steady", h=0.2).dofs > 25


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.msh", FREEFEM),
        ("a.mesh", MEDIT),
        ("a.msh", MEDIT),
        ("a.txt", UNTIDY),
        ("a.msh", "\ufeff" + UNTIDY.replace("\n", "\r\n")),
    ],
    ids=["freefem", "medit", "medit as msh", "gmsh as txt", "windows"],
)
def test_formats_are_told_by_content(folder, name, text):
    (folder / name).write_text(text, newline="")
    assert_is_box(folder / name)


@pytest.mark.parametrize(("version", "binary"), list(itertools.product([2.2, 4.1], [0, 1])))
def test_gmsh_versions(folder, version, binary):
    assert_is_box(
        gmsh_file(
            folder / "a.msh", square, MshFileVersion=version, Binary=binary, ElementOrder=1 + binary
        )
    )


@pytest.mark.parametrize(
    "suffix", ["vtu", "vtk", "xdmf", "mesh", "meshb", "off", "obj", "stl", "ply", "inp", "dat"]
)
def test_formats_that_meshio_writes(folder, suffix):
    path = folder / f"a.{suffix}"
    meshio.write(path, meshio.Mesh(POINTS, [("triangle", TWO)]))
    assert_is_box(path.rename(path.with_suffix(f".{suffix.upper()}")))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e7])
def test_mixed_cells_in_a_tilted_plane_in_any_unit(folder, scale):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    points = np.vstack([POINTS, [[2, 0, 0], [2, 1, 0]]]) @ rotation + 3
    cells = [("triangle", TWO), ("quad", [[1, 4, 5, 2]]), ("line", [[0, 1]])]
    meshio.write(
        folder / "a.vtu",
        meshio.Mesh((points * scale).astype(np.float32 if scale == 1 else float), cells),
    )
    assert_is_box(folder / "a.vtu", volume=2 * scale**2)


@pytest.mark.parametrize("cells", ["hexahedra", "prisms", "tetrahedra"])
def test_cubes_of_any_cells(folder, cells):
    def build(occ):
        occ.extrude([(2, square(occ))], 0, 0, 1, [2], recombine=cells != "tetrahedra")

    assert_is_box(gmsh_file(folder / "a.msh", build, 3, RecombineAll=cells == "hexahedra"), d=3)


@pytest.mark.parametrize("suffix", ["msh", "vtk"])
@pytest.mark.parametrize(
    "options", [{}, {"RecombineAll": 1}, {"RecombineAll": 1, "SecondOrderIncomplete": 1}], ids=str
)
def test_quadratic_cells_keep_their_node_order(folder, suffix, options):
    domain = read(gmsh_file(folder / f"a.{suffix}", disk, ElementOrder=2, **options))
    assert domain.volume == pytest.approx(np.pi, rel=3e-4)


@pytest.mark.long
@pytest.mark.parametrize("suffix", ["msh", "vtk"])
@pytest.mark.parametrize("hexahedra", [0, 2])
def test_curved_solids_keep_their_node_order(folder, suffix, hexahedra):
    path = gmsh_file(
        folder / f"a.{suffix}",
        lambda occ: occ.addSphere(0, 0, 0, 1),
        3,
        0.7,
        ElementOrder=2,
        SubdivisionAlgorithm=hexahedra,
    )
    assert maeig.Body.of(path).volume == pytest.approx(4 * np.pi / 3, rel=3e-3)


def test_newton_works_on_curved_cells(folder):
    flat = maeig.solve(gmsh_file(folder / "a.msh", disk, ElementOrder=5), rtol=1e-6)
    assert_covers(flat, DISK, 1e-6, slack=1e-7)
    solid = maeig.solve(
        gmsh_file(folder / "b.msh", lambda occ: occ.addSphere(0, 0, 0, 1), 3, 0.7, ElementOrder=3),
        rtol=1e-2,
    )
    assert solid.eigenvalue == pytest.approx(BALL, rel=3e-3)


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_dolfinx_meshes_and_their_xdmf_files(comm, folder, cell):
    mesh = dolfinx.mesh.create_unit_square(comm, 3, 2, dolfinx.mesh.CellType[cell])
    assert_covers(maeig.solve(mesh), SQUARE, 1e-6)
    mesh.topology.create_connectivity(1, 2)
    tags = dolfinx.mesh.meshtags(mesh, 1, np.arange(1, dtype=np.int32), 1)
    with dolfinx.io.XDMFFile(comm, folder / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(tags, mesh.geometry)
    assert_is_box(folder / "a.xdmf")


@pytest.mark.parallel([1, 2])
def test_a_curved_dolfinx_mesh():
    mesh = maeig.solve("ellipse:2,1", degree=6).u.function_space.mesh
    assert_covers(maeig.solve(mesh), DISK / 4, 1e-3)


@pytest.mark.parametrize("name", ["disk", "superellipse", "rounded_square"])
def test_the_stored_meshes_are_those_of_their_scripts(name):
    stored, scripted = (read(ROOT / f"meshes/{name}.{suffix}") for suffix in ("msh", "geo"))
    assert stored.volume == pytest.approx(scripted.volume, rel=1e-9)


@pytest.mark.parametrize(
    "cutter",
    [
        lambda occ: occ.addDisk(0.5, 0.5, 0, 0.1, 0.1),
        lambda occ: occ.addRectangle(0.5, 0.5, 0, 1e-4, 1),
        lambda occ: occ.addRectangle(0.5, -1, 0, 0.1, 3),
        lambda occ: occ.addRectangle(0.5, 0.5, 0, 1, 1),
    ],
    ids=["hole", "narrow notch", "two pieces", "L"],
)
def test_meshes_that_are_not_convex_are_refused_with_a_place(folder, cutter):
    path = gmsh_file(folder / "a.msh", lambda occ: occ.cut([(2, square(occ))], [(2, cutter(occ))]))
    with pytest.raises(maeig.InputError, match=r"not convex.*\(0\.[456]\d*, 0\.\d+\)"):
        maeig.Body.of(path)


@pytest.mark.long
@pytest.mark.parametrize(("order", "accuracy"), [(1, 0.1), (2, 2e-3), (3, 2e-3)])
def test_a_closed_surface_is_the_solid_inside_and_an_open_one_is_refused(folder, order, accuracy):
    path = gmsh_file(folder / "a.msh", lambda occ: occ.addSphere(0, 0, 0, 1), ElementOrder=order)
    assert maeig.Body.of(path).volume == pytest.approx(4 * np.pi / 3, rel=accuracy)

    def dome(occ):
        occ.remove([(3, occ.addSphere(0, 0, 0, 1, angle1=0))])
        occ.remove([(2, 2)])

    with pytest.raises(maeig.InputError, match="curved surface that is not closed"):
        maeig.Body.of(gmsh_file(folder / "a.msh", dome, ElementOrder=order))


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", None, "No such file"),
        ("a.vtu", "", "empty"),
        ("a.msh", UNTIDY[:-30], "cut off"),
        ("a.msh", UNTIDY.replace("$Nodes\n6", "$Nodes\n2000000000"), "cannot read|damaged"),
        ("a.msh", FREEFEM.replace("4 2 4", "4 999999999999 4"), "claims"),
        ("a.msh", FREEFEM.replace("1 3 4 0", "1 3 9 0"), "not in the file"),
        ("a.mesh", MEDIT.replace("1 1 1", "1 nan 1"), "not finite"),
        ("a.mesh", MEDIT.replace("Quadrilaterals", "Edges"), "no 2D or 3D cells"),
        ("a.xdmf", "<html></html>", "cannot read"),
        ("a.pdf", "%PDF-1.4", "no known mesh format"),
        ("a.csv", "PK\x03\x04\0\0", "not a text file"),
    ],
    ids=lambda value: str(value)[:12].replace("\0", ""),
)
def test_bad_files_are_refused_on_every_rank(comm, folder, name, text, cause):
    if comm.rank == 0 and text is not None:
        (folder / name).write_text(text)
    with pytest.raises(maeig.InputError, match=cause):
        read(folder / name)


def test_only_a_geo_file_is_run_as_a_script(folder):
    witness = folder / "ran"
    script = f'Printf("ran") > "{witness}";\n'
    for name in ("a.msh.opt", "a.opt", "b.msh", "b.txt", "b.vtk", "b.cgns", "b.med", "c.geo"):
        (folder / name).write_text(script)
    (folder / "a.msh").write_text(UNTIDY)
    assert_is_box(folder / "a.msh")
    for name in ("b.msh", "b.txt", "b.vtk", "b.cgns", "b.med", "c.geo"):
        assert not witness.exists()
        with pytest.raises(maeig.InputError):
            maeig.Body.of(folder / name)
    assert witness.exists()


@pytest.mark.long
@settings(max_examples=40)
@given(
    st.sampled_from([UNTIDY, FREEFEM, MEDIT]),
    st.integers(0, 999),
    st.sampled_from(["", "-1", "0", "3", "1e99", "x", "0.5"]),
)
def test_a_damaged_mesh_gives_a_domain_or_the_documented_error(tmp_path_factory, text, at, word):
    words = text.split(" ")
    words[at % len(words)] = word
    path = tmp_path_factory.mktemp("damaged") / "a.msh"
    path.write_text(" ".join(words))
    with contextlib.suppress(maeig.InputError):
        assert maeig.Body.of(path).volume > 0
