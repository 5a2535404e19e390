"""The command `run`, as rank 0 carries it out."""

import argparse
import functools
import logging
import shlex
import sys
from pathlib import Path

from hpcdadhops.cli.interrupts import STOPPED_EARLY, Interrupts
from hpcdadhops.display.description import describe_fit
from hpcdadhops.display.progress import Progress, clock, counted
from hpcdadhops.display.report import (
    as_table,
    budget_rows,
    describe_basis,
    describe_bound,
    describe_waiting,
    statistical_errors,
)
from hpcdadhops.ensemble.inputs import SETTLES
from hpcdadhops.ensemble.record import Record
from hpcdadhops.parallel.launch import writes_to_terminal
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation
from hpcdadhops.running.job import Job, Output, warn_of_shortcomings

log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    job = Job.of_run_file(arguments.run_file, arguments.overrides, shlex.join(sys.argv[1:]))
    output = Output(arguments.output, arguments.overwrite, arguments.checkpoint_every)
    interrupts.begin_work(arguments.walltime)
    style = arguments.progress if arguments.progress != "auto" else "bar" if writes_to_terminal() else "lines"
    announce = functools.partial(_announce, world)
    record, finished_before = job.carry_out(world, output, Progress(style), interrupts.reason, announce)
    if finished_before:
        done = "only its spectrum was made anew" if finished_before.grid != record.grid else "nothing to do"
        log.info(f"{output.path} is already finished, with {_summary(record)}; {done}.")
    else:
        _report(record, output.path)
    warn_of_shortcomings(record)
    return 0 if record.is_finished else STOPPED_EARLY


def _announce(world: World, calculation: Calculation, stored: Record | None) -> None:
    request, start = calculation.request, "Starting"
    if stored:
        start = f"Resuming after {stored.trajectories:,} trajectories" if stored.budget.is_final else "Resuming"
    signal = "" if request.signal.starts_from_clusters else f"{request.signal.name} of "
    aim = f", for an accuracy of {100 * request.accuracy:g}%" if request.accuracy else ""
    cores = counted(world.size, "rank") + f" with {sum(world.threads):,} threads{' in all' * (world.size > 1)}" * (
        max(world.threads) > 1
    )
    log.info(f"{start}: {signal}{counted(request.aggregate.sites, 'site')} on {cores}{aim}.")
    if not request.accuracy:
        environment = calculation.first_problem().environment
        for bath, fit in zip(environment.correlations, environment.fits, strict=True):
            if fit:
                log.info(f"Fitted {counted(len(bath.g), 'bath term')}; {describe_fit(fit, request.signal)}.")


def _report(record: Record, output: Path) -> None:
    if record.accuracy and record.trajectories:
        log.info(as_table(budget_rows(record)))
    elif "basis" in record.budget.errors:
        basis, error = describe_basis(record.inputs, record.elements), record.budget.errors["basis"]
        log.info(f"The basis is {basis}; its error is {describe_bound(error)}.")
    if record.inputs.get(SETTLES) and record.budget.is_final and not record.accuracy:
        log.info(f"The waiting time is {describe_waiting(record.inputs, record.budget)}.")
    if record.is_finished:
        log.info(f"Wrote {output}: {_summary(record)}, in {clock(record.statistics.wall_seconds)}.")
        return
    cause = "a signal" if record.stop_reason == "signal" else "the time limit"
    state = (
        f"with {_summary(record)}" if record.budget.is_final else "while the settings and the basis were being chosen"
    )
    log.info(f"Stopped by {cause} {state}. The same command resumes from {output}.")


def _summary(record: Record) -> str:
    trajectories = f"{record.trajectories:,} trajector{'y' if record.trajectories == 1 else 'ies'}"
    return f"{trajectories}, {statistical_errors(record)}"
