"""The key signal.groups: named sets of sites whose populations are summed."""

import re
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, site_indices
from hpcdadhops.model.cells import MOST_CELLS
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.residues import sites_named
from hpcdadhops.model.validation import plain, suggestion, whole
from hpcdadhops.signals.catalogue import POPULATIONS

_RANGE = re.compile(r"\s*(\d+)\s*[-–]\s*(\d+)\s*")
_KEYS = ("sites", "residues", "chains")
_NO_CHAIN = "no chain"


class SiteNames(NamedTuple):
    """Each tuple has an entry for every site, or is empty."""

    sites: int
    labels: tuple[str, ...]
    residues: tuple[str, ...]
    chains: tuple[str, ...]

    @classmethod
    def of(cls, aggregate: AggregateModel) -> "SiteNames":
        return cls(aggregate.sites, aggregate.labels, aggregate.residues, aggregate.chains)


def regrouped(record: Record, given: Any) -> Record:
    """The same populations in other groups."""
    with concerning("signal.groups"):
        if record.signal != POPULATIONS:
            raise InputError(f"it belongs to populations, and this result holds {record.signal}")
        names = (tuple(record.inputs[f"aggregate.{key}"]) for key in ("labels", "residues", "chains"))
        return record.with_groups(read_groups(given, SiteNames(len(record.inputs["aggregate.energies"]), *names)))


def read_groups(given: Any, names: SiteNames) -> dict[str, Array]:
    """The sites of each group, from 0 and in rising order."""
    if isinstance(given, str) and given in ("chains", "residues"):
        groups = _of_each_kind(names.chains if given == "chains" else names.residues, given)
    elif isinstance(given, dict) and given:
        groups = {}
        for name, members in given.items():
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"a group needs a name in printable characters, got {name!r}")
            with concerning(name):
                groups[name] = np.sort(_members(members, names))
    else:
        raise InputError(
            f'expected "chains", "residues", or a table such as {{ antenna = [1, 2], core = "3-7" }}; '
            f"got {repr(given)[:60]}"
        )
    if len(groups) > MOST_CELLS:
        raise InputError(f"{len(groups):,} groups are more than the limit of {MOST_CELLS}")
    return groups


def _of_each_kind(kind_of_site: tuple[str, ...], what: str) -> dict[str, Array]:
    if not kind_of_site:
        raise InputError(f"only pigments from a structure file have {what}; list the sites of each group")
    kinds = np.array(kind_of_site)
    return {kind.strip() or _NO_CHAIN: np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kind_of_site)}


def _members(given: Any, names: SiteNames) -> Array:
    """A table takes the sites that meet all of its keys."""
    if not isinstance(given, dict):
        return _listed(given, names)
    if not given:
        raise InputError(f"it is empty; give {', '.join(_KEYS)}, or several of them")
    members = np.arange(names.sites)
    for key, value in given.items():
        with concerning(key):
            if key not in _KEYS:
                raise InputError(f"unknown key; {suggestion(str(key), _KEYS)}")
            if key == "sites":
                chosen = _listed(value, names)
            elif key == "residues":
                chosen = sites_named(_words(value), names.residues)
            else:
                chosen = _in_chains(_words(value), names.chains)
        members = np.intersect1d(members, chosen, assume_unique=True)
    if not len(members):
        raise InputError(f"no site meets both {' and '.join(given)}")
    return members


def _as_list(given: Any) -> list[Any]:
    given = plain(given)
    items = given if isinstance(given, list) else [given]
    if not items:
        raise InputError("the list is empty")
    return items


def _words(given: Any) -> list[str]:
    words = _as_list(given)
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"expected a name or a list of names, got {repr(given)[:60]}")
    return words


def _in_chains(wanted: list[str], chains: tuple[str, ...]) -> Array:
    sites_of_chain = _of_each_kind(chains, "chains")
    for chain in wanted:
        if chain not in sites_of_chain:
            raise InputError(f'no pigment is in chain "{chain}"; the chains are {", ".join(sites_of_chain)}')
    return np.concatenate([sites_of_chain[chain] for chain in dict.fromkeys(wanted)])


def _listed(given: Any, names: SiteNames) -> Array:
    numbers: list[int] = []
    for item in map(whole, _as_list(given)):
        if type(item) is int:
            numbers.append(item)
        elif isinstance(item, str):
            numbers += _numbers_meant_by(item, names)
        else:
            raise InputError(f'expected site numbers or ranges, such as [1, 2, "5-9"]; got {repr(item)[:60]}')
    return site_indices(numbers, names.sites)


def _numbers_meant_by(word: str, names: SiteNames) -> list[int]:
    if ends := _RANGE.fullmatch(word):
        first, last = map(int, ends.groups())
        if first > last:
            raise InputError(f'the range "{word}" runs backwards')
        site_indices([last], names.sites)  # before a list of that length is made
        return list(range(first, last + 1))
    if word in names.labels:
        return [site for site, label in enumerate(names.labels, 1) if label == word]
    if word.upper() in names.residues:
        return [int(site) + 1 for site in sites_named([word], names.residues)]
    known = f', nor a label such as "{names.labels[0]}"' if names.labels else ""
    known += f", nor one of the residues {', '.join(sorted(set(names.residues)))}" if names.residues else ""
    raise InputError(f'"{word}" is no range such as "5-9"{known}')
