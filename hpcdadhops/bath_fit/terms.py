"""The exponentials of a fit, as functions of parameters that may take any value.

The power spectrum is |Σ b_j √(2 Re γ_j) / (γ_j − iω)|², so its noise exists whatever the parameters, and a term that
overlaps no other has g = |b|². Whatever is faster than the allowed rates is one Markovian constant, which costs the
hierarchy nothing.
"""

from dataclasses import dataclass

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials

TERM = np.dtype([("decay_angle", float), ("frequency_angle", float), ("amplitude", complex)])
MARKOVIAN_PARAMETERS = 2
TERM_PARAMETERS = 4
_NUDGE = 1e-6


@dataclass(frozen=True)
class Terms:
    """Rates are bounded through sines. The parameter of a function that saturates runs away and stalls a search."""

    slowest: float  # cm⁻¹, the bounds of Re γ
    fastest: float
    widest: float  # the bound of |Im γ|
    amplitude: float  # the unit of b, in cm⁻¹
    markovian: float = 30.0  # the unit of the constant

    def exponentials(self, parameters: Array) -> Exponentials:
        g, gamma = self.g_and_gamma(parameters)
        return Exponentials(g, gamma, self.markovian * complex(*parameters[:MARKOVIAN_PARAMETERS]))

    def derivatives(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Of the Markovian constant, g and γ, each by every parameter along the first axis."""
        nudges = _NUDGE * np.eye(len(parameters))
        above, below = self.g_and_gamma(parameters + nudges), self.g_and_gamma(parameters - nudges)
        of_markovian = np.zeros(len(parameters), complex)
        of_markovian[:MARKOVIAN_PARAMETERS] = self.markovian, 1j * self.markovian
        return of_markovian, (above[0] - below[0]) / (2 * _NUDGE), (above[1] - below[1]) / (2 * _NUDGE)

    def with_term(self, parameters: Array, g: float, gamma: complex) -> Array:
        position = np.log(gamma.real / self.slowest) / np.log(self.fastest / self.slowest)
        angles = np.arcsin(np.clip([2 * position - 1, gamma.imag / self.widest], -0.98, 0.98))
        return np.concatenate([parameters, angles, [np.sqrt(g) / self.amplitude, 0.0]])

    def with_zero(self, parameters: Array, frequency: float, gamma: complex) -> Array:
        """With a further term, such that the power spectrum is multiplied by (ω − frequency)² / |γ − iω|²."""
        result = self.with_term(parameters, 0.0, gamma)
        terms, rates = result[MARKOVIAN_PARAMETERS:].view(TERM), self.g_and_gamma(result)[1]
        old, new = rates[:-1], rates[-1]
        shares = terms["amplitude"][:-1] * np.sqrt(old.real) / (new - old + _NUDGE)
        weights = np.r_[shares * (1j * frequency - old), -shares.sum() * (1j * frequency - new)]
        terms["amplitude"] = weights / np.sqrt(rates.real)
        return result

    def scaled(self, parameters: Array, factor: float) -> Array:
        """A copy of the parameters, with each g multiplied by the factor."""
        result = parameters.copy()
        result[MARKOVIAN_PARAMETERS:].view(TERM)["amplitude"] *= np.sqrt(factor)
        return result

    def g_and_gamma(self, parameters: Array) -> tuple[Array, Array]:
        terms = parameters[..., MARKOVIAN_PARAMETERS:].copy().view(TERM)
        decay = self.slowest * (self.fastest / self.slowest) ** ((1 + np.sin(terms["decay_angle"])) / 2)
        gamma = decay + 1j * self.widest * np.sin(terms["frequency_angle"])
        weight = self.amplitude * terms["amplitude"] * np.sqrt(2 * decay)
        overlaps = weight.conj()[..., None, :] / (gamma[..., :, None] + gamma.conj()[..., None, :])
        return weight * overlaps.sum(axis=-1), gamma
