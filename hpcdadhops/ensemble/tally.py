"""Block sums, and the finished trajectories that wait to enter them.

A result always holds samples 0 to n − 1, all of them. A mean over whatever happened to finish would favour cheap
trajectories, and would depend on the number of ranks. So a trajectory waits until all earlier ones are done.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.sampling import BLOCKS
from hpcdadhops.hops.density.footprint import response_blocks
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals.readouts import reader_of


class Finished(NamedTuple):
    """Trajectories, in the order of their indices."""

    sample: Array  # its index
    group: Array  # the part of C(t) that each belongs to
    correlation: Array  # [trajectory, channel, time], times its weight

    def part(self, which: slice | Array) -> "Finished":
        return Finished(*(column[which] for column in self))


def joined(batches: list[Finished], channels: int, times: int) -> Finished:
    nothing = Finished(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, channels, times), complex))
    everything = Finished(*map(np.concatenate, zip(nothing, *batches, strict=True)))
    return everything.part(np.argsort(everything.sample))


def blocks_of(problem: Problem) -> int:
    """A third-order sample is large, and so has fewer. Each of them joins whole blocks of the `Sampler`."""
    return response_blocks(problem) if problem.signal.pulses else BLOCKS


def empty_sums(problem: Problem) -> Array:
    """As [block, channel, group, point]."""
    return np.zeros((blocks_of(problem), len(reader_of(problem).channels), problem.groups, problem.points), complex)


class Tally:
    """One rank's share of the ensemble."""

    def __init__(self, problem: Problem) -> None:
        self._sums = empty_sums(problem)
        self.waiting: list[Finished] = []

    def admit(self, stop: int) -> None:
        """Add the waiting trajectories with an index below `stop` to their blocks."""
        remaining = []
        for batch in self.waiting:
            count = int(np.searchsorted(batch.sample, stop))
            for index, group, row in zip(*batch.part(slice(count)), strict=True):
                self._sums[index % len(self._sums), :, group] += row
            if count < len(batch.sample):
                remaining.append(batch.part(slice(count, None)))
        self.waiting = remaining

    def take_sums(self, stop: int) -> Array:
        """The block sums of the samples below `stop` that have not been taken yet."""
        self.admit(stop)
        sums, self._sums = self._sums, np.zeros_like(self._sums)
        return sums

    def take_waiting(self) -> list[Finished]:
        waiting, self.waiting = self.waiting, []
        return waiting
