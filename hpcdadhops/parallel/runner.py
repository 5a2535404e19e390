"""Propagation in a thread of its own. The kernels release the GIL, so the rank stays free for messages and signals."""

import queue
import threading
import time
from collections.abc import Iterator

import numpy as np

from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.ensemble.tally import Finished, Tally
from hpcdadhops.hops.footprint import lanes
from hpcdadhops.hops.propagator import HaltedError, Propagator
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.messages import Done, Stop
from hpcdadhops.parallel.world import KERNEL_THREAD
from hpcdadhops.signals.readouts import reader_of


class Runner:
    def __init__(self, problem: Problem, rank: int) -> None:
        self.tally = Tally(len(reader_of(problem).channels), problem.groups, len(problem.time))
        self.in_hand = 0
        self._problem, self._rank = problem, rank
        self._halt = np.zeros(1, bool)
        self._chunks: queue.SimpleQueue[Array | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[tuple[Finished, Statistics] | BaseException] = queue.SimpleQueue()
        # A daemon, because nothing can interrupt a compilation.
        self._thread = threading.Thread(target=self._work, name=KERNEL_THREAD, daemon=True)
        self._thread.start()

    def submit(self, samples: Array) -> None:
        self.in_hand += 1
        self._chunks.put(samples)

    def reports(self, wait: float) -> Iterator[Done | Stop]:
        """Put finished chunks in the tally and report them, waiting at most `wait` seconds for the first."""
        while True:
            try:
                outcome = self._outcomes.get(timeout=wait)
            except queue.Empty:
                return
            wait = 0
            if isinstance(outcome, PropagationError):
                yield Stop("failed", outcome)
            elif isinstance(outcome, BaseException):
                raise outcome
            else:
                self.in_hand -= 1
                self.tally.waiting.append(outcome[0])
                yield Done(self._rank, int(outcome[0].sample[0]), outcome[1])

    def halt(self) -> None:
        self._halt[0] = True
        self._chunks.put(None)
        self._thread.join(0.2)

    def _work(self) -> None:
        try:
            propagate = Propagator(self._problem, self._halt, width=lanes(self._problem))
            while (samples := self._chunks.get()) is not None:
                start = time.perf_counter()
                rows, usage = propagate(samples)
                rows *= samples["weight"][:, None, None]
                group = samples["cluster"] if self._problem.sampling.contributions else np.zeros(len(samples), np.int64)
                self._outcomes.put(
                    (Finished(samples["index"], group, rows), _totals(usage, time.perf_counter() - start))
                )
        except HaltedError:
            pass
        except BaseException as error:
            self._outcomes.put(error)


def _totals(usage: Array, seconds: float) -> Statistics:
    return Statistics(
        propagated=len(usage),
        core_seconds=seconds,
        steps=float(usage["steps"].sum()),
        auxiliary_steps=float(usage["auxiliaries"].sum()),
        site_steps=float(usage["sites"].sum()),
        element_steps=float(usage["elements"].sum()),
        peak_elements=float(usage["peak_elements"].max()),
    )
