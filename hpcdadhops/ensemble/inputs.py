"""The resolved inputs that a result keeps, and whether two results are of the same calculation."""

import json
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from hpcdadhops.hops.density.sectors import can_be_paired
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.cells import SQUARE_ANGSTROMS, make_cells
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.model.settings import Propagation, Sampling
from hpcdadhops.model.signal import CIRCULAR, LINEAR, Signal
from hpcdadhops.planning.request import Request

Inputs = dict[str, Any]  # from a dotted name to an array, a number or a string
FIXED, WAITING, SETTLES = "search.fixed", "signal.waiting", "signal.waits_to_settle"
WAITING_TIMES, ANGLES, PUMP = "signal.waiting_times", "signal.angles", "signal.pump"
PIGMENTS = "aggregate.pigments"
CELL_OF_SITE, DISPLACEMENT_UNIT, HOP = "cells.of_site", "cells.displacement_unit", "cells.hop"
COPIES = "aggregate.copies"  # which results of earlier releases lack
FRAMES, SNAPSHOTS = "snapshots.frames", "aggregate.snapshots"  # their number or 0, and their digest
CORRELATION, DAMPING = "disorder.correlation", "aggregate.damping"
_GROUPS = "signal.groups"
_FIT_ENDS, _FIT_SIZES = "bath.fit_ends", "bath.fit_sizes"  # see `Environment.starts`; earlier releases lack them

# These change how much is computed, or what things are called, but no trajectory.
_FREE = {
    "sampling.trajectories",
    "sampling.target_error",
    "propagation.max_basis",
    "aggregate.labels",
    "aggregate.residues",
    "aggregate.chains",
    "aggregate.dipoles_in_debye",
    "bath.fit_error",
    "bath.aggregate_error",
    _FIT_ENDS,
    _FIT_SIZES,
    HOP,  # which follows from other keys
}
REUSED, REUSED_SEARCH = "search.reused", "search.was_made"  # only in a result that reused an earlier one


def describe_inputs(problem: Problem) -> Inputs:
    environment = problem.environment
    sigma = problem.sigma if problem.sigma_in_bath is None else problem.sigma_in_bath
    inputs = _describe_model(problem, sigma, environment.definition) | {
        **{f"bath.{name}": values for name, values in environment.arrays().items()},
        "bath.fit_error": np.array([fit.error if fit else 0.0 for fit in environment.fits]),
        "bath.aggregate_error": environment.fit_error,
        "disorder.averaging": problem.averaging,
        **describe_scheme(problem.scheme),
    }
    for section, settings in (("propagation", problem.propagation), ("sampling", problem.sampling)):
        for key, value in settings:
            if value is not None:
                inputs[f"{section}.{key}"] = _storable(value)
    if any(map(len, environment.starts)):
        inputs |= {_FIT_ENDS: np.concatenate(environment.starts), _FIT_SIZES: np.array([*map(len, environment.starts)])}
    if problem.sampling.contributions:
        inputs |= {"clusters.first": problem.clusters.first, "clusters.sites": problem.clusters.sites}
    if problem.reused:
        inputs |= {REUSED: problem.reused.digest, REUSED_SEARCH: problem.reused.was_searched}
    return inputs


def describe_scheme(scheme: Scheme) -> Inputs:
    return {f"scheme.{name}": value for name, value in asdict(scheme).items()}


def scheme_of(stored: Inputs) -> Scheme:
    return Scheme(*(stored[f"scheme.{field.name}"] for field in fields(Scheme)))


def describe_request(request: Request) -> Inputs:
    """As much of the inputs as is known before a search."""
    inputs = _describe_model(request, request.sigma, request.baths.definition)
    sections = {"propagation": Propagation.model_fields, "sampling": Sampling.model_fields, "disorder": ["averaging"]}
    for section, keys in sections.items():
        stated = {key: request.given[key] for key in keys if key in request.given}
        inputs |= {f"{section}.{key}": _storable(value) for key, value in stated.items()}
    return inputs


def _describe_model(model: Problem | Request, sigma: Array, definition: str) -> Inputs:
    aggregate, signal = model.aggregate, model.signal
    positions = {"aggregate.positions": aggregate.positions} if signal.circular else {}
    return (
        positions
        | ({} if aggregate.lifetimes is None else {DAMPING: aggregate.damping})
        | _describe_start_and_waiting(signal)
        | (
            {PIGMENTS: np.argwhere(np.triu(~can_be_paired(aggregate), 1))}
            if signal.pulses and aggregate.pigments is not None
            else {}
        )
        | ({} if signal.has_spectrum else _describe_cells(aggregate, signal))
        | {
            "signal.type": signal.name,
            "aggregate.energies": aggregate.energies,
            "aggregate.couplings.indptr": aggregate.couplings.indptr,
            "aggregate.couplings.indices": aggregate.couplings.indices,
            "aggregate.couplings.data": aggregate.couplings.data,
            "aggregate.dipoles": aggregate.dipoles,
            "aggregate.labels": np.array(aggregate.labels, object),
            "aggregate.dipoles_in_debye": aggregate.dipoles_in_debye,
            COPIES: aggregate.copies,
            "bath.definition": definition,
            FRAMES: aggregate.frames if aggregate.snapshots else 0,
            SNAPSHOTS: aggregate.snapshots.digest if aggregate.snapshots else "",
            CORRELATION: aggregate.correlation.digest if aggregate.correlation else "",
            "disorder.sigma": sigma,
            "field.polarization": "isotropic" if model.polarization is None else model.polarization,
            f"signal.{CIRCULAR}": signal.circular,
            f"signal.{LINEAR}": False if signal.axis is None else signal.axis,
            FIXED: " ".join(model.fixed),
        }
    )


def _describe_start_and_waiting(signal: Signal) -> Inputs:
    if pulses := signal.pulses:
        pump = np.array(pulses.pump) if pulses.pump else "flat"
        return {WAITING_TIMES: np.array(pulses.waiting), ANGLES: np.array(pulses.angles), PUMP: pump}
    inputs: Inputs = {} if signal.starts_from_clusters else {"signal.excitation": signal.excitation}
    if signal.waits:
        inputs[SETTLES] = signal.waits_to_settle
    return inputs if signal.waiting is None else inputs | {WAITING: signal.waiting}


def _describe_cells(aggregate: AggregateModel, signal: Signal) -> Inputs:
    cells = make_cells(aggregate, signal)
    inputs: Inputs = {
        CELL_OF_SITE: cells.of_site,
        DISPLACEMENT_UNIT: cells.displacement_unit,
        HOP: cells.hop,
        **describe_groups(signal.groups),
        "aggregate.residues": np.array(aggregate.residues, object),
        "aggregate.chains": np.array(aggregate.chains, object),
    }
    return inputs | (
        {"aggregate.positions": aggregate.positions} if cells.displacement_unit == SQUARE_ANGSTROMS else {}
    )


def describe_groups(groups: dict[str, Array]) -> Inputs:
    return {
        f"{_GROUPS}.names": np.array(list(groups), object),
        f"{_GROUPS}.first": np.cumsum([0, *map(len, groups.values())]),
        f"{_GROUPS}.sites": np.concatenate([np.zeros(0, np.int64), *groups.values()]),
    }


def groups_of(stored: Inputs) -> dict[str, Array]:
    """The sites of each group of populations, from 0."""
    names, first, sites = (stored[f"{_GROUPS}.{key}"] for key in ("names", "first", "sites"))
    return {name: sites[first[number] : first[number + 1]] for number, name in enumerate(names)}


def _storable(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value


def differences(stored: Inputs, given: Inputs, ignore: str = "") -> list[str]:
    """The run-file keys in which two calculations differ, each with both values where these are short."""
    if stored["signal.type"] != given["signal.type"]:  # and with it much else
        return [_describe("signal.type", stored["signal.type"], given["signal.type"])]
    # A request leaves open the waiting time that the program has chosen for it.
    is_left_open = WAITING not in given or stored.get(SETTLES) != given.get(SETTLES)
    left_out = _FREE | {ignore} | ({WAITING} if is_left_open else set())
    if stored.get(COPIES) is None or given.get(COPIES) is None:
        left_out.add(COPIES)
    keys = [key for key in stored | given if key not in left_out]
    differing = [key for key in keys if not _same(stored.get(key), given.get(key))]
    if f"signal.{CIRCULAR}" in differing:  # only one of the two has kept its positions
        differing = [key for key in differing if key != "aggregate.positions"]
    # A fit may come out differently with other libraries, and the same terms can be asked for in several ways.
    of_bath = [key for key in differing if key.startswith("bath.")]
    described = [_describe(key, stored.get(key), given.get(key)) for key in differing if key not in of_bath]
    if "bath.definition" in of_bath and (len(of_bath) > 1 or "bath.g" not in given):
        described += _describe_baths(stored["bath.definition"], given["bath.definition"], of_bath) or ["bath"]
    return list(dict.fromkeys(described))


def environment_of(stored: Inputs) -> Environment:
    """The very exponentials that a result began with."""
    arrays = {key.removeprefix("bath."): value for key, value in stored.items() if key.startswith("bath.")}
    starts = np.split(stored[_FIT_ENDS], np.cumsum(stored[_FIT_SIZES])[:-1]) if _FIT_ENDS in stored else ()
    return replace(Environment.from_arrays(arrays, stored["bath.definition"]), starts=tuple(starts))


def _same(a: Any, b: Any) -> bool:
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray)):
        return np.ndim(a) == np.ndim(b) == 0 and bool(a == b)
    if object in (a.dtype, b.dtype):
        return np.array_equal(a, b)
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= 1e-11 * np.abs(a).max(initial=0)))


def _describe_baths(stored: str, given: str, differing: list[str]) -> list[str]:
    """The keys in which two definitions differ. These hold only a digest of a list or a file."""
    stored_entries, given_entries = json.loads(stored), json.loads(given)
    if len(stored_entries) != len(given_entries):
        return [f"bath (the number of its entries, {len(stored_entries)} against {len(given_entries)})"]
    described = []
    for number, (old, new) in enumerate(zip(stored_entries, given_entries, strict=True), 1):
        name = f"bath[{number}]" if len(given_entries) > 1 else "bath"
        keys = [key for key in old | new if old.get(key) != new.get(key)] if old["type"] == new["type"] else ["type"]
        for key in keys:
            if key != "digest":
                values = ("unset" if entry.get(key) is None else str(entry[key]) for entry in (old, new))
                described.append(_describe(f"{name}.{key}", *values))
            elif new["type"] == "exponentials":
                lists = [f"{name}.{terms}" for terms in ("g", "gamma") if f"bath.{terms}" in differing]
                described.append(" or ".join(lists) or f"{name}.g or {name}.gamma")
            elif new["type"] == "trajectory" and len(keys) == 1:
                described.append(f"{name}.file (its numbers, or their unit or columns)")
            elif new["type"] in ("modes", "table") and "damping" not in keys:
                readers = "unit or columns" if new["type"] == "modes" else "unit, columns or convention"
                described.append(f"{name}.file (its numbers, or their {readers})")
    return described


def _describe(key: str, stored: Any, given: Any) -> str:
    if key == FIXED:
        return f"the settings that are given beside the accuracy ({stored or 'none'} against {given or 'none'})"
    if key in (REUSED, REUSED_SEARCH):
        return "the earlier result that it reuses"
    if key == WAITING_TIMES:
        return WAITING
    if key == SETTLES:
        return f"{WAITING} ({'left out against given' if stored else 'given against left out'})"
    if key == CELL_OF_SITE and np.shape(stored) != np.shape(given):
        return "aggregate (its number of sites)"
    if key.startswith((_GROUPS, CELL_OF_SITE)):
        return _GROUPS
    if key == DISPLACEMENT_UNIT:
        return "whether and in what unit there is a displacement"
    if key in (FRAMES, SNAPSHOTS, DAMPING):
        return "aggregate.lifetime" if key == DAMPING else SNAPSHOTS
    if key.startswith("scheme."):
        return "what a sample is made of"
    if key.startswith("clusters."):
        return "sampling.clustering"
    if key.startswith(("aggregate.energies", "aggregate.couplings")):
        return f"aggregate (its {'site energies' if key.endswith('energies') else 'couplings'})"
    if np.ndim(stored) or np.ndim(given) or len(f"{stored}{given}") > 60:
        return key
    return f"{key} ({stored} against {given})"
