"""Spectral densities J(ω), with λ = (1/π) ∫ J/ω dω, and the exact line-shape functions that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import BOLTZMANN, HBAR


@dataclass(frozen=True, eq=False)
class SpectralDensity:
    value: Callable[[Array], Array]  # J at positive frequencies, all in cm⁻¹
    features: Array  # frequencies between which J is smooth
    highest: float  # beyond this J only falls
    temperature: float
    parameters: Array  # the numbers that define it
    table: Array | None = None  # the frequencies above 0 at which J was given, if it is only known there

    @property
    def reorganization(self) -> float:
        frequency, weight = self._nodes(100.0, np.zeros(1))
        return float(weight @ (self.value(np.abs(frequency)) / np.abs(frequency)) / (2 * np.pi))

    def line_shapes(self, time: Array, gaps: Array) -> Array:
        """G(t) = ∫₀ᵗ (t − s) α(s) exp(iΔs/ħ) ds / ħ² by quadrature, as [gap Δ, time]."""
        frequency, weight = self._nodes(time[-1], gaps)
        # The power spectrum over 2π. α(t) is its Fourier transform, over frequencies of both signs.
        with np.errstate(over="ignore"):
            thermal = -np.sign(frequency) / np.expm1(-frequency / (BOLTZMANN * self.temperature))
        power = weight * self.value(np.abs(frequency)) * thermal / np.pi
        detuning, tau = frequency - gaps[:, None], time / HBAR
        amplitude = power / detuning**2
        oscillating = np.zeros((len(gaps), len(time)), complex)
        for part in np.array_split(np.arange(len(frequency)), 1 + len(frequency) * len(time) // 2**20):
            oscillating += amplitude[:, part] @ np.exp(-1j * np.outer(frequency[part], tau))
        steady = amplitude.sum(axis=1)[:, None] - 1j * np.outer((power / detuning).sum(axis=1), tau)
        return steady - np.exp(1j * np.outer(gaps, tau)) * oscillating

    def _nodes(self, duration: float, gaps: Array) -> tuple[Array, Array]:
        """Gauss–Legendre panels that follow J, the thermal factor and exp(iωt), and reach far into the tails."""
        reach = 1.5 * min(self.highest, 2e4) + 4000 + np.abs(gaps).max()
        even = np.linspace(0, reach, min(20_000, int(reach * duration / (3 * HBAR)) + 2))
        edges = np.concatenate([even, self.features, np.abs(gaps), np.geomspace(1e-2, 1e9, 80)])
        edges = np.unique(edges[edges >= 0].round(4))
        edges = np.concatenate([-edges[:0:-1], edges])
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()


def drude(reorganization: float, gamma: float, temperature: float) -> SpectralDensity:
    def value(omega: Array) -> Array:
        return 2 * reorganization * gamma * omega / (omega**2 + gamma**2)

    return SpectralDensity(value, np.zeros(0), gamma, temperature, np.array([reorganization, gamma]))


def brownian(frequency: Array, reorganization: Array, damping: Array, *, temperature: float) -> SpectralDensity:
    def value(omega: Array) -> Array:
        total, squared = np.zeros_like(omega), omega**2
        for centre, strength, width in zip(frequency, reorganization, damping, strict=True):
            total += 2 * strength * centre**2 * width / ((centre**2 - squared) ** 2 + width**2 * squared)
        return total * omega

    around = frequency[:, None] + damping[:, None] / 2 * np.sinh(np.linspace(-7, 7, 21))
    # On a lattice of the narrowest width, so that crowded modes share their panels.
    lattice = damping.min() / 4
    features = np.unique((around / lattice).round()) * lattice
    return SpectralDensity(value, features, frequency.max(), temperature, np.r_[frequency, reorganization, damping])


def tabulated(frequency: Array, values: Array, power: int, temperature: float) -> SpectralDensity:
    """J = ω^power × the values joined by straight lines. It starts from 0, and is 0 beyond the table."""
    above_zero = frequency > 0
    start = values[0] if power else 0.0
    frequency, values = np.r_[0.0, frequency[above_zero]], np.r_[start, values[above_zero]]

    def value(omega: Array) -> Array:
        return np.interp(omega, frequency, values, right=0.0) * omega**power

    parameters = np.r_[frequency, values, power]
    return SpectralDensity(value, frequency, frequency[-1], temperature, parameters, table=frequency[1:])
