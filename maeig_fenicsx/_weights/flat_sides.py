"""Straight chords that lie in the boundary of a domain, as in a side, a face or an edge."""

import numpy as np

from .._domains import Domain
from .._domains.meshing import boundary_patches
from .._numerics.arrays import Floats, Ints
from .._numerics.cells import Cells

# By dimension, about so many random chords are tried beside the patches' edges.
RANDOM_CHORDS = {2: 50, 3: 3000}
# A chord lies in the boundary if its middle is within this share of that,
FLAT = 1e-10
# and, on a domain that may be curved, if it is long enough for a curve to show.
SHORTEST = 1e-3


def flat_chords(domain: Domain) -> Floats:
    """Their ends y, as [chord, end, axis]. They fill each flat piece, in all its directions."""
    d = domain.dimension
    if domain.is_smooth:
        return np.empty((0, 2, d))
    patches = boundary_patches(domain)
    corners = patches.nodes()
    edges = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2)[:, : 1 if d == 2 else 3]
    chords = np.concatenate([edges.reshape(-1, 2, d), _random_chords(patches, d)])
    if not domain.as_polytope():
        chords = chords[np.linalg.norm(chords[:, 1] - chords[:, 0], axis=1) > SHORTEST]
        chords /= domain.gauge(chords)
    return chords[domain.gauge(chords.mean(axis=1))[:, 0] > 1 - FLAT]


def _random_chords(patches: Cells, d: int) -> Floats:
    """Chords within each patch, and from each patch to others that touch it."""
    random = np.random.default_rng(0)
    own = np.arange(len(patches))
    pairs = np.vstack([np.column_stack([own, own]), _touching(patches.vertices)])
    ends = np.tile(pairs, (1 + RANDOM_CHORDS[d] // len(pairs), 1)).ravel()
    # The weights crowd towards the patches' sides, so that the chords reach those.
    weights = random.dirichlet(np.full(d, 0.5), len(ends))
    return patches.place(ends, weights[:, None, 1:]).reshape(-1, 2, d)


def _touching(vertices: Ints) -> Ints:
    """Pairs [pair, patch] that share a vertex. They link all the patches round each vertex."""
    order = np.argsort(vertices.ravel(), kind="stable")
    is_same_vertex = np.diff(vertices.ravel()[order]) == 0
    patches = order // vertices.shape[1]
    return np.column_stack([patches[:-1], patches[1:]])[is_same_vertex]
