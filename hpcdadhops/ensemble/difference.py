"""Telling a real difference between two spectra from statistical noise."""

import math
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.bootstrap import expected_distance
from hpcdadhops.ensemble.record import Record


class Difference(NamedTuple):
    """A spectral error, with the range that two standard deviations allow."""

    size: float
    lower: float
    upper: float
    trajectories: int

    @property
    def is_exact(self) -> bool:
        return self.upper - self.lower < 1e-9


def difference(a: Record, b: Record, channel: int = 0) -> Difference:
    """Both are resampled with the same blocks, so whatever noise they share cancels."""
    first, second = (record.averaging @ record.transforms[:, channel] for record in (a, b))
    size = np.abs(second[0]).sum()
    if yardstick := b.yardstick(channel):
        # Unless a symmetry forbids it, a spectrum that is lost in the noise of a short trial may well show in the run.
        size = yardstick.size(size, expected_distance(second) if yardstick.is_symmetric else 0.0).value
    change = (first - second) / size
    seen, scatter = np.abs(change[0]).sum(), np.abs(change[1:]).sum(axis=1).std()
    # Noise alone gives a distance too. It adds to the real one nearly as squares do.
    noise = expected_distance(change)

    def without_noise(distance: float) -> float:
        return math.sqrt(max(max(distance, 0.0) ** 2 - noise**2, 0.0))

    upper = max(without_noise(seen + 2 * scatter), noise / 2)
    return Difference(without_noise(seen), without_noise(seen - 2 * scatter), upper, a.trajectories)


def largest_difference(a: Record, b: Record) -> Difference:
    """Over the channels."""
    found = [difference(a, b, channel) for channel in range(len(a.channels))]
    size, lower, upper, _ = np.max(found, axis=0).tolist()
    return Difference(size, lower, upper, a.trajectories)
