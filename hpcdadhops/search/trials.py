"""What a search works with: trial calculations, a journal of what they showed, and the best spectrum so far.

A search depends on neither the clock, the ranks nor the run's seed. To resume one is therefore to do it again, with
the journal answering in place of the calculations that it has seen.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.record import Journal, Record
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem

TRIAL_SEED = 2**62  # no run is likely to have it, and the tasks of a job array then all choose alike
REMEMBERED_RUNS = 3

Value = TypeVar("Value")


class StoppedError(Exception):
    """The work was cut short. Its one argument is the stop reason."""


class Services(Protocol):
    @property
    def memory(self) -> float:
        """The bytes that a rank may take."""

    def calculate(self, problem: Problem, stored: Record | None) -> Record:
        """Begin a problem or continue a record of it, to its end or to a StoppedError."""

    def interruptibly(self, work: Callable[[Array], Value]) -> Value:
        """Do long work on this rank alone. It is handed a flag that tells it to stop."""

    def note(self, text: str) -> None:
        """Show progress."""

    def may_checkpoint(self) -> None:
        """Called whenever the journal has grown."""


@dataclass
class Trials:
    services: Services
    journal: Journal = field(default_factory=dict)
    best: Record | None = None
    best_problem: Problem | None = None
    latest: Problem | None = None  # stands for the calculation in a checkpoint until there is a spectrum
    _runs: dict[str, Record] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.services.note(text)

    def remembered(self, label: str, find: Callable[[], dict[str, Any]]) -> dict[str, Array]:
        if label not in self.journal:
            self.journal[label] = {name: np.asarray(value) for name, value in find().items()}
            self.services.may_checkpoint()
        return self.journal[label]

    def run(self, problem: Problem, samples: int) -> Record:
        """The first so many trial samples. All problems see the same noise and disorder."""
        label = digest(problem)
        earlier = self._runs.pop(label, None)
        if earlier and earlier.trajectories > samples:
            earlier = None
        if not earlier or not (earlier.holds_every_start or earlier.trajectories == samples):
            # Roulette would end a trajectory in one of a pair and not in the other.
            plain = {"seed": TRIAL_SEED, "target_error": None, "contributions": False, "roulette": False}
            earlier = self.services.calculate(problem.with_sampling(**plain, trajectories=samples), earlier)
        self._runs = dict([*self._runs.items(), (label, earlier)][-REMEMBERED_RUNS:])
        return earlier

    def offer(self, problem: Problem, budget: Budget) -> None:
        """Keep the problem's trial if it is the best so far. One that the journal answered for is kept already."""
        if record := self._runs.get(digest(problem)):
            record = replace(record, budget=budget)
            if not (self.best and self.best.trajectories and self.best.total_error < record.total_error):
                self.best, self.best_problem = record, problem


def digest(problem: Problem) -> str:
    """Of all that a search may change in the samples of a problem. The model is the same in all its trials."""
    settings = problem.propagation.model_dump(exclude={"accuracy", "max_basis"})
    noise = problem.noise_refinement, problem.steps_as_one
    stated = settings, noise, problem.averaging, problem.sampling.cluster_size, problem.signal.intervals
    found = hashlib.sha256(repr(stated).encode())
    for values in problem.environment.arrays().values():
        found.update(values.tobytes())
    if problem.elements is not None:
        found.update(problem.elements.digest)
    return found.hexdigest()[:20]
