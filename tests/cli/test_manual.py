"""Every example and every link in the README and the manual."""

import dataclasses
import inspect
import re
import shlex
import shutil
from operator import attrgetter
from pathlib import Path

import pytest
from mpi4py import MPI
from support import ROOT, command, finish, launch, long

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def is_like(shown, printed):
    """The same line. An estimate, and with it the last digit, may vary between machines."""
    found = [re.fullmatch(r"λ = (\S+)  \(estimated error (\S+)\)", x) for x in (shown, printed)]
    if not all(found):
        return shown == printed
    (value, error), (other, other_error) = (map(float, each.groups()) for each in found)
    return abs(value - other) <= error and error == pytest.approx(other_error, rel=0.3)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


WITH_EXAMPLES = [page for page in PAGES if blocks(page, "python") + blocks(page, "console")]
SLOW_PAGES = {"building", "dirichlet", "evaluating", "proving", "tutorial", "weights"}


@pytest.mark.parametrize(
    "page",
    [long(page) if page.stem in SLOW_PAGES else page for page in WITH_EXAMPLES],
    ids=lambda page: page.name,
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


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Those of the page's headings, as GitHub and Sphinx both make them."""
    headings = re.findall(r"^#{1,3} (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_demo_has_a_page():
    included = re.findall(r"literalinclude} \.\./demos/(\S+)", "".join(map(Path.read_text, PAGES)))
    assert sorted(included) == sorted(path.name for path in (ROOT / "demos").glob("*.py"))


def test_every_public_name_has_its_docstring_in_the_manual():
    text = (ROOT / "docs/docstrings.md").read_text()
    listed = set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", text, re.MULTILINE))
    public = {
        f"{module.__name__}.{name}"
        for module in (maeig, radial, splitting)
        for name in module.__all__
        if name != "__version__"
    }
    assert public <= listed


MODULES = {"maeig": maeig, "radial": radial, "splitting": splitting}
REFERENCE = " ".join((ROOT / "docs/api.md").read_text().split())


def test_the_reference_has_every_public_name_and_attribute():
    for prefix, module in MODULES.items():
        for name in set(module.__all__) - {"__version__"}:
            assert f"{prefix}.{name}" in REFERENCE
    records = maeig.Result, maeig.Branch, maeig.Point, maeig.Progress
    for record in (*records, splitting.State, radial.Profile):
        for field in dataclasses.fields(record):
            assert field.name.startswith("_") or f"`{field.name}`" in REFERENCE


def plain_signature(function):
    """As the reference writes it, with no types, and with no catch-all for refused options."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.name[0] != "_" and each.kind != each.VAR_KEYWORD
    ]
    return str(inspect.Signature(parameters)).replace(repr(MPI.COMM_WORLD), "MPI.COMM_WORLD")


def test_the_reference_has_the_true_signatures():
    modules = MODULES | {"forms": splitting.forms}
    calls = re.findall(rf"\b({'|'.join(modules)})\.([\w.]+)(\(.*?\))", REFERENCE)
    assert len(calls) > 25
    for prefix, name, signature in calls:
        assert signature == plain_signature(attrgetter(name)(modules[prefix])), name


def test_every_option_is_in_the_reference():
    source = (ROOT / "maeig_fenicsx/_cli/arguments.py").read_text()
    described = re.findall(r"--[a-z-]+", (ROOT / "docs/command-line.md").read_text())
    assert set(re.findall(r'"(--[a-z-]+)"', source)) <= set(described)


def test_the_citation_has_this_version():
    assert f"\nversion: {maeig.__version__}\n" in (ROOT / "CITATION.cff").read_text()
