"""`Body`: a convex body by its support function, with Minkowski sums and multiples."""

import copy
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .._numerics.arrays import Floats
from .._runtime.errors import InputError
from .._runtime.threads import one_at_a_time
from .bodies.assemble import NoInterior, domain_of
from .bodies.function import SupportFunction
from .bodies.terms import Term, centre_of, centred_support
from .domain import Description, Domain
from .resolve import DomainLike, resolve


class Body(Description):
    """A convex body, given by its support function h(n) = max n · x over its points x.

    A body is a domain for every function that takes one, and λ is that of the body itself, not of
    a polygon near it. ``a + b`` is the Minkowski sum, and ``t * a`` the multiple by a t ≥ 0. A body
    need not contain the origin. A point or a flat body may be added, but not solved on.

    Parameters
    ----------
    support
        The function h. It is passed many unit vectors at once, as the rows ``n[0]``, ``n[1]`` and,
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

    # This makes NumPy leave `np.float64(t) * body` to the body.
    __array_ufunc__ = None

    def __init__(self, support: Callable[[Floats], ArrayLike], dimension: int = 2) -> None:
        if not callable(support):
            raise InputError(
                f"Body takes a support function, not a {type(support).__name__}. For a name, a "
                "file or corners, use Body.of."
            )
        if not (isinstance(dimension, numbers.Integral) and dimension in (2, 3)):
            raise InputError(f"dimension must be 2 or 3, not {dimension!r}.")
        self._set([Term(1.0, SupportFunction(support, int(dimension)))], int(dimension))

    def _set(self, terms: Sequence[Term], d: int) -> None:
        self._terms = tuple(term for term in terms if term.factor > 0)
        self._d = d
        self._resolved: Domain | None = None

    @classmethod
    def _of_terms(cls, terms: Sequence[Term], d: int) -> "Body":
        body = object.__new__(Body)
        body._set(terms, d)
        return body

    @classmethod
    @one_at_a_time
    def of(cls, domain: DomainLike) -> "Body":
        """The body of anything that `solve` takes as a domain.

        Parameters
        ----------
        domain
            A name, corners, a file, a mesh or a body. Only its shape is kept, and not its cells.
            Of a DOLFINx mesh, every rank of that mesh must make the body.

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
        return cls._of_terms([Term(1.0, part)], part.dimension)

    @property
    def dimension(self) -> int:
        """2 or 3.

        Examples
        --------
        >>> import maeig_fenicsx as maeig
        >>> maeig.Body.of("superellipsoid:4").dimension
        3
        """
        return self._d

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
            Vectors of any length, as the rows ``n[0]``, ``n[1]`` and, in space, ``n[2]``.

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
        rows = _checked_rows(n, self._d)
        normals = rows.reshape(self._d, -1).T
        values = normals @ centre_of(self._terms, self._d)
        is_direction = normals.any(axis=1)
        values[is_direction] += centred_support(self._terms, normals[is_direction])
        return values.reshape(rows.shape[1:])[()]

    def __add__(self, other: "Body") -> "Body":
        """The Minkowski sum: all x + y, with x in one body and y in the other."""
        if not isinstance(other, Body):
            # `sum` starts from 0.
            return self if isinstance(other, numbers.Real) and other == 0 else NotImplemented
        if other._d != self._d:
            raise InputError(f"A body in {self._d}D cannot be added to one in {other._d}D.")
        return self._of_terms(self._terms + other._terms, self._d)

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Body":
        """The multiple by a factor t ≥ 0, about the origin. With t = 0 it is that point."""
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        if not 0 <= factor < math.inf:
            raise InputError(f"A body can be scaled only by a finite t ≥ 0, not by {factor}.")
        terms = [Term(float(factor) * own, part) for own, part in self._terms]
        return self._of_terms(terms, self._d)

    __rmul__ = __mul__

    def __repr__(self) -> str:
        count = len(self._terms)
        return f"<Body in {self._d}D, of {count} term{'' if count == 1 else 's'}>"

    def __getstate__(self) -> dict[str, Any]:
        """The domain is made again from the terms."""
        return {**vars(self), "_resolved": None}

    def _domain(self) -> Domain:
        if self._resolved is None:
            with np.errstate(all="ignore"):
                self._resolved = domain_of(self._terms, self._d)
        return self._resolved


def _checked_rows(n: ArrayLike, d: int) -> Floats:
    advice = f"n must be {d} rows of finite numbers, n[0] to n[{d - 1}]"
    try:
        rows = np.asarray(n, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{advice}.") from None
    if rows.shape[:1] != (d,) or not np.isfinite(rows).all():
        raise InputError(f"{advice}, but it has the shape {rows.shape} or is not finite.")
    return rows
