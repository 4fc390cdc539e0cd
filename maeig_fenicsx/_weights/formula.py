"""A weight's formula, such as "1 + x^2 + y^2".

Python's parser turns the text into a tree. That tree is checked against the short lists below and
walked here, so no part of the text is ever run as code.
"""

import ast
import difflib
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.arrays import Floats
from .._runtime.errors import InputError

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
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
}


class Formula:
    """A function of position, from its text. Raises `InputError` if that is no formula."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._tree = _parse(text)
        self._check(self._tree, depth=1)

    @property
    def canonical(self) -> str:
        """The text with its spaces and brackets in one standard form."""
        return ast.unparse(self._tree)

    @property
    def variables(self) -> set[str]:
        """Those of x, y, z and r that it has."""
        names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        return names & {"x", "y", "z", "r"}

    def __call__(self, x: Floats) -> Floats:
        """The values at points whose coordinates are the three rows of x."""
        values = {"x": x[0], "y": x[1], "z": x[2], "pi": np.pi}
        if "r" in self.variables:
            values["r"] = np.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)
        return _evaluate(self._tree, values)

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > MOST_DEPTH:
            raise _refusal(self.text, f"it is nested more than {MOST_DEPTH} deep")
        for operand in self._operands(node):
            self._check(operand, depth + 1)

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        """What a node is made of. A node that a formula may not have is refused."""
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return []
            case ast.Name(name) if name in VARIABLES:
                return []
            case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
                return [operand]
            case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
                return [left, right]
            case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
                _, count = FUNCTIONS[name]
                if len(arguments) != count:
                    cause = f"the number of arguments of {name} is {count}, not {len(arguments)}"
                    raise _refusal(self.text, cause)
                return arguments
            case ast.Name(name) | ast.Call(ast.Name(name)):
                raise _refusal(self.text, _misuse_of(name))
            case ast.Call(ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                raise _refusal(self.text, f"a name such as {name} must stand alone, with no dot")
        raise _refusal(self.text, f"{ast.unparse(node)[:40]!r} is not part of a formula")


def _parse(text: str) -> ast.expr:
    if len(text) > MOST_CHARACTERS:
        raise _refusal(text, f"it has more than {MOST_CHARACTERS:,} characters")
    if stranger := re.search(r"[^\w\s.,()+\-*/^]", text, re.ASCII):
        hint = "; write a jump with heaviside or sign" if stranger[0] in "<>=" else ""
        raise _refusal(text, f"it has {stranger[0]!r} at character {stranger.end()}{hint}")
    if not text.strip():
        raise _refusal(text, "it is empty")
    source = " ".join(text.split()).replace("^", "**")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except SyntaxError as error:
        place = source[max(0, (error.offset or 1) - 1) :][:12] or "its end"
        raise _refusal(text, f"it does not parse near {place!r} ({error.msg})") from None
    except (RecursionError, MemoryError):
        raise _refusal(text, f"it is nested more than {MOST_DEPTH} deep") from None


def _evaluate(node: ast.expr, values: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(value):
            # By way of its text, an integer that is too large becomes infinite.
            return np.float64(str(value))
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(operator, operand):
            return OPERATORS[type(operator)](_evaluate(operand, values))
        case ast.BinOp(left, operator, right):
            return OPERATORS[type(operator)](_evaluate(left, values), _evaluate(right, values))
        case ast.Call(ast.Name(name), arguments):
            function, _ = FUNCTIONS[name]
            return function(*(_evaluate(argument, values) for argument in arguments))
    raise AssertionError("the tree has been checked")


def _misuse_of(name: str) -> str:
    if name in FUNCTIONS:
        return f"the function {name} needs its arguments in brackets"
    if name in VARIABLES:
        return f"{name} is not a function, and a product needs its *"
    near = difflib.get_close_matches(name, [*VARIABLES, *FUNCTIONS], n=1)
    hint = f" (did you mean {near[0]}?)" if near else ""
    return f"it names {name[:40]!r}, which is unknown{hint}"


def _refusal(text: str, cause: str) -> InputError:
    shown = text if len(text) <= 60 else f"{text[:57]}..."
    return InputError(
        f"The weight {shown!r} is not a formula: {cause}. A formula has numbers, x, y, z, r, pi, "
        "+ - * / ^, brackets, and functions such as exp, sqrt, abs and maximum."
    )
