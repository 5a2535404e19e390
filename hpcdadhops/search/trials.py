"""What a search works with: trial calculations, a journal of what they showed, and the best spectrum so far.

A search depends on neither the clock, the cores nor the run's seed. To resume one is therefore to do it again, with
the journal answering in place of the calculations that it has seen. For the same reason scouts may work ahead of it:
whatever they put in the journal is what the search itself would have found.
"""

import contextlib
import hashlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.record import Journal, Record
from hpcdadhops.ensemble.tally import blocks_of
from hpcdadhops.ensemble.trial_run import trial_run
from hpcdadhops.hops.cores import Cores
from hpcdadhops.hops.footprint import require_fit
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import BasisLimitError, InputError, within_memory
from hpcdadhops.model.problem import Problem
from hpcdadhops.search.cost import sample_seconds

TRIAL_SEED = 2**62  # no run is likely to have it, and the tasks of a job array then all choose alike
FEWEST_KEPT_RUNS, KEPT_BYTES = 3, 5e7
TASK_SECONDS = 0.01  # nominal; a shorter part of a trial is not worth a task


class StoppedError(Exception):
    """The work was cut short. Its one argument is the stop reason."""


class Services(Cores, Protocol):
    """Whatever waits may raise a StoppedError."""

    @property
    def memory(self) -> float:
        """The bytes that a rank may take."""

    @property
    def is_scouting(self) -> bool:
        """Whether the caller is a scout, and not the search itself."""

    def ahead(self, work: Callable[[], object], is_sure: bool = False) -> contextlib.AbstractContextManager[None]:
        """Let a scout do the work for as long as this lasts, if there is more than one core."""

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Whoever makes it true must `wake` the waiting."""

    def wake(self) -> None: ...

    def note(self, text: str) -> None:
        """Show progress."""


@dataclass
class Trials:
    services: Services
    journal: Journal = field(default_factory=dict)
    best: Record | None = None
    best_problem: Problem | None = None
    latest: Problem | None = None  # stands for the calculation in a checkpoint until there is a spectrum
    _runs: dict[tuple[str, int], Record] = field(default_factory=dict)  # by digest and samples, the newest last
    _in_work: set[str] = field(default_factory=set)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def note(self, text: str) -> None:
        if not self.services.is_scouting:
            self.services.note(text)

    def begin(self, problem: Problem) -> None:
        if not self.services.is_scouting:
            self.latest = problem

    def remembered(self, label: str, find: Callable[[], dict[str, Any]]) -> dict[str, Array]:
        with self._alone_with(label):
            if label not in self.journal:
                self.journal[label] = {name: np.asarray(value) for name, value in find().items()}
        return self.journal[label]

    def run(self, problem: Problem, samples: int) -> Record:
        """The first so many trial samples. All problems see the same noise and disorder."""
        label = digest(problem)
        with self._alone_with(label):
            record = self._kept(label, samples)
            longer = None if record else self._kept(label, blocks_of(problem))
            if longer and not longer.all_starts:
                is_wanted = np.arange(len(longer.sums))[:, None, None, None] < samples  # each is in a block of its own
                record = replace(longer, sums=longer.sums * is_wanted, streams={TRIAL_SEED: samples})
            if not record or not (record.holds_every_start or record.trajectories == samples):
                record = self._calculated(problem, samples, record)
            self._keep(label, record)
        return record

    def offer(self, problem: Problem, budget: Budget) -> None:
        """Keep the problem's trial if it is the best so far. One that the journal answered for is kept already."""
        if not self.services.is_scouting and (record := self._kept(digest(problem))):
            record = replace(record, budget=budget)
            if not (self.best and self.best.trajectories and self.best.total_error < record.total_error):
                self.best, self.best_problem = record, problem

    def _calculated(self, problem: Problem, samples: int, earlier: Record | None) -> Record:
        # Roulette would end a trajectory in one of a pair and not in the other.
        plain = {"seed": TRIAL_SEED, "target_error": None, "contributions": False, "roulette": False}
        problem = problem.with_sampling(**plain, trajectories=samples)
        try:
            require_fit(problem, self.services.memory)
        except InputError as error:
            raise BasisLimitError(str(error)) from None
        return trial_run(self.services, problem, earlier, samples * sample_seconds(problem) / TASK_SECONDS)

    def _kept(self, label: str, most_samples: float = np.inf) -> Record | None:
        with self._lock:
            counts = [count for own, count in self._runs if own == label and count <= most_samples]
            return self._runs[label, max(counts)] if counts else None

    def _keep(self, label: str, record: Record) -> None:
        with self._lock:
            self._runs.pop((label, record.trajectories), None)
            self._runs[label, record.trajectories] = record
            while len(self._runs) > max(FEWEST_KEPT_RUNS, KEPT_BYTES / record.sums.nbytes / 10):  # with their estimates
                del self._runs[next(iter(self._runs))]

    @contextlib.contextmanager
    def _alone_with(self, label: str) -> Iterator[None]:
        """So that nothing is found twice at once."""

        def is_taken_up() -> bool:
            with self._lock:
                was_free = label not in self._in_work
                self._in_work.add(label)
                return was_free

        if not is_taken_up():
            self.services.wait_until(is_taken_up)
        try:
            with within_memory():
                yield
        finally:
            self._in_work.discard(label)
            self.services.wake()


def digest(problem: Problem) -> str:
    """Of all that a search may change in the samples of a problem. The model is the same in all its trials."""
    settings = problem.propagation.model_dump(exclude={"accuracy", "max_basis"})
    noise = problem.noise_refinement, problem.steps_as_one, problem.scheme
    stated = settings, noise, problem.averaging, problem.sampling.cluster_size, problem.signal.intervals
    found = hashlib.sha256(repr(stated).encode())
    for values in problem.environment.arrays().values():
        found.update(values.tobytes())
    if problem.elements is not None:
        found.update(problem.elements.digest)
    return found.hexdigest()[:20]
