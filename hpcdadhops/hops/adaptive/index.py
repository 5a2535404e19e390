"""Finding a bundle of auxiliaries by its key.

Keys are sums of random 64-bit numbers and stand for the index vectors themselves: two of a million bundles
share one with a probability of 3e-8.
"""

import numpy as np

from hpcdadhops.hops.adaptive.workspace import Sizes
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.noise.streams import Key
from hpcdadhops.hops.simd import Array


@inlined
def locate(index: Array, keys: Array, bits: int, key: Key) -> np.uint64:
    """The place in `index` that holds the position of `key`, or else the −1 where it would go."""
    place = key >> np.uint64(64 - bits)
    # One condition, nearly always false, rather than two that the processor cannot predict.
    while (index[place] >= 0) & (keys[index[place]] != key):
        place = (place + np.uint64(1)) & np.uint64((1 << bits) - 1)
    return place


@compiled
def rebuild_index(index: Array, keys: Array, sizes: Sizes) -> None:
    """Index the known bundles in a table that is at most an eighth full."""
    bits = 4
    while 1 << bits < 8 * sizes.known:
        bits += 1
    sizes.index_bits = bits
    for place in range(1 << bits):
        index[place] = -1
    for position in range(sizes.known):
        index[locate(index, keys, bits, keys[position])] = position
