"""The calculations of a search."""

from collections.abc import Callable
from dataclasses import replace

from hpcdadhops.ensemble.difference import Difference, difference
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.problem import Problem

Calculate = Callable[[Problem, Record | None], Record]  # begins a problem, or continues a record of it


class StoppedError(Exception):
    """A calculation was cut short; the message says by what."""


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
        own, other = (self.get(_sampled(problem, roulette=False), trajectories) for problem in pair)
        return difference(own, other)


def _sampled(problem: Problem, **changes: object) -> Problem:
    return replace(problem, sampling=problem.sampling.model_copy(update=changes))
