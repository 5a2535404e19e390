"""Reading a run file, with the changes of `--set`, into a Request."""

import logging
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.run_file.aggregate import read_aggregate
from hpcdadhops.io.run_file.bath import entries_with_a_temperature, read_baths
from hpcdadhops.io.run_file.bath_plausibility import warn_of_real_correlations
from hpcdadhops.io.run_file.disorder import Disorder
from hpcdadhops.io.run_file.signal import SIGNAL_KEYS, SignalTable, require_settings_for
from hpcdadhops.io.text import read_text
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import detached
from hpcdadhops.model.cells import make_cells
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.settings import DEFAULT_ACCURACY, Propagation, Sampling, SpectrumSettings
from hpcdadhops.model.validation import Table
from hpcdadhops.planning.combinations import require_workable
from hpcdadhops.planning.equilibrium import in_equilibrium
from hpcdadhops.planning.making import unit_polarization
from hpcdadhops.planning.request import Request
from hpcdadhops.signals.catalogue import EQUILIBRIUM, SIGNALS
from hpcdadhops.signals.validity import check_signal

log = logging.getLogger(__name__)

Document = dict[str, Any]
Overrides = Sequence[str] | Mapping[str, Any]  # each `section.key=VALUE`, or from `section.key` to a value
Number = int | float | np.number


class Field(Table):
    polarization: Any = "isotropic"


class RunFile(Table):
    aggregate: Any
    bath: Any
    disorder: Disorder = Disorder()
    field: Field = Field()
    signal: SignalTable = SignalTable()
    propagation: Propagation
    sampling: Sampling
    spectrum: SpectrumSettings = SpectrumSettings()


_FLAT_TABLES: dict[str, type[Table]] = {
    "disorder": Disorder,
    "field": Field,
    "propagation": Propagation,
    "sampling": Sampling,
    "spectrum": SpectrumSettings,
}
SECTION_OF = {key: section for section, table in _FLAT_TABLES.items() for key in table.model_fields}
SECTION_OF |= dict.fromkeys(SIGNAL_KEYS, "signal")  # but not its `type`, since a bath has one too
# A request has forms of their own for these.
_PHYSICAL_KEYS = {"sigma", "correlation", "polarization", *SpectrumSettings.model_fields, *SIGNAL_KEYS} - {"window"}
_CLUSTER_KEYS = {"cluster_size", "clustering"}  # would change the physics of any start but that of absorption


def load_request(path: Path, overrides: Overrides = ()) -> Request:
    document = load_document(path, overrides)
    with concerning(describe_source(path, overrides)):
        return build_request(document, path.parent)


def describe_source(path: Path, overrides: Overrides) -> str:
    means = "changes" if isinstance(overrides, Mapping) else "--set"
    return f"{path} with {means}" if overrides else str(path)


def load_document(path: Path, overrides: Overrides = ()) -> Document:
    with concerning(path):
        try:
            document = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}") from None
    return apply_overrides(document, overrides)


def apply_overrides(document: Document, overrides: Overrides) -> Document:
    """A number in a key picks an entry of a list, counting from 1."""
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            with concerning(f"changes: {key}"):
                _set_key(document, str(key), detached(value))
        return document
    for override in overrides:
        with concerning(f"--set {override}"):
            key, equals, value = override.partition("=")
            if not (equals and key.rpartition(".")[2].strip() and value.strip()):
                raise InputError("expected section.key=VALUE")
            _set_key(document, key, parse_value(value.strip()))
    return document


def _set_key(table: Any, key: str, value: Any) -> None:
    *sections, name = (part.strip() for part in key.split("."))
    for section in sections:
        table = _inside(table, section)
    is_shared = (*sections, name) == ("bath", "temperature") and isinstance(table, list) and len(table) > 1
    for entry in _thermal_entries(table) if is_shared else [_only_table(table)]:
        entry[name] = value


def _thermal_entries(bath: list[Any]) -> list[Document]:
    entries = entries_with_a_temperature(bath)
    if not entries:
        raise InputError("no entry of the bath has a temperature")
    if others := [f"bath[{number}]" for number, entry in enumerate(bath, 1) if all(entry is not e for e in entries)]:
        log.warning(f"bath.temperature: it does not change {', '.join(others)}, whose type has no temperature")
    return entries


def _inside(table: Any, section: str) -> Any:
    if isinstance(table, list) and section.isdecimal():
        if not 1 <= int(section) <= len(table):
            raise InputError(f"there is no entry {section}; they are numbered from 1 to {len(table)}")
        return table[int(section) - 1]
    return _only_table(table).setdefault(section, {})


def _only_table(table: Any) -> Document:
    if isinstance(table, list) and table and isinstance(table[0], dict):
        if len(table) > 1:
            raise InputError("there are several entries; pick one by its number, as in bath.2.gamma")
        table = table[0]
    if not isinstance(table, dict):
        raise InputError("the key leads into a value that is not a table")
    return table


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text[0] in "[{\"'":
            raise InputError("the value is not valid TOML") from None
        return text


def build_request(document: Document, folder: Path) -> Request:
    """Paths in `document` are relative to `folder`. Its aggregate may be one that has been read already."""
    for section, table in document.items():
        for key in table if isinstance(table, dict) else ():
            if SECTION_OF.get(key, section) != section:
                raise InputError(f"{section}.{key}: unknown key; it belongs in [{SECTION_OF[key]}]")
    document = {"propagation": {}, "sampling": {}} | document
    if states_its_settings(document):
        run = RunFile.parse(document)
    else:
        document = document | {"propagation": {"accuracy": DEFAULT_ACCURACY} | document["propagation"]}
        run = RunFile.parse(_with_stand_ins(document))
    stated = {
        key: getattr(getattr(run, section), key)
        for key, section in SECTION_OF.items()
        if key in document.get(section, ())
    }
    stated = {key: value for key, value in stated.items() if value is not None}
    run.signal.require_keys_of_its_type()
    kind = SIGNALS[run.signal.type]
    is_thermal = run.signal.waiting == EQUILIBRIUM  # which has no noise, and says so itself
    by_section = {
        f"{SECTION_OF[key]}.{key}": value for key, value in stated.items() if not (is_thermal and key == "equation")
    }
    require_settings_for(kind, by_section)
    left_out = _PHYSICAL_KEYS if kind.starts_from_clusters else _PHYSICAL_KEYS | _CLUSTER_KEYS
    given = {key: value for key, value in stated.items() if key not in left_out}
    spectrum = run.spectrum
    if "accuracy" in given and "window" not in given:
        spectrum = spectrum.model_copy(update={"window": "none"})
    aggregate = run.aggregate if isinstance(run.aggregate, AggregateModel) else read_aggregate(run.aggregate, folder)
    baths = read_baths(run.bath, aggregate, folder)
    sigma = run.disorder.read_sigma(aggregate, folder)
    if correlation := run.disorder.read_correlation(aggregate, sigma, folder):
        aggregate = replace(aggregate, correlation=correlation)
    with concerning("field.polarization"):
        polarization = unit_polarization(run.field.polarization, aggregate)
    signal = run.signal.signal(aggregate)
    check_signal(signal, aggregate, baths.operators, polarization)
    warn_of_real_correlations(baths, signal)
    if not signal.has_spectrum:
        make_cells(aggregate, signal)  # which refuses what cannot be kept
    request = Request(aggregate, baths, sigma, polarization, spectrum, given, signal)
    require_workable(request)
    return in_equilibrium(request) if is_thermal else request


def states_its_settings(document: Document) -> bool:
    """Whether nothing is left to a search for an accuracy."""
    table = document.get("propagation", {})
    if not isinstance(table, dict):
        return True  # and is refused as such
    return table.get("accuracy") is None and "step" in table and ("depth" in table or "basis_tolerance" in table)


def _with_stand_ins(document: Document) -> Document:
    """For the required keys that a search will fill in, so that the others can be checked."""
    propagation, sampling = document["propagation"], document["sampling"]
    duration, step = (
        value if isinstance(value, Number) and value > 0 else None
        for value in map(propagation.get, ("duration", "step"))
    )
    stand_ins = {"duration": 100.0 * (step or 1.0), "step": (duration or 100.0) / 100, "depth": 0}
    accuracy = {"accuracy": propagation["accuracy"] if propagation["accuracy"] is not None else DEFAULT_ACCURACY}
    counted = {"trajectories": 1} | sampling if isinstance(sampling, dict) else sampling
    return document | {"propagation": stand_ins | propagation | accuracy, "sampling": counted}
