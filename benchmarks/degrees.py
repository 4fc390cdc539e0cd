"""Print the errors of λₕ and of p at each degree, for `eigen` on the disk.

usage: degrees.py [DEGREE...]
"""

import sys

import numpy as np

import maeig_fenicsx as maeig
from maeig_fenicsx import radial, splitting

# The degree, and 1/h.
MESHES = [(1, 24), (1, 72), (2, 12), (2, 36), (3, 8), (3, 24), (4, 6), (4, 18), (6, 4), (6, 8)]


def exact_hessians(profile, points):
    """D²u at points [point, axis]. By u′u″ = λ r u², (u′/r)² is 2λ ∫ t u(rt)² dt over [0, 1]."""
    radii = np.minimum(np.hypot(*points.T), 1)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    shares = (nodes + 1) / 2
    squares = profile.u(np.outer(radii, shares).ravel()).reshape(len(radii), -1) ** 2
    tangential = np.sqrt(profile.eigenvalue * squares @ (shares * weights))
    normal = profile.eigenvalue * profile.u(radii) ** 2 / tangential
    directions = points / np.maximum(radii, 1e-12)[:, None]
    outer = directions[:, :, None] * directions[:, None]
    return tangential[:, None, None] * (np.eye(2) - outer) + normal[:, None, None] * outer


def main():
    profile = radial.solve("eigen")
    print("| degree | h | unknowns | iterations | relative error in $\\lambda_h$ | error in $p$ |")
    print("|---|---|---|---|---|---|")
    options = {"method": "steady", "scheme": maeig.Scheme(order=2)}
    for degree, cuts in MESHES:
        if sys.argv[1:] and str(degree) not in sys.argv[1:]:
            continue
        *_, state = splitting.iterate("disk", degree=degree, h=1 / cuts, **options)
        points = state.u.function_space.tabulate_dof_coordinates()[:, :2]
        of_p = np.abs(state.p.x.array.reshape(-1, 2, 2) - exact_hessians(profile, points)).max()
        of_eigenvalue = state.eigenvalue / profile.eigenvalue - 1
        print(
            f"| {degree} | 1/{cuts} | {len(points):,} | {state.step} | {of_eigenvalue:.1e} "
            f"| {of_p:.1e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
