"""Means and their errors from independent blocks."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.sizes import Yardstick
from hpcdadhops.ensemble.spectrum import spectral_distance
from hpcdadhops.model.arrays import Array

RESAMPLES = 400
COVERED = 0.95  # the share of runs whose noise the margin covers


class Estimate(NamedTuple):
    correlation: Array
    correlation_error: Array
    spectrum: Array
    spectrum_error: Array
    spectral_error: float
    vanishes: bool  # it cannot be told from zero, and its spectral error is relative to a yardstick


def resampling(weights: Array, exact: bool) -> Array:
    """Rows that turn block sums into means: first that of all blocks, then those of the resamples.

    A resample draws one block fewer than there are, which makes its variance unbiased. With fewer than two
    blocks nothing is known of the error, and the resamples are NaN. An `exact` sum has no error, and one resample.
    """
    used = np.flatnonzero(weights)
    counts = np.zeros((2 if exact else 1 + RESAMPLES, len(weights)))
    counts[0, used] = 1
    if exact:
        counts[1:] = counts[0]
    elif len(used) > 1:
        equal = np.full(len(used), 1 / len(used))
        counts[1:, used] = np.random.default_rng(0).multinomial(len(used) - 1, equal, RESAMPLES)
    with np.errstate(invalid="ignore"):
        return counts / (counts @ weights)[:, None]


def is_exact(averaging: Array) -> bool:
    """Of a `resampling`."""
    return len(averaging) == 2


def standard_error(means: Array) -> Array:
    return np.sqrt(np.mean(np.abs(means[1:] - means[0]) ** 2, axis=0))


def expected_distance(means: Array) -> float:
    """The sum of |noise| along the last axis."""
    return float(np.abs(means[1:] - means[0]).sum(axis=1).mean())


def margin_of(distances: Array) -> float:
    """From the distances of the resamples: that which few of them exceed, over their mean. 0 if there is no noise."""
    return float(np.quantile(distances, COVERED) / distances.mean()) if distances.mean() > 0 else 0.0


def estimate(averaging: Array, sums: Array, spectra: Array, yardstick: Yardstick | None = None) -> Estimate:
    """`sums` is [block, time], `averaging` is `resampling` times C(0), and `spectra` has one for each of its rows.

    Only a dichroism has a `yardstick`.
    """
    correlations = (averaging @ np.ascontiguousarray(sums).view(float)).view(complex)
    if yardstick:
        noise = expected_distance(spectra)
        size, vanishes = yardstick.size(float(np.abs(spectra[0]).sum()), noise)
        error = noise / size
    else:
        error, vanishes = float(spectral_distance(spectra[1:], spectra[0]).mean()), False
    return Estimate(correlations[0], standard_error(correlations), spectra[0], standard_error(spectra), error, vanishes)
