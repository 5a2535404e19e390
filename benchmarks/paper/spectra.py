"""Spectra with their resamples, from which any derived number gets its error."""

from typing import NamedTuple

import numpy as np

from benchmarks.workloads import problem_of
from hpcdadhops.ensemble.bootstrap import standard_error
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from tests.support import reference


class Spectra(NamedTuple):
    frequency: np.ndarray
    rows: np.ndarray  # the mean, and then the bootstrap's resamples

    @classmethod
    def of(cls, record, clusters=slice(None)):
        return cls(record.grid.frequency, record.averaging @ block_spectra(record, clusters))

    @classmethod
    def exact(cls, correlation, record):
        rows = transform(np.array([correlation] * 2), record.time, record.energy_offset, record.grid)
        return cls(record.grid.frequency, rows)

    @property
    def error(self):
        return float(spectral_distance(self.rows[1:], self.rows[0]).mean())

    def draw(self, axes, label, scale=1.0, **style):
        mean, error = scale * self.rows[0], scale * standard_error(self.rows)
        (line,) = axes.plot(self.frequency, mean, label=label, **{"linewidth": 1.2} | style)
        axes.fill_between(self.frequency, mean - error, mean + error, color=line.get_color(), alpha=0.25, linewidth=0)
        axes.set(xlabel="energy / cm⁻¹", ylabel="absorption", yticks=[0])


def block_spectra(record, clusters=slice(None)):
    return transform(record.sums[:, 0, clusters].sum(axis=1), record.time, record.energy_offset, record.grid)


def comparison(name, a, b):
    """Of two spectra from unrelated noise: their distance, and the distance that noise alone would give."""
    noise = (a.rows[1:] - a.rows[0]) - (b.rows[1:] - b.rows[0])
    by_chance = np.abs(noise).sum(axis=1) / b.rows[0].sum()
    return {
        "spectra": name,
        "distance": f"{spectral_distance(a.rows[0], b.rows[0]):.2%}",
        "noise alone gives": f"{by_chance.mean():.2%} ± {by_chance.std():.2%}",
    }


def classical_noise_spectra(document, record, samples):
    """Exact for the chain, whose α is real. With the whole chain as the start its own error is small."""
    return Spectra.exact(reference.classical_noise_correlation(problem_of(document), samples)[0], record)


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def errors_of_subsets(record, blocks):
    """The trajectories in so many blocks, and the spectral error of each such disjoint part of the ensemble."""
    weights = record.weights
    spectra, weights = block_spectra(record)[weights > 0], weights[weights > 0]
    parts = len(weights) // blocks
    sums, counts = (values[: parts * blocks].reshape(parts, blocks, -1).sum(axis=1) for values in (spectra, weights))
    distances = spectral_distance(sums / counts, sums.sum(axis=0) / counts.sum())
    return counts.mean(), distances / np.sqrt(1 - 1 / parts)  # each part is in the mean that it is measured from
