"""Drawing (cluster, polarisation, noise, disorder) tuples. Sample i depends only on the seed and on i.

A start, which is a cluster with a polarisation and any frame, is drawn in proportion to its share A² of C(0), so every
sample has the same weight and dark starts never come up. Only a dim start that matters to a dichroism is drawn more
often, and weighs less. Sample i belongs to block i mod BLOCKS. Each block walks through the starts in golden-ratio
strides from a random point of its own: it covers them evenly, yet blocks are independent, which keeps the bootstrap
honest however few samples a cluster gets.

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
_PAIRING_STREAM = np.array([0x9A12ED], np.uint64)
_PIECE = 2**20  # samples, to bound the memory
_GOLDEN_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Sampler:
    def __init__(self, problem: Problem, exhaustive: bool | None = None) -> None:
        """`exhaustive` overrides the choice of scheme, since a resumed run must keep the one it began with."""
        starts, self._scheme = bright_starts(problem), problem.scheme
        self.strength = float(starts.share.sum())  # C(0)
        # What is drawn is one start, or all of a cluster's.
        choice = (
            starts.frame * len(problem.clusters) + starts.cluster
            if self._scheme.sums_axes
            else np.arange(len(starts.share))
        )
        order = np.argsort(choice, kind="stable")
        self._cluster, self._polarization, share, self._frame = (column[order] for column in starts)
        self._first = np.flatnonzero(np.diff(choice[order], prepend=-1, append=-1))
        total, chance = (np.add.reduceat(each, self._first[:-1]) for each in (share, chances(problem, starts)[order]))
        self.starts = len(total)
        if exhaustive is None:
            exhaustive = problem.is_repeatable and self.starts <= problem.sampling.trajectories
        self.exhaustive = exhaustive
        self._boundaries = np.cumsum(chance)[:-1] / chance.sum()
        self._weight = share if exhaustive else share / np.repeat(chance, np.diff(self._first))
        self._weight_of_choice = total / chance
        self._weigh_alike = bool((self._weight_of_choice == 1).all())
        streams = subkey(subkey(np.array([problem.sampling.seed], np.uint64), _counting(1)), _counting(3))
        self._noise_stream, self._disorder_stream = streams[0:1], streams[1:2]
        self._block_origin = subkey(streams[2:3], _counting(BLOCKS))
        # In a random order, so that an unfinished sum is still a fair sample.
        self._order = subkey(streams[2:3], _counting(self.starts if exhaustive else 0)).argsort()

    def draw(self, first: int, stop: int) -> Array:
        """The trajectories of these samples."""
        return self.draw_these(np.arange(first, stop))

    def draw_these(self, samples: Array) -> Array:
        index, point = self._draws(samples)
        choice = self._order[index] if self.exhaustive else self._choices(index, point)
        counts = self._first[choice + 1] - self._first[choice]
        start = np.arange(counts.sum()) + np.repeat(self._first[choice + 1] - np.cumsum(counts), counts)
        index, point = np.repeat(index, counts), np.repeat(point, counts)
        block, trajectories = index % np.uint64(BLOCKS), np.empty(len(start), SAMPLE)
        number = point * np.uint64(BLOCKS) + block  # of the draw; with one to a sample, the sample's index
        trajectories["index"], trajectories["point"], trajectories["weight"] = index, point, self._weight[start]
        trajectories["cluster"], trajectories["polarization"] = self._cluster[start], self._polarization[start]
        trajectories["frame"] = self._frame[start]
        trajectories["noise_key"] = subkey(self._noise_stream, number)
        trajectories["disorder_key"] = subkey(self._disorder_stream, block if self._scheme.is_even else number)
        return trajectories

    def weight_of(self, first: int, stop: int) -> float:
        """The summed weight of the drawn samples from `first` up to `stop`."""
        if self._weigh_alike:
            return stop - first
        pieces = (self._draws(np.arange(at, min(at + _PIECE, stop))) for at in range(first, stop, _PIECE))
        return math.fsum(self._weight_of_choice[self._choices(*piece)].sum() for piece in pieces) / self._scheme.draws

    def _draws(self, samples: Array) -> tuple[Array, Array]:
        """The sample of each, and its place among the draws of that sample's block."""
        draws = self._scheme.draws
        point = (samples // BLOCKS * draws)[:, None] + np.arange(draws)
        return np.repeat(samples, draws).astype(np.uint64), point.ravel().astype(np.uint64)

    def _choices(self, index: Array, point: Array) -> Array:
        origin = self._block_origin[index % np.uint64(BLOCKS)]
        return np.searchsorted(self._boundaries, uniform(origin + point * _GOLDEN_STRIDE), "right")


def are_paired(trajectories: Array, draws: int) -> Array:
    """Whether each belongs to the one draw of its sample that also runs on the whole list.

    That is a random one, since every n-th Sobol point lies in the same stratum.
    """
    chosen = (draws * uniform(subkey(_PAIRING_STREAM, trajectories["index"].astype(np.uint64)))).astype(np.int64)
    return trajectories["point"] % draws == chosen


def _counting(count: int) -> Array:
    return np.arange(count, dtype=np.uint64)
