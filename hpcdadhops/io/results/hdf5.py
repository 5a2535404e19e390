"""The HDF5 file of a record. `docs/result-file.md` describes the format, which later releases must keep reading."""

import io
import logging
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcdadhops.ensemble.budget import SOURCES, Budget
from hpcdadhops.ensemble.inputs import (
    ANGLES,
    CORRELATION,
    DAMPING,
    FIXED,
    FRAMES,
    PUMP,
    SETTLES,
    SNAPSHOTS,
    WAITING_TIMES,
    Inputs,
    describe_scheme,
)
from hpcdadhops.ensemble.record import Journal, Record, Statistics
from hpcdadhops.ensemble.response import Response
from hpcdadhops.ensemble.tally import Finished
from hpcdadhops.io.results.storage import replace_file
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.problem import Grid
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.model.signal import CIRCULAR, LINEAR
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE, POPULATIONS
from hpcdadhops.signals.readouts import DISPLACEMENT, LOST, THERMAL_POPULATIONS

log = logging.getLogger(__name__)

FORMAT = "hpcdadhops result"
FORMAT_VERSION = 6
DOUBTFUL_EMISSION = (
    "the release that computed this steady-state emission could fit its bath far off, whatever the error budget says. "
    "Run it again with --overwrite"
)
_ESTIMATE_UNITS = {"correlation": "{}", "correlation_error": "{}", "spectrum": "{} fs", "spectrum_error": "{} fs"}
_CHANNEL_UNITS = {ABSORPTION: "dipole^2", FLUORESCENCE: "dipole^2", CIRCULAR: "dipole^2 angstrom", LINEAR: "dipole^2"}
_INPUT_UNITS = {
    "aggregate.energies": "cm^-1",
    "aggregate.couplings.data": "cm^-1",
    DAMPING: "cm^-1",
    "aggregate.dipoles": "dipole",
    "aggregate.positions": "angstrom",
    "bath.g": "cm^-2",
    "bath.gamma": "cm^-1",
    "bath.markovian": "cm^-1",
    "disorder.sigma": "cm^-1",
    WAITING_TIMES: "fs",
    ANGLES: "degree",
    PUMP: "cm^-1",
}
# What the files of earlier releases meant by not having a key.
_LATER_INPUTS = {
    "propagation.basis_tolerance": 0.0,
    "disorder.averaging": "sampled",
    FIXED: "",
    "signal.type": ABSORPTION,
    "aggregate.dipoles_in_debye": False,
    f"signal.{CIRCULAR}": False,
    f"signal.{LINEAR}": False,
    FRAMES: 0,
    SNAPSHOTS: "",
    CORRELATION: "",
    **describe_scheme(Scheme()),
}


def write_record(path: Path, record: Record) -> None:
    # Built in memory, because HDF5 cannot be trusted to survive a full disk or to lock on a parallel one.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        _write_root(file, record)
        if record.signal == POPULATIONS:
            _write_populations(file, record)
        else:
            _write_spectra(file, record)
        _write_inputs(file.create_group("inputs"), record.inputs)
        _write_state(file.create_group("state"), record)
        _write_choices(file, record)
        means = {name: getattr(record.statistics, name) for name in ("mean_auxiliaries", "mean_sites")}
        file.create_group("statistics").attrs.update(asdict(record.statistics) | means)
        file.create_group("provenance").attrs.update(record.provenance)
    replace_file(path, image.getbuffer())


def _put(group: h5py.Group, name: str, values: Any, units: str = "1", compress: bool = False) -> None:
    array = np.asarray(values)
    options: dict[str, Any] = {"fletcher32": array.size > 0 and array.ndim > 0}
    if array.dtype == object:
        options = {"dtype": h5py.string_dtype()}
    elif compress and array.size > 1000:
        options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    group.create_dataset(name, data=array, **options).attrs["units"] = units


def _write_root(file: h5py.File, record: Record) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        signal=record.signal,
        energy_offset=record.energy_offset,
        trajectories=record.trajectories,
        stop_reason=record.stop_reason,
    )
    if record.waiting_time is not None:
        file.attrs["waiting"] = record.waiting_time
    _put(file, "time", record.time, "fs")


def _write_populations(file: h5py.File, record: Record) -> None:
    populations = record.populations
    file.attrs["largest_error"] = populations.largest_error
    found = {
        "populations": (populations.sites, "1"),
        LOST: (populations.lost, "1"),
        f"group_{LOST}": (populations.lost_in_groups, "1"),
        DISPLACEMENT: (populations.displacement, populations.displacement_unit),
    }
    if populations.members:
        _put(file, "group_names", np.array(list(populations.members), object))
        found["group_populations"] = populations.groups, "1"
    for name, (series, units) in found.items():
        if series:
            _put(file, name, series.value, units)
            _put(file, f"{name}_error", series.error, units)


def _write_spectra(file: h5py.File, record: Record) -> None:
    file.attrs.update(spectral_error=record.estimate.spectral_error, window=record.grid.window)
    _put(file, "frequency", record.grid.frequency, "cm^-1")
    if record.response:
        _write_response(file, record, record.response)
        return
    for name, form in _ESTIMATE_UNITS.items():
        units = form.format(_CHANNEL_UNITS[record.signal])
        _put(file, name, getattr(record.estimate, name), units)
        if record.contributions:
            _put(file, f"contributions/{name}", [getattr(part, name) for part in record.contributions], units)
    if populations := record.thermal_populations:
        _put(file, THERMAL_POPULATIONS, populations.value)
        _put(file, f"{THERMAL_POPULATIONS}_error", populations.error)
    for channel, yardstick in record.yardsticks.items():
        group, estimate = file.create_group(channel), record.estimates[channel]
        group.attrs.update(spectral_error=estimate.spectral_error, vanishes=estimate.vanishes)
        group.attrs.update(yardstick=yardstick, symmetric=channel in record.cancelling)
        for name, form in _ESTIMATE_UNITS.items():
            _put(group, name, getattr(estimate, name), form.format(_CHANNEL_UNITS[channel]))


def _write_response(file: h5py.File, record: Record, response: Response) -> None:
    _put(file, "waiting", record.inputs[WAITING_TIMES], "fs")
    if record.is_2d:
        _put(file, "excitation_frequency", record.grid.excitation_frequency, "cm^-1")
    units = "dipole^4 fs^2" if record.is_2d else "dipole^4 fs"
    for name in _ESTIMATE_UNITS:
        _put(file, name, getattr(response.estimate, name), units if name.startswith("spectrum") else "dipole^4")
    for name, spectrum in (response.parts | response.kinds).items():
        _put(file, f"{name}/spectrum", spectrum, units)


def _write_inputs(root: h5py.Group, inputs: Inputs) -> None:
    for key, value in inputs.items():
        section, _, name = key.rpartition(".")
        group = root.require_group(section.replace(".", "/"))
        if isinstance(value, np.ndarray):
            _put(group, name, value, _INPUT_UNITS.get(key, "1"), compress=True)
        else:
            group.attrs[name] = value


def _write_state(group: h5py.Group, record: Record) -> None:
    group.attrs.update(strength=record.strength, all_starts=record.all_starts, channels=record.channels)
    sums, waiting = record.sums, record.waiting
    if record.signal == POPULATIONS:
        sums, waiting = sums.real, waiting._replace(correlation=waiting.correlation.real)
    if record.signal == POPULATIONS or record.is_2d:  # the frequencies do not tell all that a resumed run compares
        group.create_group("grid").attrs.update(
            {key: value for key, value in asdict(record.grid).items() if value is not None}
        )
    _put(group, "block_sums", sums)
    _put(group, "seeds", list(record.streams))
    _put(group, "counts", list(record.streams.values()))
    for name, column in waiting._asdict().items():
        _put(group, f"waiting/{name}", column)


def _write_choices(file: h5py.File, record: Record) -> None:
    budget = asdict(record.budget)
    file.create_group("budget").attrs.update(budget.pop("errors") | budget)
    if record.accuracy:
        file.attrs["total_error"] = record.total_error
    for name in ("site", "quanta", "patch", "waits", "short"):
        if (values := getattr(record.elements, name, None)) is not None:
            _put(file, f"basis/{name}", values, compress=True)
    for number, (label, entry) in enumerate(record.journal.items()):
        group = file.create_group(f"state/journal/{number}")
        group.attrs["label"] = label
        for name, values in entry.items():
            _put(group, name, values, compress=True)


def read_record(path: Path) -> Record:
    with concerning(path):
        try:
            handle = path.open("rb")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        # Through a Python file HDF5 takes no lock, and goes on reading this version if a run replaces it.
        try:
            with handle, h5py.File(handle, "r") as file:
                _require_known_format(file)
                record = _read(file)
                if file.attrs["format_version"] == 3 and record.inputs.get(SETTLES):
                    log.warning(f"{path}: {DOUBTFUL_EMISSION}")
                return record
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, OverflowError) as error:
            cause = "it is not an HDF5 file" if "signature not found" in str(error) else "it is truncated or damaged"
            raise InputError(f"not a readable result: {cause}") from None


def _require_known_format(file: h5py.File) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError("this HDF5 file is not a result of hpcdadhops")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"its format version is {file.attrs['format_version']}, and this release reads up to {FORMAT_VERSION}; "
            f"upgrade hpcdadhops"
        )


def _attributes(node: h5py.Group) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in node.attrs.items()}


def _read(file: h5py.File) -> Record:
    state, root = file["state"], _attributes(file)
    statistics = _attributes(file["statistics"])
    sums, waiting = state["block_sums"][:], Finished(*(state["waiting"][name][:] for name in Finished._fields))
    if root["format_version"] == 1:  # which has absorption alone, and no axis of channels
        sums, waiting = sums[:, None], waiting._replace(correlation=waiting.correlation[:, None])
    channels = tuple(state.attrs.get("channels", [ABSORPTION]))
    dichroisms = [name for name in channels if name in (CIRCULAR, LINEAR)]
    return Record(
        inputs=_LATER_INPUTS | _read_inputs(file["inputs"]),
        grid=_read_grid(file),
        energy_offset=root["energy_offset"],
        strength=float(state.attrs["strength"]),
        all_starts=int(state.attrs["all_starts"]),
        channels=channels,
        yardsticks={name: float(file[name].attrs["yardstick"]) for name in dichroisms},
        cancelling=tuple(name for name in dichroisms if file[name].attrs["symmetric"]),
        sums=np.asarray(sums, complex),
        streams=dict(zip(state["seeds"][:].tolist(), state["counts"][:].tolist(), strict=True)),
        waiting=waiting._replace(correlation=np.asarray(waiting.correlation, complex)),
        stop_reason=root["stop_reason"],
        statistics=Statistics(**{field.name: statistics[field.name] for field in fields(Statistics)}),
        provenance=_attributes(file["provenance"]),
        elements=Elements(**_arrays(file["basis"])) if "basis" in file else None,
        budget=_read_budget(file["budget"]) if "budget" in file else Budget(),
        journal=_read_journal(state["journal"]) if "journal" in state else {},
    )


def _read_grid(file: h5py.File) -> Grid:
    if "grid" in file["state"]:
        stored: dict[str, Any] = _attributes(file["state/grid"])
        return Grid(**stored | {key: tuple(value.tolist()) for key, value in stored.items() if np.ndim(value)})
    frequency = file["frequency"][:]
    return Grid(float(frequency[0]), float(frequency[-1]), len(frequency), file.attrs["window"])


def _arrays(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(dataset[()]) for name, dataset in group.items()}


def _read_budget(group: h5py.Group) -> Budget:
    stored = _attributes(group)
    return Budget({source: stored.pop(source) for source in SOURCES if source in stored}, **stored)


def _read_journal(group: h5py.Group) -> Journal:
    return {entry.attrs["label"]: _arrays(entry) for entry in group.values()}


def _read_inputs(group: h5py.Group, prefix: str = "") -> Inputs:
    inputs = {prefix + name: value for name, value in _attributes(group).items()}
    for name, node in group.items():
        if isinstance(node, h5py.Group):
            inputs |= _read_inputs(node, f"{prefix}{name}.")
        else:
            inputs[prefix + name] = node.asstr()[:] if h5py.check_string_dtype(node.dtype) else node[:]
    return inputs
