"""The command `converge`, as rank 0 carries it out: the search of `accuracy`, written to a run file."""

import argparse
import contextlib
import json
import logging
import re
import time
from dataclasses import replace
from typing import Any

from hpcdadhops.cli.interrupts import STOPPED_EARLY, Interrupts
from hpcdadhops.display.progress import clock, percent
from hpcdadhops.display.report import as_table, systematic_rows
from hpcdadhops.ensemble.caveats import duration_caveat
from hpcdadhops.ensemble.inputs import describe_inputs
from hpcdadhops.io.results.storage import claimed, replace_file
from hpcdadhops.io.run_file.editor import edited_run_file
from hpcdadhops.io.run_file.reader import Document, build_request, describe_source, load_document
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.settings import DEFAULT_ACCURACY
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.planning.request import Request
from hpcdadhops.running.calculation import Calculation
from hpcdadhops.search.search import Outcome
from hpcdadhops.search.trials import StoppedError
from hpcdadhops.signals.catalogue import EQUILIBRIUM, POPULATIONS, PUMP_PROBE, TWO_DIMENSIONAL

REMARK = "# hpcdadhops converge "
SOUGHT = ("step", "depth", "aux_tolerance", "state_tolerance", "basis_tolerance")
# What a file that counts its own trajectories means by leaving these out.
STATED_DEFAULTS = {
    "propagation": {"equation": "dyadic"},
    "disorder": {"averaging": "sampled"},
    "spectrum": {"window": "cosine"},
}

log = logging.getLogger(__name__)


def converge(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    started, output = time.monotonic(), arguments.output
    source = describe_source(arguments.run_file, arguments.overrides)
    document = _without_settings(load_document(arguments.run_file, arguments.overrides), arguments.accuracy)
    with concerning(source):
        request = build_request(document, arguments.run_file.parent)
    interrupts.begin_work(arguments.walltime)
    with claimed(output) if output else contextlib.nullcontext():
        if output and output.exists() and not arguments.overwrite:
            raise InputError(f"{output}: the file exists; pass --overwrite to replace it")
        log.info(f"Looking for settings within {100 * (request.accuracy or 0):g}%.")
        calculation, stop_reason = Calculation(request, world, Hooks(interrupts.reason, note=log.info)), None
        with concerning(source):
            try:
                outcome = calculation.settings_to_state(counts_noise="trajectories" not in request.given)
            except StoppedError as stop:
                stop_reason, outcome = stop.args[0], calculation.unfinished_search()
        doubt = _print_budget(request, outcome, stop_reason)
        if output:
            changes = [*arguments.overrides, *_as_overrides(request, outcome)]
            text = edited_run_file(arguments.run_file, changes, output, removed=["propagation.accuracy"])
            replace_file(output, _with_remark(text, doubt).encode())
            log.info(f"Wrote {output} after {clock(time.monotonic() - started)}.")
    if calculation.best and (caveat := duration_caveat(calculation.best, request.accuracy or 0)):
        log.warning(caveat)
    if doubt:
        advice = {"signal": "; run it again", "walltime": "; give it a longer --walltime or more ranks"}
        log.warning(f"{doubt}. They are the best estimate{advice.get(stop_reason or '', '')}")
    return STOPPED_EARLY if stop_reason == "signal" else 0


def _without_settings(document: Document, accuracy: float | None) -> Document:
    """The settings to be found are dropped, so that even an unstable step is no obstacle."""
    for section in ("propagation", "sampling"):
        document.setdefault(section, {})
    propagation, sampling = document["propagation"], document["sampling"]
    if not (isinstance(propagation, dict) and isinstance(sampling, dict)):
        return document
    if "accuracy" not in propagation and "duration" in propagation and "trajectories" in sampling:
        signal = document["signal"] if isinstance(document.get("signal"), dict) else {}
        has_no_noise = signal.get("waiting") == EQUILIBRIUM or signal.get("type") in (PUMP_PROBE, TWO_DIMENSIONAL)
        is_moot = {"spectrum": signal.get("type") == POPULATIONS, "propagation": has_no_noise}
        for section, defaults in STATED_DEFAULTS.items():
            if isinstance(table := document.get(section, {}), dict) and not is_moot.get(section):
                document[section] = defaults | table
    kept = {key: value for key, value in document["propagation"].items() if key not in SOUGHT}
    return document | {"propagation": kept | {"accuracy": accuracy or kept.get("accuracy", DEFAULT_ACCURACY)}}


def _print_budget(request: Request, outcome: Outcome, stop_reason: str | None) -> str:
    """Return the doubt that remains, if any."""
    assert request.accuracy
    problem, budget = outcome.problem, outcome.budget
    rows = systematic_rows(budget, describe_inputs(problem), problem.elements, problem.grid.window)
    if "duration" in request.given and "duration" in budget.errors:
        rows = [(name, size, choice + "; not in the target" * ("window" in choice)) for name, size, choice in rows]
        budget = replace(budget, errors={key: error for key, error in budget.errors.items() if key != "duration"})
    is_met = not stop_reason and budget.systematic <= request.accuracy
    rows.append(("sum", percent(budget.systematic) if budget.errors else "?", "of the errors above"))
    rows.append(("target", percent(request.accuracy), "met" if is_met else "not shown to be met"))
    print(as_table(rows), flush=True)
    if is_met:
        return ""
    cause = {"walltime": "time ran out", "signal": "a signal stopped it", None: budget.obstacle}[stop_reason]
    return f"could not decide whether these settings are within {100 * request.accuracy:g}%: {cause}"


def _as_overrides(request: Request, outcome: Outcome) -> list[str]:
    problem = outcome.problem
    propagation, sampling = problem.propagation, problem.sampling
    settings: dict[str, Any] = {
        f"propagation.{key}": getattr(propagation, key) for key in ("equation", "duration", *SOUGHT)
    }
    if problem.elements is not None:
        settings["propagation.depth"] = problem.elements.depth
    if "trajectories" not in request.given:
        settings |= {"sampling.trajectories": sampling.trajectories, "sampling.target_error": sampling.target_error}
    if problem.signal.starts_from_clusters:
        settings["sampling.cluster_size"] = sampling.cluster_size
    if problem.signal.has_spectrum:
        settings["spectrum.window"] = problem.grid.window
    if problem.signal.waits_to_settle:  # the list was chosen for this time
        settings["signal.waiting"] = problem.signal.waiting
    if problem.signal.is_thermal:
        settings["signal.waiting"] = EQUILIBRIUM
    if request.sigma.any():
        settings["disorder.averaging"] = problem.averaging
    for index, tolerance in outcome.fit_tolerances.items():
        settings[f"bath.{index + 1}.tolerance" if len(request.baths.parts) > 1 else "bath.tolerance"] = tolerance
    return [f"{key}={json.dumps(value)}" for key, value in settings.items() if value is not None]


def _with_remark(text: str, doubt: str) -> str:
    """The file outlives the warning, so it says when its settings are in doubt, and no longer once they are not."""
    text = re.sub(rf"\A{REMARK}could not decide .*\n", "", text)
    return f"{REMARK}{doubt}\n{text}" if doubt else text
