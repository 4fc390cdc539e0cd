"""The walk-throughs of docs/contributing.md: a new problem and a new method, each in one place."""

from dataclasses import dataclass

import numpy as np
import pytest
from mpi4py import MPI
from support import assert_covers

import maeig_fenicsx as maeig
from maeig_fenicsx import radial
from maeig_fenicsx._methods.estimates import trend
from maeig_fenicsx._methods.refinement import ROUNDING, Refining
from maeig_fenicsx._methods.solvers import Solver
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
        self.aim = self.settings.rtol
        self.has_fixed_stages = False

    def iterates(self, level, seed, step_tol):
        values = []
        for rings in 2 ** np.arange(1, 16):
            r = (np.arange(rings) + 0.5) / rings
            depth = level / (2 * np.pi * r * (1 - r**2)).mean()
            values.append(4 * depth**2)
            yield Iterate(
                eigenvalue=values[-1],
                u=Paraboloid(self.domain.frame, depth),
                dofs=int(rings),
                stage=f"{rings} rings",
                is_settled=True,
                error=trend(values, ROUNDING, share=1),
            )


def test_a_new_method_gets_the_drivers_services(monkeypatch, folder):
    monkeypatch.setattr("maeig_fenicsx._methods.solvers.Midpoints", Midpoints, raising=False)
    solver = Solver("newton", "solvers", "Midpoints")
    monkeypatch.setattr("maeig_fenicsx._api.solve.choose", lambda _: [solver])
    reports = []
    result = maeig.solve("disk", maeig.Power(0), rtol=1e-5, out=folder, progress=reports.append)
    assert_covers(result, 16 / np.pi**2, 1e-5)
    assert [report.stage for report in reports[:2]] == ["2 rings", "4 rings"]
    assert maeig.load(folder).evaluate([0.5, 0]) == pytest.approx(-0.75 * 2 / np.pi, rel=1e-4)
