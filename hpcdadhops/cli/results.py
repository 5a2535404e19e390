"""The commands that read results: `info`, `export`, `plot` and `merge`."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcdadhops.ensemble.axes import Curve, View
from hpcdadhops.ensemble.caveats import warn_of_hidden_errors
from hpcdadhops.ensemble.record import Record, merged
from hpcdadhops.io.export import as_csv, cluster_names, correlation_columns, is_export, spectrum_columns, view_notes
from hpcdadhops.io.figure import Curves, draw, new_panels, save_figure
from hpcdadhops.io.measured import read_measured
from hpcdadhops.io.result_file import read_record, write_record
from hpcdadhops.io.run_file import apply_overrides, parse_value
from hpcdadhops.io.storage import claimed, replace_file
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.settings import SpectrumSettings
from hpcdadhops.model.signal import ABSORPTION, CIRCULAR, LINEAR, name_in_words
from hpcdadhops.parallel.launch import needs_mpi
from hpcdadhops.progress import clock, percent
from hpcdadhops.report import as_table, budget_rows, describe_dichroism, describe_mean_basis, statistical_errors

log = logging.getLogger(__name__)

_MEASURED_FLAGS = {ABSORPTION: "measured", CIRCULAR: "measured-cd", LINEAR: "measured-ld"}
_STATES = {
    "trajectories": "finished: the number of trajectories was reached",
    "target_error": "finished: the target error was met",
    "all_starts": "finished: every start was propagated once",
    "merged": "merged from several results",
    "running": "a checkpoint of a run that is going on, or was killed",
    "walltime": "stopped at the time limit; the same command resumes it",
    "signal": "stopped by a signal; the same command resumes it",
    "failed": "FAILED: a later trajectory could not be propagated, so do not trust this mean",
}


def info(arguments: argparse.Namespace) -> int:
    record = read_record(arguments.result)
    inputs, statistics, grid = record.inputs, record.statistics, record.grid
    rows = {
        "state": _STATES[record.stop_reason],
        "trajectories": f"{record.trajectories} (seed {', '.join(map(str, record.streams))})",
        "statistical error": percent(record.estimate.spectral_error),
        **{name_in_words(name): describe_dichroism(record, name) for name in record.channels[1:]},
        "sites": len(inputs["aggregate.energies"]),
        "bath terms": inputs["bath.g"].shape[1],
        "spectrum": f"{grid.low:g} to {grid.high:g} cm-1, {grid.points} points, window {grid.window}",
    }
    if inputs["bath.fit_error"].any():
        rows["bath fit"] = f"the monomer's line is {inputs['bath.fit_error'].max():.2%} from exact"
    if "basis" in record.budget.errors:
        rows["basis error"] = f"at most about {record.budget.errors['basis']:.2%}"
    if record.trajectories:
        rows["highest peak"] = f"{grid.frequency[record.estimate.spectrum.argmax()]:.0f} cm-1"
    rows |= {
        key: value
        for key, value in inputs.items()
        if key.startswith(("disorder.averaging", "field.", "propagation.", "sampling."))
    }
    rows |= {
        "mean basis": describe_mean_basis(record),
        "largest basis": f"{statistics.peak_elements:.0f} elements",
        "time": f"{clock(statistics.wall_seconds)}, {statistics.seconds_per_trajectory:.3g} core-seconds a trajectory",
    }
    rows |= {key: value for key, value in record.provenance.items() if key != "run_file"}
    for name, value in rows.items():
        print(f"{name:29}{value}", flush=True)
    if record.accuracy:
        print(f"\n{as_table(budget_rows(record))}", flush=True)
    warn_of_hidden_errors(record)
    return 0


def export(arguments: argparse.Namespace) -> int:
    record, output = _read(arguments.result, arguments.overrides, arguments.dipole_unit), arguments.output
    with concerning(arguments.result):
        view = _view(arguments)
        spectrum = as_csv(spectrum_columns(record, view), view_notes(view))
    with claimed(output):
        if output.exists() and output.stat().st_size and not (arguments.overwrite or is_export(output)):
            raise InputError(f"{output}: the file exists and is not an earlier export; pass --overwrite to replace it")
        replace_file(output, as_csv(correlation_columns(record)) if arguments.correlation else spectrum)
    log.info(f"Wrote {output}.")
    warn_of_hidden_errors(record)
    return 0


def plot(arguments: argparse.Namespace) -> int:
    view, stems = _view(arguments), [path.stem for path in arguments.results]
    curves: Curves = {channel: {} for channel in _MEASURED_FLAGS}
    for path in arguments.results:
        record = _read(path, arguments.overrides, arguments.dipole_unit)
        label = path.stem if stems.count(path.stem) == 1 else str(path)
        with concerning(path):
            for channel in record.channels:
                curves[channel][label] = view.curve(record, channel)
            if arguments.contributions:
                if not record.contributions:
                    raise InputError("it holds no contributions; run with sampling.contributions = true")
                for name, part in zip(cluster_names(record), record.contributions, strict=True):
                    curves[ABSORPTION][f"{label}: {name}"] = view.curve(record, part=part)
        warn_of_hidden_errors(record, str(path))
    curves = {channel: found for channel, found in curves.items() if found}
    measured, panels = _measured(arguments, curves), new_panels(len(curves))
    draw(panels, curves, view, arguments.normalize, measured)
    save_figure(panels[0].figure, arguments.output)
    log.info(f"Wrote {arguments.output}.")
    return 0


def _measured(arguments: argparse.Namespace, computed: Curves) -> dict[str, Curve]:
    measured = {}
    for channel, flag in _MEASURED_FLAGS.items():
        if given := getattr(arguments, flag.replace("-", "_")):
            with concerning(f"--{flag}"):
                if channel not in computed:
                    raise InputError(f"no result holds {name_in_words(channel)}; run with signal.{channel}")
                source = parse_value(given) if given.startswith("{") else given
                measured[channel] = read_measured(
                    source, arguments.measured_unit, arguments.unit, channel != ABSORPTION
                )
    return measured


def merge(arguments: argparse.Namespace) -> int:
    for path in arguments.results:
        if arguments.results.count(path) > 1:
            raise InputError(f"{path}: it is named twice, and its samples would overlap")
    records = {str(path): _read(path, []) for path in arguments.results}
    for name, part in records.items():
        if part.stop_reason == "failed":
            raise InputError(f"{name}: its run failed, and leaving out the trajectory that failed would bias the mean")
    record, output = merged(records), arguments.output
    with claimed(output):
        if output.exists() and not (arguments.overwrite or (needs_mpi() and _holds_merge(output, record))):
            raise InputError(f"{output}: the file exists; pass --overwrite to replace it")
        write_record(output, record)
    log.info(f"Wrote {output}: {record.trajectories:,} trajectories, {statistical_errors(record)}.")
    warn_of_hidden_errors(record)
    return 0


def _holds_merge(output: Path, record: Record) -> bool:
    """Whether another rank was quicker, where a launcher started one command several times."""
    try:
        stored = read_record(output)
    except InputError:
        return False
    return stored.stop_reason == "merged" and stored.grid == record.grid and np.array_equal(stored.sums, record.sums)


def _view(arguments: argparse.Namespace) -> View:
    return View(arguments.unit, arguments.shift, arguments.omega_factor, arguments.molar)


def _read(path: Path, overrides: list[str], dipole_unit: str | None = None) -> Record:
    changes = apply_overrides({"spectrum": {}}, overrides)
    if len(changes) > 1:
        raise InputError(f"--set {list(changes)[1]}: only keys of [spectrum] can change without propagating again")
    record = read_record(path)
    if dipole_unit:
        record = replace(record, inputs=record.inputs | {"aggregate.dipoles_in_debye": True})
    if not record.is_finished:
        log.warning(f"{path} holds {record.trajectories:,} trajectories: {_STATES[record.stop_reason]}")
    with concerning(path):
        return record.with_spectrum(SpectrumSettings.parse(changes["spectrum"], "spectrum"))
