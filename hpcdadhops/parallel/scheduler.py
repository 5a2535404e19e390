"""Rank 0: it draws samples, hands them out, sums what is finished, and decides when the run ends."""

import bisect
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from hpcdadhops.ensemble.record import Record, Statistics
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.stopping import (
    FEWEST_OF_SEVERAL_DRAWS,
    expected_total,
    finish_reason,
    next_decision,
    sample_limit,
)
from hpcdadhops.ensemble.tally import joined
from hpcdadhops.hops.footprint import lanes, thread_bytes
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import StorageError
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.ledger import Ledger
from hpcdadhops.parallel.messages import LONGEST_QUIET_SECONDS, Done, HandedOver, Stop, Sum, Work
from hpcdadhops.parallel.patience import Patience
from hpcdadhops.parallel.runner import Runner
from hpcdadhops.parallel.world import World
from hpcdadhops.signals.readouts import counting_channel

CHUNK_BYTES = 2**21  # of finished trajectories
AHEAD = 1.05  # times the samples that are expected to be needed, which may be handed out
REFRESH_COST_RATIO = 200  # the bootstrap behind the progress display may take one part in this of the time


@dataclass(frozen=True)
class Hooks:
    """How the caller follows and steers a run. Only `stop_reason` is called on every rank."""

    stop_reason: Callable[[], str | None] = lambda: None
    progress: Callable[[Record, int], None] = lambda record, propagated: None
    checkpoint: Callable[[Record], None] = lambda record: None
    checkpoint_seconds: float = math.inf
    note: Callable[[str], None] = lambda text: None  # on the work before the first trajectory


@dataclass
class _Reduction:
    request: Sum
    total: Callable[[], Array | None]
    replies_due: int
    is_checkpoint: bool
    announcing_seconds: float


class Scheduler:
    def __init__(
        self, world: World, runner: Runner, problem: Problem, sampler: Sampler, record: Record, hooks: Hooks
    ) -> None:
        self._world, self._runner, self._sampler, self._hooks = world, runner, sampler, hooks
        self._sampling, self._record = problem.sampling, replace(record, stop_reason="running")
        # The ledger deals with each thread for which there is memory. The others help with its propagations.
        room = max(1, int(world.memory // thread_bytes(problem)))
        self._first_slot = [0, *itertools.accumulate(min(threads, room) for threads in world.threads)]
        self._slot_of_chunk: dict[int, int] = {}
        self._ledger = Ledger(
            self._first_slot[-1],
            record.streams[problem.sampling.seed],
            sample_limit(record, problem.sampling),
            granule=lanes(problem),
            largest=CHUNK_BYTES // (16 * len(record.channels) * problem.points * problem.scheme.draws),
            finished=record.waiting.sample.tolist(),
        )
        runner.tally.waiting.append(record.waiting)
        self._decision = next_decision(record, problem.sampling)
        self._statistics, self._propagated = record.statistics, 0
        self._started = self._last_sum = self._last_checkpoint = time.monotonic()
        self._refresh_seconds = 0.5
        self._reduction: _Reduction | None = None
        self._stop: Stop | None = None
        self._granule, self._horizon, self._held_back = lanes(problem), 0, set[int]()
        self._move_horizon()

    def run(self) -> Record:
        self._scatter_first_chunks()
        patience = Patience("a worker")
        while True:
            urgent = self._world.is_busy()
            longest = 0.05 if self._world.size == 1 else 2e-3 if urgent else 0.01
            for report in self._runner.reports(patience.pause(min(longest, self._hooks.checkpoint_seconds))):
                self._handle(report)
            # Bounded, so that a flood of messages cannot put off a checkpoint.
            for _ in range(self._first_slot[-1]):
                if (message := self._world.receive()) is None:
                    break
                self._handle(message)
                patience.hurry()
            if not self._stop and (reason := self._hooks.stop_reason()):
                self._stop = Stop(reason)
            patience.keep_waiting(answered=self._reduction is None)
            self._reduction = self._reduction or self._start_reduction_if_due()
            if self._reduction and self._finish_reduction(self._reduction):
                return self._conclude()
            self._hooks.progress(self._record, self._propagated)

    def _scatter_first_chunks(self) -> None:
        own = self._world.scatter([self._next_work(slot) for slot in self._first_slot[:-1]])
        if own:
            self._runner.submit(own.samples)
        slots = range(self._first_slot[-1])
        for slot in [*sorted(set(slots).difference(self._first_slot)), *slots]:  # all get one before any gets two
            self._give(slot)

    def _move_horizon(self) -> None:
        """Cheap samples would otherwise run far beyond the decisions, in vain and in their way."""
        needed = (
            expected_total(self._record, self._sampling) if self._record.trajectories >= FEWEST_OF_SEVERAL_DRAWS else 0
        )
        # A thread that is held back can help the others of its rank, while a whole rank would be idle.
        self._horizon = max(int(AHEAD * needed), self._decision) + (self._world.size - 1) * self._granule
        held_back, self._held_back = self._held_back, set()
        for slot in 2 * sorted(held_back):
            self._give(slot)

    def _admissible(self) -> int:
        return min(self._ledger.frontier, self._decision)

    def _next_work(self, slot: int) -> Work | None:
        if self._ledger.handed_out >= self._horizon:
            self._held_back.add(slot)
            return None
        chunk = None if self._stop else self._ledger.assign(slot, time.monotonic())
        if not chunk:
            return None
        self._slot_of_chunk[chunk.start] = slot
        return Work(self._sampler.draw(chunk.start, chunk.stop), self._admissible())

    def _give(self, slot: int) -> bool:
        """Another chunk, if that thread should have one."""
        work, rank = self._next_work(slot), bisect.bisect(self._first_slot, slot) - 1
        if work and rank:
            self._world.send(work, rank)
        elif work:
            self._runner.submit(work.samples)
            if not self._reduction:  # whose checkpoint should list these as waiting
                self._runner.tally.admit(work.admit_below)
        return work is not None

    def _handle(self, message: Done | Stop | HandedOver) -> None:
        if isinstance(message, Done):
            totals = message.statistics
            slot = self._slot_of_chunk.pop(message.first)
            self._ledger.complete(slot, message.first, totals.propagated, totals.core_seconds)
            self._statistics += totals
            self._propagated += int(totals.propagated)
            while self._give(slot):
                pass
        elif isinstance(message, Stop):
            self._stop = self._stop or message
        elif self._reduction:
            self._runner.tally.waiting += message.batches
            self._reduction.replies_due -= 1

    def _start_reduction_if_due(self) -> _Reduction | None:
        now, every, last = time.monotonic(), self._hooks.checkpoint_seconds, self._stop is not None
        is_checkpoint = now - self._last_checkpoint >= every
        if not (
            last
            or is_checkpoint
            or self._admissible() == self._decision
            or now - self._last_sum >= self._refresh_seconds
        ):
            return None
        decided = self._record.is_finished
        # Samples that finished behind a slow one are worth storing once they stand for a long time.
        hand_over = (is_checkpoint or last) and not decided and self._ledger.frontier_age(now) > min(every, 10.0)
        request = Sum(self._record.streams[self._sampling.seed] if decided else self._admissible(), hand_over, last)
        for rank in range(1, self._world.size):
            self._world.send(request, rank)
        total = self._world.start_sum(self._runner.tally.take_sums(request.stop))
        return _Reduction(
            request, total, (self._world.size - 1) * (hand_over or last), is_checkpoint, time.monotonic() - now
        )

    def _finish_reduction(self, reduction: _Reduction) -> bool:
        """Take in the sum if it has arrived. True if it was the last."""
        if reduction.replies_due or (total := reduction.total()) is None:
            return False
        self._reduction, begun, before = None, time.monotonic(), self._record.streams[self._sampling.seed]
        is_stored, waiting = reduction.is_checkpoint or reduction.request.last, self._record.waiting
        self._record = record = replace(
            self._record,
            sums=self._record.sums + total,
            streams=self._record.streams | {self._sampling.seed: reduction.request.stop},
            waiting=joined(self._runner.tally.waiting, total.shape[1], total.shape[3])
            if is_stored
            else waiting.part(slice(0)),
            statistics=self._statistics + Statistics(wall_seconds=begun - self._started),
        )
        # The weights are known, so a sample lost, doubled or garbled on its way shows here.
        weight = total[:, counting_channel(record.channels), :, 0].real.sum()
        if not (
            record.all_starts
            or math.isclose(weight, self._sampler.weight_of(before, reduction.request.stop), rel_tol=1e-12)
        ):
            raise RuntimeError(f"the block sums do not hold the {record.trajectories} samples that they should")
        if reduction.request.stop == self._decision and not record.is_finished:
            if reason := finish_reason(record, self._sampling):
                self._record, self._stop = replace(record, stop_reason=reason), self._stop or Stop(reason)
            else:
                self._decision = next_decision(record, self._sampling)
                self._move_horizon()
        self._hooks.progress(self._record, self._propagated)
        if reduction.is_checkpoint and not self._stop:
            self._checkpoint()
        self._last_sum = now = time.monotonic()
        cost = now - begun + reduction.announcing_seconds
        wanted = max(0.5, REFRESH_COST_RATIO * cost, (now - self._started) / 20)
        self._refresh_seconds = min(wanted, LONGEST_QUIET_SECONDS)
        return reduction.request.last

    def _checkpoint(self) -> None:
        try:
            self._hooks.checkpoint(self._record)
        except StorageError as error:
            self._stop = Stop("failed", error)
        self._last_checkpoint = time.monotonic()

    def _conclude(self) -> Record:
        """The last record, stored. A failure is raised only now, when no rank is left waiting."""
        assert self._stop
        self._world.settle()
        record, failure = self._record, self._stop.failure
        if record.is_finished:
            record, failure = replace(record, waiting=record.waiting.part(slice(0))), None
        else:
            record = replace(record, stop_reason=self._stop.reason)
        if record.trajectories or not failure:
            self._hooks.checkpoint(record)
        if failure:
            raise failure
        return record
