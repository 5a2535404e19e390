"""The command `converge`, as rank 0 carries it out."""

import argparse
import contextlib
import logging
import math
import re
import time

from hpcdadhops.cli.interrupts import STOPPED_EARLY, Interrupts
from hpcdadhops.cli.progress import clock
from hpcdadhops.convergence.ladder import KNOBS
from hpcdadhops.convergence.runs import Calculate
from hpcdadhops.convergence.verdict import Verdict
from hpcdadhops.convergence.verdict import converge as find_settings
from hpcdadhops.ensemble.caveats import duration_caveat, window_error
from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.run_file import build_problem, describe_source, load_document
from hpcdadhops.io.run_file_editor import edited_run_file
from hpcdadhops.io.storage import claimed, replace_file
from hpcdadhops.model.errors import BasisLimitError, InputError, concerning
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_STEPS
from hpcdadhops.parallel.driver import lead, make_plan, require_memory
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World

REMARK = "# hpcdadhops converge "

log = logging.getLogger(__name__)


def converge(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    started, output = time.monotonic(), arguments.output
    problem = _load_without_settings(arguments)
    interrupts.begin_work(arguments.walltime)

    def calculator(share: float) -> Calculate:
        def stop_reason() -> str | None:
            return interrupts.reason() or (
                "walltime" if time.monotonic() - started > share * arguments.walltime else None
            )

        def calculate(trial: Problem, stored: Record | None) -> Record:
            try:
                require_memory(trial, world)
            except InputError as error:
                raise BasisLimitError(str(error)) from None
            return lead(world, make_plan(trial, world, stored), Hooks(stop_reason))

        return calculate

    with claimed(output) if output else contextlib.nullcontext():
        if output and output.exists() and not arguments.overwrite:
            raise InputError(f"{output}: the file exists; pass --overwrite to replace it")
        verdict = find_settings(problem, arguments.accuracy, calculator)
        _print_budget(verdict, problem)
        if output:
            settings = verdict.search.ladder.effective(verdict.search.settings)
            changes = [*arguments.overrides, *(f"propagation.{k}={v!r}" for k, v in settings._asdict().items())]
            replace_file(output, _with_remark(edited_run_file(arguments.run_file, changes, output), verdict).encode())
            log.info(f"Wrote {output} after {clock(time.monotonic() - started)}.")
    if verdict.sharpest and (caveat := duration_caveat(verdict.sharpest, arguments.accuracy)):
        log.warning(caveat)
    if verdict.decided:
        return 0
    signalled = interrupts.reason() == "signal"
    advice = "run it again" if signalled else "give it a longer --walltime or more ranks"
    log.warning(f"{_doubt(verdict)}. They are the best estimate; {advice}")
    return STOPPED_EARLY if signalled else 0


def _doubt(verdict: Verdict) -> str:
    search = verdict.search
    return f"could not decide whether these settings are within {100 * search.accuracy:g}%: {search.obstacle}"


def _with_remark(text: str, verdict: Verdict) -> str:
    """The file outlives the warning, so it says when its settings are in doubt, and no longer once they are not."""
    text = re.sub(rf"\A{REMARK}could not decide .*\n", "", text)
    return text if verdict.decided else f"{REMARK}{_doubt(verdict)}\n{text}"


def _load_without_settings(arguments: argparse.Namespace) -> Problem:
    """The settings to be found are replaced by harmless ones, so that even an unstable step is no obstacle."""
    document = load_document(arguments.run_file, arguments.overrides)
    table = document.get("propagation")
    if isinstance(table, dict):
        duration = table.get("duration")
        step = duration / (MAX_STEPS // 2) if isinstance(duration, int | float) and duration > 0 else 1.0
        table.update(step=step, depth=0, aux_tolerance=0.0, state_tolerance=0.0)
    if isinstance(document.get("sampling"), dict):
        document["sampling"].pop("contributions", None)
    with concerning(describe_source(arguments.run_file, arguments.overrides)):
        return build_problem(document, arguments.run_file.parent)


def _print_budget(verdict: Verdict, problem: Problem) -> None:
    search = verdict.search
    settings, total = search.ladder.effective(search.settings), search.sum_of_bounds

    def row(source: str, value: str, size: str, bound: str, how: str) -> None:
        print(f"{source:17}{value:>9}{size:>9}{bound:>9}  {how}", flush=True)

    row("source", "setting", "error", "at most", "how it is known")
    for knob in KNOBS:
        value, finding = f"{getattr(settings, knob):g}", search.findings.get(knob)
        if knob not in search.ladder.knobs(search.settings):
            row(knob, value, "0", "0", "the full basis is small, and the fastest")
        elif finding is None:
            row(knob, value, "?", "?", "not measured")
        elif finding.notches:
            how = f"extrapolated from at most {finding.error.upper:.2%} at {getattr(finding.settings, knob):g}"
            row(knob, value, "?", f"{finding.bound(knob):.2%}", how)
        else:
            stale = "" if finding.settings == search.settings else ", before the other settings were final"
            row(knob, value, _size(finding.error), f"{finding.error.upper:.2%}", _evidence(finding.error) + stale)
    if found := search.total:
        how = f"from the noise-free equation: {_evidence(found)}"
        how += f", before {' and '.join(search.precautions)} went a notch tighter" if search.precautions else ""
        row("all together", "", _size(found), f"{found.upper:.2%}", how)
    if not found or (verdict.decided and found.upper > search.accuracy):
        row("sum", "", "", "?" if math.isnan(total) else f"{total:.2%}", "of the bounds above")
    row("target", "", "", f"{search.accuracy:.2%}", "met" if verdict.decided else "not shown to be met")
    if verdict.sharpest and problem.grid.window != "none":
        error = window_error(verdict.sharpest)
        row("window", problem.grid.window, _size(error), f"{error.upper:.2%}", "set by the duration; not in the target")
    for fit in filter(None, problem.environment.fits):
        row("bath fit", "", f"{fit.error:.2%}", "", "of the monomer's line; set by bath.tolerance; not in the target")


def _size(error: Difference) -> str:
    """What noise may explain is not shown as an error."""
    return f"{error.size:.2%}" if error.lower or error.is_exact else "?"


def _evidence(error: Difference) -> str:
    if error.is_exact:
        return "no statistical noise"
    return f"{'a real difference' if error.lower else 'not above the noise'} in {error.trajectories:,} trajectories"
