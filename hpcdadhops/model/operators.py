"""The operators L through which the baths act on the sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hpcdadhops.model.arrays import Array


class Entries(NamedTuple):
    """L of each bath is Σ weight |row⟩⟨column| over its entries. It is Hermitian."""

    bath: Array
    row: Array
    column: Array
    weight: Array

    @classmethod
    def of_sites(cls, sites: Array) -> Self:
        """A bath for each, with L = |n⟩⟨n|."""
        return cls(np.arange(len(sites)), sites, sites, np.ones(len(sites)))

    @classmethod
    def joined(cls, parts: "list[Entries]") -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def part(self, which: Array | slice) -> "Entries":
        return Entries(*(column[which] for column in self))


@dataclass(frozen=True, eq=False)
class Operators:
    """Baths are independent of each other. Any number of them may act on a site, and one on any number of sites."""

    correlation: Array  # [bath]: which of the environment's correlation functions it has
    entries: Entries | None = None  # None where each site has a bath of its own, with L_n = |n⟩⟨n|
    base: "Operators | None" = None  # these, before further baths were added to measure an error

    @classmethod
    def of(cls, correlation: Array, entries: Entries, base: "Operators | None" = None) -> Self:
        return cls(correlation, entries.part(np.argsort(entries.column, kind="stable")), base)

    @property
    def baths(self) -> int:
        return len(self.correlation)

    @property
    def are_own(self) -> bool:
        return self.entries is None

    @property
    def are_real(self) -> bool:
        return self.entries is None or np.isrealobj(self.entries.weight)

    @property
    def correlation_of_site(self) -> Array:
        """For what holds only where each site has a bath of its own."""
        assert self.are_own
        return self.correlation

    @property
    def all_entries(self) -> Entries:
        return self.entries or Entries.of_sites(np.arange(self.baths))

    def with_further(self, correlation: Array, entries: Entries) -> "Operators":
        """The further baths are numbered from 0 in `entries`, and come after these."""
        both = Entries.joined([self.all_entries, entries._replace(bath=entries.bath + self.baths)])
        return Operators.of(np.r_[self.correlation, correlation], both, self)

    def on(self, sites: Array) -> "Operators":
        """On these rising sites alone, with them and the baths that reach them numbered anew."""
        if self.entries is None:
            return Operators(self.correlation[sites])
        column, entries = self.in_columns(sites)
        row = np.searchsorted(sites, entries.row).clip(max=len(sites) - 1)
        baths, bath = np.unique(entries.bath, return_inverse=True)
        local = Entries(bath, row, np.arange(len(sites))[column], entries.weight)
        return Operators(self.correlation[baths], local.part(sites[row] == entries.row))

    def in_columns(self, sites: Array) -> tuple[Array | slice, Entries]:
        """The entries in the column of each of these sites, and which of the sites each belongs to."""
        if self.entries is None:
            return slice(None), Entries(sites, sites, sites, np.ones(len(sites)))
        first, stop = (np.searchsorted(self.entries.column, sites, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(sites)), stop - first)
        entry = np.arange(len(owner)) + np.repeat(stop - np.cumsum(stop - first), stop - first)
        return owner, self.entries.part(entry)

    @cached_property
    def squares_off_the_diagonal(self) -> Entries:
        """Those of each L², by their columns. They may repeat."""
        entries = self.entries or Entries.of_sites(np.zeros(0, np.int64))
        if (entries.row == entries.column).all():
            return entries.part(slice(0))
        owner, left = self.in_columns(entries.row)
        right = entries.part(owner)
        products = Entries(left.bath, left.row, right.column, left.weight * right.weight)
        return products.part((left.bath == right.bath) & (products.row != products.column))

    def diagonal_sum(self, of_correlations: Array, sites: int = 0) -> Array:
        """The diagonal of Σ value L² over the baths, given the value of each correlation function."""
        if self.entries is None:
            return of_correlations[self.correlation]
        bath, _, column, weight = self.entries
        total = np.zeros(max(sites, column.max(initial=0) + 1), of_correlations.dtype)
        np.add.at(total, column, np.abs(weight) ** 2 * of_correlations[self.correlation[bath]])
        return total

    def links(self, of_correlations: Array, sites: int) -> sparse.csr_array:
        """√(Σ value |L_np|²) between different sites: how much the baths shake each coupling."""
        entries = self.entries or Entries.of_sites(np.zeros(0, np.int64))
        bath, row, column, weight = entries.part(entries.row != entries.column)
        squares = np.abs(weight) ** 2 * of_correlations[self.correlation[bath]]
        return sparse.csr_array((squares, (row, column)), shape=(sites, sites)).sqrt()

    def strength_of(self, correlation: int, sites: int) -> Array:
        """As [site]: the diagonal of Σ L² over the baths that have this correlation function."""
        return self.diagonal_sum(1.0 * (np.arange(self.correlation.max() + 1) == correlation), sites)

    def strengths_on(self, site: int) -> Array:
        """The same for one site, as [correlation]."""
        bath, _, _, weight = self.in_columns(np.array([site]))[1]
        return np.bincount(self.correlation[bath], np.abs(weight) ** 2, self.correlation.max() + 1)

    def example_of(self, correlation: int, sigma: Array) -> int:
        """The site whose own line asks most of a correlation function: where it is strongest, and least blurred."""
        strength = self.strength_of(correlation, len(sigma))
        return int(np.where(strength == strength.max(), sigma, np.inf).argmin())
