"""The serial share of a whole run, and what many cores would make of its tasks, from their times on one core.

Only propagation counts as parallel. The simulation takes the pilots and trials one after another, so it leaves out all
that scouts gain. Within each, batches of lanes go to different cores, and the threads of a rank share a batch as far
as it has blocks. Memory is taken to keep up, which on a full node it may not.
"""

import argparse
import math
import os
import time
from pathlib import Path
from typing import NamedTuple

STARTED = time.perf_counter()
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


class Phase(NamedTuple):
    """Propagations that may all run at once."""

    seconds: float
    batches: float
    most_threads: int  # that can share one batch


def traced(run_file, overrides, most_seconds):
    """The phases of the search and of the run, and the serial seconds. A run that is cut short is extrapolated."""
    from hpcdadhops.ensemble.stopping import expected_total, fewest_to_tell
    from hpcdadhops.hops.footprint import lanes
    from hpcdadhops.hops.propagator import BLOCKS_FOR_A_THREAD, Propagator
    from hpcdadhops.io.run_file.reader import load_request
    from hpcdadhops.parallel.driver import lead
    from hpcdadhops.parallel.farm import Farm
    from hpcdadhops.parallel.scheduler import Hooks
    from hpcdadhops.parallel.world import World
    from hpcdadhops.running.calculation import Calculation

    calls, phases, run, spread = [], [], Propagator._run, Farm.spread

    def timed_run(own, arguments):
        began, outcome = time.perf_counter(), run(own, arguments)
        threads = max(1, (len(own.work.bases.tables[-1].blocks) - 1) // BLOCKS_FOR_A_THREAD)
        calls.append(Phase(time.perf_counter() - began, math.ceil(len(arguments[2]) / own._lanes), threads))
        return outcome

    def close_phase(batches=None):
        if calls:
            seconds, own_batches, threads = zip(*calls, strict=True)
            phases.append(Phase(sum(seconds), batches or sum(own_batches), min(threads)))
            calls.clear()

    def timed_spread(*arguments):
        values = spread(*arguments)
        close_phase()
        return values

    Propagator._run, Farm.spread = timed_run, timed_spread
    plan = Calculation(load_request(run_file, overrides), World(), Hooks()).plan()
    deadline, latest = time.perf_counter() + most_seconds, [plan.record]

    def stop_reason():
        return (
            "walltime"
            if time.perf_counter() > deadline and latest[0].trajectories >= fewest_to_tell(latest[0])
            else None
        )

    record = lead(World(), plan, Hooks(stop_reason, lambda record, _: latest.__setitem__(0, record)))
    serial = time.perf_counter() - STARTED - sum(phase.seconds for phase in phases + calls)
    samples = record.trajectories if record.is_finished else expected_total(record, plan.problem.sampling)
    close_phase(math.ceil(samples / lanes(plan.problem)))  # the chunks of the run
    if not record.is_finished:
        phases[-1] = phases[-1]._replace(seconds=samples * record.statistics.seconds_per_trajectory)
    print(f"{record.elements}, {samples:,} samples of {plan.problem.scheme}; systematic {record.budget.systematic:.2%}")
    return phases, serial


def simulated_seconds(phase, cores, threads, efficiency):
    """`efficiency` is what each thread beyond the first adds to a batch."""
    at_once = min(phase.batches, cores)
    team = min(threads, phase.most_threads, cores // at_once)
    return math.ceil(phase.batches / at_once) * phase.seconds / phase.batches / (1 + efficiency * (team - 1))


def main():
    from benchmarks.workloads import report

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_file", type=Path)
    parser.add_argument("--set", dest="overrides", action="append", default=[])
    parser.add_argument("--cores", type=int, nargs="+", default=[16, 64, 1024])
    parser.add_argument("--threads", type=int, default=16, help="of each rank")
    parser.add_argument("--efficiency", type=float, default=0.8, help="what each further thread adds to a batch")
    parser.add_argument("--seconds", type=float, default=30.0, help="of the run itself, before it is extrapolated")
    arguments = parser.parse_args()
    phases, serial = traced(arguments.run_file, arguments.overrides, arguments.seconds)
    whole = serial + sum(phase.seconds for phase in phases)
    row = {"model": arguments.run_file.stem, "one core, s": whole, "the run itself, s": phases[-1].seconds}
    row |= {"serial, s": serial, "serial share": f"{serial / whole:.1%}"}
    for cores in arguments.cores:
        shared = sum(simulated_seconds(phase, cores, arguments.threads, arguments.efficiency) for phase in phases)
        row[f"speed-up on {cores:,}"] = whole / (serial + shared)
    report(f"many-cores-{arguments.run_file.stem}", [row])


if __name__ == "__main__":
    main()
