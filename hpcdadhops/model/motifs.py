"""Telling which baths are alike: the very same operator, or one that only sits elsewhere along the aggregate."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.operators import Entries, Operators

MOST_MOTIFS = 16
MOSTLY = 0.8  # assumed
DIGITS = 12  # of a weight, that count in a comparison


class Motifs(NamedTuple):
    """Every bath is one of a few operators, moved along the numbering of the sites and scaled."""

    operators: Operators  # each from site 0 on, and as strong as its strongest copy
    amplitudes: Array  # [motif, site]: the factor of the copy that begins there; 0 if there is none

    def counts(self, period: int) -> Array:
        """Of the copies, as [motif, site within the period]."""
        return np.count_nonzero(self.amplitudes.reshape(len(self.amplitudes), -1, period), axis=1)

    def repeat_with(self, period: int) -> bool:
        """Whether most periods have each copy that any of them has. One more may lack it, as at the end of a chain."""
        counts, periods = self.counts(period), self.amplitudes.shape[1] // period
        return bool((counts[counts > 0] + 1 >= MOSTLY * periods).all())


_KNOWN: WeakKeyDictionary[Operators, Motifs | None] = WeakKeyDictionary()  # every trial of a search asks


def signatures(entries: Entries, baths: int) -> Array:
    """A number for each bath, which only equal operators share."""
    mixed, weight = np.zeros(len(entries.bath), np.uint64), entries.weight.astype(complex).round(DIGITS) + 0.0
    for values in (entries.row.astype(np.int64), entries.column.astype(np.int64), weight.real, weight.imag):
        mixed = _mixed(mixed + np.ascontiguousarray(values).view(np.uint64))
    total = np.zeros(baths, np.uint64)
    np.add.at(total, entries.bath, mixed)
    return total


def told_apart(keys: Array) -> Array:
    """Keys that repeat become different ones, by how often each has come before."""
    order = np.argsort(keys, kind="stable")
    earlier = np.empty(len(keys), np.uint64)
    earlier[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return _mixed(keys + _mixed(earlier))


def motifs_of(operators: Operators, sites: int) -> Motifs | None:
    """None if there are too many."""
    if operators not in _KNOWN:
        _KNOWN[operators] = _found(operators, sites)
    return _KNOWN[operators]


def _found(operators: Operators, sites: int) -> Motifs | None:
    entries, anchor = _from_their_first_sites(operators.all_entries, operators.baths, sites)
    lead = entries.weight[np.searchsorted(entries.bath, np.arange(operators.baths))]
    amplitude = np.abs(lead) * np.where(lead.real < 0, -1, 1)
    shapes = entries._replace(weight=entries.weight / amplitude[entries.bath])
    kinds = signatures(shapes, operators.baths) + _mixed(operators.correlation.astype(np.uint64))
    _, example, motif = np.unique(kinds, return_index=True, return_inverse=True)
    if len(example) > MOST_MOTIFS or len(np.unique(motif * sites + anchor)) < operators.baths:
        return None
    amplitudes = np.zeros((len(example), sites))
    amplitudes[motif, anchor] = amplitude
    largest, kept = np.abs(amplitudes).max(axis=1), shapes.part(np.isin(shapes.bath, example))
    kept = kept._replace(bath=motif[kept.bath], weight=kept.weight * largest[motif[kept.bath]])
    return Motifs(Operators.of(operators.correlation[example], kept), amplitudes / largest[:, None])


def _from_their_first_sites(entries: Entries, baths: int, sites: int) -> tuple[Entries, Array]:
    """The entries in order, with their sites counted from the first of their bath, round the ends; and that site."""
    some, lowest = np.zeros(baths, np.int64), np.zeros(baths, np.int64)
    some[entries.bath] = entries.row
    np.minimum.at(lowest, entries.bath, (entries.row - some[entries.bath] + sites // 2) % sites - sites // 2)
    anchor = (some + lowest) % sites
    row, column = ((each - anchor[entries.bath]) % sites for each in (entries.row, entries.column))
    return entries._replace(row=row, column=column).part(np.lexsort((column, row, entries.bath))), anchor


def _mixed(keys: Array) -> Array:
    for factor in (0x9E3779B97F4A7C15, 0xD1B54A32D192ED03):
        keys = (keys + np.uint64(1)) * np.uint64(factor)
        keys ^= keys >> np.uint64(32)
    return keys
