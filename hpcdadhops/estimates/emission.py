"""The emission of a network's states, and how it changes with a bath.

A state emits its own line, the mirror image of its absorption, and side bands that borrow the dipoles of other states.
These are all that a dark state gives.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.network import Network
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Assumed or set by trial, for a rough model that steers the fit and the first settings.
RESONANT = 0.15  # of a gap: the least detuning that counts as off resonance
SMOOTHING = 0.4  # of σ, by which each line is broadened so that a few realisations give a smooth spectrum


class SideBands(NamedTuple):
    """What a bath's power spectrum is multiplied by to give them, and to give what they take from the lines."""

    given: Array  # [frequency]
    taken: Array


def _fast_length(least: int) -> int:
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in (1, 3, 5, 9, 15))


def spectra(correlations: Array) -> Array:
    """On about twice as many frequencies as times, in the order of a Fourier transform. The mean is C(0)."""
    return 2 * np.fft.fft(correlations, _fast_length(2 * correlations.shape[-1])).real - correlations[..., :1].real


class Emitters:
    def __init__(self, network: Network, sigma: Array) -> None:
        self.network, self.tau = network, network.baths.time / HBAR
        self.strength = np.concatenate([(np.abs(patch.dipoles) ** 2).sum(axis=1) for patch in network.patches])
        self.disorder = np.concatenate([sigma[patch.sites] ** 2 @ patch.population**2 for patch in network.patches])
        self._points = _fast_length(2 * len(network.tau))
        frequency = 2 * np.pi * np.fft.fftfreq(self._points, self.tau[1])
        width = np.maximum(HBAR / network.lifetime, RESONANT * network.gap)[:, None]
        # At a resonance the other state is populated, and emits its own line.
        detuning = np.array([network.gap, -network.gap])[:, :, None] - frequency
        self._filter = detuning**2 / (detuning**2 + width**2) ** 2  # [upper or lower emits, channel, frequency]
        self.borrowed = np.zeros(len(self.strength))  # the strength of each state's side bands
        for overlap, alpha in zip(network.overlap, network.alpha, strict=True):
            shares = (self._filter @ self.power(alpha)).clip(min=0)[:, network.channel] * overlap
            for share, emitter, lender in zip(shares, self._ends, self._ends[::-1], strict=True):
                self.borrowed += np.bincount(emitter, share * self.strength[lender], len(self.strength))

    @property
    def _ends(self) -> tuple[Array, Array]:
        return self.network.upper, self.network.lower

    @property
    def pair_disorder(self) -> Array:
        """About the variance of each pair's gap."""
        network = self.network
        return (
            network.pair_dephasing.sum(axis=0) * (self.disorder / network.own.sum(axis=0).clip(min=1e-9))[network.upper]
        )

    def homogeneous_decay(self) -> Array:
        """−ln |line| without the disorder, as [state, time]."""
        network = self.network
        dephasing = network.own.T @ network.baths.line_shape[:, : len(self.tau)].real
        return dephasing.clip(min=0) + np.outer(network.widths / 2, self.tau)

    def lines(self) -> Array:
        """Of each state once its baths have relaxed, starting at 1, as [state, time]."""
        network = self.network
        phase = network.baths.line_shape[:, : len(self.tau)].imag + np.outer(network.baths.reorganization, self.tau)
        phase = network.own.T @ phase - np.outer(network.energy, self.tau)
        return np.exp(1j * phase - self.homogeneous_decay() - np.outer(self.disorder, (SMOOTHING * self.tau) ** 2 / 2))

    def power(self, alpha_steps: Array) -> Array:
        """The share of α(0) at each frequency."""
        return 2 * np.fft.ifft(alpha_steps * self.network.window, self._points).real / self.tau[1]

    def side_bands(self, population: Array, acts: Array) -> SideBands:
        network = self.network
        given, taken = np.zeros((2, self._points))
        for shape, emitter, lender in zip(self._filter, self._ends, self._ends[::-1], strict=True):
            weight = population[emitter] * (acts @ network.overlap)
            given += np.bincount(network.channel, weight * self.strength[lender], len(shape)) @ shape
            taken += np.bincount(network.channel, weight * self.strength[emitter], len(shape)) @ shape
        return SideBands(given, taken)

    def in_time(self, side_bands: Array) -> Array:
        time_series = np.zeros((*side_bands.shape[:-1], len(self.tau)), complex)
        known = len(self.network.tau)
        time_series[..., :known] = self._points * np.fft.ifft(side_bands)[..., :known]
        return time_series

    def correlation(self, population: Array, lines: Array) -> Array:
        given = [self.side_bands(population, acts).given for acts in np.eye(len(self.network.alpha))]
        bands = (np.array(given) * self.power(self.network.alpha)).sum(axis=0)
        return (population * self.strength) @ lines + mean_line(population * self.borrowed, lines) * self.in_time(bands)


def mean_line(weights: Array, lines: Array) -> Array:
    return weights @ lines / weights.sum(axis=-1, keepdims=True).clip(min=1e-300)
