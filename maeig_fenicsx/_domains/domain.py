"""The geometry of a convex domain.

A new shape gives its frame and its volume, and answers `farthest`. Every other question has an
answer that holds for any convex body, which a shape replaces if it knows a quicker or exact one.

Points y and directions θ are those of the round image. Points x are those of the domain itself.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._numerics import support_function
from .._numerics.arrays import Floats, Operator
from .._numerics.embedding import Embedding
from .._numerics.frame import Frame

if TYPE_CHECKING:
    from .polytope import Polygon, Polyhedron, Polytope


class Rounded(NamedTuple):
    """The points x within `radius`, which may be 0, of the hull of `centres` [centre, axis]."""

    centres: Floats
    radius: float


class Domain(ABC):
    """A bounded convex set in 2D or 3D, of which every rank holds the same description.

    `frame` maps the round image onto it. That image must hold the origin well inside, and the
    nearer it is to the unit ball, the better the methods do. `volume` is the domain's own.
    """

    #: The share of its size by which a dent that was forgiven reaches in.
    dent = 0.0
    #: What the user should know about how the input was read.
    note: str | None = None
    #: Where a plane domain lies in space, if it was given in three coordinates.
    embedding: Embedding | None = None

    # What a shape may claim for itself. A false claim gives a wrong λ, and none only costs time.

    #: The round image is the unit ball.
    is_ellipsoid = False
    #: The round image is a solid that every turn about the third axis takes to itself.
    is_body_of_revolution = False
    #: The boundary has no corner, edge or flat piece.
    is_smooth = False
    #: It is a solid with sharp edges.
    has_edges = False

    def __init__(self, frame: Frame, volume: float) -> None:
        self.frame = frame
        self.volume = volume

    @property
    def dimension(self) -> int:
        """d, which is 2 or 3."""
        return len(self.frame.centre)

    @property
    def radius(self) -> float:
        """The shortest semi-axis of the ellipsoid that stands for the domain."""
        return float(np.linalg.svd(self.frame.stretch, compute_uv=False)[-1])

    @abstractmethod
    def farthest(self, directions: Floats) -> Floats:
        """The points y [direction, axis] that reach furthest along these, of any length but 0."""

    def support(self, directions: Floats) -> Floats:
        """The support function h(θ) = max θ · y."""
        return np.einsum("ij,ij->i", self.farthest(directions), directions)

    def gauge(self, y: Floats) -> Floats:
        """For each y [..., axis] but 0, the t [..., 1] that puts y / t on the boundary."""
        return support_function.gauge(self.farthest, y)

    def onto_boundary(self, x: Floats) -> Floats:
        """Where the rays from the centre through these points meet the boundary."""
        y = self.frame.to_round(x)
        return self.frame.from_round(y / self.gauge(y))

    def sides(self) -> tuple[Floats, Floats]:
        """In the plane: the angles of the normals where h is not smooth, and their lengths.

        This finds the straight sides. A shape whose curvature jumps should add those places.
        """
        return support_function.straight_sides(self.farthest)

    def corners_of_image(self) -> Floats:
        """The corners y [corner, axis] of a curved boundary, as far as they are known."""
        return np.empty((0, self.dimension))

    # For what only a polytope can do.

    def as_polytope(self) -> "Polytope | None":
        """Itself, if it is a polygon or a polyhedron."""
        return None

    def as_polygon(self) -> "Polygon | None":
        """Itself, if it is a polygon."""
        return None

    def as_polyhedron(self) -> "Polyhedron | None":
        """Itself, if it is a polyhedron."""
        return None

    def inscribed_body(self) -> "Domain":
        """Itself, or the hull of its samples, in the same frame, if it is known by samples."""
        return self

    # For Minkowski sums.

    def scaled(self, factor: float) -> "Domain | None":
        """Its multiple by a positive factor, if that is a curved shape of its own family."""
        return None

    def as_rounded(self) -> Rounded | None:
        """Itself, if it is a polytope, a ball, or the sum of the two."""
        return None

    def summands(self) -> "tuple[list[Polyhedron], Operator | None]":
        """In space: polyhedra whose round images are summands of its own, and h of any rest."""
        return [], self.support


class Description(ABC):
    """What a user may give for a domain, and can make that `Domain` by itself."""

    @abstractmethod
    def _domain(self) -> Domain:
        """The domain. This does not communicate, and may raise `InputError`."""
