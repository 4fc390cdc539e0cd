"""What the energy needs of functions of the direction θ, in either dimension.

With W = D²h + hI on the unit sphere, a convex body with the support function h has the volume

    V = (1/d) ∫ h det W dθ.

So energy.py must be able to evaluate h and W at the points of a quadrature rule in θ, and to
integrate over those points. circle.py does that for d = 2, and sphere.py for d = 3.

There are three kinds of array. Coefficients are [..., shape], where the leading axes number the
basis functions in θ. A field is [direction, ...], with values at this rank's quadrature points. A
load has the axes of coefficients, and holds a field's integrals against the basis functions.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...._numerics.arrays import Floats, Operator
from .profiles import Profiles


class Directions(ABC):
    """A basis of functions on the unit sphere, with a quadrature rule.

    Every rank must call `integral`, `load` and `preconditioner`, and gets the whole answer.
    """

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The dimension d of the domain."""

    @property
    @abstractmethod
    def step_type(self) -> type[np.floating]:
        """The precision in which the second variation is applied, to find a Newton step."""

    @abstractmethod
    def fields(self, c: Floats) -> list[Floats]:
        """h, and then the distinct entries of W, each as [direction, shape].

        The d − 1 diagonal entries come before the others.
        """

    @abstractmethod
    def determinant(self, entries: list[Floats]) -> Floats:
        """det W, from the entries of W in the order of `fields`."""

    @abstractmethod
    def cofactors(self, entries: list[Floats]) -> list[Floats]:
        """The derivatives of det W by each entry, after any negative eigenvalue of W is raised."""

    @abstractmethod
    def integral(self, field: Floats) -> Floats:
        """∫ f dθ for each column f of a field."""

    @abstractmethod
    def load(self, field: Floats) -> Floats:
        """∫ f φ dθ for each basis function φ and each column f of a field, as [..., column]."""

    @abstractmethod
    def preconditioner(self, profiles: Profiles, stiffness: Floats, tension: Floats) -> Operator:
        """A map from loads to coefficients, which nearly inverts the quadratic form

            Σ over the levels of ∫ stiffness · speed² + tension · |∇h|² dθ,

        where ∇ is the gradient in θ. Its answers leave the boundary fixed, and the top a point.
        The two factors are [direction, level], or [level] for a tension that is constant in θ.
        """
