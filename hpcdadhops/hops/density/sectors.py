"""The states with up to two excitations, and the pairs |ket⟩⟨bra| of them that each interval holds.

Such a pair takes the place that a site has in a wave function. Light and decay move between the blocks eg, ee, gg and
fe, where g, e and f have no, one and two excitations.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.signal import Signal

NOWHERE = -1
Block = tuple[int, int]  # the excitations of the ket and of the bra
EG, EE, GG, FE = (1, 0), (1, 1), (0, 0), (2, 1)


def blocks_of(signal: Signal) -> list[list[Block]]:
    """Of each interval."""
    return [[EG], [EE, GG], [EG, FE]] if signal.pulses else [[EE], [EG]][: len(signal.intervals)]


def can_be_paired(aggregate: AggregateModel) -> Array:
    """As [site, site]: whether both can be excited at once."""
    pigments = aggregate.pigments
    return ~np.eye(aggregate.sites, dtype=bool) if pigments is None else (pigments @ pigments.T).toarray() == 0


def sector_sizes(aggregate: AggregateModel, signal: Signal) -> list[int]:
    """The pairs of each interval, counted without making them."""
    sites, pigments = aggregate.sites, aggregate.pigments
    states = 1, sites, (sites**2 - (sites if pigments is None else (pigments @ pigments.T).nnz)) // 2
    return [sum(states[ket] * states[bra] for ket, bra in blocks) for blocks in blocks_of(signal)]


class Places(NamedTuple):
    """Those of a sparse matrix. `entry` says which entry of a matrix over the sites each one repeats."""

    entry: Array
    row: Array
    column: Array

    @property
    def transposed(self) -> "Places":
        return Places(self.entry, self.column, self.row)


class States:
    """The ground state comes first, then the sites, and then the pairs of sites that share no pigment."""

    def __init__(self, aggregate: AggregateModel, has_pairs: bool) -> None:
        sites = aggregate.sites
        first, second = np.nonzero(np.triu(can_be_paired(aggregate)) & has_pairs)
        self.excitations = np.repeat([0, 1, 2], [1, sites, len(first)])
        self.raised = np.full((sites, 1 + sites), NOWHERE)  # the state that a site makes of one with fewer than two
        self.raised[:, 0] = 1 + np.arange(sites)
        self.raised[first, 1 + second] = self.raised[second, 1 + first] = 1 + sites + np.arange(len(first))

    def lifted(self, row: Array, column: Array) -> Places:
        """A matrix over the sites acts on either excitation."""
        entry, other = np.nonzero((self.raised[row] != NOWHERE) & (self.raised[column] != NOWHERE))
        return Places(entry, self.raised[row[entry], other], self.raised[column[entry], other])

    @property
    def raising(self) -> Places:
        """Each entry is the site that is excited."""
        site, lower = np.nonzero(self.raised != NOWHERE)
        return Places(site, self.raised[site, lower], lower)


class Sector:
    """The pairs of one interval. They are numbered on from `first`."""

    def __init__(self, states: States, blocks: list[Block], first: int) -> None:
        kets, bras = states.excitations, states.excitations[states.excitations < 2]
        self.ket, self.bra = np.nonzero(np.any([np.outer(kets == ket, bras == bra) for ket, bra in blocks], axis=0))
        self.first, self.size = first, len(self.ket)
        self.pair = np.full((len(kets), len(bras)), NOWHERE)
        self.pair[self.ket, self.bra] = first + np.arange(self.size)
        self.is_hermitian = all(ket == bra for ket, bra in blocks)

    def on_ket(self, matrix: Places, origin: "Sector") -> Places:
        """Aρ, from the pairs of `origin` to these."""
        return _where_both_are(matrix.entry, self.pair[matrix.row], origin.pair[matrix.column])

    def on_bra(self, matrix: Places, origin: "Sector") -> Places:
        """ρA."""
        fits = np.maximum(matrix.row, matrix.column) < self.pair.shape[1]
        return _where_both_are(matrix.entry[fits], self.pair.T[matrix.column[fits]], origin.pair.T[matrix.row[fits]])

    def lowered(self, states: States) -> Places:
        """aρa†, where a takes the excitation from one site, which is the entry."""
        site, upper, lower = states.raising
        bra = states.raised[site].clip(max=self.pair.shape[1] - 1)
        origin = np.where(states.raised[site] == bra, self.pair[upper[:, None], bra], NOWHERE)
        return _where_both_are(site, self.pair[lower], np.where(bra == NOWHERE, NOWHERE, origin))

    def coherences(self, states: States) -> tuple[Array, Array]:
        """The pairs whose ket is their bra and one more site, counted within this sector; and that site."""
        site, upper, lower = states.raising
        pair = self.pair[upper, lower]
        return pair[pair != NOWHERE] - self.first, site[pair != NOWHERE]

    @property
    def excited(self) -> Array:
        """The block ee as [site, site], counted within this sector."""
        return self.pair[1 : self.pair.shape[1], 1:] - self.first


def _where_both_are(entry: Array, rows: Array, columns: Array) -> Places:
    which, other = np.nonzero((rows != NOWHERE) & (columns != NOWHERE))
    return Places(entry[which], rows[which, other], columns[which, other])
