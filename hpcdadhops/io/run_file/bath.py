"""The table [bath], or the entries [[bath]]."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.run_file.bath_plausibility import warn_of_mixed_temperatures, warn_of_odd_strengths
from hpcdadhops.io.run_file.bath_types import TYPES, BathEntry
from hpcdadhops.io.run_file.operators import chosen_sites, read_operators
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, group_sites
from hpcdadhops.model.baths import Baths, Part, grouped
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.motifs import signatures
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.residues import require_every_site
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.validation import suggestion


def parse_entry(given: Any, name: str) -> BathEntry:
    if not isinstance(given, dict):
        raise InputError(f"{name}: expected a table, got {given!r}")
    if "type" not in given:
        raise InputError(f"{name}.type: this key is required; it is one of {', '.join(TYPES)}")
    kind = str(given["type"])
    if kind not in TYPES:
        raise InputError(f'{name}.type: unknown type "{kind}"; {suggestion(kind, TYPES)}')
    return TYPES[kind].parse(given, name)


def read_baths(given: Any, aggregate: AggregateModel, folder: Path) -> Baths:
    tables = given if isinstance(given, list) else [given]
    names = [f"bath[{number}]" if len(tables) > 1 else "bath" for number in range(1, len(tables) + 1)]
    parts, acts_on = [], []
    for name, table in zip(names, tables, strict=True):
        entry = parse_entry(table, name)
        acts_on.append(chosen_sites(entry, name, aggregate))
        with concerning(name):
            parts.append((entry, entry.correlation(folder)))
    if any(entry.residues for entry, _ in parts):
        with concerning("bath"):
            require_every_site(acts_on, aggregate.residues)
    named = [
        Part(name, part, entry.tolerance, entry.max_rate, entry.stated(part))
        for name, (entry, part) in zip(names, parts, strict=True)
    ]
    groups, operators, added = _with_operators([entry for entry, _ in parts], names, acts_on, aggregate, folder)
    definition = json.dumps([_definition(*part) | keys for part, keys in zip(parts, added, strict=True)])
    baths = Baths(tuple(named), groups, operators, definition)
    warn_of_odd_strengths(baths)
    for name, (entry, part) in zip(names, parts, strict=True):
        entry.warn_of_odd_units(name, part, is_alone=len(parts) == 1)
    warn_of_mixed_temperatures(baths)
    return baths


def entries_with_a_temperature(tables: list[Any]) -> list[dict[str, Any]]:
    """Those whose type takes one, whether or not they state it. An unknown type is refused later."""
    entries = [table for table in tables if isinstance(table, dict) and str(table.get("type")) in TYPES]
    return [entry for entry in entries if "temperature" in TYPES[entry["type"]].model_fields]


def _with_operators(
    entries: list[BathEntry], names: list[str], acts_on: list[Array | None], aggregate: AggregateModel, folder: Path
) -> tuple[list[tuple[int, ...]], Operators, list[dict[str, str]]]:
    """The groups, their operators, and what each entry adds to its definition."""
    is_plain = [entry.operators is None and entry.scale is None for entry in entries]
    if all(is_plain):
        groups, group_of_site = group_sites(acts_on, aggregate.sites)
        return groups, Operators(group_of_site), [{} for _ in entries]
    copies = [read_operators(*each, aggregate, folder) for each in zip(entries, names, acts_on, strict=True)]
    digests = [hashlib.sha256(signatures(each, each.bath.max(initial=-1) + 1).data).hexdigest() for each in copies]
    added = [{} if plain else {"operators or scale": digest} for plain, digest in zip(is_plain, digests, strict=True)]
    if not any(len(each.bath) for each in copies):
        return [()], Operators(np.zeros(aggregate.sites, np.int64)), added
    return *grouped(copies), added


def _definition(entry: BathEntry, part: Exponentials | SpectralDensity) -> dict[str, Any]:
    """Its keys, with a digest of the numbers in place of a list or a file, whose name and spelling may change."""
    keys = {key: value for key, value in entry if isinstance(value, float | int) or key in ("type", "sites")}
    keys.pop("scale", None)
    if entry.residues:  # and not otherwise, since older results have no such key
        keys["residues"] = sorted({name.upper() for name in entry.residues})
    numbers = np.concatenate([part.g, part.gamma]).view(float) if isinstance(part, Exponentials) else part.parameters
    return keys | {"digest": hashlib.sha256(" ".join(f"{number + 0:.9e}" for number in numbers).encode()).hexdigest()}
