"""The part of a fit that needs no hierarchy: white noise, a shift, and a sum of peaks of real noise.

Every peak has a power spectrum of one sign, so non-negative least squares finds the best sum outright.
"""

from itertools import compress

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from hpcdadhops.bath_fit.excited.target import ExcitedTarget
from hpcdadhops.bath_fit.fitter import spectral_peaks
from hpcdadhops.estimates.probe import alpha_steps
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.units import HBAR

# Assumed or set by trial. They steer the search for terms, and do not set its tolerance.
MOST_TERMS = 12
WIDEST, FURTHEST = 400.0, 800.0  # cm⁻¹: of a peak's half width, and of its centre
SHARP_PEAKS = 5  # of the thermal spectrum, which get peaks of their own
COLD = 0.003  # the power spectrum at −ω over that at ω, below which ω has no classical noise to speak of
NEEDLESS = 1.03  # peaks go while the misfit rises by less than this factor
RIDGE = 1e-6  # keeps the amplitudes determined where the peaks cannot be told apart
CONSTANTS = np.array([1, 1j, -1j])  # white noise, and a shift either way


def lorentzian(gamma: complex) -> Exponentials:
    return Exponentials(np.ones(1, complex), np.array([gamma], complex))


def steep_peak(gamma: complex) -> Exponentials:
    """1/(1 + x⁴). In the cold the tails of a Lorentzian would lift the excitation across the gaps."""
    turns = np.exp(0.25j * np.pi * np.array([1, -1]))
    return Exponentials(turns / np.sqrt(2), gamma.real * turns + 1j * gamma.imag)


def cut_lorentzian(rate: float, cut: float) -> Exponentials:
    """A slow bath, whose tails fall faster beyond `cut`."""
    return Exponentials(np.array([1, -rate / cut], complex), np.array([rate, cut], complex))


def usual_peaks(target: ExcitedTarget, fastest: float) -> list[Exponentials]:
    """A peak lies where the bath is warm enough to have one, and may be narrow where the bath has a sharp mode."""
    widest, resolution, tau = min(WIDEST, fastest / 2), target.probe.resolution, target.time / HBAR
    slowest = min(target.probe.kappa[0], resolution, widest) / 4
    frequency = spectral_peaks(target.line_shape, tau, resolution, FURTHEST, 8 * SHARP_PEAKS)
    thermal_peaks = -frequency[frequency < -2 * resolution]
    places = [complex(width) for width in slowest * 2.0 ** np.arange(1 + np.log2(widest / slowest) // 1)]
    for width in (place.real for place in places.copy() if place.real > resolution):
        places += [complex(width, centre) for centre in width * np.array([1.0, 2.0, 3.0, 4.5])]
    places += [
        complex(width, centre)
        for centre in thermal_peaks[:SHARP_PEAKS]
        for width in resolution * 2.0 ** np.arange(-1, 4)
    ]
    places = [place for place in places if place.real <= widest and place.imag <= min(FURTHEST, 0.7 * fastest)]
    alpha = alpha_steps(target.line_shape, target.time) * np.exp(-((3 * tau / tau[-1]) ** 2))
    phases = np.exp(1j * np.outer(np.imag(places), tau))
    is_warm = (phases.conj() @ alpha).real >= COLD * (phases @ alpha).real
    peaks = [shape(place) for place in compress(places, is_warm) for shape in (lorentzian, steep_peak)]
    rates = widest * 2.0 ** -np.arange(0, np.log2(widest / resolution), 0.5)
    return peaks + [cut_lorentzian(rate, cut) for cut in rates[:10:2] for rate in rates if rate < cut]


class Peaks:
    """Amplitudes are those of the constants and then of the peaks, each scaled to residuals of norm 1."""

    def __init__(self, target: ExcitedTarget, peaks: list[Exponentials], before: "Peaks | None" = None) -> None:
        """The `peaks` come after those `before`."""
        self._peaks: list[Exponentials] = (before._peaks if before else []) + peaks
        probe = target.probe
        constants = np.outer([] if before else CONSTANTS, probe.of_unit_constant)
        columns = target.residuals(np.vstack([constants, *(probe.of(peak).real for peak in peaks)]))
        norms = np.linalg.norm(columns, axis=1)
        self._scale = np.divide(1, norms, out=np.zeros(len(norms)), where=norms > 0)
        self._unit = columns * self._scale[:, None]
        self._gram = self._unit @ self._unit.T
        if before:
            mixed = self._unit @ before._unit.T
            self._gram = np.block([[before._gram, mixed.T], [mixed, self._gram]])
            self._scale, self._unit = np.r_[before._scale, self._scale], np.vstack([before._unit, self._unit])
        # The normal equations, in the form of a small problem of least squares.
        self._triangle = cholesky(self._gram + RIDGE**2 * np.eye(len(self._gram)))

    def completed(self, residuals: Array) -> tuple[Array, Array]:
        """What the best sum leaves of these residuals, and the residuals of each of its peaks."""
        amplitudes = self._solve(self._reduced(residuals), np.arange(len(self._unit)))[0]
        used = self._unit[amplitudes > 0]
        return residuals + amplitudes[amplitudes > 0] @ used, used

    def few(self, residuals: Array, negligible: float) -> Exponentials:
        """The best sum, without the peaks that do least."""
        reduced, constants = self._reduced(residuals), np.arange(len(CONSTANTS))
        beyond_reach = max(residuals @ residuals - reduced @ reduced, 0.0)
        amplitudes, left = self._solve(reduced, np.arange(len(self._unit)))
        allowed = NEEDLESS**2 * (left**2 + beyond_reach) + negligible**2 - beyond_reach
        while len(used := np.setdiff1d(np.flatnonzero(amplitudes), constants)):
            trials = [self._solve(reduced, np.r_[constants, np.delete(used, at)]) for at in range(len(used))]
            fewer, left = min(trials, key=lambda trial: trial[1])
            if left**2 > allowed and self._terms(used) <= MOST_TERMS:
                break
            amplitudes = fewer
        amplitudes *= self._scale
        g = np.concatenate([[], *(amplitudes[at] * self._peak(at).g for at in used)])
        gamma = np.concatenate([[], *(self._peak(at).gamma for at in used)])
        return Exponentials.of([], [], amplitudes[constants] @ CONSTANTS, Exponentials.of(g, gamma))

    def _reduced(self, residuals: Array) -> Array:
        return solve_triangular(self._triangle, -(self._unit @ residuals), trans="T", check_finite=False)

    def _solve(self, reduced: Array, among: Array) -> tuple[Array, float]:
        amplitudes = np.zeros(len(self._unit))
        amplitudes[among], left = nnls(self._triangle[:, among], reduced, maxiter=30 * len(among))
        return amplitudes, left

    def _terms(self, columns: Array) -> int:
        return len({rate for column in columns for rate in self._peak(column).gamma})

    def _peak(self, column: int) -> Exponentials:
        return self._peaks[column - len(CONSTANTS)]
