"""Settings that are given by residue name, which is matched whatever its case."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

Value = TypeVar("Value")


def by_capitals(given: Mapping[Any, Value]) -> dict[str, Value]:
    """The same table with its names in capitals."""
    table: dict[str, Value] = {}
    for name, value in given.items():
        key = str(name).strip().upper()
        if key in table:
            raise InputError(f"{key} is given twice; the case of a name does not count")
        table[key] = value
    return table


def require_present(names: Iterable[str], residues: Collection[str]) -> None:
    """`residues` has the name of each site."""
    if not residues:
        raise InputError("only pigments from a structure file have residue names")
    present = set(residues)
    for name in names:
        if name not in present:
            raise InputError(f"no pigment is named {name}; those that were taken are {', '.join(sorted(present))}")


def require_every_kind(names: Collection[str], residues: Collection[str]) -> None:
    require_present(names, residues)
    if left_out := set(residues).difference(names):
        raise InputError(f"nothing is given for {', '.join(sorted(left_out))}; name every kind of pigment")


def sites_named(names: list[str], residues: tuple[str, ...]) -> Array:
    """The indices of the sites that bear any of these names."""
    wanted = [name.upper() for name in names]
    require_present(wanted, residues)
    return np.flatnonzero(np.isin(residues, wanted))


def require_every_site(acts_on: list[Array | None], residues: tuple[str, ...]) -> None:
    """Each entry of a list acts on some sites, or with None on all. A kind that none of them reaches was forgotten."""
    reached = np.zeros(len(residues), bool)
    for sites in acts_on:
        reached[slice(None) if sites is None else sites] = True
    if not reached.all():
        site = reached.argmin()
        name = residues[site]
        raise InputError(f'no entry acts on site {site + 1}, which is a {name}; add one with residues = ["{name}"]')
