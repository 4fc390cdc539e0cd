"""Cofactors and determinants of many small matrices at once."""

import numpy as np
from numpy.typing import NDArray


def adjugates(matrices: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The cofactors and the determinants of matrices [..., row, column] of size 2 or 3."""
    if matrices.shape[-1] == 2:
        cofactors = matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    else:
        # A row of cofactors is the cross product of the next two rows.
        cofactors = np.cross(matrices[..., [1, 2, 0], :], matrices[..., [2, 0, 1], :])
    determinants = (matrices[..., 0, :] * cofactors[..., 0, :]).sum(axis=-1)
    return cofactors, determinants
