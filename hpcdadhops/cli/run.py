"""The command `run`, as rank 0 carries it out."""

import argparse
import logging
import math
import shlex
import sys
from dataclasses import replace
from pathlib import Path

from hpcdadhops.cli.interrupts import STOPPED_EARLY, Interrupts
from hpcdadhops.cli.progress import Progress, clock, counted, percent
from hpcdadhops.ensemble.caveats import warn_of_hidden_errors
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.stopping import finish_reason
from hpcdadhops.io.result_file import read_record, write_record
from hpcdadhops.io.run_file import describe_source, load_problem
from hpcdadhops.io.storage import claimed
from hpcdadhops.io.text import read_text
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.parallel.driver import Plan, lead, make_plan, require_memory
from hpcdadhops.parallel.launch import writes_to_terminal
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World

log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    output = arguments.output
    problem = load_problem(arguments.run_file, arguments.overrides)
    with concerning(describe_source(arguments.run_file, arguments.overrides)):
        require_memory(problem, world)
    if output.resolve() == arguments.run_file.resolve():
        raise InputError(f"{output}: the output is the run file itself")
    interrupts.begin_work(arguments.walltime)
    with claimed(output):
        plan, stored = _begin_or_resume(problem, world, arguments)
        if stored and (reason := finish_reason(plan.record, problem.sampling)):
            if stored.grid != problem.grid or not stored.is_finished:
                write_record(output, replace(stored, grid=problem.grid, stop_reason=reason))
            done = "only its spectrum was made anew" if stored.grid != problem.grid else "nothing to do"
            log.info(f"{output} is already finished, with {_summary(plan.record)}; {done}.")
            warn_of_hidden_errors(plan.record)
            return 0
        start = f"Resuming after {stored.trajectories:,} trajectories" if stored else "Starting"
        log.info(f"{start}: {counted(problem.aggregate.sites, 'site')} on {counted(world.size, 'rank')}.")
        for bath, fit in zip(problem.environment.baths, problem.environment.fits, strict=True):
            if fit and not stored:
                log.info(
                    f"Fitted {counted(len(bath.g), 'bath term')}; the monomer's line is {fit.error:.2%} from exact."
                )
        style = arguments.progress if arguments.progress != "auto" else "bar" if writes_to_terminal() else "lines"
        with Progress(style, plan.record, problem.sampling) as progress:
            hooks = Hooks(
                interrupts.reason,
                progress.update,
                lambda state: write_record(output, state),
                arguments.checkpoint_every,
            )
            record = lead(world, plan, hooks)
    return _report(record, problem, output)


def _begin_or_resume(problem: Problem, world: World, arguments: argparse.Namespace) -> tuple[Plan, Record | None]:
    output = arguments.output
    provenance = {"run_file": read_text(arguments.run_file), "command": ascii(shlex.join(sys.argv[1:]))[1:-1]}
    try:
        stored = read_record(output) if output.exists() and not arguments.overwrite else None
        with concerning(output):
            return make_plan(problem, world, stored, **provenance), stored
    except InputError as error:
        raise InputError(f"{error}. It was left as it is; choose another output, or pass --overwrite") from None


def _report(record: Record, problem: Problem, output: Path) -> int:
    if not record.is_finished:
        cause = "a signal" if record.stop_reason == "signal" else "the time limit"
        log.info(f"Stopped by {cause} with {_summary(record)}. The same command resumes from {output}.")
        return STOPPED_EARLY
    log.info(f"Wrote {output}: {_summary(record)}, in {clock(record.statistics.wall_seconds)}.")
    warn_of_hidden_errors(record)
    target = problem.sampling.target_error
    if target and record.stop_reason == "trajectories":
        log.warning(f"target_error = {target:g} is not shown to be met; raise sampling.trajectories and run again")
    grid = record.grid
    covered = record.estimate.spectrum.mean() * (grid.high - grid.low) / (math.pi * HBAR * record.strength)
    if covered < 0.8:
        log.warning(f"spectrum.range holds only {max(covered, 0):.0%} of the absorption; export and plot can change it")
    return 0


def _summary(record: Record) -> str:
    trajectories = f"{record.trajectories:,} trajector{'y' if record.trajectories == 1 else 'ies'}"
    return f"{trajectories}, statistical error {percent(record.estimate.spectral_error)}"
