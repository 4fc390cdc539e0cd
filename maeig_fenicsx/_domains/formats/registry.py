"""The table of mesh formats, and how a file is told to be of one.

A mark in the file's first bytes decides. Failing that, a .msh or .mesh file may have the weaker
mark of FreeFEM or Fluent. Failing that too, the suffix decides.
"""

import re
from pathlib import Path
from typing import NamedTuple

from . import (
    abaqus,
    audited,
    gmsh_files,
    kratos,
    nastran,
    ply,
    surfaces,
    tables,
    tecplot,
    vtk_files,
    xdmf,
)


class Format(NamedTuple):
    """A format's reader, its suffixes with spaces between, and a pattern for its first bytes."""

    read: audited.Reader
    suffixes: str = ""
    mark: bytes | None = None


FORMATS = {
    "Gmsh": Format(gmsh_files.read_msh, ".msh", rb"\A\s*\$(MeshFormat|NOD|Comments)"),
    "a Gmsh script": Format(gmsh_files.read_geo, ".geo"),
    "legacy VTK": Format(vtk_files.read_legacy, ".vtk", rb"\A\s*# vtk DataFile"),
    "VTK XML": Format(vtk_files.read_xml, vtk_files.SUFFIXES, rb"<VTKFile"),
    "XDMF": Format(xdmf.read, ".xdmf .xmf", rb"<Xdmf"),
    "DOLFIN XML": Format(audited.read_dolfin, ".xml .xml.gz", rb"<dolfin"),
    "Medit": Format(tables.read_medit, ".mesh", rb"(?mi)^\s*MeshVersionFormatted"),
    "binary Medit": Format(audited.whole("medit", ".meshb"), ".meshb"),
    "FreeFEM": Format(tables.read_freefem),
    "Fluent": Format(audited.read_fluent),
    "Tecplot": Format(tecplot.read, ".tec", rb"(?is)ZONE.*(FE(POINT|BLOCK)|TYPE\s*=\s*FE)"),
    "PERMAS": Format(audited.read_permas, ".post .post.gz .dato .dato.gz", rb"\$ENTER COMPONENT"),
    "Abaqus": Format(abaqus.read, ".inp"),
    "Nastran": Format(nastran.read, ".bdf .nas .fem", rb"(?m)^BEGIN BULK"),
    "Netgen": Format(audited.read_netgen, ".vol .vol.gz"),
    "OBJ": Format(surfaces.read_obj, ".obj"),
    "OFF": Format(surfaces.read_off, ".off"),
    "PLY": Format(ply.read, ".ply"),
    "STL": Format(surfaces.read_stl, ".stl"),
    "SU2": Format(tables.read_su2, ".su2"),
    "TetGen": Format(tables.read_tetgen, ".node .ele"),
    "Kratos": Format(kratos.read, ".mdpa"),
    "AVS": Format(audited.read_avs, ".avs"),
    "FLAC3D": Format(audited.read_flac3d, ".f3grid"),
    "CGNS": Format(audited.read_cgns, ".cgns"),
    "MOAB": Format(audited.read_moab, ".h5m"),
    "HMF": Format(audited.read_hmf, ".hmf"),
    "MED": Format(audited.read_med, ".med"),
    "Exodus": Format(audited.whole("exodus", ".e"), ".e .exo .ex2"),
    "UGRID": Format(audited.read_ugrid, ".ugrid"),
}
# These share their suffixes with Gmsh and Medit, and have marks too weak for any other file.
NAMESAKES = {"FreeFEM": rb"\s*\d+[ \t]+\d+[ \t]+\d+\s*[\r\n]\s*[-+.\d]", "Fluent": rb"\s*\(\s*\d"}


def identify(path: Path, head: bytes) -> str | None:
    """The name of the format of a file that begins with `head`, or None if it is no known mesh."""
    for name, mesh_format in FORMATS.items():
        if mesh_format.mark and re.search(mesh_format.mark, head):
            return name
    file_name = path.name.lower()
    if file_name.endswith((".msh", ".mesh")):
        for name, mark in NAMESAKES.items():
            if re.match(mark, head):
                return name
    for name, mesh_format in FORMATS.items():
        if file_name.endswith(tuple(mesh_format.suffixes.split())):
            return name
    return None
