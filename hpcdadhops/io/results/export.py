"""Results as CSV."""

import csv
import io
import logging
import re
from pathlib import Path

import numpy as np

from hpcdadhops.ensemble.axes import AXES, MOLAR_UNIT, View
from hpcdadhops.ensemble.excerpt import Excerpt, Spectra
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.results.storage import claimed, replace_file
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.signal import name_in_words
from hpcdadhops.signals.catalogue import POPULATIONS

log = logging.getLogger(__name__)

_FIRST_HEADINGS = (*(f"{name}_{unit}," for unit, name in AXES.items()), "time_fs,", "waiting_fs,")
_POPULATION_HEADINGS = re.compile(r'time_fs,"?(site 1|group |mean squared displacement).* error')


def exported(record: Record, view: View, correlation: bool, excerpt: Excerpt, nise: bool) -> bytes:
    if nise and not record.is_2d:
        raise InputError(f"--nise: that is a layout of 2D spectra, and this result holds {record.signal}")
    if record.response:
        if correlation:
            raise InputError("--correlation: the response functions are in the result file, as /correlation")
        spectra = excerpt.of(record, view)
        return in_the_layout_of_nise(spectra) if nise else as_csv(response_columns(spectra, view.unit))
    excerpt.refuse_for(record.signal)
    if record.signal == POPULATIONS:
        view.require_plain()
        if correlation:
            raise InputError("--correlation: it concerns spectra, and this result holds populations")
        return as_csv(population_columns(record))
    spectrum = spectrum_columns(record, view)
    if correlation:
        return as_csv(correlation_columns(record))
    for note in view_notes(view, record):
        log.info(note)
    view.warn_if_copies_are_unknown(record)
    return as_csv(spectrum)


def write_export(path: Path, table: bytes, overwrite: bool) -> None:
    with claimed(path):
        if path.exists() and path.stat().st_size and not (overwrite or is_export(path)):
            raise InputError(f"{path}: the file exists and is not an earlier export; pass --overwrite to replace it")
        replace_file(path, table)


def spectrum_columns(record: Record, view: View) -> dict[str, Array]:
    curve = view.curve(record)
    columns = {f"{AXES[view.unit]}_{view.unit}": curve.position, "spectrum": curve.value, "spectrum_error": curve.error}
    for name in record.spectra[1:]:
        curve = view.curve(record, name)
        columns |= {name: curve.value, f"{name}_error": curve.error}
    for name, part in zip(cluster_names(record), record.contributions, strict=True):
        curve = view.curve(record, part=part)
        columns |= {name: curve.value, f"{name} error": curve.error}
    return columns


def response_columns(spectra: Spectra, unit: str) -> dict[str, Array]:
    """A long table, with a row for each point."""
    heading = f"{AXES[unit]}_{unit}"
    axes = {"waiting_fs": spectra.waiting, f"excitation_{heading}": spectra.excitation, heading: spectra.position}
    used = {name: values for name, values in axes.items() if values is not None}
    columns = dict(zip(used, np.meshgrid(*used.values(), indexing="ij"), strict=True))
    for name, values in spectra.columns.items():
        is_complex = np.iscomplexobj(values)
        columns |= {f"{name}_real": values.real, f"{name}_imaginary": values.imag} if is_complex else {name: values}
    return {name: values.ravel() for name, values in columns.items()}


def in_the_layout_of_nise(spectra: Spectra) -> bytes:
    """ω₁, ω₃, dispersive and absorptive, in which a bleach is negative. A blank line follows each ω₁."""
    assert spectra.excitation is not None
    if len(spectra.waiting) > 1:
        times = ", ".join(f"{time:g}" for time in spectra.waiting)
        raise InputError(f"--nise: such a file holds one waiting time; choose one of {times} with --waiting")
    text, whole = io.StringIO(), -1j * (spectra.columns["rephasing"] + spectra.columns["non_rephasing"])[0]
    for excitation, row in zip(spectra.excitation, whole, strict=True):
        np.savetxt(text, np.column_stack([np.full(len(row), excitation), spectra.position, row.real, row.imag]), "%.9g")
        text.write("\n")
    return text.getvalue().encode()


def correlation_columns(record: Record) -> dict[str, Array]:
    columns = {"time_fs": record.time}
    for name, (correlation, error, *_) in record.estimates.items():
        prefix = "" if name == record.signal else f"{name}_"
        columns |= {f"{prefix}real": correlation.real, f"{prefix}imaginary": correlation.imag, f"{prefix}error": error}
    return columns


def population_columns(record: Record) -> dict[str, Array]:
    record.require_samples()
    found, columns = record.populations, {"time_fs": record.time}
    rows = list(zip(site_names(record), *found.sites, strict=True)) if found.sites else []
    rows += zip((f"group {name}" for name in found.members), *found.groups, strict=True)
    if found.lost:
        rows += zip((f"lost through {name}" for name in site_names(record)), *found.lost, strict=True)
    if found.lost_in_groups:
        rows += zip((f"lost through group {name}" for name in found.members), *found.lost_in_groups, strict=True)
    if found.displacement:
        rows.append((f"mean squared displacement ({found.displacement_unit})", *found.displacement))
    for name, value, error in rows:
        columns |= {name: value, _unused(f"{name} error", [row[0] for row in rows]): error}
    return columns


def _unused(heading: str, taken: list[str]) -> str:
    """A user may have named a group as we name the error of another."""
    return _unused(f"{heading} bar", taken) if heading in taken else heading


def site_names(record: Record) -> list[str]:
    labels, sites = record.inputs["aggregate.labels"], len(record.inputs["aggregate.energies"])
    return [f"site {site + 1}" + (f" ({labels[site]})" if len(labels) else "") for site in range(sites)]


def cluster_names(record: Record) -> list[str]:
    """Each starts with a word of ours, so that no spreadsheet takes a user's label for a formula or a date."""
    if not record.contributions:
        return []
    labels, names = record.inputs["aggregate.labels"], []
    for number, sites in enumerate(np.split(record.inputs["clusters.sites"], record.inputs["clusters.first"][1:-1]), 1):
        members = [labels[site] if len(labels) else f"site {site + 1}" for site in sites[:4]]
        names.append(f"cluster {number} ({' + '.join(members)}{' + ...' * (len(sites) > 4)})")
    return names


def view_notes(view: View, record: Record) -> list[str]:
    """What was done to the spectra that the headings do not tell."""
    notes = [f"The frequencies are shifted by {view.shift:g} cm-1."] if view.shift else []
    if view.has_omega_factor:
        powers = ", ".join(f"{view.power(name)} for {name_in_words(name)}" for name in record.spectra)
        notes.append(f"The line shapes have the factor omega, the frequency, to the power {powers}.")
    return notes + [f"The values are molar, in {MOLAR_UNIT}."] * view.molar


def as_csv(columns: dict[str, Array]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(np.column_stack(list(columns.values())).tolist())
    return text.getvalue().encode()


def is_export(path: Path) -> bool:
    """Whether a file is one of ours, and so can be made again."""
    with path.open("rb") as file:
        heading = file.readline(1000).decode(errors="replace")
    if _POPULATION_HEADINGS.match(heading):
        return True
    return heading.startswith(_FIRST_HEADINGS) and ("spectrum,spectrum_error" in heading or "real,imaginary" in heading)
