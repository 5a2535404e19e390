"""Telling a real difference between two spectra from statistical noise."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.spectrum import transform
from hpcdadhops.model.problem import Problem

Calculate = Callable[[Problem, Record | None], Record]  # begins a problem, or continues a record of it


class StoppedError(Exception):
    """A calculation was cut short; the message says by what."""


class Difference(NamedTuple):
    """A spectral error, with the range that two standard deviations allow."""

    size: float
    lower: float
    upper: float
    trajectories: int

    @property
    def is_exact(self) -> bool:
        return self.upper - self.lower < 1e-9

    def scaled(self, factor: float) -> "Difference":
        return Difference(factor * self.size, factor * self.lower, factor * self.upper, self.trajectories)


def difference(a: Record, b: Record) -> Difference:
    """Both are resampled with the same blocks, so whatever noise they share cancels."""
    first, second = (
        record.averaging @ transform(record.sums.sum(axis=1), record.time, record.energy_offset, record.grid)
        for record in (a, b)
    )
    change = (first - second) / abs(second[0].sum())
    seen, scatter = np.abs(change[0]).sum(), np.abs(change[1:]).sum(axis=1).std()
    # Noise alone gives a distance too. It adds to the real one nearly as squares do.
    noise = np.abs(change[1:] - change[0]).sum(axis=1).mean()

    def without_noise(distance: float) -> float:
        return math.sqrt(max(max(distance, 0.0) ** 2 - noise**2, 0.0))

    upper = max(without_noise(seen + 2 * scatter), float(noise) / 2)
    return Difference(without_noise(seen), without_noise(seen - 2 * scatter), upper, a.trajectories)


class Runs:
    """The calculations made so far, so that none is made twice and a larger one continues a smaller."""

    def __init__(self, calculate: Calculate) -> None:
        self._calculate = calculate
        self._records: dict[object, dict[int, Record]] = {}
        self.latest_large: Record | None = None

    def get(self, problem: Problem, trajectories: int) -> Record:
        known = self._records.setdefault((problem.propagation, problem.noise_refinement, problem.sampling.roulette), {})
        if trajectories not in known:
            start = known.get(max((count for count in known if count < trajectories), default=0))
            if start and start.stop_reason == "all_starts":
                return start
            changes = {"trajectories": trajectories, "target_error": None, "contributions": False}
            record = self._calculate(_sampled(problem, **changes), start)
            if not record.is_finished:
                raise StoppedError("time ran out" if record.stop_reason == "walltime" else "a signal stopped it")
            known[trajectories] = record
            if not self.latest_large or 4 * record.trajectories >= self.latest_large.trajectories:
                self.latest_large = record
        return known[trajectories]

    def compare(self, pair: tuple[Problem, Problem], trajectories: int) -> Difference:
        # Roulette would end a trajectory in one of a pair and not in the other.
        return difference(*(self.get(_sampled(problem, roulette=False), trajectories) for problem in pair))


def _sampled(problem: Problem, **changes: object) -> Problem:
    return replace(problem, sampling=problem.sampling.model_copy(update=changes))
