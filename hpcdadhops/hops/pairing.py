"""Finding the exponentials of a bath that largely cancel, such as the two of a nearly critically damped mode.

Their auxiliaries cancel in the same way, and more so at each level. A basis that holds one without its counterpart
is therefore far worse than one that holds neither, so the adaptive basis takes them together.
"""

import itertools

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.bath import SHARPEST

FOLLOWS = -1
# An assumed value.
LARGEST_REMAINDER = 0.8  # ∫|a + b|² dt over ∫(|a|² + |b|²) dt


def pair_terms(g: Array, gamma: Array) -> Array:
    """For each term of one bath: the other of its pair if it leads one, `FOLLOWS` if it is that other, else itself."""

    def overlap(a: int, b: int) -> float:
        return float((g[a] * g[b].conjugate() / (gamma[a] + gamma[b].conjugate() or SHARPEST)).real)

    remainders = [
        (1 + 2 * overlap(a, b) / (overlap(a, a) + overlap(b, b)), a, b)
        for a, b in itertools.combinations(np.flatnonzero(g).tolist(), 2)
    ]
    partner = np.arange(len(g), dtype=np.int32)
    for remainder, a, b in sorted(remainders):
        if remainder < LARGEST_REMAINDER and partner[a] == a and partner[b] == b:
            partner[a], partner[b] = b, FOLLOWS
    return partner
