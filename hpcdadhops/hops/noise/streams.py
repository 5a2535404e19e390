"""Random numbers that are a pure function of a key, so that any site's can be made when it is first touched.

NumPy's generators cannot be given a new key inside compiled code, hence SplitMix64 here.
"""

import math
from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import inlined

Key = Any  # uint64, or an array of them
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scramble(key: Key) -> Key:
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inlined
def subkey(key: Key, index: Key) -> Key:
    """Number `index` in the stream of `key`. It can serve as the key of another stream."""
    return scramble(key + (index + np.uint64(1)) * _INCREMENT)


@inlined
def uniform(key: Key) -> Any:
    """A number in [0, 1)."""
    return (key >> np.uint64(11)) * 2.0**-53


@inlined
def complex_gaussian(state: Key) -> tuple[complex, Key]:
    """A circular Gaussian with E|z|² = 1 by the polar method, and the next state of the stream."""
    while True:
        state += _INCREMENT
        bits = scramble(state)
        x = (np.int32(bits >> np.uint64(32)) + 0.5) * 2.0**-31
        y = (np.int32(bits) + 0.5) * 2.0**-31
        radius = x * x + y * y
        if radius < 1.0:
            length = math.sqrt(-math.log(radius) / radius)
            return complex(x * length, y * length), state
