"""Gaussian numbers by Marsaglia and Tsang's ziggurat, each a function of its own key.

Noise is much of the cost of a long trajectory on a small basis, and this is several times as fast as the polar method.
"""

import math

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.noise.streams import Key, scramble, uniform

LAYERS = 256
TAIL = 3.6541528853610088  # where the lowest layer ends, if so many of equal area are to fill the bell


def _edges() -> np.ndarray:
    """The width of each layer from the lowest up, and then 0. The lowest holds the tail too."""
    area = TAIL * math.exp(-(TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    edges = [area * math.exp(TAIL**2 / 2), TAIL]
    while len(edges) < LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([*edges, 0.0])


_EDGES = _edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)
_RETRY = np.uint64(0xD1B54A32D192ED03)


@inlined
def gaussian_pair(key: Key) -> complex:
    """Two standard normal numbers, from a key that is scrambled already."""
    return complex(_gaussian(np.int32(key >> np.uint64(32)), key), _gaussian(np.int32(key), ~key))


@inlined
def _point(bits: np.int32) -> tuple[np.uint64, float]:
    """The low bits choose a layer, and the others a place across it."""
    layer = np.uint64(bits & (LAYERS - 1))
    return layer, ((bits >> 8) + 0.5) * 2.0**-23 * _EDGES[layer]


@inlined
def _gaussian(bits: np.int32, key: Key) -> float:
    layer, x = _point(bits)
    return x if abs(x) < _EDGES[layer + np.uint64(1)] else _at_the_edge(layer, x, key)


@compiled
def _at_the_edge(layer: np.uint64, x: float, key: Key) -> float:
    while abs(x) >= _EDGES[layer + np.uint64(1)]:
        key = scramble(key + _RETRY)
        if layer == 0:
            return math.copysign(_in_the_tail(key), x)
        lower, upper = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        if lower + uniform(key) * (upper - lower) < math.exp(-x * x / 2):
            break
        key = scramble(key + _RETRY)
        layer, x = _point(np.int32(key))
    return x


@inlined
def _in_the_tail(key: Key) -> float:
    while True:
        second = scramble(key + _RETRY)
        beyond = -math.log1p(-uniform(key)) / TAIL
        if -2 * math.log1p(-uniform(second)) > beyond * beyond:
            return TAIL + beyond
        key = scramble(second + _RETRY)
