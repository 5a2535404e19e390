"""The serial share of a whole run, and what many cores would make of its tasks, from their processor times.

What counts as parallel is propagation, and the loops over a list that idle threads may share. The two halves of a pair
run side by side, each on half of the cores. All else follows one after another, so what other scouts gain is left out.
Batches of lanes go to different cores, and the threads of a rank share a batch as far as it has blocks. Memory is taken
to keep up, which on a full node it may not.
"""

import argparse
import contextlib
import math
import os
import time
from pathlib import Path
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


class Machine(NamedTuple):
    cores: int
    threads: int  # of each rank
    efficiency: float  # what each thread beyond the first adds to a batch


class Phase(NamedTuple):
    """Batches that may all run at once."""

    seconds: float
    batches: float = 1
    most_threads: int = 1  # that can share one batch

    def seconds_on(self, machine):
        at_once = min(self.batches, machine.cores)
        team = min(machine.threads, self.most_threads, machine.cores // at_once)
        return math.ceil(self.batches / at_once) * self.seconds / self.batches / (1 + machine.efficiency * (team - 1))


class Pair(NamedTuple):
    halves: list[list[Phase]]

    @property
    def seconds(self):
        return sum(phase.seconds for half in self.halves for phase in half)

    def seconds_on(self, machine):
        in_turn = sum(phase.seconds_on(machine) for half in self.halves for phase in half)
        if machine.cores < 2:
            return in_turn
        part = machine._replace(cores=machine.cores // 2)
        return min(in_turn, max(sum(phase.seconds_on(part) for phase in half) for half in self.halves))


class Trace:
    """It wraps the functions in which the parallel work is done."""

    def __init__(self):
        from hpcdadhops.hops.propagator import Propagator
        from hpcdadhops.parallel.crew import Crew
        from hpcdadhops.parallel.farm import Farm
        from hpcdadhops.search import comparison
        from hpcdadhops.search.trials import Trials

        self.phases, self._propagations, self._halves = [], [], None
        for owner, name, wrapper in [
            (Propagator, "_run", self._propagation),
            (Crew, "invite", self._loop),
            (Farm, "spread", self._tasks),
            (Trials, "run", self._half),
            (comparison, "_trial", self._pair),
        ]:
            setattr(owner, name, _wrapped(getattr(owner, name), wrapper))

    def close_phase(self, batches=None):
        if self._propagations:
            seconds, own_batches, threads = zip(*self._propagations, strict=True)
            self.phases.append(Phase(sum(seconds), batches or sum(own_batches), min(threads)))
            self._propagations.clear()

    def _propagation(self, run, propagator, arguments):
        from hpcdadhops.hops.propagator import BLOCKS_FOR_A_THREAD

        began, outcome = time.process_time(), run(propagator, arguments)
        threads = max(1, (len(propagator.work.bases.tables[-1].blocks) - 1) // BLOCKS_FOR_A_THREAD)
        batches = math.ceil(len(arguments[2]) / propagator._lanes)
        self._propagations.append(Phase(time.process_time() - began, batches, threads))
        return outcome

    @contextlib.contextmanager
    def _loop(self, invite, crew, turn, help_with, most):
        began = time.process_time()
        with invite(crew, turn, help_with, most):
            yield
        if help_with.__module__.endswith("stretches") and most:
            self.phases.append(Phase(time.process_time() - began, 1, 1 + most))

    def _tasks(self, spread, *arguments):
        values = spread(*arguments)
        self.close_phase()
        return values

    def _half(self, run, *arguments):
        began, first = time.process_time(), len(self.phases)
        record = run(*arguments)
        if self._halves is not None:
            phases, self.phases[first:] = self.phases[first:], []
            rest = time.process_time() - began - sum(phase.seconds for phase in phases)
            self._halves.append([*phases, Phase(rest)])
        return record

    def _pair(self, trial, *arguments):
        self._halves = []
        try:
            return trial(*arguments)
        finally:
            self.phases += [Pair(self._halves)] * bool(self._halves)
            self._halves = None


def _wrapped(function, wrapper):
    return lambda *arguments: wrapper(function, *arguments)


def traced(run_file, overrides, most_seconds):
    """The phases. The last two are the run itself, extrapolated if it is cut short, and the serial rest."""
    from hpcdadhops.ensemble.stopping import expected_total, fewest_to_tell
    from hpcdadhops.hops.footprint import lanes
    from hpcdadhops.io.run_file.reader import load_request
    from hpcdadhops.parallel.driver import lead
    from hpcdadhops.parallel.scheduler import Hooks
    from hpcdadhops.parallel.world import World
    from hpcdadhops.running.calculation import Calculation

    trace = Trace()
    plan = Calculation(load_request(run_file, overrides), World(), Hooks(note=print)).plan()
    deadline, latest = time.process_time() + most_seconds, [plan.record]

    def stop_reason():
        is_enough = time.process_time() > deadline and latest[0].trajectories >= fewest_to_tell(latest[0])
        return "walltime" if is_enough else None

    record = lead(World(), plan, Hooks(stop_reason, lambda record, _: latest.__setitem__(0, record)))
    samples = record.trajectories if record.is_finished else expected_total(record, plan.problem.sampling)
    trace.close_phase(math.ceil(samples / lanes(plan.problem)))  # the chunks of the run
    *phases, run = trace.phases
    serial = Phase(time.process_time() - sum(phase.seconds for phase in trace.phases))
    if not record.is_finished:
        run = run._replace(seconds=run.seconds * samples / record.statistics.propagated)
    print(f"{record.elements}, {samples:,} samples of {plan.problem.scheme}; systematic {record.budget.systematic:.2%}")
    return [*phases, run, serial]


def serial_seconds(phases):
    """Of all that only one core at a time works on, or two in the halves of a pair."""
    halves = (half for phase in phases if isinstance(phase, Pair) for half in phase.halves)
    return phases[-1].seconds + sum(half[-1].seconds for half in halves)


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
    phases = traced(arguments.run_file, arguments.overrides, arguments.seconds)
    whole, serial = sum(phase.seconds for phase in phases), serial_seconds(phases)
    row = {"model": arguments.run_file.stem, "one core, s": whole, "the run itself, s": phases[-2].seconds}
    row |= {"serial, s": serial, "serial share": f"{serial / whole:.1%}"}
    for cores in arguments.cores:
        machine = Machine(cores, arguments.threads, arguments.efficiency)
        row[f"speed-up on {cores:,}"] = whole / sum(phase.seconds_on(machine) for phase in phases)
    report(f"many-cores-{arguments.run_file.stem}", [row])


if __name__ == "__main__":
    main()
