"""A field's files for ParaView. DOLFINx's writer does not check its streams, so this does."""

import os
from pathlib import Path

import dolfinx

from .._numerics.element import lagrange
from .._numerics.field import Field
from .._runtime.together import fail_together
from .draft import writing
from .function import FOR_A_FUNCTION, require_communicators

ENDING = b"</VTKFile>"


def write(field: Field, draft: Path, name: str) -> None:
    """Write them in a draft folder, and see that all are whole and on the disk."""
    comm = field.comm
    element = field.element
    require_communicators(comm, FOR_A_FUNCTION)
    # VTK's Lagrange cells have equally spaced nodes.
    even = lagrange(element.cell, element.degree, "equispaced")
    basis = element.basis(even.points)
    nodes = basis @ field.nodes
    values = field.values @ basis.T
    u = Field(comm, even, field.frame, field.vertices, nodes, values).deferred_function()()
    names = [f"{name}_p{comm.rank}_000000.vtu"]
    if comm.rank == 0:
        names += [f"{name}000000.pvtu", f"{name}.pvd"]
    file = dolfinx.io.VTKFile(comm, draft / f"{name}.pvd", "w")
    file.write_function(u)
    with fail_together(comm):
        try:
            file.close()
        except RuntimeError:
            (draft / f"{name}.pvd").unlink(missing_ok=True)
        # Its destructor writes the .pvd once more.
        del file
        for each in names:
            with writing(draft / each):
                _require_whole(draft / each)


def _require_whole(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * len(ENDING)))
        if not file.read().rstrip().endswith(ENDING):
            raise OSError("it was cut short")
        os.fsync(file.fileno())
