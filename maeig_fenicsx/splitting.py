"""The scheme of Glowinski, Leung, Liu and Qian, in the pieces that `solve` itself uses.

One step of the paper's march takes the pair (u, p) to the next:

1. Solve the elliptic problem (z, v)ₕ + τ K(z, v) = (u, v)ₕ, whose UFL forms are in `forms`.
2. Find the discrete Hessian of z, with `Hessian`.
3. Move p towards that, and `project` it onto the positive semidefinite matrices.
4. `normalise` z, which gives the next u.

`iterate` runs these steps, and yields a `State` after each. A `Scheme` can replace any of them by
a part of your own. Every piece takes and gives DOLFINx objects, on any number of ranks, and takes
its degree from the Lagrange space that it is given.
"""

import sys as _sys

from ._api.iterate import State, iterate
from ._api.pieces import Hessian, normalise, project
from ._methods.splitting import forms
from ._runtime.errors import Breakdown

__all__ = ["Breakdown", "Hessian", "State", "forms", "iterate", "normalise", "project"]

# As with os.path, this lets `from maeig_fenicsx.splitting.forms import elliptic` work.
_sys.modules[f"{__name__}.forms"] = forms
