"""The commands that read results: `info`, `export` and `merge`."""

import argparse
import logging
from pathlib import Path

import numpy as np

from hpcdadhops.display.report import (
    statistical_errors,
    whole_report,
)
from hpcdadhops.ensemble.axes import View
from hpcdadhops.ensemble.caveats import warn_if_unfinished, warn_of_hidden_errors
from hpcdadhops.ensemble.excerpt import Excerpt
from hpcdadhops.ensemble.record import Record, merged_once_each
from hpcdadhops.io.results.export import (
    exported,
    write_export,
)
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.io.results.storage import claimed
from hpcdadhops.io.run_file.groups import regrouped
from hpcdadhops.io.run_file.reader import apply_overrides
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.settings import SpectrumSettings
from hpcdadhops.parallel.launch import needs_mpi

log = logging.getLogger(__name__)


def info(arguments: argparse.Namespace) -> int:
    record = read_record(arguments.result)
    print(whole_report(record), flush=True)
    warn_of_hidden_errors(record)
    return 0


def export(arguments: argparse.Namespace) -> int:
    record = read_for_use(arguments.result, arguments.overrides, arguments.dipole_unit)
    with concerning(arguments.result):
        table = exported(record, view_of(arguments), arguments.correlation, Excerpt(arguments.waiting), arguments.nise)
    write_export(arguments.output, table, arguments.overwrite)
    log.info(f"Wrote {arguments.output}.")
    warn_of_hidden_errors(record)
    return 0


def merge(arguments: argparse.Namespace) -> int:
    record = merged_once_each([(str(path), read_for_use(path, [])) for path in arguments.results])
    output = arguments.output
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


def view_of(arguments: argparse.Namespace) -> View:
    return View(arguments.unit, arguments.shift, bool(arguments.omega_factor), arguments.molar)


def read_for_use(path: Path, overrides: list[str], dipole_unit: str | None = None) -> Record:
    changes = apply_overrides({"spectrum": {}, "signal": {}}, overrides)
    of_signal = changes["signal"] if isinstance(changes["signal"], dict) else {"": None}
    if fixed := [*list(changes)[2:], *(f"signal.{key}".rstrip(".") for key in of_signal if key != "groups")]:
        raise InputError(
            f"--set {fixed[0]}: only keys of [spectrum] and signal.groups can change without propagating again"
        )
    record = read_record(path).with_dipole_unit(dipole_unit)
    warn_if_unfinished(record, str(path))
    with concerning(path):
        if of_signal:
            record = regrouped(record, of_signal["groups"])
        return record.with_spectrum(SpectrumSettings.parse(changes["spectrum"], "spectrum"))
