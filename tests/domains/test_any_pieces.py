"""A random convex domain, cut into pieces of mixed cells, in every format that can hold that."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
import pyvista
from scipy.spatial import ConvexHull
from support import random_polygon

import maeig_fenicsx as maeig

ABAQUS = {
    "triangle": "CPE3",
    "quad": "CPS4R",
    "tetra": "C3D4",
    "wedge": "C3D6",
    "hexahedron": "C3D8",
}
XDMF = {"triangle": 4, "quad": 5, "tetra": 6, "wedge": 8, "hexahedron": 9}
# meshio's names of the formats that hold mixed cells in one piece, and the dimensions they serve.
JOINED = {
    "gmsh22": ("msh", (2, 3)),
    "vtk": ("vtk", (2, 3)),
    "xdmf": ("xdmf", (2, 3)),
    "medit": ("meshb", (2, 3)),
    "nastran": ("bdf", (2, 3)),
    "netgen": ("vol", (2, 3)),
    "avsucd": ("avs", (2, 3)),
    "permas": ("dato", (2, 3)),
    "ansys": ("msh", (2, 3)),
    "ugrid": ("lb8.ugrid", (2, 3)),
    "med": ("med", (2, 3)),
    "hmf": ("hmf", (2, 3)),
    "mdpa": ("mdpa", (2, 3)),
    "flac3d": ("f3grid", (3,)),
    "obj": ("obj", (2,)),
    "ply": ("ply", (2,)),
}


def cut(seed, d):
    """The volume, the points, and the pieces as {type: cells}. The first piece is in the middle."""
    random, n = np.random.default_rng(seed), 5 + seed
    ring = random_polygon(seed, n)
    ring -= ring.mean(axis=0)
    flat = np.vstack([ring, ring / 2, [[0, 0]]])
    now, then = np.arange(n), (np.arange(n) + 1) % n
    fan = np.column_stack([now + n, then + n, np.full(n, 2 * n)])
    quads = np.column_stack([now, then, then + n, now + n])
    halved = quads[:2, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    pieces = [{"triangle": fan}, {"triangle": halved, "quad": quads[2:3]}, {"quad": quads[3:]}]
    points = np.pad(flat, ((0, 0), (0, 1)))
    if d == 3:
        points = np.vstack([points + np.array([0, 0, z]) for z in (0, 1, 2, 3)])

        def layer(piece, z):
            names = {"triangle": "wedge", "quad": "hexahedron"}
            return {
                names[k]: np.hstack([c, c + len(flat)]) + z * len(flat) for k, c in piece.items()
            }

        pieces = [layer(piece, z) for z in (1, 0, 2) for piece in pieces]
        wedges = pieces[1].pop("wedge")
        pieces[1]["tetra"] = wedges[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
    matrix = np.eye(3)
    matrix[:d, :d] += random.uniform(-0.3, 0.3, (d, d))
    # meshio cannot write a negative number in Nastran's fields.
    points = points @ matrix + 5
    return ConvexHull(points[:, :d]).volume, points, pieces


def rows(array, separator=" ", numbered=False):
    return "".join(
        separator.join(map(str, [number] * numbered + row)) + "\n"
        for number, row in enumerate(array.tolist(), 1)
    )


def save_everywhere(folder, d, points, pieces):
    folder.mkdir()
    kinds = dict.fromkeys(kind for piece in pieces for kind in piece)
    cells = [(k, np.vstack([p[k] for p in pieces if k in p]).astype(np.int32)) for k in kinds]
    for name, (suffix, dimensions) in JOINED.items():
        if d in dimensions:
            options = {"binary": False} if name in ("ansys", "gmsh22") else {}
            meshio.write(folder / f"{name}.{suffix}", meshio.Mesh(points, cells), name, **options)
            yield folder / f"{name}.{suffix}"

    grids = [pyvista.from_meshio(meshio.Mesh(points, list(piece.items()))) for piece in pieces]
    pyvista.MultiBlock(grids).save(folder / "a.vtm")
    texts = []
    for index, each in enumerate(grids):
        each.save(folder / f"{index}.vtu", binary=False)
        text = (folder / f"{index}.vtu").read_text()
        texts.append(text[text.index("<Piece") : text.index("</UnstructuredGrid>")])

    def vtk(kind, parts):
        return f'<VTKFile type="{kind}" version="0.1"><{kind}>{"".join(parts)}</{kind}></VTKFile>'

    def item(numbers):
        return f'<DataItem Dimensions="{len(numbers)}">{" ".join(map(str, numbers))}</DataItem>'

    def mixed(piece):
        return [n for k, block in piece.items() for cell in block for n in (XDMF[k], *cell)]

    def zone(kind, block):
        brick = {"wedge": [0, 1, 2, 2, 3, 4, 5, 5], "hexahedron": slice(None)}
        name = {"quad": "QUADRILATERAL", "tetra": "TETRAHEDRON"}.get(kind, kind.upper())
        header = (
            f"N={len(points)}, E={len(block)}, F=FEBLOCK, ET={'BRICK' if kind in brick else name}"
        )
        return f"ZONE {header}\n{rows(points.T)}{rows(block[:, brick.get(kind, slice(None))] + 1)}"

    def abaqus(index, piece):
        blocks = (f"*Element, type={ABAQUS[k]}\n{rows(c + 1, ',', True)}" for k, c in piece.items())
        nodes = rows(points - index, ",", True)
        return f"*Part, name=P{index}\n*Node\n{nodes}{''.join(blocks)}*End Part\n"

    def su2(piece):
        codes = {"triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12, "wedge": 13}
        lines = "".join(rows(np.insert(c, 0, codes[k], axis=1)) for k, c in piece.items())
        count = lines.count("\n")
        return f"NDIME= {d}\nNELEM= {count}\n{lines}NPOIN= {len(points)}\n{rows(points[:, :d])}"

    numbers = range(len(pieces))
    geometry = f"<Geometry>{item(points.ravel())}</Geometry>"
    files = {
        "a.vtu": vtk("UnstructuredGrid", texts),
        "a.pvtu": vtk("PUnstructuredGrid", (f'<Piece Source="{i}.vtu"/>' for i in numbers)),
        "a.pvd": vtk("Collection", (f'<DataSet part="{i}" file="{i}.vtu"/>' for i in numbers)),
        "a.xdmf": "<Xdmf><Domain>"
        + "".join(
            f'<Grid><Topology Type="Mixed">{item(mixed(p))}</Topology>{geometry}</Grid>'
            for p in pieces
        )
        + "</Domain></Xdmf>",
        "a.inp": "".join(itertools.starmap(abaqus, enumerate(pieces)))
        + "".join(f"*Instance, part=P{i}\n{i},{i},{i}\n*End Instance\n" for i in numbers),
        "a.tec": "VARIABLES = X Y Z\n"
        + "".join(zone(*block) for p in pieces for block in p.items()),
        "a.su2": "".join(map(su2, pieces)),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    yield from (folder / name for name in [*files, "a.vtm"])


def outcome(path):
    try:
        return maeig.Body.of(path).volume
    except maeig.InputError as error:
        return str(error)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "d"), [(0, 2), (1, 3), (4, 3)])
def test_every_format_gives_the_volume_and_misses_a_piece(folder, seed, d):
    volume, points, pieces = cut(seed, d)
    whole = list(save_everywhere(folder / "whole", d, points, pieces))
    holed = list(save_everywhere(folder / "holed", d, points, pieces[1:]))
    with ThreadPoolExecutor(2) as pool:
        found = dict(zip(whole + holed, pool.map(outcome, whole + holed), strict=True))
    expected = {path.name: pytest.approx(volume, rel=1e-6) for path in whole}
    assert {path.name: found[path] for path in whole} == expected
    assert [found[path] for path in holed if "not convex" not in str(found[path])] == []
