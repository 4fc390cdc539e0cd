"""A user's function may fail on one rank at any of its calls, and no rank may be left waiting."""

import numpy as np
import pytest
from support import long

import maeig_fenicsx as maeig


class Fuse:
    """Counts its calls, and on one rank raises at every call after the first `lasts`."""

    def __init__(self, is_faulty, lasts=np.inf):
        self.is_faulty = is_faulty
        self.lasts = lasts
        self.calls = 0

    def burn(self):
        self.calls += 1
        if self.is_faulty and self.calls > self.lasts:
            raise KeyError("the fuse has blown")


def with_g(fuse):
    class Fused(maeig.Problem):
        def g(self, u):
            fuse.burn()
            return np.exp(-u)

    return {"problem": Fused()}


def with_weight(fuse):
    def weight(x):
        fuse.burn()
        # The first stages blur this peak, and the later ones take it as it is.
        return 1 + 5 * np.exp(-40 * x[0] ** 2)

    return {"weight": weight}


@pytest.mark.parallel([2])
@pytest.mark.parametrize("fused", [with_g, with_weight])
@pytest.mark.parametrize("method", ["newton", long("steady")])
def test_a_fault_at_any_call_on_one_rank_is_raised_on_all(comm, method, fused):
    whole = Fuse(is_faulty=False)
    maeig.solve("disk", method=method, rtol=0.05, **fused(whole))
    calls = comm.bcast(whole.calls, root=1)

    for lasts in np.unique(np.linspace(0, calls - 1, 20, dtype=int)):
        fuse = Fuse(comm.rank == 1, lasts)
        with pytest.raises((KeyError, maeig.InputError), match="the fuse has blown"):
            maeig.solve("disk", method=method, rtol=0.05, **fused(fuse))
