"""The part of XPath that XDMF writers use in their references and includes.

A path is a series of steps, each a tag with tests of positions, attributes or names. Anything
else is refused.
"""

import re
from xml.etree.ElementTree import Element

from .pieces import damaged, refused

# One step: / for a child or // for any descendant, a tag or *, and tests in square brackets.
STEP = r"(//?)([\w*]+)((?:\[[^\]]*\])*)"


def select(root: Element, pointer: str) -> list[Element]:
    """The elements that an XPath or an XPointer picks in the document with this root."""
    path = _as_path(pointer)
    if not re.fullmatch(f"({STEP})+", path):
        raise refused(f"the reference {pointer}")
    # The first step names the root, so the search starts above it.
    document = Element("document")
    document.append(root)
    found = [document]
    for slashes, tag, tests in re.findall(STEP, path):
        parents = found
        if slashes == "//":
            parents = [descendant for top in found for descendant in top.iter()]
        found = []
        for parent in parents:
            children = [child for child in parent if tag in ("*", child.tag)]
            for test in re.findall(r"\[([^\]]*)\]", tests):
                children = _passing(children, test, pointer)
            found += children
    if not found:
        raise damaged(f"its reference {pointer} leads nowhere")
    return found


def _as_path(pointer: str) -> str:
    """The XPath within xpointer(…), or the one that element(/1/2) stands for."""
    path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer)
    positions = re.fullmatch(r"element\(((/\d+)+)\)", path)
    if positions:
        return re.sub(r"/(\d+)", r"/*[\1]", positions[1])
    return path


def _passing(children: list[Element], test: str, pointer: str) -> list[Element]:
    """The children that pass a test such as 2, @Name="mesh" or self::Topology."""
    if test.isdigit():
        from_position = children[int(test) - 1 :]
        return from_position[:1]
    attribute = re.fullmatch(r"""@(\w+)\s*=\s*['"](.*)['"]""", test)
    if attribute:
        name, value = attribute.groups()
        return [child for child in children if child.get(name) == value]
    if re.fullmatch(r"self::\w+( or self::\w+)*", test):
        return [child for child in children if f"self::{child.tag}" in test.split()]
    raise refused(f"the reference {pointer}")
