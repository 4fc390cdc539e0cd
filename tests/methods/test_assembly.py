"""The assembly that the paper's scheme repeats, against DOLFINx's own."""

import dolfinx
import numpy as np
import pytest
import ufl

from maeig_fenicsx._numerics.assembly import RepeatedForm
from maeig_fenicsx._runtime.monitor import Monitor


@pytest.mark.parallel([1, 2])
def test_a_repeated_form_gathers_new_coefficients_on_cells_and_facets(comm):
    mesh = dolfinx.mesh.create_unit_square(comm, 4, 3)
    V = dolfinx.fem.functionspace(mesh, ("Lagrange", 2))
    u = dolfinx.fem.Function(V)
    w = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (3,))))
    v = ufl.TestFunction(V)
    form = u * w[1] * v * (ufl.dx + ufl.ds) + u("+") * w("-")[2] * v("+") * ufl.dS
    repeated = RepeatedForm(form, Monitor(comm))

    random = np.random.default_rng(0)
    for function in (u, w):
        function.x.array[:] = random.normal(size=function.x.array.size)
    expected = dolfinx.fem.pack_coefficients(repeated.compiled)
    found = repeated.coefficients()
    assert len(expected) == 3
    for integral, packed in expected.items():
        assert np.array_equal(found[integral], packed)
