"""The chunks of a run that one rank has in hand, and its share of the sums."""

import queue
import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcdadhops.ensemble.estimator import Estimator
from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.ensemble.tally import Finished, Tally
from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.footprint import thread_bytes
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.crew import Crew, Task
from hpcdadhops.parallel.messages import Done, Stop


class Runner:
    def __init__(self, problem: Problem, threads: int, memory: float) -> None:
        self.tally = Tally(problem)
        self.in_hand = 0
        self._problem = replace(problem)  # a copy, so that its tables go with this runner
        self._crew, self._size, self._halt = Crew(threads, memory), thread_bytes(problem), np.zeros(1, bool)
        self._ended: queue.Queue[Task] = queue.Queue()
        self._spare: list[Estimator] = []  # so that there are only as many work spaces as chunks run at once
        self._lock = threading.Lock()

    def submit(self, samples: Array) -> None:
        self.in_hand += 1
        self._crew.submit([Task(self._estimate, (samples,), self._ended.put, self._size, halt=self._halt)])

    def reports(self, wait: float) -> Iterator[Done | Stop]:
        """Put finished chunks in the tally and report them, waiting at most `wait` seconds for the first."""
        while True:
            try:
                task = self._ended.get(timeout=wait)
            except queue.Empty:
                return
            wait = 0
            if isinstance(task.error, PropagationError):
                yield Stop("failed", task.error)
            elif task.error:
                raise task.error
            else:
                finished, statistics = task.value
                self.in_hand -= 1
                self.tally.waiting.append(finished)
                yield Done(int(finished.sample[0]), statistics)

    def halt(self) -> None:
        self._crew.close()

    def _estimate(self, core: Core, samples: Array) -> tuple[Finished, Statistics]:
        with self._lock:
            estimator = self._spare.pop() if self._spare else None
        estimator = estimator or Estimator(self._problem, core)
        outcome = estimator(samples)
        self._spare.append(estimator)
        return outcome
