"""Every public name has a docstring that explains all of it, and an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (maeig, radial, splitting)
    for name in module.__all__
    if name != "__version__"
}
METHODS = {
    f"Result.{name}": getattr(maeig.Result, name) for name in ("u", "evaluate", "interpolate")
}


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_the_example_prints_what_it_shows(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    text = inspect.getdoc((PUBLIC | METHODS)[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples
    assert tuple(doctest.DocTestRunner().run(example)) == (0, len(example.examples))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_field_is_explained(name):
    item = PUBLIC[name]
    if dataclasses.is_dataclass(item):
        names = [field.name for field in dataclasses.fields(item)]
    elif inspect.isfunction(item):
        parameters = inspect.signature(item).parameters.values()
        names = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    else:
        names = []
    # An entry of a NumPy-style section is a line of names, and then an indented one.
    entries = re.findall(r"^([\w, ]+)\n    \S", inspect.getdoc(item), re.MULTILINE)
    explained = {word for entry in entries for word in entry.split(", ")}
    assert {each for each in names if not each.startswith("_")} <= explained
