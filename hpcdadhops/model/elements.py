"""A selected basis: a list of single elements, each one site of one auxiliary."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hpcdadhops.model.arrays import Array

NO_MODE = np.iinfo(np.int32).max


@dataclass(frozen=True, eq=False)
class Elements:
    """The first are ψ⁰ of each site, in order. Mode `bath × terms + j` is the j-th term of that bath."""

    site: Array
    quanta: Array  # [element, depth]: the mode of each quantum in rising order, then NO_MODE
    patch: Array | None = (
        None  # if the list is for one cluster and its surroundings: their distances from its first site
    )
    leaky: bool = False  # whether what flows out of the list is lost, as it is only to estimate the error
    # Of fluorescence: which are in use during the waiting time. That is long and needs few; emission is short and needs
    # many. None if all are.
    waits: Array | None = None
    loss: Array | None = None  # cm⁻¹: a further rate of each, again only to estimate an error
    short: Array | None = None  # which are also on the short list that most trajectories use; see `Scheme`

    @classmethod
    def physical(cls, sites: int, patch: Array | None = None) -> Self:
        return cls(np.arange(sites, dtype=np.int32), np.zeros((sites, 0), np.int32), patch)

    def __len__(self) -> int:
        return len(self.site)

    def __str__(self) -> str:
        waiting = "" if self.waits is None else f" ({self.sizes[-1]:,} while waiting)"
        return f"{len(self):,} element{'s' * (len(self) != 1)}{waiting}"

    @cached_property
    def digest(self) -> bytes:
        found = hashlib.sha256(f"{self.quanta.shape} {self.leaky}".encode())
        for values in (self.site, self.quanta, self.patch, self.waits, self.loss, self.short):
            found.update(b"-" if values is None else np.ascontiguousarray(values).data)
        return found.digest()

    @property
    def depth(self) -> int:
        return self.quanta.shape[1]

    @property
    def level(self) -> Array:
        return np.count_nonzero(self.quanta != NO_MODE, axis=1)

    @cached_property
    def auxiliary_sizes(self) -> Array:
        """How many elements each auxiliary has. They follow each other in the list."""
        is_first = np.append(True, (self.quanta[1:] != self.quanta[:-1]).any(axis=1))
        return np.diff(np.flatnonzero(is_first), append=len(self))

    @property
    def waiting(self) -> Self:
        """The list of the waiting time."""
        return self if self.waits is None else replace(self.part(self.waits), waits=None)

    @cached_property
    def short_list(self) -> Self:
        assert self.short is not None
        return replace(self.part(self.short), short=None)

    @property
    def sizes(self) -> Array:
        """Of the whole, and of the part that `waits` if there is one."""
        return np.array([len(self)] + ([] if self.waits is None else [np.count_nonzero(self.waits)]))

    def part(self, which: Array) -> Self:
        quanta = self.quanta[which]
        depth = np.count_nonzero((quanta != NO_MODE).any(axis=0))
        columns = {name: getattr(self, name) for name in ("site", "waits", "loss", "short")}
        kept = {name: values[which] for name, values in columns.items() if values is not None}
        return replace(self, quanta=quanta[:, :depth], **kept)

    def __add__(self, other: Self) -> Self:
        """Of their sites and quanta alone."""
        quanta = np.full((len(self) + len(other), max(self.depth, other.depth)), NO_MODE, np.int32)
        quanta[: len(self), : self.depth], quanta[len(self) :, : other.depth] = self.quanta, other.quanta
        return type(self)(np.concatenate([self.site, other.site]), quanta, self.patch)
