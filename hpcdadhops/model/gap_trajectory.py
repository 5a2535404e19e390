"""The spectral density of an energy gap along a classical trajectory.

With the harmonic quantum correction, J(ω) = (ω / 2kT) ∫ C(t) exp(−|t| / memory) exp(iωt/ħ) dt/ħ over all times. C is
the gap's autocorrelation about its mean, divided by the number of frames. So λ is the gap's variance over 2kT.
"""

from dataclasses import replace

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.spectral_density import SpectralDensity, tabulated
from hpcdadhops.model.units import BOLTZMANN, HBAR

MEMORIES = 16  # after which the taper has left nothing
POINTS_IN_A_WIDTH, MOST_POINTS = 8, 2**16  # of the table, in the half width that the taper gives every peak
NEARLY_ALL = 0.995  # of λ


def density_of_gaps(gaps: Array, interval: float, memory: float, temperature: float) -> SpectralDensity:
    """The gaps are in cm⁻¹ and the times in fs. J ends at the highest frequency that the frames resolve."""
    lags = min(len(gaps), int(MEMORIES * memory / interval) + 2)
    power = np.abs(np.fft.rfft(gaps - gaps.mean(), 2 * len(gaps))) ** 2
    tapered = np.fft.irfft(power)[:lags] / len(gaps) * np.exp(-np.arange(lags) * interval / memory)
    points = max(lags, int(np.clip(POINTS_IN_A_WIDTH * np.pi * min(memory / interval, lags), 256, MOST_POINTS)))
    spectrum = (2 * np.fft.rfft(tapered, 2 * points).real - tapered[0]).clip(min=0) * interval / HBAR
    frequency = np.linspace(0, np.pi * HBAR / interval, points + 1)
    density = tabulated(frequency, spectrum / (2 * BOLTZMANN * temperature), 1, temperature)
    highest = frequency[np.searchsorted(np.cumsum(spectrum), NEARLY_ALL * spectrum.sum())]
    # The numbers that define it, since those of the table depend on how the transforms round.
    return replace(density, highest=float(highest), table=None, parameters=gaps)


def share_above(density: SpectralDensity, frequency: float) -> float:
    """Of λ."""
    grid = density.features[1:]
    weight = density.value(grid) / grid
    return float(weight[grid > frequency].sum() / (weight.sum() or 1.0))
