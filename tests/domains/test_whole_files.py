"""Each construct that a reader could pass over is read, or is refused by name."""

import gzip
import struct

import dolfinx
import gmsh
import meshio
import numpy as np
import pytest
import pyvista
from support import SQUARE, assert_covers, long, read, written

import maeig_fenicsx as maeig
from maeig_fenicsx._domains.polytope import Polytope

LEFT, RIGHT = "0 0 0 .5 0 0 .5 1 0 0 1 0", ".5 0 0 1 0 0 1 1 0 .5 1 0"
SIX = "0 0 0 .5 0 0 1 0 0 0 1 0 .5 1 0 1 1 0"


def piece(points, nodes="0 1 2 3", offsets="4", types="9"):
    def array(name, kind, text, more=""):
        return f'<DataArray Name="{name}" type="{kind}" {more} format="ascii">{text}</DataArray>'

    return (
        f'<Piece NumberOfPoints="{len(points.split()) // 3}" NumberOfCells="{len(types.split())}">'
        f"<Points>{array('x', 'Float64', points, 'NumberOfComponents="3"')}</Points><Cells>"
        f"{array('connectivity', 'Int32', nodes)}{array('offsets', 'Int32', offsets)}"
        f"{array('types', 'UInt8', types)}</Cells></Piece>"
    )


def vtk(kind, *parts, version="0.1"):
    return f'<VTKFile type="{kind}" version="{version}"><{kind}>{"".join(parts)}</{kind}></VTKFile>'


def vtu(*pieces, **options):
    return vtk("UnstructuredGrid", *pieces, **options)


def legacy(kind, text):
    return f"# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET {kind}\n{text}\n"


def grid(nodes, kind='TopologyType="Quadrilateral"', points=SIX):
    item = '<DataItem Format="XML" Dimensions="{}">{}</DataItem>'.format
    return (
        f"<Grid><Topology {kind}>{item(len(nodes.split()), nodes)}</Topology>"
        f'<Geometry Type="XYZ">{item("6 3", points)}</Geometry></Grid>'
    )


def xdmf(*grids, collection=None):
    inner = "".join(grids)
    if collection:
        inner = f'<Grid GridType="Collection" CollectionType="{collection}">{inner}</Grid>'
    return f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{inner}</Domain></Xdmf>'


def part(name, kind="CPS4R"):
    nodes = "*Node\n1, 0, 0.\n2, .5, 0\n** a comment\n*Node\n3, .5, 1\n4, , 1.\n"
    return f"*Part, name={name}\n{nodes}*Element, type={kind}\n1, 1, 2,\n3, 4\n*End Part\n"


def assembly(*placings):
    instances = "".join(f"*Instance, name=I, part=P\n{p}*End Instance\n" for p in placings)
    return f"*Assembly\n{instances}*Node\n1, 9., 9., 9.\n*End Assembly\n"


def zone(points, more=""):
    rows = "\n".join(" ".join(row[:2]) for row in np.reshape(points.split(), (4, 3)))
    return f'ZONE T="a zone", N=4, E=1, F=FEPOINT, ET=QUADRILATERAL{more}\n{rows}\n1 2 3 4\n'


def su2(points):
    rows = "\n".join(" ".join(row[:2]) for row in np.reshape(points.split(), (4, 3)))
    return f"NDIME= 2\nNELEM= 1\n9 0 1 2 3 0\nNPOIN= 4\n{rows}\nNMARK= 0\n"


HALVES = {"l.vtu": vtu(piece(LEFT)), "r.vtu": vtu(piece(RIGHT))}
NODES = "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n"
GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,10.-1,1.,0.\nGRID,4,,,.1+1\n"
VERTICES = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
OBJ = "".join(f"v {row}\n" for row in VERTICES.splitlines())
PLY = (
    "ply\nformat {} 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n"
    "element {} 1\nproperty list uchar int vertex_indices\nend_header\n"
)
NETGEN = (
    "mesh3d\ndimension\n2\ngeomtype\n0\nfacedescriptors\n1\n1 0 0 0 1\n# surfnr\nsurfaceelements\n"
    f"2\n2 1 0 0 3 1 2 3\n2 1 0 0 3 1 3 4\nvolumeelements\n0\npoints\n4\n{VERTICES}"
    "face_transparencies\n1\n2 1\nendmesh\nsplinecurves2dv2\n1\npoints\n"
)
MEDIT = "MeshVersionFormatted 2\nDimension 2\nVertices 4\n0 0 1 1 0 1 1 1 1 0 1 1\n"
MSH = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
MSH += "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"


def facet(*corners):
    vertices = "".join(f"vertex {VERTICES.splitlines()[i]}\n" for i in corners)
    return f"solid s\nfacet normal 0 0 1\nouter loop\n{vertices}endloop\nendfacet\nendsolid s\n"


SQUARES = {
    "vtu pieces": {"a.vtu": vtu(piece(LEFT), piece(RIGHT))},
    "vtu 2.2 pixels": {"a.vtu": vtu(piece(SIX, "0 1 3 4 1 2 4 5", "4 8", "8 8"), version="2.2")},
    "pvtu": {
        "a.pvtu": vtk("PUnstructuredGrid", *(f'<Piece Source="{n}"/>' for n in HALVES)),
        **HALVES,
    },
    "pvd parts": {
        "a.pvd": vtk(
            "Collection", *(f'<DataSet timestep="{t}" file="{n}"/>' for n in HALVES for t in "01")
        ),
        **HALVES,
    },
    "vtu in UTF-16": {"a.vtu": vtu(piece(LEFT), piece(RIGHT)).encode("utf-16")},
    "strip": {
        "a.vtk": legacy("POLYDATA", f"POINTS 6 float\n{SIX}\nTRIANGLE_STRIPS 1 7\n6 0 3 1 4 2 5")
    },
    "polygon with straight corners": {
        "a.vtk": legacy("POLYDATA", f"POINTS 6 float\n{SIX}\nPOLYGONS 1 7\n6 0 1 2 5 4 3")
    },
    "image": {
        "a.vtk": legacy("STRUCTURED_POINTS", "DIMENSIONS 3 1 5\nORIGIN 0 0 0\nSPACING .5 1 .25")
    },
    "dart": {"a.obj": OBJ + "v .7 .6 0\nf 2 3 4 5\nf 1 2 5 4\n"},
    "hanging node": {
        "a.vtu": vtu(
            piece(LEFT),
            piece(".5 0 0 1 0 0 1 1 0 .5 1 0 .5 .3 0", "0 1 4 1 2 4 2 3 4", "3 6 9", "5 5 5"),
        )
    },
    "xdmf collection": {"a.xdmf": xdmf(grid("0 1 4 3"), grid("1 2 5 4"), collection="Spatial")},
    "xdmf grids": {
        "a.xdmf": xdmf(grid("0 1 4 3"), grid("2 3 6 5", 'Type="Quadrilateral" BaseOffset="1"'))
    },
    "xdmf mixed": {"a.xdmf": xdmf(grid("1 1 0 2 3 0 1 2 3 4 0 1 4 3 5 1 2 5 4", 'Type="Mixed"'))},
    "xdmf include": {
        "a.xdmf": xdmf(
            grid("0 1 4 3"), '<xi:include href="b.xdmf" xpointer="xpointer(//Grid[1])"/>'
        ),
        "b.xdmf": xdmf(grid("1 2 5 4")),
    },
    "xdmf two meshes of one domain": {"a.xdmf": xdmf(grid("0 2 5 3"), grid("0 1 4 3 1 2 5 4"))},
    **{
        f"abaqus {kind}": {
            "a.inp": f"{NODES}*ELEMENT, TYPE={kind}\n1,1,2,3,4\n*ELEMENT,TYPE=B21\n2,1,2"
        }
        for kind in ("CPE4RH", "CAX4", "DC2D4", "M3D4R", "S4R5")
    },
    "abaqus translated": {"a.inp": part("P") + assembly("", ".5, 0, 0\n")},
    "abaqus translated, then turned": {
        "a.inp": part("P") + assembly("", "1,0,0\n1,.5,0, 1,.5,1, 180\n")
    },
    "abaqus include": {
        "a.inp": '*Include, input="n 1.inp"\n*Element, type=CPS4,\n input=e.txt\n',
        "n 1.inp": NODES,
        "e.txt": "1,1,2,3,4",
    },
    "nastran free": {"a.bdf": GRIDS + "CQUAD4,1,1,1,2,3,4,30.,0.1\nCBAR,2,1,1,2,0.,0.,1.\n"},
    "nastran fixed, large and included": {
        "a.nas": "SOL 101\nCEND\nBEGIN BULK\nINCLUDE 'g.bdf'\n"
        f"CTRIA3*{'1':>17}{'1':>16}{'1':>16}{'2':>16}+A\n*A{'3':>22}\nCTRIA3\t2\t1\t1\t3\t4\nENDDATA",
        "g.bdf": GRIDS,
    },
    "nastran cylindrical": {
        "a.bdf": GRIDS.replace("4,,,.1+1", "4,7,1.,180.")
        + "CORD2C,7,,1.,1.,0.,1.,1.,1.\n,2.,1.,0.\nCQUAD4,1,1,1,2,3,4\n"
    },
    "netgen": {"a.vol": NETGEN},
    "netgen packed": {"a.vol.gz": gzip.compress(NETGEN.encode())},
    "obj": {
        "a.obj": OBJ.replace("\n", " 1 0 0\n")
        + "vn 0 0 1\no a\nf 1//1 2//1 3//1\no b\nf -4 -2 \\\n-1\n"
    },
    "obj in UTF-16": {"a.obj": (OBJ + "f 1 2 3 4").replace("\n", "\r\n").encode("utf-16")},
    "off": {"a.off": f"COFF 4 1 0\n# a comment\n{VERTICES}4 0 1 2 3 255 0 0\n"},
    "ply strips": {"a.ply": PLY.format("ascii", "tristrips") + VERTICES + "7 0 1 2 -1 0 2 3\n"},
    "ply big-endian": {
        "a.ply": PLY.format("binary_big_endian", "face").encode()
        + struct.pack(">12fB4i", *map(float, VERTICES.split()), 4, 0, 1, 2, 3)
    },
    "stl solids": {"a.stl": facet(0, 1, 2) + facet(0, 2, 3).upper()},
    "medit sections": {"a.mesh": MEDIT + "Triangles 1\n1 2 3 0\nTriangles 1\n1 3 4 0\nEnd"},
    "tecplot zones": {"a.dat": 'VARIABLES = "X", "Y"\n' + zone(LEFT) + zone(RIGHT)},
    "su2 zones": {"a.su2": f"NZONE= 2\nIZONE= 1\n{su2(LEFT)}IZONE= 2\n{su2(RIGHT)}"},
    "triangle": {
        "a.ele": "2 3 0\n1 1 2 3\n2 1 3 4",
        "a.node": "4 2 0 0\n1 0 0\n2 1 0\n3 1 1\n4 0 1",
    },
    "kratos": {
        "a.mdpa": "Begin Nodes\n2 0 0 0\n4 1 0 0\n6 1 1 0\n8 0 1 0\nEnd Nodes\n"
        "Begin Elements Element2D4N\n1 0 2 4 6 8\nEnd Elements"
    },
}
REFUSED = {
    "not convex.*0.49 inside.*--hull": {
        "a.vtu": vtu(piece(LEFT.replace(" 1 ", " 3 ")), piece(RIGHT))
    },
    "cells overlap": {"a.vtu": vtu(piece(LEFT.replace(".5", ".7")), piece(RIGHT))},
    "vtkBezierQuadrilateral": {"a.vtu": vtu(piece(LEFT), piece(RIGHT, types="77"))},
    "VTK cannot read": {"a.vtu": vtu(piece(LEFT), piece(RIGHT, nodes="0 1"))},
    "cut off": {"a.vtu": vtu(piece(LEFT), piece(RIGHT))[:-99]},
    "r.vtu, which is missing": {"a.pvtu": SQUARES["pvtu"]["a.pvtu"], "l.vtu": HALVES["l.vtu"]},
    "in a loop": {"a.pvd": vtk("Collection", '<DataSet file="a.pvd"/>')},
    "not a file on disk": {"a.pvd": vtk("Collection", '<DataSet file="s3://bucket/a.vtu"/>')},
    "not a plain file": {"a.pvd": vtk("Collection", '<DataSet file="."/>')},
    "time 1 is not that at time 0": {
        "a.pvd": vtk(
            "Collection", *(f'<DataSet timestep="{t}" file="{n}"/>' for t, n in enumerate(HALVES))
        ),
        **HALVES,
    },
    "more than one POLYGONS": {
        "a.vtk": legacy(
            "POLYDATA", f"POINTS 6 float\n{SIX}\nPOLYGONS 1 5\n4 0 1 4 3\nPOLYGONS 1 5\n4 1 2 5 4"
        )
    },
    "time step 1": {"a.xdmf": xdmf(grid("0 1 4 3"), grid("1 2 5 4"), collection="Temporal")},
    "2DSMesh": {"a.xdmf": xdmf(grid("0 1 4 3"), grid("1", 'Type="2DSMesh"'))},
    "form a loop": {"a.xdmf": xdmf('<xi:include href="a.xdmf"/>')},
    r"line 6.*\*NGEN": {"a.inp": NODES + "*NGEN\n1,2"},
    "CINPE4": {"a.inp": part("P") + part("Q", "CINPE4")},
    "part Q has cells, but no instance": {"a.inp": part("P") + part("Q") + assembly("")},
    "names a.inp in a loop": {"a.inp": "*INCLUDE, INPUT=a.inp"},
    "names node 7,": {"a.inp": NODES + "*ELEMENT, TYPE=CPS3\n1,1,2,7"},
    "line 3, '2,one,0'": {"a.inp": NODES.replace("2,1", "2,one")},
    "CHACAB": {"a.bdf": GRIDS + "CQUAD4,1,1,1,2,3,4\nCHACAB,2,1,1,2,3,4"},
    "coordinate system 5": {"a.bdf": GRIDS.replace("4,,", "4,5,")},
    "after ENDDATA": {"a.bdf": GRIDS + "CTRIA3,1,1,1,2,3\nENDDATA\nCTRIA3,2,1,1,3,4"},
    "curvedelements": {"a.vol": NETGEN.replace("endmesh", "curvedelements\n2\nendmesh")},
    "claims 1 surfaceelements": {"a.vol": NETGEN.replace("elements\n2", "elements\n1")},
    "'surf'": {"a.obj": OBJ + "f 1 2 3\nsurf 0 1 0 1 1 2 3 4"},
    "claims 5 vertices and faces": {"a.off": f"OFF\n4 1 0\n{VERTICES}3 0 1 2\n3 0 2 3"},
    "more than its header": {
        "a.ply": PLY.format("ascii", "face") + VERTICES + "3 0 1 2\n3 0 2 3\n"
    },
    "endsolid is missing": {"a.stl": facet(0, 1, 2)[:-11]},
    "claims 2 triangles": {"a.stl": bytes(80) + struct.pack("<I", 2) + bytes(50)},
    "hexahedraq2": {"a.mesh": MEDIT + "Triangles 1\n1 2 3 0\nHexahedraQ2 0\nEnd"},
    "claims 1 elements": {"a.msh": MSH + "$Elements\n1\n1 2 0 1 2 3\n2 2 0 1 3 4\n$EndElements"},
    r"2 different \$Elements": {
        "a.msh": MSH + "".join(f"$Elements\n1\n1 2 0 1 3 {n}\n$EndElements\n" for n in "24")
    },
    "VARSHARELIST in zone 2": {
        "a.dat": "VARIABLES = X Y\n" + zone(LEFT) + zone(RIGHT, ", VARSHARELIST=([1])")
    },
    "claims 2 cells": {
        "a.avs": "4 1 0 0 0\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n1 0 tri 1 2 3\n2 0 tri 1 3 4"
    },
    "cell zone 2": {"a.msh": "(2 2)\n(12 (2 1 2 1 1))\n"},
}


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("trait", SQUARES)
def test_the_whole_square_is_read(folder, trait):
    domain = read(written(folder, SQUARES[trait]))
    assert (domain.dimension, len(domain.corners)) == (2, 4)
    assert domain.volume == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_named(folder, cause):
    with pytest.raises(maeig.InputError, match=cause):
        maeig.Body.of(written(folder, REFUSED[cause]))


def test_cells_that_do_not_conform_serve_every_method(folder):
    path = written(folder, SQUARES["hanging node"])
    assert_covers(maeig.solve(path), SQUARE, 1e-6)
    assert maeig.solve(path, method="steady", h=0.2).eigenvalue == pytest.approx(
        maeig.solve("square", method="steady", h=0.2).eigenvalue, rel=1e-2
    )


def test_the_files_that_one_names_count_towards_the_limit(folder, monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_FILE_MB", "0.0005")
    with pytest.raises(maeig.InputError, match="MAEIG_MAX_FILE_MB"):
        maeig.Body.of(written(folder, SQUARES["pvtu"]))


@pytest.mark.parametrize("suffix", ["vti", "vtr", "vts", "vtp", "vtm", "vtk", "stl", "ply", "obj"])
def test_a_box_as_vtk_saves_it(folder, suffix):
    box = pyvista.ImageData(dimensions=(3, 2, 4), spacing=(0.5, 2, 1))
    surface = box.extract_surface(algorithm=None)
    data = {
        "vti": box,
        "vtr": box.cast_to_rectilinear_grid(),
        "vts": box.cast_to_structured_grid(),
        "vtm": pyvista.MultiBlock(
            [box.extract_cells([0, 1]), pyvista.MultiBlock([box.extract_cells(range(2, 6))])]
        ),
        "vtk": box.cast_to_structured_grid(),
    }.get(suffix, surface)
    data.save(folder / f"a.{suffix}")
    for domain in (read(folder / f"a.{suffix}"), read(data)):
        assert (domain.dimension, len(domain.corners)) == (3, 8)
        assert domain.volume == pytest.approx(6)


@pytest.mark.parametrize(
    "cell",
    [
        "Polyhedron",
        "PentagonalPrism",
        "HexagonalPrism",
        "Voxel",
        "Wedge",
        "Pyramid",
        "QuadraticWedge",
        "QuadraticTetrahedron",
        "BiQuadraticQuadraticWedge",
        "QuadraticLinearWedge",
        "BiQuadraticQuadraticHexahedron",
        "TriQuadraticHexahedron",
        "QuadraticLinearQuadrilateral",
        "BiQuadraticTriangle",
        "Polygon",
    ],
)
def test_every_straight_vtk_cell_is_the_hull_of_its_nodes(cell):
    from pyvista.examples import cells

    mesh = getattr(cells, cell)()
    assert maeig.Body.of(mesh).volume == pytest.approx(read(mesh.points, hull=True).volume)


def test_hidden_cells_are_no_part_of_a_grid():
    mesh = pyvista.ImageData(dimensions=(4, 4, 1)).cast_to_structured_grid()
    assert maeig.Body.of(mesh.hide_cells([0, 1, 2])).volume == pytest.approx(6)
    with pytest.raises(maeig.InputError, match="not convex"):
        maeig.Body.of(mesh.hide_cells([4]))


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_what_dolfinx_writes_reads_back(comm, folder, cell):
    d, kind = 2 + ("hedron" in cell), dolfinx.mesh.CellType[cell]
    create = dolfinx.mesh.create_unit_square if d == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(comm, *[2] * d, kind)
    cubic, linear = (
        dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", k))) for k in (3, 1)
    )
    with dolfinx.io.VTKFile(comm, folder / "u.pvd", "w") as file:
        file.write_mesh(mesh)
        for time in (0.0, 1.0):
            file.write_function(cubic, time)
    with dolfinx.io.XDMFFile(comm, folder / "u.xdmf", "w") as file:
        file.write_mesh(mesh)
        for time in (0.0, 1.0):
            file.write_function(linear, time)
    comm.Barrier()
    for name in ("u.pvd", "u.xdmf"):
        domain = read(folder / name)
        assert (len(domain.corners), domain.volume) == (2**d, pytest.approx(1))


@pytest.mark.parametrize("domain", ["square", "ngon:5", "ellipse:2,1", long("ball"), "prism:5"])
def test_our_own_fields_read_back(folder, domain):
    result = maeig.solve(domain, out=folder)
    assert not list(folder.glob(".*"))
    again = read(folder / "u.pvd")
    assert again.volume == pytest.approx(result.volume, rel=1e-4)
    assert isinstance(again, Polytope) == isinstance(read(domain), Polytope)
    if isinstance(again, Polytope):
        assert again.volume == pytest.approx(result.volume, rel=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 2])
def test_what_gmsh_exports_reads_back(folder, order):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
    gmsh.model.occ.extrude(
        [(2, gmsh.model.occ.addRectangle(0, 0, 0, 1, 2))], 0, 0, 3, [2], recombine=True
    )
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(3)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 1)
    gmsh.model.mesh.setOrder(order)
    names = ["a.inp", "a.bdf", "a.vtk", "a.msh"] + ["a.su2", "a.mesh", "a.stl", "a.off"] * (
        order == 1
    )
    for name in names:
        gmsh.write(str(folder / name))
    gmsh.model.mesh.partition(2)
    gmsh.write(str(folder / "whole.msh"))
    gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
    gmsh.write(str(folder / "split.msh"))
    gmsh.finalize()
    for name in [*names, "whole.msh"]:
        assert maeig.Body.of(folder / name).volume == pytest.approx(6), name
    with pytest.raises(maeig.InputError, match="partition 1 of 2"):
        maeig.Body.of(folder / "split_1.msh")


def test_a_second_zone_in_a_cgns_file_is_refused(folder):
    import h5py

    meshio.write(
        folder / "a.cgns", meshio.Mesh(np.eye(4, 3), [("tetra", np.array([[0, 1, 2, 3]]))])
    )
    assert maeig.Body.of(folder / "a.cgns").volume == pytest.approx(1 / 6)
    with h5py.File(folder / "a.cgns", "a") as file:
        file.copy("Base/Zone1", "Base/Zone2")
    with pytest.raises(maeig.InputError, match="Zone2"):
        maeig.Body.of(folder / "a.cgns")
