"""Bounds are called proved only if the checker has just accepted them, for this domain and q."""

import json
import shutil

import numpy as np
import pytest
from support import PLANE, ROOT, SQUARE, assert_encloses, by_envelope, written

import maeig_fenicsx as maeig
from maeig_fenicsx._runtime.together import on_root

TRIANGLE_OF_AREA_1 = PLANE["ngon:3"][0]
FAR_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]]) + 2.0**40


def msh(nodes, kind):
    """Gmsh's file of one element of this kind."""
    lines = "".join(f"{i} {x!r} {y!r} 0\n" for i, (x, y) in enumerate(nodes, 1))
    numbers = " ".join(str(i + 1) for i in range(len(nodes)))
    return (
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(nodes)}\n{lines}$EndNodes\n"
        f"$Elements\n1\n1 {kind} 2 1 1 {numbers}\n$EndElements\n"
    )


@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("rectangle:1,1e-12", "rectangle:1,5e-12"),
        (FAR_SQUARE, FAR_SQUARE + np.array([[0, 0], [1, 0], [1, 0], [0, 0]])),
        ("ellipse:1,2", "ellipse:1,2.0000000000000004"),
        ("cylinder", "cone"),
    ],
    ids=["thin", "distant", "last bit", "kind"],
)
def test_resume_compares_domains_exactly(folder, first, second):
    maeig.solve(first, degree=2, out=folder / "solve")
    maeig.solve(first, degree=2, out=folder / "solve", resume=True)
    with pytest.raises(maeig.InputError, match="domain differs"):
        maeig.solve(second, degree=2, out=folder / "solve", resume=True)


def test_a_branchs_checkpoint_compares_domains_exactly(folder):
    maeig.branch("rectangle:1,1e-12", to=1e-12, step=1e-12, rtol=1e-2, out=folder)
    with pytest.raises(maeig.InputError, match="domain differs"):
        maeig.branch("rectangle:1,5e-12", to=2e-12, step=1e-12, rtol=1e-2, out=folder, resume=True)


def test_resume_tells_powers_and_kinks_apart(folder):
    def kinked(depth):
        members = {"g": lambda _, u: 1 + np.maximum(1e-2 - np.abs(u + depth), 0)}
        return type("Kinked", (maeig.Problem,), members)()

    maeig.solve("disk", kinked(0.2), degree=2, out=folder / "g")
    with pytest.raises(maeig.InputError, match="g differs"):
        maeig.solve("disk", kinked(0.3), degree=2, out=folder / "g", resume=True)
    maeig.solve("disk", "power", power=1.5, degree=2, out=folder / "q")
    with pytest.raises(maeig.InputError, match="power differs"):
        maeig.solve("disk", "power", power=1.5 + 1e-13, degree=2, out=folder / "q", resume=True)


@pytest.mark.long_on_ranks(2)
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("harm", ["junk", "missing", "another's"])
def test_a_stored_certificate_is_checked_again(comm, folder, harm):
    options = {"gap": 5e-2, "out": folder / "square"}
    maeig.solve("square", **options)
    maeig.solve("square:2", gap=5e-2, out=folder / "other")
    path = folder / "square/certificate.npz"
    harms = {
        "junk": lambda: path.write_text("junk"),
        "missing": path.unlink,
        "another's": lambda: shutil.copy(folder / "other/certificate.npz", path),
    }
    on_root(comm, harms[harm])
    with pytest.raises(maeig.InputError, match=r"proves nothing|no certificate|not that of its"):
        maeig.verify(folder / "square")
    with pytest.warns(UserWarning, match="bounds are left out"):
        assert "proved" not in str(maeig.load(folder / "square"))
    again = maeig.solve("square", **options, resume=True)
    assert_encloses(again, SQUARE, 5e-2)
    assert maeig.verify(folder / "square") == (again.lower_bound, again.upper_bound)


def test_a_folder_of_format_2_resumes_with_its_own_proof(folder):
    shutil.copytree(ROOT / "tests/format-2/solve", folder / "run")
    stored = maeig.load(folder / "run")
    inputs = json.loads((folder / "run/result.json").read_text())["inputs"]
    options = {name: inputs[name] for name in ("method", "h", "rtol", "bounds")}
    resumed = maeig.solve("square", **options, out=folder / "run", resume=True)
    assert resumed.to_dict() == stored.to_dict()


def test_a_meshs_vertices_reach_the_certificate_exactly(folder):
    origin = 9 * 10**12
    nodes = [(origin, origin), (origin + 1, origin), (origin, origin + 1)]
    path = written(folder, {"far.msh": msh(nodes, kind=2)})
    result = maeig.solve(path, gap=0.1, out=folder / "run")
    assert_encloses(result, 4 * TRIANGLE_OF_AREA_1)
    corners = np.load(folder / "run/certificate.npz")["corners"]
    assert set(map(tuple, corners)) == set(nodes)


@pytest.mark.parametrize("bulge", [1e-13, 1e-10, 1e-7, 1e-4])
def test_a_node_that_bulges_from_a_side_reaches_the_certificate(folder, bulge):
    nodes = [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (0.5, -bulge), (0.5, 0.5), (0.0, 0.5)]
    maeig.solve(written(folder, {"six.msh": msh(nodes, kind=9)}), gap=0.1, out=folder / "run")
    arrays = np.load(folder / "run/certificate.npz")
    domain = arrays["corners" if "corners" in arrays else "patches"]
    assert (0.5, -bulge) in set(map(tuple, domain.reshape(-1, 2)))


@pytest.mark.filterwarnings("ignore::maeig_fenicsx.ConvergenceWarning")
def test_a_gap_out_of_reach_gives_the_best_proof_within_reach(monkeypatch):
    monkeypatch.setenv("MAEIG_MAX_MONOTONE_NODES", "3000")
    monkeypatch.setattr("maeig_fenicsx._methods.refinement.QUICK_NODES", 300)
    modest, greedy = (maeig.solve("square", **by_envelope(), gap=gap) for gap in (4e-3, 1e-6))
    assert (modest.converged, greedy.converged) == (True, False)
    assert_encloses(greedy, SQUARE, modest.upper_bound / modest.lower_bound - 1)
