"""A short run as tasks, so that several can share the cores. It has no checkpoints, and no rule for stopping."""

import math
from dataclasses import replace

import numpy as np

from hpcdadhops.ensemble.estimator import Estimator
from hpcdadhops.ensemble.record import Record, Statistics, empty_record
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.stopping import finish_reason, sample_limit
from hpcdadhops.hops.cores import Core, Cores, in_parts
from hpcdadhops.hops.footprint import lanes, thread_bytes
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem

BATCH_BYTES = 2**22  # of finished trajectories


def trial_run(cores: Cores, problem: Problem, earlier: Record | None, most_tasks: float) -> Record:
    """All the problem's samples, of which `earlier` may have the first."""
    sampler, seed = Sampler(problem), problem.sampling.seed
    record = empty_record(problem, sampler)
    if earlier and earlier.all_starts == record.all_starts:
        record = replace(record, sums=earlier.sums, streams=earlier.streams, statistics=earlier.statistics)
    samples = np.arange(record.trajectories, sample_limit(record, problem.sampling))
    # Block by block, so that a task sends back few sums however many samples it has.
    samples, granule = samples[np.argsort(samples % len(record.sums), kind="stable")], lanes(problem)
    parts = in_parts(len(samples), granule, int(min(cores.count, most_tasks)))
    at_once = granule * math.ceil(BATCH_BYTES / (granule * record.sums[0].nbytes))
    batches = [np.split(samples[part], range(at_once, len(samples[part]), at_once)) for part in parts]
    arguments = [(problem, len(record.sums), [sampler.draw_these(batch) for batch in each]) for each in batches]
    sums, statistics = record.sums.copy(), record.statistics
    for by_block, spent in cores.spread(_block_sums, arguments, thread_bytes(problem)):
        statistics += spent
        for block, total in by_block.items():
            sums[block, :, 0] += total
    record = replace(record, sums=sums, streams={seed: record.trajectories + len(samples)}, statistics=statistics)
    return replace(record, stop_reason=finish_reason(record, problem.sampling) or record.stop_reason)


def _block_sums(core: Core, problem: Problem, blocks: int, batches: list[Array]) -> tuple[dict[int, Array], Statistics]:
    estimator, by_block, statistics = Estimator(problem, core), dict[int, Array](), Statistics()
    for finished, spent in map(estimator, batches):
        statistics += spent
        for block, row in zip((finished.sample % blocks).tolist(), finished.correlation, strict=True):
            by_block[block] = by_block.get(block, 0) + row
    return by_block, statistics
