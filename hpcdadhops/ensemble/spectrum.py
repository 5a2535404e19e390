"""From C(t) to A(ω)."""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Grid
from hpcdadhops.model.units import HBAR


def transform(correlation: Array, time: Array, energy_offset: float, grid: Grid) -> Array:
    """A(ω) = Re ∫ C(t) Θ(t) exp(+iωt/ħ) dt by the trapezoid rule, along the last axis."""
    weight = np.full(len(time), time[1] - time[0])
    weight[[0, -1]] /= 2
    if grid.window == "cosine":
        weight *= np.cos(np.pi / 2 * time / time[-1])
    real, imaginary = correlation.real * weight, correlation.imag * weight
    pieces = []
    for frequency in np.array_split(grid.frequency, 1 + len(time) * grid.points // 2**20):  # to bound the memory
        phase = np.outer(time, frequency - energy_offset) / HBAR
        pieces.append(real @ np.cos(phase) - imaginary @ np.sin(phase))
    return np.concatenate(pieces, axis=-1)


def spectral_distance(spectrum: Array, reference: Array) -> Array:
    """The paper's spectral error, ∫|A − A_ref| dω / ∫A_ref dω, on an even grid along the last axis."""
    return np.abs(spectrum - reference).sum(axis=-1) / abs(reference.sum())
