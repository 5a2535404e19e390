"""Drawing (cluster, polarisation, noise, disorder) tuples. Sample i depends only on the seed and on i.

A start, which is a cluster with a polarisation, is drawn in proportion to its share A² of C(0), so every sample has the
same weight and dark starts never come up. Only a dim start that matters to a dichroism is drawn more often, and weighs
less. Sample i belongs to block i mod BLOCKS. Each block walks through the starts in golden-ratio strides from a random
point of its own: it covers them evenly, yet blocks are independent, which keeps the bootstrap honest however few
samples a cluster gets.

Eq. 32 of Gera et al. (2023) is this Monte Carlo sum with clusters drawn uniformly.

Where nothing else is random, each start is instead taken once, with its share as its weight.
"""

import math

import numpy as np

from hpcdadhops.hops.noise.streams import subkey, uniform
from hpcdadhops.hops.system import SAMPLE
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals.starts import bright_starts, chances

BLOCKS = 128
_PIECE = 2**20  # samples, to bound the memory
_GOLDEN_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Sampler:
    def __init__(self, problem: Problem, exhaustive: bool | None = None) -> None:
        """`exhaustive` overrides the choice of scheme, since a resumed run must keep the one it began with."""
        starts = bright_starts(problem)
        self._cluster, self._polarization, self._share = starts
        self.strength = float(self._share.sum())  # C(0)
        self.starts = len(self._share)
        if exhaustive is None:
            exhaustive = problem.is_repeatable and self.starts <= problem.sampling.trajectories
        self.exhaustive = exhaustive
        chance = chances(problem, starts)
        self._boundaries = np.cumsum(chance)[:-1] / chance.sum()
        self._weight = self._share if exhaustive else self._share / chance
        self._weigh_alike = bool((self._weight == 1).all())
        streams = subkey(subkey(np.array([problem.sampling.seed], np.uint64), _counting(1)), _counting(3))
        self._noise_stream, self._disorder_stream = streams[0:1], streams[1:2]
        self._block_origin = subkey(streams[2:3], _counting(BLOCKS))
        # In a random order, so that an unfinished sum is still a fair sample.
        self._order = subkey(streams[2:3], _counting(self.starts if exhaustive else 0)).argsort()

    def draw(self, first: int, stop: int) -> Array:
        index = np.arange(first, stop, dtype=np.uint64)
        start = self._order[first:stop] if self.exhaustive else self._drawn_starts(index)
        samples = np.empty(len(index), SAMPLE)
        samples["index"], samples["weight"] = index, self._weight[start]
        samples["cluster"], samples["polarization"] = self._cluster[start], self._polarization[start]
        samples["noise_key"] = subkey(self._noise_stream, index)
        samples["disorder_key"] = subkey(self._disorder_stream, index)
        return samples

    def weight_of(self, first: int, stop: int) -> float:
        """The summed weight of the drawn samples from `first` up to `stop`."""
        if self._weigh_alike:
            return stop - first
        pieces = (np.arange(at, min(at + _PIECE, stop), dtype=np.uint64) for at in range(first, stop, _PIECE))
        return math.fsum(self._weight[self._drawn_starts(index)].sum() for index in pieces)

    def _drawn_starts(self, index: Array) -> Array:
        turn, block = np.divmod(index, np.uint64(BLOCKS))
        return np.searchsorted(self._boundaries, uniform(self._block_origin[block] + turn * _GOLDEN_STRIDE), "right")


def _counting(count: int) -> Array:
    return np.arange(count, dtype=np.uint64)
