"""Rank 0 at scale: its costs measured on two ranks, then the real policy in a simulation of many.

Run it as `mpiexec -n 2 python -m benchmarks.scheduler`.
"""

import heapq
import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from benchmarks.workloads import RESULTS, chain, changed, problem_of, report, time_kernel
from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.io.results.hdf5 import write_record
from hpcdadhops.parallel.driver import make_plan
from hpcdadhops.parallel.ledger import Ledger
from hpcdadhops.parallel.messages import LONGEST_QUIET_SECONDS, Done, Sum, Work
from hpcdadhops.parallel.scheduler import CHUNK_BYTES, REFRESH_COST_RATIO
from hpcdadhops.parallel.world import World

DOCUMENT = changed(chain(1000, 1e-3), sampling={"cluster_size": 4})
POLL_SECONDS = 0.06  # the longest pauses of rank 0 and of a busy worker, together
CHECKPOINT_SECONDS = 60.0


def mean_seconds(action, repeats):
    start = time.perf_counter()
    for number in range(repeats):
        action(number)
    return (time.perf_counter() - start) / repeats


def wait_for(poll):
    while (value := poll()) is None:
        pass
    return value


def measure_costs(world):
    """Each includes the worker's part of the exchange, which rank 0 would not wait for."""
    plan = make_plan(problem_of(DOCUMENT), world)
    ledger, totals = Ledger(1, 0, 10**9, granule=64, largest=64), Statistics(64, 1.0)

    def chunk(_):
        if world.rank == 0:
            samples = ledger.assign(0, 0.0)
            world.send(Work(plan.sampler.draw(samples.start, samples.stop), ledger.frontier), 1)
            done = wait_for(world.receive)
            ledger.complete(0, done.first, 64, (totals + done.statistics).core_seconds)
        else:
            world.send(Done(int(wait_for(world.receive).samples["index"][0]), totals), 0)
        world.is_busy()

    def notice(number):
        world.send(Sum(number, False, False), 1) if world.rank == 0 else wait_for(world.receive)
        world.is_busy()

    def reduction(_):
        world.start_sum(plan.record.sums)
        while world.is_busy():
            pass

    costs = {
        "chunk": mean_seconds(chunk, 3000),
        "notice": mean_seconds(notice, 3000),
        "sum": mean_seconds(reduction, 200),
    }
    if world.rank == 0:
        record = replace(plan.record, sums=plan.record.sums + 1)
        RESULTS.mkdir(exist_ok=True)
        costs["bootstrap"] = mean_seconds(lambda _: replace(record).estimate, 20)
        costs["checkpoint"] = mean_seconds(lambda _: write_record(RESULTS / "scheduler.h5", record), 20)
    return costs


def simulate(ranks, per_rank, measured, costs):
    """Efficiency and duration. Rank 0 serves one message at a time, and nobody while it sums or writes."""
    seconds = np.random.default_rng(0).choice(measured, ranks * per_rank)
    work = np.concatenate([[0], np.cumsum(seconds)])
    ledger = Ledger(ranks, 0, len(seconds), granule=1, largest=CHUNK_BYTES // (16 * 126))
    reduction = ranks * costs["notice"] + math.log2(ranks) * costs["sum"] + costs["bootstrap"]
    free_at, reports, now, next_sum, next_checkpoint = np.zeros(ranks), [], 0.0, 0.5, CHECKPOINT_SECONDS

    def serve(seconds_of_rank_0):
        nonlocal now
        now += seconds_of_rank_0
        free_at[0] += seconds_of_rank_0

    def give(rank):
        chunk = ledger.assign(rank, now)
        if chunk:
            serve(costs["chunk"])
            free_at[rank] = max(free_at[rank], now + POLL_SECONDS) + work[chunk.stop] - work[chunk.start]
            heapq.heappush(reports, (free_at[rank], rank, chunk.start, chunk.stop))
        return chunk

    for _ in range(2):
        deque(map(give, range(ranks)), 0)
    while reports:
        finished, rank, first, stop = heapq.heappop(reports)
        now = max(now, finished)
        if now >= next_sum:
            serve(reduction + costs["checkpoint"] * (now >= next_checkpoint))
            next_checkpoint += CHECKPOINT_SECONDS * (now >= next_checkpoint)
            next_sum = now + min(max(REFRESH_COST_RATIO * reduction, now / 20), LONGEST_QUIET_SECONDS)
        ledger.complete(rank, first, stop - first, work[stop] - work[first])
        while give(rank):
            pass
    duration = now + 2 * reduction + costs["checkpoint"]
    return work[-1] / (ranks * duration), duration


def main():
    world = World.launched()
    costs = measure_costs(world)
    if world.rank:
        return
    report("scheduler-costs", [{f"{name}, ms": 1e3 * value for name, value in costs.items()}])
    measured = time_kernel(DOCUMENT, 400, batch=1)[0]
    print(f"A trajectory takes {measured.mean():.3f} s on average and at most {measured.max():.2f} s.")
    rows = []
    for ranks, per_rank in [(256, 1000), (4096, 100), (4096, 1000), (4096, 4000)]:
        efficiency, duration = simulate(ranks, per_rank, measured, costs)
        rows.append(
            {"ranks": ranks, "trajectories a rank": per_rank, "run, s": duration, "efficiency": f"{efficiency:.1%}"}
        )
    report("scheduler", rows)


if __name__ == "__main__":
    main()
