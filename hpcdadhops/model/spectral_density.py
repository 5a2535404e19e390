"""Spectral densities J(ω), with λ = (1/π) ∫ J/ω dω, and the exact line-shape functions that follow from them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import NO_BATH, SHARPEST, Exponentials
from hpcdadhops.model.units import BOLTZMANN, HBAR

NARROWEST = 0.01  # cm⁻¹; a mode with less damping is taken as its two poles, which are all that matters of it
FASTEST_MOTION = 2e4  # cm⁻¹; no grid follows a faster one, which only shifts and broadens a line
_ORDERS = np.arange(14)


@dataclass(frozen=True, eq=False)
class SpectralDensity:
    value: Callable[[Array], Array]  # J at positive frequencies, all in cm⁻¹
    features: Array  # frequencies between which J is smooth
    highest: float  # beyond this J only falls
    temperature: float
    parameters: Array  # the numbers that define it
    table: Array | None = None  # the frequencies above 0 at which J was given, if it is only known there
    sharp: Exponentials = NO_BATH  # modes that are too narrow for quadrature, and are no part of `value`

    @property
    def reorganization(self) -> float:
        frequency, weight = self._nodes(100.0)
        integral = weight @ (self.value(np.abs(frequency)) / np.abs(frequency)) / (2 * np.pi)
        return float(integral) + self.sharp.reorganization

    def line_shape(self, time: Array) -> Array:
        """G(t) = ∫₀ᵗ (t − s) α(s) ds / ħ² by quadrature, at evenly spaced times from 0."""
        frequency, weight = self._nodes(time[-1])
        # The power spectrum over 2π. α(t) is its Fourier transform, over frequencies of both signs.
        power = weight * self.value(np.abs(frequency)) * thermal_factor(frequency, self.temperature) / np.pi
        tau, is_slow = time / HBAR, np.abs(frequency) * time[-1] < HBAR
        # Slow frequencies would cancel to rounding in the sums below.
        slow = (
            power[is_slow] @ _power_series(frequency[is_slow] * tau[-1]) @ (tau / tau[-1]) ** _ORDERS[:, None] * tau**2
        )
        frequency, amplitude = frequency[~is_slow], (power / np.where(is_slow, 1, frequency) ** 2)[~is_slow]
        steady = amplitude.sum() - 1j * (amplitude @ frequency) * tau
        return slow + steady - _oscillating_sum(amplitude, frequency, tau) + self.sharp.line_shape(time)

    def imaginary_line_shape(self, time: Array) -> Array:
        """G(−iτ), for τ in fs from 0 to ħ/kT."""
        frequency, weight = self._nodes(100.0)
        frequency, weight = frequency[frequency > 0], weight[frequency > 0]
        x, whole = np.outer(time / HBAR, frequency), frequency / (BOLTZMANN * self.temperature)
        shape = -x - np.expm1(-x) * np.expm1((x - whole).clip(max=0)) / np.expm1(-whole)
        return shape @ (weight * self.value(frequency) / (np.pi * frequency**2)) + self.sharp.line_shape(-1j * time)

    @property
    def without_sharp_modes(self) -> "SpectralDensity":
        return replace(self, sharp=NO_BATH)

    def resolved_by(self, step: float) -> "SpectralDensity":
        """What a grid of this step in fs cannot resolve only shifts the energy. Folded back, it would be heat."""
        cut = 1.1 * np.pi * HBAR / step
        slow = replace(self, value=lambda omega: self.value(omega) * np.exp(-((omega / cut) ** 8)))
        return replace(
            slow, sharp=self.sharp + Exponentials.of([], [], 1j * (slow.reorganization - self.reorganization))
        )

    def laplace(self, kappa: Array) -> Array:
        """∫₀^∞ α(t) exp(−κt/ħ) dt/ħ for each κ in cm⁻¹, without the sharp modes."""
        frequency, weight = self._nodes(100.0)
        power = weight * self.value(np.abs(frequency)) * thermal_factor(frequency, self.temperature) / np.pi
        return (1 / (kappa[:, None] + 1j * frequency)) @ power

    def unrelaxed_phase(self, waiting: float, time: Array) -> Array:
        """Im[G(T + t) − G(T)] + λt/ħ, without the sharp modes. It vanishes once the Stokes shift is complete.

        Each panel integrates exp(−iωT/ħ) times a cubic exactly, so no waiting time needs more of them.
        """
        from scipy.special import spherical_jn

        edges = self._edges(time[-1])
        edges, (points, weights), order = edges[edges >= 0], np.polynomial.legendre.leggauss(4), np.arange(4)
        half, turn = np.diff(edges)[:, None] / 2, waiting / HBAR
        moments = (2 * order + 1) * (-1j) ** order * spherical_jn(order, half * turn)
        weight = half * weights * (moments @ np.polynomial.legendre.legvander(points, 3).T)
        frequency = (edges[:-1, None] + half * (1 + points)).ravel()
        weight = (weight * np.exp(-1j * (edges[:-1, None] + half) * turn)).ravel()
        amplitude = weight * self.value(frequency) / (np.pi * frequency**2)
        return (amplitude.sum() - _oscillating_sum(amplitude, frequency, time / HBAR)).imag

    def _edges(self, duration: float) -> Array:
        """Of panels that follow J, the thermal factor and exp(iωt), and reach far into the tails."""
        reach = 1.5 * min(self.highest, FASTEST_MOTION) + 4000
        even = np.linspace(0, reach, min(20_000, int(reach * duration / (3 * HBAR)) + 2))
        tail = np.geomspace(1e-2, 1e9, 80)
        # A Drude bath has 2γ/πω of its λ beyond ω, so the tail of a very fast one goes on.
        further = np.exp(np.arange(math.log(tail[-1]), math.log(1e5 * max(self.highest, 1.0)), 0.3))
        edges = np.concatenate([even, self.features, tail, further[1:]])
        edges = np.unique(edges[edges >= 0].round(4))
        return np.concatenate([-edges[:0:-1], edges])

    def _nodes(self, duration: float) -> tuple[Array, Array]:
        """Of Gauss–Legendre quadrature, and their weights."""
        edges = self._edges(duration)
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()


def density_at(bath: SpectralDensity | Exponentials, frequency: Array) -> Array:
    """J, which is odd. Of exponentials it is the odd part of the power spectrum."""
    terms = bath if isinstance(bath, Exponentials) else bath.sharp
    terms = Exponentials(terms.g, terms.gamma + SHARPEST * (terms.gamma.real == 0))
    smooth = 0.0 if isinstance(bath, Exponentials) else np.sign(frequency) * bath.value(np.abs(frequency))
    return smooth + (terms.power_spectrum(frequency) - terms.power_spectrum(-frequency)) / 2


def thermal_factor(frequency: Array, temperature: float) -> Array:
    """n + 1 at a positive frequency, and n at a negative one."""
    if not temperature:
        return 1.0 * (frequency > 0)
    with np.errstate(over="ignore"):
        return -np.sign(frequency) / np.expm1(-frequency / (BOLTZMANN * temperature))


def _power_series(x: Array) -> Array:
    """The terms of (1 − ix − exp(−ix)) / x², as [x, order]."""
    return (-1j * x[:, None]) ** _ORDERS / np.array([math.factorial(order + 2) for order in _ORDERS.tolist()], float)


def _oscillating_sum(amplitude: Array, frequency: Array, tau: Array) -> Array:
    """Σ amplitude × exp(−iωτ). Each time is a coarse one plus a fine one, so few exponentials are needed."""
    fine = math.isqrt(len(tau)) + 1
    total = np.zeros((len(tau[::fine]), fine), complex)
    for part in np.array_split(np.arange(len(frequency)), 1 + len(frequency) * fine // 2**20):
        coarse = _phases(frequency[part] * (fine * tau[1]), len(total)) * amplitude[part]
        total += coarse @ _phases(frequency[part] * tau[1], fine).T
    return total.ravel()[: len(tau)]


def _phases(turn: Array, count: int) -> Array:
    """exp(−i k turn) as [k, turn], for so many k from 0. A product is several times as fast as an exponential."""
    phases, factor = np.ones((count, len(turn)), complex), np.exp(-1j * turn)
    for row in range(1, count):
        np.multiply(phases[row - 1], factor, out=phases[row])
    return phases


def drude(reorganization: float, gamma: float, temperature: float) -> SpectralDensity:
    def value(omega: Array) -> Array:
        return 2 * reorganization * gamma * omega / (omega**2 + gamma**2)

    return SpectralDensity(value, np.zeros(0), gamma, temperature, np.array([reorganization, gamma]))


def brownian(frequency: Array, reorganization: Array, damping: Array, *, temperature: float) -> SpectralDensity:
    modes, is_sharp = np.array([frequency, reorganization, damping]), damping < np.minimum(NARROWEST, 1e-3 * frequency)
    broad = modes[:, ~is_sharp]

    def value(omega: Array) -> Array:
        total, squared = np.zeros_like(omega), omega**2
        for centre, strength, width in broad.T:
            total += 2 * strength * centre**2 * width / ((centre**2 - squared) ** 2 + width**2 * squared)
        return total * omega

    features = np.zeros(0)
    if broad.size:
        # Out to the frequency itself, where other panels take over.
        reach = np.maximum(np.arcsinh(2 * broad[0] / broad[2]), 7)
        around = broad[0, :, None] + broad[2, :, None] / 2 * np.sinh(np.outer(reach, np.linspace(-1, 1, 31)))
        # On a lattice of the narrowest width, so that crowded modes share their panels.
        lattice = broad[2].min() / 4
        features = np.unique((around / lattice).round()) * lattice
    centre, strength, width = modes[:, is_sharp]
    both_ways = np.concatenate([centre, -centre])
    g = np.tile(strength * centre, 2) * thermal_factor(both_ways, temperature)
    sharp = Exponentials.of(g, np.tile(width / 2, 2) + 1j * both_ways)
    return SpectralDensity(value, features, frequency.max(), temperature, modes.ravel(), sharp=sharp)


def tabulated(frequency: Array, values: Array, power: int, temperature: float) -> SpectralDensity:
    """J = ω^power × the values joined by straight lines. It starts from 0, and is 0 beyond the table."""
    above_zero = frequency > 0
    start = values[0] if power else 0.0
    frequency, values = np.r_[0.0, frequency[above_zero]], np.r_[start, values[above_zero]]

    def value(omega: Array) -> Array:
        return np.interp(omega, frequency, values, right=0.0) * omega**power

    parameters = np.r_[frequency, values, power]
    return SpectralDensity(value, frequency, frequency[-1], temperature, parameters, table=frequency[1:])
