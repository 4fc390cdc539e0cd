"""The method `steady`: the march's fixed point, by iterating its own equations. They are

    K z + B u = α M r(u),    u = z + τ α r(u),    p = P₊[D²ₕz],

where r = −f g, and the number α makes u meet the constraint. With τ = 0, α is d λₕ.
One iteration tests the first equation with u to get α, solves it roughly for a correction to u,
scales u and z to the constraint, and moves p part of the way to P₊[D²ₕz]. Anderson mixing then
combines the last few iterations.
"""

import numpy as np

from ..._numerics.anderson import Anderson
from ..._numerics.arrays import Floats
from ..._problems.problem import scale_to_level
from ..._runtime.parallel import total
from .normalise import clip, direction
from .projection import project
from .space import assign, owned
from .stepper import Stepper
from .tensors import entry_views

# By order, the iterations that are mixed. Each costs two copies of u and p.
MIXED_ITERATES = {1: 16, 2: 8}
# In the mixing, p has this weight beside u, in units of the domain's squared length.
HESSIAN_WEIGHT = 0.1
# In the size of a step it has this share of that. The last of p's error lies at the boundary, and
# hardly touches u or λ.
HESSIAN_SHARE = 0.01
# Each elliptic solve leaves this share of the residual, which the next iteration takes up.
SOLVE_RTOL = 1e-2
# The Hessian's solves are this much more accurate than the last step was long, down to rounding.
HESSIAN_SOLVE_SHARE = 0.05
TIGHTEST_HESSIAN_SOLVE = 1e-12


class Steady(Stepper):
    pace = 5.0

    def prepare(self) -> None:
        space = self.pieces.space
        parameters = self.parameters
        order = self.pieces.scheme.order
        rows = 1 + space.dimension * (space.dimension + 1) // 2
        # With these, the Euclidean norm of a step is its L² norm in units of u.
        self._weights = np.tile(np.sqrt(space.mass) / parameters.norm_of_u, (rows, 1))
        self._weights[1:] *= HESSIAN_WEIGHT * parameters.length**2
        self._mixer = Anderson(space.comm, rows * space.size, MIXED_ITERATES[order])
        self._change: float | None = None
        self.pieces.hessian.restart(extrapolates=False)
        if order == 2:
            # The map from p to the next Hessian has eigenvalues from 1 − d to 0. This centres them.
            self._relaxation = 2 / (space.dimension + 1)
            self._accuracy = 1.0
        else:
            # Without B, uneven cells give the map eigenvalues that grow like 1/h. Very fine meshes
            # therefore need more damping, and far tighter solves.
            fineness = min(1.0, 200 * parameters.h / parameters.length)
            self._relaxation = fineness / 2
            self._accuracy = fineness**6

    def assemble(self) -> None:
        self.pieces.elliptic.assemble(self.pieces.p, self.parameters.epsilon)

    def advance(self, before: Floats) -> float:
        pieces = self.pieces
        space = pieces.space

        z, u = self._solve_and_normalise()
        assign(pieces.z, z)
        if self._change is None:
            # No step has been taken yet, so that of u alone says how near the start is.
            (square,) = space.integrals((u - before[0]) ** 2)
            self._change = float(np.sqrt(square) / self.parameters.norm_of_u)
        rtol = self._accuracy * HESSIAN_SOLVE_SHARE * min(self._change, 0.1)
        pieces.hessian.rtol = max(rtol, TIGHTEST_HESSIAN_SOLVE)
        hessian = pieces.hessian(pieces.z)
        project(hessian)

        image = pieces.values()
        image[0] = u
        for of_p, of_hessian in zip(image[1:], entry_views(hessian), strict=True):
            of_p += self._relaxation * (of_hessian[: space.size] - of_p)
        step = image - before
        step *= self._weights
        mixed = self._mixer.mix(image.ravel(), step.ravel())
        mixed = mixed.reshape(image.shape)
        mixed[0] = clip(self.problem, mixed[0])
        pieces.set_values(mixed)
        project(pieces.p)

        squares = total(space.comm, [row @ row for row in step])
        self._change = float(np.sqrt(squares[0] + HESSIAN_SHARE**2 * squares[1:].sum()))
        return self._change

    def forget(self) -> None:
        self._mixer.forget()
        self._change = None

    def _solve_and_normalise(self) -> tuple[Floats, Floats]:
        """z and the next u, as the same multiple of the elliptic solution."""
        space = self.pieces.space
        elliptic = self.pieces.elliptic
        tau = self.parameters.tau
        u = owned(self.pieces.u) * space.interior
        r = direction(space, self.problem, u)

        # With z = u − τ α r, the first equation is `flux` = α `source`. Tested with u, it gives α.
        flux = elliptic.stiffness_times(u) + elliptic.divergence
        source = space.mass * r
        if tau:
            source = source + tau * elliptic.stiffness_times(r)
        top, bottom = space.integrals(u * flux / space.mass, u * source / space.mass)
        alpha = top / bottom

        correction = elliptic.invert(alpha * source - flux, self._accuracy * SOLVE_RTOL)
        shifted = u + correction
        level = self.problem.level
        scale = scale_to_level(space.comm, self.problem, level, shifted, space.weighted_mass)
        return scale * (shifted - tau * alpha * r), scale * shifted
