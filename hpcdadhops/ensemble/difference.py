"""Telling a real difference between two results from statistical noise."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.bootstrap import expected_distance
from hpcdadhops.ensemble.populations import Scatter
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.arrays import Array

ONE_SIDED = 1.65  # standard deviations; noise hides more than that at one given point in one case of twenty
CONFIDENCE = 0.975


class Difference(NamedTuple):
    """An error in the norm of its signal, with the range that about two standard deviations allow."""

    size: float
    lower: float
    upper: float
    trajectories: int

    @property
    def standing_out(self) -> float:
        """The size, unless noise alone may explain it."""
        return self.size if self.lower else 0.0

    def is_open(self, allowed: float) -> bool:
        """Whether noise leaves it open if the error is within what is allowed."""
        return self.lower < allowed < self.upper

    @property
    def is_exact(self) -> bool:
        return self.upper - self.lower < 1e-9


def difference(a: Record, b: Record, channel: int = 0) -> Difference:
    """Both are resampled with the same blocks, so whatever noise they share cancels."""
    return _of_change(_relative_change(a, b, channel), a.trajectories)


def _of_change(change: Array, trajectories: int) -> Difference:
    seen, scatter = np.abs(change[0]).sum(), np.abs(change[1:]).sum(axis=1).std()
    # Noise alone gives a distance too. It adds to the real one nearly as squares do.
    noise = expected_distance(change)

    def without_noise(distance: float) -> float:
        return math.sqrt(max(max(distance, 0.0) ** 2 - noise**2, 0.0))

    upper = max(without_noise(seen + 2 * scatter), noise / 2)
    return Difference(without_noise(seen), without_noise(seen - 2 * scatter), upper, trajectories)


def noise_of_difference(a: Record, b: Record) -> float:
    """Its statistical error, where that is largest."""
    if a.spectra:
        return max(map(expected_distance, _relative_changes(a, b)))
    change = _change_of_populations(a, b)
    return float(b.populations.largest_deviations(change.residuals.reshape(len(change.residuals), -1)).mean())


def _relative_changes(a: Record, b: Record) -> Iterator[Array]:
    """Of each spectrum that is judged."""
    if a.response and b.response:
        pairs = zip(a.response.judged(), b.response.judged(), strict=True)
        return ((first - second) / size for (first, _), (second, size) in pairs)
    return (_relative_change(a, b, channel) for channel in range(len(a.spectra)))


def _relative_change(a: Record, b: Record, channel: int) -> Array:
    first, second = a.resampled[channel], b.resampled[channel]
    size = np.abs(second[0]).sum()
    if yardstick := b.yardstick(channel):
        # Unless a symmetry forbids it, a spectrum that is lost in the noise of a short trial may well show in the run.
        size = yardstick.size(size, expected_distance(second) if yardstick.is_symmetric else 0.0).value
    return (first - second) / size


def largest_difference(a: Record, b: Record) -> Difference:
    """The largest difference over the spectra, or over the rows and times of populations."""
    if not a.spectra:
        return _population_difference(a, b)
    size, lower, upper, _ = np.max([_of_change(each, 0) for each in _relative_changes(a, b)], axis=0).tolist()
    return Difference(size, lower, upper, a.trajectories)


def _change_of_populations(a: Record, b: Record) -> Scatter:
    scale = b.populations.displacement_scale
    first, second = a.populations.judged(scale), b.populations.judged(scale)
    return Scatter(first.mean - second.mean, first.residuals - second.residuals)


def _population_difference(a: Record, b: Record) -> Difference:
    """To be real, a difference must stand out from the noise of all points at once.

    The upper bound is closer: the true largest difference is at some one point, and only the noise there can hide it.
    """
    change = _change_of_populations(a, b)
    seen, error = np.abs(change.mean), change.standard_error
    in_standard_errors = change.residuals[:, error > 0] / error[error > 0]
    noise = error * np.quantile(b.populations.largest_deviations(in_standard_errors), CONFIDENCE)
    size = np.sqrt(np.maximum(seen**2 - noise**2, 0.0))
    lower, upper = np.maximum(seen - noise, 0.0), seen + ONE_SIDED * error
    return Difference(float(size.max()), float(lower.max()), float(upper.max()), a.trajectories)
