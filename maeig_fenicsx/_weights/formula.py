"""A weight's formula, such as "1 + x^2 + y^2".

Python's parser turns the text into a tree. That tree is checked against the short lists below and
walked here, so no part of the text is ever run as code.
"""

import ast
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from . import hints

# The limits bound the time of an evaluation, and keep the walk within Python's stack.
MOST_CHARACTERS = 2000
MOST_DEPTH = 100

VARIABLES = ("x", "y", "z", "r", "pi")
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_OF_ONE = """sin cos tan arcsin arccos arctan asin acos atan sinh cosh tanh arcsinh arccosh arctanh
asinh acosh atanh sinc exp exp2 expm1 log log2 log10 log1p sqrt cbrt square abs absolute fabs sign
floor ceil"""
_OF_TWO = "arctan2 atan2 hypot power pow mod minimum maximum fmin fmax heaviside"
# Each function, and the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    **{name: (getattr(np, name), 2) for name in _OF_TWO.split()},
    "ln": (np.log, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
}


class _Fault(Exception):
    """Why a text is no formula."""


class Formula:
    """A function of position, from its text. If that is no formula, the error has this subject."""

    def __init__(self, text: str, subject: str = "The weight") -> None:
        self.text = text
        try:
            self._source, self._places = _as_python(text)
            self._tree = self._parse()
            self._height = self._check(self._tree, depth=1)
        except _Fault as cause:
            raise _refusal(subject, text, cause) from None
        names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        #: Those of x, y, z and r that it has.
        self.variables = names & {"x", "y", "z", "r"}

    @property
    def canonical(self) -> str:
        """The text with its spaces in one standard form, and its brackets too unless it is long."""
        # Python writes a tree by recursion, even along a flat sum.
        if self._height > MOST_DEPTH:
            return self._source.replace(" ", "")
        return ast.unparse(self._tree)

    def __call__(self, x: Floats) -> Floats:
        """The values at points whose coordinates are the three rows of x."""
        values = {"x": x[0], "y": x[1], "z": x[2], "pi": np.pi}
        if "r" in self.variables:
            values["r"] = np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
        return _evaluate(self._tree, values)

    def _parse(self) -> ast.expr:
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self._source, mode="eval").body
        except SyntaxError as error:
            cause = self._syntax_fault(error)
        except (RecursionError, MemoryError):
            cause = f"it is nested more than {MOST_DEPTH} deep"
        raise _Fault(cause)

    def _syntax_fault(self, error: SyntaxError) -> str:
        """Python's own account is left out, since that is about Python."""
        if "too many nested" in error.msg:
            return f"it does not parse, since it is nested more than {MOST_DEPTH} deep"
        if self.text.count("(") != self.text.count(")"):
            return "it does not parse, since its brackets do not pair"
        start = (error.offset or len(self._source) + 1) - 1
        rest = self._typed(start, len(self._source))[:12]
        where = f"near {rest!r}" if rest else "at its end"
        return f"it does not parse {where}{hints.for_text(self.text)}"

    def _typed(self, start: int, end: int) -> str:
        """The text that this part of the source was made from."""
        places = self._places[start:end]
        return self.text[places[0] : places[-1] + 1] if places else ""

    def _check(self, node: ast.expr, depth: int) -> int:
        """Refuse what a formula may not have below this node. Gives the height of its tree."""
        if depth > MOST_DEPTH:
            raise _Fault(f"it is nested more than {MOST_DEPTH} deep")
        first, links = _chain(node)
        below = [self._check(operand, depth + 1) for operand in self._operands(first)]
        height = 1 + max(below, default=0)
        for link in links:
            height = 1 + max(height, self._check(link.right, depth + 1))
        return height

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        """What the start of a chain is made of. A node that a formula may not have is refused."""
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return []
            case ast.Name(name) if name in VARIABLES:
                return []
            case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
                return [operand]
            case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
                _, count = FUNCTIONS[name]
                if len(arguments) != count:
                    cause = f"the number of arguments of {name} is {count}, not {len(arguments)}"
                    raise _Fault(cause)
                return arguments
            case ast.Name(name) | ast.Call(ast.Name(name)):
                raise _Fault(_misuse_of(name))
            case ast.Call(ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                raise _Fault(f"a name such as {name} must stand alone, with no dot")
        typed = self._typed(node.col_offset, node.end_col_offset or 0)
        hint = hints.for_text(typed)
        if isinstance(node, ast.Tuple) and re.search(r"\d,\d", typed):
            hint = "; write decimals with a point"
        raise _Fault(f"{typed[:40]!r} is not part of a formula{hint}")


def _as_python(text: str) -> tuple[str, list[int]]:
    """The text as one line of Python, and for each character of that its place in the text."""
    if len(text) > MOST_CHARACTERS:
        raise _Fault(f"it has more than {MOST_CHARACTERS:,} characters")
    if stranger := re.search(r"[^\w\s.,()+\-*/^]", text, re.ASCII):
        cause = f"it has {stranger[0]!r} at character {stranger.end()}{hints.for_text(text)}"
        raise _Fault(cause)
    if not text.strip():
        raise _Fault("it is empty")
    source = ""
    places = []
    for index in range(len(text) - len(text.lstrip()), len(text.rstrip())):
        written = "**" if text[index] == "^" else text[index].strip() or " "
        source += written
        places += [index] * len(written)
    return source, places


def _chain(node: ast.expr) -> tuple[ast.expr, list[ast.BinOp]]:
    """The first operand of a run such as a + b − c, and the operations that follow it in turn.

    In Python's tree each of those holds all before it, so a long flat sum is a deep tree.
    """
    links = []
    while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        links.append(node)
        node = node.left
    return node, links[::-1]


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value):
            # By way of its text, an integer that is too large becomes infinite.
            return np.float64(str(value))
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(operator, operand):
            return OPERATORS[type(operator)](_evaluate(operand, values))
        case ast.BinOp():
            first, links = _chain(node)
            value = _evaluate(first, values)
            for link in links:
                value = OPERATORS[type(link.op)](value, _evaluate(link.right, values))
            return value
        case ast.Call(ast.Name(name), arguments):
            function, _ = FUNCTIONS[name]
            return function(*(_evaluate(argument, values) for argument in arguments))
    raise AssertionError("the tree has been checked")


def _misuse_of(name: str) -> str:
    if name in FUNCTIONS:
        return f"the function {name} needs its arguments in brackets"
    if name in VARIABLES:
        return f"{name} is not a function, and {hints.NEEDS_A_STAR}"
    return f"it names {name[:40]!r}, which is unknown{hints.for_name(name, VARIABLES, FUNCTIONS)}"


def _refusal(subject: str, text: str, cause: _Fault) -> InputError:
    shown = text if len(text) <= 60 else f"{text[:57]}..."
    return InputError(
        f"{subject} {shown!r} is not a formula: {cause}. A formula has numbers, x, y, z, r, pi, "
        "+ - * / ^, brackets, and functions such as exp, sqrt, abs and maximum."
    )
