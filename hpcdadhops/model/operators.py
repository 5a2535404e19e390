"""The operators L through which the baths act on the sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hpcdadhops.model.arrays import Array


class Entries(NamedTuple):
    """L of each bath is Σ weight |row⟩⟨column| over its entries. It is real and symmetric."""

    bath: Array
    row: Array
    column: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Operators:
    """Baths are independent of each other. Any number of them may act on a site, and one on any number of sites."""

    correlation: Array  # [bath]: which of the environment's correlation functions it has
    entries: Entries | None = None  # None where each site has a bath of its own, with L_n = |n⟩⟨n|

    @classmethod
    def of(cls, correlation: Array, entries: Entries) -> Self:
        order = np.argsort(entries.column, kind="stable")
        return cls(correlation, Entries(*(column[order] for column in entries)))

    @property
    def baths(self) -> int:
        return len(self.correlation)

    @property
    def are_own(self) -> bool:
        return self.entries is None

    @property
    def correlation_of_site(self) -> Array:
        """For what holds only where each site has a bath of its own."""
        assert self.are_own
        return self.correlation

    def on(self, sites: Array) -> "Operators":
        """On these rising sites alone, with them and the baths that reach them numbered anew."""
        if self.entries is None:
            return Operators(self.correlation[sites])
        column, entries = self.in_columns(sites)
        row = np.searchsorted(sites, entries.row).clip(max=len(sites) - 1)
        baths, bath = np.unique(entries.bath, return_inverse=True)
        local = Entries(bath, row, np.arange(len(sites))[column], entries.weight)
        return Operators(self.correlation[baths], Entries(*(each[sites[row] == entries.row] for each in local)))

    def in_columns(self, sites: Array) -> tuple[Array | slice, Entries]:
        """The entries in the column of each of these sites, and which of the sites each belongs to."""
        if self.entries is None:
            return slice(None), Entries(sites, sites, sites, np.ones(len(sites)))
        first, stop = (np.searchsorted(self.entries.column, sites, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(sites)), stop - first)
        entry = np.arange(len(owner)) + np.repeat(stop - np.cumsum(stop - first), stop - first)
        return owner, Entries(*(column[entry] for column in self.entries))

    @cached_property
    def squares(self) -> "Operators":
        """L² of each bath. Its entries may repeat."""
        if self.entries is None:
            return self
        owner, left = self.in_columns(self.entries.row)
        right = Entries(*(column[owner] for column in self.entries))
        products = Entries(left.bath, left.row, right.column, left.weight * right.weight)
        return Operators.of(self.correlation, Entries(*(column[left.bath == right.bath] for column in products)))

    def diagonal_sum(self, of_correlations: Array, sites: int) -> Array:
        """The diagonal of Σ value L² over the baths, given the value of each correlation function."""
        if self.squares.entries is None:
            return of_correlations[self.correlation]
        bath, row, column, weight = self.squares.entries
        total = np.zeros(sites, of_correlations.dtype)
        np.add.at(total, row, (row == column) * weight * of_correlations[self.correlation[bath]])
        return total
