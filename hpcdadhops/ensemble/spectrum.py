"""From C(t) to A(ω)."""

import math

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Grid
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR


def transform(correlation: Array, time: Array, energy_offset: float, grid: Grid) -> Array:
    """A(ω) = Re ∫ C(t) Θ(t) exp(+iωt/ħ) dt by the trapezoid rule, along the last axis. Times are even, from 0.

    Gera et al. (2023) print exp(−iωt), which mirrors the spectrum.
    """
    weight = np.full(len(time), time[1] - time[0])
    weight[[0, -1]] /= 2
    weight *= window_at(time, time[-1], grid.window)
    rows = correlation.reshape(-1, len(time))
    spectra, used = np.zeros((len(rows), grid.points)), np.flatnonzero(rows.any(axis=1))
    weight = weight * np.exp(1j * (grid.low - energy_offset) * time / HBAR)
    turn = (grid.high - grid.low) / (grid.points - 1) * (time[-1] / (len(time) - 1)) / HBAR
    for part in np.array_split(used, 1 + len(used) * (len(time) + grid.points) // 2**20):  # to bound the memory
        spectra[part] = _chirp_z(rows[part] * weight, turn, grid.points).real
    return spectra.reshape(*correlation.shape[:-1], grid.points)


def _chirp_z(values: Array, turn: float, points: int) -> Array:
    """Σ_j values_j exp(i turn jk) for k below `points`, as a convolution, since 2jk = j² + k² − (k − j)².

    `scipy.signal` has this, but importing it takes longer than a small run.
    """
    count = values.shape[-1]
    chirp = np.exp(0.5j * turn * np.arange(max(count, points), dtype=float) ** 2)
    size = 2 ** math.ceil(math.log2(count + points - 1))
    kernel = np.fft.fft(chirp[np.abs(np.arange(1 - count, points))].conj(), size)
    convolved = np.fft.ifft(np.fft.fft(values * chirp[:count], size) * kernel)
    return convolved[..., count - 1 : count - 1 + points] * chirp[:points]


def spectral_distance(spectrum: Array, reference: Array) -> Array:
    """∫|A − A_ref| dω / ∫A_ref dω, Eq. 33 of Gera et al. (2023), on an even grid along the last axis."""
    return np.abs(spectrum - reference).sum(axis=-1) / abs(reference.sum())
