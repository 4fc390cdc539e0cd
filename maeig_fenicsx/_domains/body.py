"""`Body`: a convex body by its support function, with Minkowski sums and affine images."""

import copy
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.threads import one_at_a_time
from .bodies.assemble import NoInterior, domain_of
from .bodies.combination import Combination
from .bodies.function import SupportFunction
from .bodies.terms import Term
from .domain import Description, Domain
from .resolve import DomainLike, resolve

type Shape = tuple[int, ...]


class Body(Description):
    """A convex body, given by its support function H(n) = max n · x over its points x.

    A body is a domain for every function that takes one, and λ is that of the body itself, not of
    a polygon near it. ``a + b`` is the Minkowski sum, and ``t * a`` the multiple by a t ≥ 0.
    ``-a`` is the reflection in the origin, ``a + v`` and ``a - v`` are translates by a vector, and
    ``A @ a`` is the image under a matrix. A body need not contain the origin. A point or a flat
    body may be added, but not solved on.

    Parameters
    ----------
    support
        The function H. It is passed many unit vectors at once, as the rows ``n[0]``, ``n[1]`` and,
        in space, ``n[2]``, and gives one number for each. It must be the same on every rank.
    dimension
        2 or 3.

    Raises
    ------
    InputError
        When the body is first solved on or measured, on every rank, if the function raises, is not
        finite or not convex, or gives the wrong shape. The message names the direction at fault.

    Examples
    --------
    >>> import numpy as np, maeig_fenicsx as maeig
    >>> square = maeig.Body(lambda n: (np.abs(n[0]) + np.abs(n[1])) / 2)
    >>> rounded = square + 0.25 * maeig.Body.of("disk")
    >>> print(f"{maeig.solve(rounded, rtol=1e-9).eigenvalue:.6f}")
    12.957235
    """

    # This makes NumPy leave `np.float64(t) * body`, `v + body` and `A @ body` to the body.
    __array_ufunc__ = None

    def __init__(self, support: Callable[[Floats], ArrayLike], dimension: int = 2) -> None:
        if not callable(support):
            raise InputError(
                f"Body takes a support function, not a {type(support).__name__}. For a name, a "
                "file or corners, use Body.of."
            )
        if not (isinstance(dimension, numbers.Integral) and dimension in (2, 3)):
            raise InputError(f"dimension must be 2 or 3, not {dimension!r}.")
        term = Term.of(SupportFunction(support, int(dimension)))
        self._set(Combination((term,), term.affine))

    def _set(self, combination: Combination) -> None:
        self._combination = combination
        self._resolved: Domain | None = None

    @staticmethod
    def _made_of(combination: Combination) -> "Body":
        body = object.__new__(Body)
        body._set(combination)
        return body

    @classmethod
    @one_at_a_time
    def of(cls, domain: DomainLike) -> "Body":
        """The body of anything that `solve` takes as a domain.

        Parameters
        ----------
        domain
            A name, corners, a file, a mesh or a body. Only its shape is kept, and not its cells.
            Of a DOLFINx mesh, every rank of that mesh must make the body. A flat domain that is
            given in three coordinates is a plane body, which keeps its place in a sum in space.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> triangle = maeig.Body.of([[0, 0], [1, 0], [0, 1]])
        >>> print(f"{(triangle + maeig.Body.of('square')).volume:.6f}")
        3.500000
        """
        if isinstance(domain, Body):
            return domain
        with np.errstate(all="ignore"):
            part, _ = resolve(MPI.COMM_SELF, domain)
        if polytope := part.as_polytope():
            # A mesh belongs to its ranks, and a body to none.
            part = polytope = copy.copy(polytope)
            polytope.given = None
        term = Term.of(part)
        return cls._made_of(Combination((term,), term.affine, part.embedding))

    @property
    def dimension(self) -> int:
        """2 or 3.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> maeig.Body.of("superellipsoid:4").dimension
        3
        """
        return self._combination.dimension

    @property
    def volume(self) -> float:
        """The area or the volume, which is 0 for a body with no interior.

        It has about twelve digits in the plane, and for polyhedra, balls and their sums. Other
        sums and functions in space get about eight if they are smooth, and else four or five.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> print(f"{maeig.Body(lambda n: 1 + abs(n[0])).volume:.9f}")
        7.141592654
        """
        try:
            return float(self._domain().volume)
        except NoInterior:
            return 0.0

    def support(self, n: ArrayLike) -> Floats:
        """The support function, max n · x over the body's points x.

        Parameters
        ----------
        n
            Vectors of any length, as the rows ``n[0]``, ``n[1]`` and, in space, ``n[2]``. A flat
            body in space takes those three, or two in its plane.

        Returns
        -------
        numpy.ndarray
            The values, in the shape of ``n[0]``.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> maeig.Body.of("stadium:2").support([[1, 0], [0, 1]]).round(12).tolist()
        [3.0, 1.0]
        """
        rows = self._checked(n, "n", "{} rows", lambda shape: shape[:1])
        combination = self._combination.in_space() if len(rows) == 3 else self._combination
        values = combination.support(rows.reshape(len(rows), -1).T)
        return values.reshape(rows.shape[1:])[()]

    def __add__(self, other: "Body | ArrayLike") -> "Body":
        """The Minkowski sum, which is all x + y with x and y in the two bodies, or a translate."""
        if isinstance(other, Body):
            return self._made_of(self._combination.plus(other._combination))
        if not _is_array(other):
            # `sum` starts from 0.
            return self if isinstance(other, numbers.Real) and other == 0 else NotImplemented
        return self._made_of(self._combination.moved(self._vector(other)))

    __radd__ = __add__

    def __sub__(self, vector: ArrayLike) -> "Body":
        """The translate by −v."""
        if isinstance(vector, Body):
            raise TypeError("a - b has two meanings for bodies. For all x − y, write a + (-b).")
        return self + -self._vector(vector) if _is_array(vector) else NotImplemented

    def __rsub__(self, vector: ArrayLike) -> "Body":
        """The reflection, moved by v."""
        return -self + vector if _is_array(vector) else NotImplemented

    def __neg__(self) -> "Body":
        """The reflection in the origin."""
        return self._made_of(self._combination.negated())

    def __mul__(self, factor: float) -> "Body":
        """The multiple by a factor t ≥ 0, about the origin. With t = 0 it is that point."""
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        if not 0 <= factor < math.inf:
            hint = " To reflect it, write -body." if factor < 0 else ""
            raise InputError(f"A body can be scaled only by a finite t ≥ 0, not by {factor}.{hint}")
        return self._made_of(self._combination.times(float(factor)))

    __rmul__ = __mul__

    def __rmatmul__(self, matrix: ArrayLike) -> "Body":
        """The image under a matrix of two or three rows, which may be singular."""
        if not _is_array(matrix):
            return NotImplemented
        entries = self._checked(
            matrix,
            "The matrix of A @ body",
            "2 or 3 rows and {} columns",
            lambda shape: shape[1:] if shape[:1] in ((2,), (3,)) else (),
        )
        return self._made_of(self._combination.image(entries))

    def _vector(self, given: object) -> Floats:
        return self._checked(given, "The vector that moves a body", "{} entries", tuple)

    def _checked(
        self, given: object, name: str, form: str, lengths_of: Callable[[Shape], Shape]
    ) -> Floats:
        """A user's array, whose `lengths_of` must be only the number of the body's coordinates."""
        allowed = (2, 3) if self._combination.embedding else (self.dimension,)
        advice = (
            f"{name} must have {form.format(' or '.join(map(str, allowed)))}, of finite numbers"
        )
        try:
            array = np.asarray(given, dtype=complex)
        except (TypeError, ValueError):
            raise InputError(f"{advice}.") from None
        if array.imag.any():
            raise InputError(f"{advice}, which must be real.")
        if lengths_of(array.shape) not in [(d,) for d in allowed] or not np.isfinite(array).all():
            raise InputError(f"{advice}, but it has the shape {array.shape} or is not finite.")
        return array.real.copy()

    def __repr__(self) -> str:
        count = len(self._combination.terms)
        return f"<Body in {self.dimension}D, of {count} term{'' if count == 1 else 's'}>"

    def __getstate__(self) -> dict[str, Any]:
        """The domain is made again from the terms."""
        return {**vars(self), "_resolved": None}

    def _domain(self) -> Domain:
        if self._resolved is None:
            with np.errstate(all="ignore"):
                self._resolved = domain_of(self._combination)
        return self._resolved


def _is_array(given: Any) -> bool:
    return isinstance(given, list | tuple) or np.ndim(given) > 0
