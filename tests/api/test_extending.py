"""The walk-throughs of docs/contributing.md: a new problem and a new method, each in one place."""

import inspect
import textwrap
from dataclasses import dataclass

import numpy as np
import pytest
from mpi4py import MPI
from support import ROOT, assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._methods.estimates import SecondOrder, StageValue
from maeig_fenicsx._methods.refinement import Refining, Solved
from maeig_fenicsx._methods.states import Approximation, Iterate
from maeig_fenicsx._numerics.element import lagrange
from maeig_fenicsx._numerics.field import Field
from maeig_fenicsx._numerics.frame import Frame


class Cubic(maeig.Problem):
    level = 0.8

    def g(self, u):
        return 1 - u**3


@pytest.mark.parametrize(
    "options", [{}, {"method": "monotone"}, {"method": "steady", "rtol": 1e-3}], ids=str
)
def test_a_new_problem_is_solved_by_every_method(options):
    result = maeig.solve("disk", Cubic(), **options)
    assert result.problem == "cubic"
    assert_covers(result, radial.solve(Cubic()).eigenvalue, 1e-3)


@dataclass(frozen=True)
class Paraboloid(Approximation):
    """u = depth (r² − 1), on a fan of quadratic triangles."""

    frame: Frame
    depth: float

    def make_field(self):
        element = lagrange("triangle", 2)
        angles = np.linspace(0, 2 * np.pi, 9)
        rim = np.column_stack([np.cos(angles), np.sin(angles)])
        nodes = element.points @ np.stack([rim[:-1], rim[1:]], axis=1)
        vertices = np.array([[8, i, (i + 1) % 8] for i in range(8)])
        values = self.depth * ((nodes**2).sum(axis=2) - 1)
        return Field(MPI.COMM_SELF, element, self.frame, vertices, nodes, values)


class Midpoints(Refining):
    """For g = 1 on the unit disk. Each stage integrates the paraboloid on more rings."""

    def prepare(self):
        self.tolerance = self.settings.rtol
        self.convergence = SecondOrder()

    def stages(self):
        return [2**k for k in range(1, 16)]

    def solve_stage(self, rings, task):
        r = (np.arange(rings) + 0.5) / rings
        depth = task.level / (2 * np.pi * r * (1 - r**2)).mean()
        u = Paraboloid(self.domain.frame, depth)
        step = Iterate(eigenvalue=4 * depth**2, u=u, dofs=rings, stage=f"{rings} rings")
        # A method that iterates yields its other steps here.
        yield from ()
        value = StageValue(eigenvalue=step.eigenvalue, size=1 / rings)
        return Solved(iterate=step, value=value, depth=depth, state=None)


def test_a_new_method_gets_an_estimate_and_the_drivers_services(folder):
    reports = []
    result = maeig.solve(
        "disk", maeig.Power(0), method=Midpoints, rtol=1e-5, out=folder, progress=reports.append
    )
    assert_covers(result, 16 / np.pi**2, 1e-5)
    assert (result.method, next(iter(result.error_terms))) == ("midpoints", "extrapolation")
    assert [report.stage for report in reports[:2]] == ["2 rings", "4 rings"]
    assert maeig.load(folder).evaluate([0.5, 0]) == pytest.approx(-0.75 * 2 / np.pi, rel=1e-4)


def test_the_manual_shows_that_very_method():
    page = (ROOT / "docs/contributing.md").read_text()
    assert textwrap.indent(inspect.getsource(Midpoints), "    ") in page
