"""Reducing a bath to as few exponentials as a tolerance allows, and to such as need a small basis.

Terms are added one at a time, each where it removes most of the misfit, and then all are moved by least squares.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdadhops.bath_fit.least_squares import least_squares
from hpcdadhops.bath_fit.target import Misfit, Target
from hpcdadhops.bath_fit.terms import MARKOVIAN_PARAMETERS, TERM_PARAMETERS, Terms
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, unit_line_shapes
from hpcdadhops.model.units import HBAR

# Assumed values. They steer the search for terms, and do not set its tolerance.
MAX_FITTED_TERMS = 24
MOST_ADDED_TERMS = 4  # to a fit that is to be bettered
STALLED_TERMS = 4  # the search ends once so many more terms have gained less than…
LEAST_GAIN = 0.85  # …this factor in the error
TRIED_STARTS = 2
FEW_TERMS = 5  # among which none was found needless
LEAST_STEP_GAIN, MOST_EVALUATIONS = 3e-3, 80  # at which the least squares end
CENTRES = 100  # frequencies at which a new term is tried
PENALTY = 0.05  # on |g| / α(0), times the tolerance: large terms that cancel need a deep hierarchy
THRIFT = (6.0, 30.0)  # factors by which the penalty is then raised, while the tolerance still holds


class Fitted(NamedTuple):
    terms: Exponentials
    misfit: Misfit
    excess: float  # the worse of the two errors, over what is allowed
    parameters: Array
    cost: float  # of the least squares


def fit_exponentials(
    target: Target, allowed: Misfit, max_rate: float, widest: float, start: Array | None = None
) -> Fitted:
    """The best that was found, whether or not it is within what is allowed. Rates are in cm⁻¹.

    One that goes on from a `start` only checks that fit, and so need not be cheap to propagate.
    """
    fitter = _Fitter(target, allowed, max_rate, widest)
    best = fewest_terms(fitter, start)
    # Terms that were added later may have made an earlier one needless.
    while start is None and best.excess <= 1 and len(best.terms.g) > FEW_TERMS:
        fewer = fitter.refined(fitter.without_a_term(best.parameters))
        if fewer.excess > 1:
            break
        best = fewer
    for factor in THRIFT if best.excess <= 1 and start is None else ():
        thriftier = fitter.refined(best.parameters, factor)
        if thriftier.excess > 1:
            break
        best = thriftier
    return best


def fewest_terms(fitter: "TermAdder", start: Array | None) -> Fitted:
    found = [fitter.refined(np.zeros(MARKOVIAN_PARAMETERS) if start is None else start)]
    most = MAX_FITTED_TERMS if start is None else MOST_ADDED_TERMS
    while found[-1].excess > 1 and len(found) <= most and not has_stalled(found):
        trials = []
        for guess in fitter.with_another_term(found[-1].parameters):
            trials.append(fitter.refined(guess))
            if trials[-1].excess <= 1:
                break
        found.append(trials[-1] if trials[-1].excess <= 1 else min(trials, key=lambda trial: trial.cost))
    return min(found, key=lambda fitted: fitted.excess)


def has_stalled(found: list[Fitted]) -> bool:
    excess = [fitted.excess for fitted in found]
    return len(found) > 2 * STALLED_TERMS and min(excess[-STALLED_TERMS:]) > LEAST_GAIN * min(excess[:-STALLED_TERMS])


class TermAdder(ABC):
    """Where to try a further term, whatever judges the fit."""

    def __init__(self, time: Array, line_shape: Array, max_rate: float, widest: float, slowest: float) -> None:
        self._line_shape, self._tau = line_shape, time / HBAR
        self._resolution = 1 / self._tau[-1]  # cm⁻¹
        self._variance = max(2 * line_shape[1].real / self._tau[1] ** 2, 1.0)  # α(0), as far as the grid tells
        self._terms = Terms(min(slowest, max_rate / 10), max_rate, widest, np.sqrt(self._variance))

    @abstractmethod
    def refined(self, guess: Array, thrift: float = 1.0) -> Fitted: ...

    @abstractmethod
    def misfit_and_freedom(self, parameters: Array) -> tuple[Array, Array]:
        """The residuals, with zeros for the penalty at their end, and as columns the ways in which they can move."""

    @abstractmethod
    def unit_residuals(self, gamma: Array) -> Array:
        """What a term with g = 1 adds to them, as [term, residual]."""

    @staticmethod
    def scales(parameters: Array) -> Array:
        """Fixed ones, since those from the Jacobian explode where a rate sits at its bound."""
        return np.r_[1.0, 1.0, np.tile([0.3, 0.05, 0.3, 0.3], len(parameters) // TERM_PARAMETERS)]

    def with_another_term(self, parameters: Array) -> Iterator[Array]:
        """Starting points: the new term sits where a peak would remove most of the misfit that the others cannot."""
        terms, count = self._terms, len(parameters) // TERM_PARAMETERS
        misfit, freedom = self.misfit_and_freedom(parameters)
        movable = np.linalg.qr(freedom)[0]
        misfit -= movable @ (movable.T @ misfit)
        ranked = []
        for decay in np.geomspace(min(self._resolution, terms.fastest / 10), terms.fastest / 2, 4):
            centres = self._centres(decay)
            peaks = self.unit_residuals(decay + 1j * centres)
            peaks = np.pad(peaks, ((0, 0), (0, len(misfit) - peaks.shape[1])))
            peaks -= peaks @ movable @ movable.T
            size = (peaks**2).sum(axis=1).clip(1e-300)
            strength = -peaks @ misfit / size
            gain = strength**2 * size * np.where(strength > 0, 1, 0.3)  # a dip is harder to make than a peak
            best = gain.argmax()
            g = min(abs(strength[best]), self._variance / (1 + count) ** 2)
            ranked.append((gain[best], terms.with_term(parameters, g, complex(decay, centres[best]))))
        return (guess for _, guess in sorted(ranked, key=lambda pair: -pair[0])[:TRIED_STARTS])

    def _centres(self, decay: float) -> Array:
        """About a width apart, and at the peaks of the power spectrum, which may be sharper than that."""
        count = int(np.clip(self._terms.widest / decay, 12, CENTRES))
        spread = np.r_[np.linspace(-0.3, 0.9, count), np.linspace(-0.05, 0.1, count // 4)] * self._terms.widest
        return np.r_[spread, spectral_peaks(self._line_shape, self._tau, decay, self._terms.widest, count)]


def spectral_peaks(line_shape: Array, tau: Array, decay: float, widest: float, count: int) -> Array:
    """The frequencies of the highest peaks of the power spectrum, broadened by `decay`."""
    alpha = np.diff(line_shape, 2, prepend=0.0) * np.exp(-decay * tau[:-1])
    power = np.fft.fft(alpha, 4 * len(alpha)).real
    frequency = -2 * np.pi * np.fft.fftfreq(len(power), tau[1])
    is_peak = (power > np.roll(power, 1)) & (power > np.roll(power, -1)) & (np.abs(frequency) < widest)
    return frequency[np.flatnonzero(is_peak)[np.argsort(-power[is_peak])[:count]]]


class _Fitter(TermAdder):
    def __init__(self, target: Target, allowed: Misfit, max_rate: float, widest: float) -> None:
        super().__init__(target.time, target.line_shape, max_rate, widest, 1e-3 * (1 / (target.time[-1] / HBAR)))
        self._target, self._allowed = target, allowed

    def refined(self, guess: Array, thrift: float = 1.0) -> Fitted:
        penalty = thrift * PENALTY * self._allowed.monomer / self._variance
        residuals, jacobian = partial(self.residuals, penalty=penalty), partial(self.jacobian, penalty=penalty)
        parameters, cost = least_squares(
            residuals, jacobian, guess, self.scales(guess), LEAST_STEP_GAIN, MOST_EVALUATIONS
        )
        terms = self._terms.exponentials(parameters)
        misfit = self._target.misfit(terms)
        return Fitted(terms, misfit, float(np.max(np.divide(misfit, self._allowed))), parameters, cost)

    def residuals(self, parameters: Array, penalty: float) -> Array:
        terms = self._terms.exponentials(parameters)
        misfit = self._target.weighted(terms.line_shape(self._target.time) - self._target.line_shape)
        return np.concatenate([misfit, penalty * terms.g]).view(float)

    def jacobian(self, parameters: Array, penalty: float) -> Array:
        terms, tau = self._terms.exponentials(parameters), self._tau
        of_markovian, of_g, of_gamma = self._terms.derivatives(parameters)
        shape = unit_line_shapes(terms.gamma, self._target.time)
        slope = tau * (tau / terms.gamma[:, None] - shape) - 2 * shape / terms.gamma[:, None]  # ∂/∂γ
        columns = self._target.weighted(np.vstack([tau, shape, terms.g[:, None] * slope]))
        misfit = np.column_stack([of_markovian, of_g, of_gamma]) @ columns
        return np.hstack([misfit, penalty * of_g]).view(float).T

    def without_a_term(self, parameters: Array) -> Array:
        """Without that which the others could best make up for, to first order."""

        def left_over(fewer: Array) -> float:
            misfit, freedom = self.misfit_and_freedom(fewer)
            return float(np.linalg.norm(misfit - freedom @ np.linalg.lstsq(freedom, misfit, rcond=1e-3)[0]))

        firsts = range(MARKOVIAN_PARAMETERS, len(parameters), TERM_PARAMETERS)
        return min((np.delete(parameters, range(first, first + TERM_PARAMETERS)) for first in firsts), key=left_over)

    def misfit_and_freedom(self, parameters: Array) -> tuple[Array, Array]:
        penalty = PENALTY * self._allowed.monomer / self._variance
        return self.residuals(parameters, 0.0), self.jacobian(parameters, penalty)

    def unit_residuals(self, gamma: Array) -> Array:
        return self._target.weighted(unit_line_shapes(gamma, self._target.time)).view(float)
