"""The command line's grammar."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from .._api.dirichlet import DIRICHLET_METHODS
from .._methods.scheme import SQP_VARIANTS
from .._methods.settings import ELEMENTS, METHODS
from .._problems.choice import PROBLEMS
from .._results.plot import FORMATS
from .._runtime.errors import InputError
from .._runtime.versions import VERSION

DOMAINS = (
    "disk[:R], ball[:R], ellipse:A,B, ellipsoid:A,B,C, superellipse:P[,R], square, rectangle:A,B, "
    "cube, box:A,B,C, ngon:N, tetrahedron, octahedron, dodecahedron, icosahedron, prism:N[,R,H], "
    "pyramid:N[,R,H], cylinder[:R,H], cone[:R,H], superellipsoid:P[,R], reuleaux[:N], "
    'stadium[:A], lens[:A], halfdisk[:R], "polygon:0,0 1,0 0,1", '
    '"polyhedron:0,0,0 1,0,0 0,1,0 0,0,1", a list of corners (.csv), or a mesh file'
)
# The options whose values are formulas.
FORMULAS = ("--weight", "--f", "--boundary")


class Parser(argparse.ArgumentParser):
    """It raises `InputError` for a wrong argument, so that every rank ends in the same way."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See `{self.prog} --help`.")


def number(text: str) -> float:
    """A decimal, or a fraction of two."""
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number such as 0.025 or 1/40"
        ) from None


def parser() -> Parser:
    """The parser of every command. An option's name is that of the Python argument."""
    # Abbreviated flags would break scripts as soon as a new flag shared their prefix.
    top = Parser(
        prog="maeig",
        description="Solve det D²u = λ f(x) g(u) on a convex domain.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"maeig-fenicsx {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    solve = command("solve", "find λ and u")
    add = solve.add_argument
    add("--problem", default="eigen", metavar="|".join(PROBLEMS), help="default: eigen")
    add("--power", type=number, metavar="Q", help="the q of g = |u|^q")
    add("--level", type=number, metavar="C", help="the C of bratu")
    add("--bounds", action="store_true", help="also prove bounds on both sides of λ")
    add("--gap", type=number, metavar="G", help="bounds this close, relative to λ")
    add("--gradient", action="store_true", help="also find ∂λ/∂x at each corner")
    _add_common(solve, "λ")
    _add_for_eigenproblems(solve)

    branch = command("branch", "trace Bratu's solutions through the fold")
    add = branch.add_argument
    add("--to", type=number, metavar="C", help="the last level")
    add("--step", type=number, metavar="DC", help="default: adapt to the curve")
    add("--stop-at-fold", action="store_true", help="end the branch at the fold")
    add("--eigenvalue", type=number, metavar="L", help="find both solutions with λ = L")
    _add_common(branch, "λ")
    _add_for_eigenproblems(branch)

    dirichlet = command("dirichlet", "solve det D²u = f with boundary data")
    add = dirichlet.add_argument
    add("--f", default="1", metavar="F", help="a number or a formula; default: 1")
    add("--boundary", default="0", metavar="PHI", help="u on the boundary, likewise; default: 0")
    add("--method", choices=DIRICHLET_METHODS, help="default: steady, or newton for constant data")
    _add_common(dirichlet, "u")

    plot = command("plot", "draw a result folder's pictures into it")
    plot.add_argument("folder", metavar="DIR")
    plot.add_argument("--format", default="png", choices=FORMATS, help="of the curves")
    verify = command("verify", "check a certificate, and show the bounds that it proves")
    verify.add_argument("path", metavar="PATH", help="a certificate.npz, or its folder")
    verify.add_argument("--json", action="store_true")
    command("info", "show versions and limits").add_argument("--json", action="store_true")
    return top


def with_formulas_joined(words: Sequence[str]) -> list[str]:
    """The words, with each formula joined to its option, or a minus would make it an option."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in FORMULAS and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _add_common(parser: argparse.ArgumentParser, answer: str) -> None:
    add = parser.add_argument
    add("domain", metavar="DOMAIN", help=DOMAINS)
    add("--hull", action="store_true", help="take the convex hull of the domain's points")
    add("--rtol", type=number, metavar="R", help=f"the relative error wanted in {answer}")
    add("--h", type=number, help="the mesh size, as 0.025 or 1/40")
    add("--degree", type=int, metavar="K", help="1 to 6 (the paper's scheme), or 2 to 12 (newton)")
    add("--max-steps", type=int, metavar="N", help="give up on an iteration after N steps")
    add("--step-tol", type=number, metavar="T", help="end an iteration when its step is below T")

    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="save the result, and any checkpoints, in this folder")
    add("--resume", action="store_true", help="go on from what DIR holds")
    add("--overwrite", action="store_true", help="replace the results in DIR")
    add("--json", action="store_true", help="print one JSON object")
    add("--quiet", action="store_true", help="show no progress")
    add("--verbose", action="store_true", help="log the choice of method, each stage and fallback")

    add = parser.add_argument_group("the paper's scheme (steady and splitting)").add_argument
    usual_order = "2" if answer == "u" else "1, the paper's; 2 with --rtol or --degree"
    add("--order", type=int, metavar="1|2", help=f"default: {usual_order}")
    add("--epsilon", type=number, help="regularises cof p; h² on the unit disk")
    add("--c", type=number, help="smooths the Hessian; default: 3, 1 at order 2, 0 above degree 1")


def _add_for_eigenproblems(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--weight", metavar="FORMULA", help='the f of det D²u = λ f g(u), such as "1 + x^2 + y^2"')
    add(
        "--method",
        choices=[*METHODS, *ELEMENTS],
        help="default: newton where it works, or else monotone; levels and flags are newton's two "
        "discretisations",
    )
    add("--checkpoint-seconds", type=number, default=60.0, metavar="S", help="default: 60")

    add = parser.add_argument_group("the scheme's time step and normalisation").add_argument
    add("--tau", type=number, help="the time step; at most h² on the unit disk")
    add("--gamma", type=number, help="the rate at which p follows D²u")
    add("--sqp", choices=SQP_VARIANTS, help="default: converged")
    add("--sqp-tol", type=number, metavar="T", help="default: 1e-10")
    add("--damping", type=number, metavar="B", help="of the damped SQP; default: 0.5")
