"""Every demo, and every example in the README and the docs."""

import csv
import re
import shlex
import shutil

import numpy as np
import pytest
from support import (
    BALL,
    CUBE,
    DISK,
    FOLD,
    POLYHEDRA,
    ROOT,
    SQUARE,
    TRIANGLE,
    command,
    finish,
    launch,
)

import maeig_fenicsx as maeig

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def demo(name, *words, folder, ranks=1):
    status, output, errors = finish(
        launch(ROOT / f"demos/{name}.py", *words, ranks=ranks, cwd=folder)
    )
    assert status == 0, errors
    return output


def numbers(pattern, text):
    return [float(word) for word in re.findall(pattern + r"\s*(-?\d[\d.e-]*)", text)]


def test_bratu_continuation(folder):
    output = demo("bratu_continuation", "--cuts", 6, 12, "--to", 13, folder=folder, ranks=2)
    *coarse, newton, shooting = numbers("fold at .* λ =", output)
    assert newton == shooting == pytest.approx(FOLD[2][0], abs=1e-6)
    assert [*coarse, newton] == sorted([*coarse, newton])
    with (folder / "output/bratu/branches.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 3 * 26
    assert (folder / "output/bratu/bifurcation.png").exists()


def test_paper_tables(folder):
    output = demo("paper_tables", folder=folder)
    assert numbers("Table", output) == [1, 2, 3, 4, 5, 6]
    pairs = np.array(re.findall(r"L[²∞] (\S+) \((\S+)\)", output), dtype=float)
    assert pairs[:, 0] == pytest.approx(pairs[:, 1], rel=0.2)
    assert len(list(folder.rglob("*.png"))) == 11


def test_inverse_power(folder):
    exact = 4 * 31**2 * np.sin(np.pi / 62) ** 2 - 20
    assert numbers("quotient", demo("inverse_power", folder=folder)) == pytest.approx([exact] * 3)


def test_regular_polygons(folder):
    values = numbers("=", demo("regular_polygons", folder=folder))
    assert values == sorted(values)
    assert (values[0], values[-1]) == pytest.approx((TRIANGLE * 3 / 16, DISK * np.pi**2), abs=0.01)


def test_platonic_solids(folder):
    output = demo("platonic_solids", folder=folder)
    values = numbers("=", output)
    assert values == sorted(values)
    assert (values[1], values[-1]) == pytest.approx((CUBE, BALL * (4 * np.pi / 3) ** 2), abs=1e-3)
    assert (
        np.diff([numbers("between", output), values, numbers(" and", output)], axis=0) > 0
    ).all()
    assert len(list(folder.rglob("slices.png"))) == 6


def test_extremal_shapes(folder):
    output = demo("extremal_shapes", folder=folder)
    values = numbers("volume² =", output)
    pentagon = maeig.solve("ngon:5")
    expected = [TRIANGLE * 3 / 16, SQUARE, pentagon.eigenvalue * pentagon.volume**2]
    assert values == pytest.approx(expected, abs=1e-4)
    assert (
        np.diff([numbers("between", output), values, numbers(" and", output)], axis=0) > 0
    ).all()
    assert (folder / "output/shapes/shapes.png").exists()


def test_parallel_sweep(folder):
    values = numbers("=", demo("parallel_sweep", folder=folder))
    assert values == sorted(values)
    assert (values[0], values[-1]) == pytest.approx((POLYHEDRA["pyramid:4"], CUBE), abs=1e-3)
    assert (folder / "output/sweep/sweep.png").exists()


def test_own_problem(folder):
    class Sinh(maeig.Problem):
        level = 2.0

        def g(self, u):
            return np.sinh(-u)

    smooth = maeig.solve("superellipse:2.5", Sinh()).eigenvalue
    assert numbers("λ =", demo("own_problem", folder=folder)) == [pytest.approx(smooth, rel=5e-3)]
    assert (folder / "output/own_problem/surface.png").exists()


def is_like(shown, printed):
    """The same line. An estimate, and with it the last digit, may vary between machines."""
    found = [re.fullmatch(r"λ = (\S+)  \(estimated error (\S+)\)", x) for x in (shown, printed)]
    if not all(found):
        return shown == printed
    (value, error), (other, other_error) = (map(float, each.groups()) for each in found)
    return abs(value - other) <= error and error == pytest.approx(other_error, rel=0.3)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") + blocks(p, "console")], ids=lambda p: p.name
)
def test_examples_print_what_the_page_says(page, folder):
    """A `print` with a comment prints that, and a `$ maeig` line prints the lines below it."""
    shutil.copytree(ROOT / "meshes", folder / "meshes")
    for line, shown in re.findall(
        r"^\$ maeig (.*)\n([^$]*)", "".join(blocks(page, "console")), re.MULTILINE
    ):
        status, output, errors = command(*shlex.split(line), cwd=folder)
        assert status == 0, errors
        for expected in shown.splitlines():
            assert any(is_like(expected, line) for line in output.splitlines()), expected
    if code := "\n".join(blocks(page, "python")):
        status, output, errors = finish(launch("-c", code, cwd=folder))
        assert status == 0, errors
        assert output.splitlines() == re.findall(r"^ *print\(.*\)  # (.*)", code, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
