"""The populations of sites and groups and the mean squared displacement, with their errors, from block sums."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.bootstrap import RESAMPLES, is_exact
from hpcdadhops.ensemble.inputs import CELL_OF_SITE, DAMPING, DISPLACEMENT_UNIT, HOP, Inputs, groups_of
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.cells import MOST_CELLS
from hpcdadhops.model.errors import InputError

# An assumed value.
QUIET = 0.2  # of the largest standard error; a point with less noise is hardly ever the one that is furthest off
_POINTS_AT_ONCE = 1024  # so that their resamples stay in the cache


class Series(NamedTuple):
    """As [row, time], with one standard error."""

    value: Array
    error: Array


class Scatter(NamedTuple):
    """Means, and what each block adds to their errors."""

    mean: Array  # [row, time]
    residuals: Array  # [block, row, time], of the blocks that hold samples; they add up to zero

    @property
    def standard_error(self) -> Array:
        """That of endlessly many resamples. With fewer than two blocks nothing is known of it."""
        blocks = len(self.residuals)
        correction = blocks / (blocks - 1) if blocks > 1 else math.nan
        return np.sqrt(correction * np.einsum("b...,b...->...", self.residuals, self.residuals))

    @property
    def series(self) -> Series:
        return Series(self.mean, self.standard_error)


class Populations:
    def __init__(self, inputs: Inputs, sums: Array, weights: Array, averaging: Array) -> None:
        """`sums` is [block, channel, time], and `averaging` is the `resampling` of the blocks' `weights`."""
        used = np.flatnonzero(weights)
        self._inputs, self._sums, self._weights = inputs, sums.real[used], weights[used]
        # How much more often than once each resample holds each block. Single precision is twice as fast.
        self._surplus = (averaging[1:, used] * weights.sum() - 1).astype(np.float32)
        self._is_exact = is_exact(averaging)
        self._cell_of_site = inputs[CELL_OF_SITE]
        self._cells = int(self._cell_of_site.max()) + 1
        self.are_of_sites = len(self._cell_of_site) <= MOST_CELLS
        self.members, self.decays = groups_of(inputs), DAMPING in inputs
        self.displacement_unit: str = inputs[DISPLACEMENT_UNIT]  # empty if there is no displacement

    @cached_property
    def sites(self) -> Series | None:
        return self._scatter(self._sums[:, : self._cells]).series if self.are_of_sites else None

    @cached_property
    def groups(self) -> Series:
        """Those of the run."""
        return self.summed_over(self.members)

    @cached_property
    def displacement(self) -> Series | None:
        """The mean squared one, as [time]."""
        return self._scatter(self._sums[:, self._cells]).series if self.displacement_unit else None

    @cached_property
    def lost(self) -> Series | None:
        """What has decayed through each site; None if nothing decays, or the sites are not kept."""
        return self._scatter(self._lost).series if self.decays and self.are_of_sites else None

    @cached_property
    def lost_in_groups(self) -> Series | None:
        return self._scatter(self._holds(self.members) @ self._lost).series if self.decays and self.members else None

    @cached_property
    def left(self) -> Series:
        """The sum of all populations, as [time]."""
        return self._scatter(self._sums[:, : self._cells].sum(axis=1)).series

    @property
    def _lost(self) -> Array:
        first = self._cells + bool(self.displacement_unit)
        return self._sums[:, first : first + self._cells * self.decays]

    def summed_over(self, groups: dict[str, Array]) -> Series:
        """Block by block, since the errors of the sites in a group are far from independent."""
        return self._scatter(self._holds(groups) @ self._sums[:, : self._cells]).series

    @property
    def displacement_scale(self) -> float:
        """Its largest value. But an excitation that has hardly moved is judged by one hop, as its populations are."""
        return max(self._inputs[HOP] ** 2, self.displacement.value.max()) if self.displacement else 1.0

    def judged(self, displacement_scale: float) -> Scatter:
        """Every row whose error counts, on one scale."""
        rows = []
        for cells in [self._sums[:, : self._cells]] + [self._lost] * self.decays:
            rows += [cells[:, : self._cells * self.are_of_sites], self._holds(self.members) @ cells]
        if self.decays:
            rows.append(self._lost.sum(axis=1, keepdims=True))
        if self.displacement_unit:
            rows.append(self._sums[:, self._cells, None] / displacement_scale)
        return self._scatter(np.concatenate(rows, axis=1))

    @property
    def largest_error(self) -> float:
        """The largest deviation in any row and at any time that noise is expected to give."""
        return float(self.distances.mean())

    @cached_property
    def distances(self) -> Array:
        """The largest deviation of each resample."""
        if self._is_exact or len(self._weights) < 2:
            return np.full(RESAMPLES, 0.0 if self._is_exact else math.nan)
        scatter = self.judged(self.displacement_scale)
        error = scatter.standard_error
        return self.largest_deviations(scatter.residuals[:, error > QUIET * error.max()])

    def largest_deviations(self, residuals: Array) -> Array:
        """The largest deviation from the mean at any point, as [resample]. `residuals` is [block, point]."""
        largest = np.zeros(RESAMPLES)
        for first in range(0, 0 if self._is_exact else residuals.shape[1], _POINTS_AT_ONCE):
            deviations = self._surplus @ residuals[:, first : first + _POINTS_AT_ONCE].astype(np.float32)
            largest = np.maximum(largest, np.abs(deviations).max(axis=1))
        return largest

    def _holds(self, groups: dict[str, Array]) -> Array:
        """As [group, cell]."""
        sizes, holds = np.bincount(self._cell_of_site), np.zeros((len(groups), self._cells))
        for row, (name, sites) in zip(holds, groups.items(), strict=True):
            row[self._cell_of_site[sites]] = 1
            if row @ sizes != len(sites):
                raise InputError(
                    f"{name}: the run kept the populations of its own groups only, since it has more than "
                    f"{MOST_CELLS} sites; put this group in signal.groups and run again"
                )
        return holds

    def _scatter(self, sums: Array) -> Scatter:
        total = self._weights.sum() or math.nan
        mean = sums.sum(axis=0) / total
        if self._is_exact:  # two blocks that agree
            return Scatter(mean, np.zeros((2, *mean.shape)))
        residuals = sums - np.multiply.outer(self._weights, mean)
        residuals /= total
        return Scatter(mean, residuals)
