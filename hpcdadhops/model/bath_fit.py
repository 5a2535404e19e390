"""Reducing a bath to as few exponentials as a tolerance allows.

The fit is to line shapes, which is what the bath is wanted for: that of a monomer, exp(−G₀), and, to second order,
those of the two states of a dimer with the aggregate's typical gap Δ, exp(−(G₀ + G_±Δ)/2). The dimer sees the
relaxation between excitons and the slower decay of a delocalised line, which the monomer is blind to.

The power spectrum of the fit is |Σ a_j / (γ_j − iω)|², so its noise exists whatever the parameters. Whatever is
faster than the allowed rates becomes one Markovian constant, which costs the hierarchy nothing.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, Fit
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR

MAX_FITTED_TERMS = 24
DIMER_ALLOWANCE = 2.0  # times the tolerance, since these lines only stand in for those of the aggregate
_LINES = np.array([[1, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5]])  # from G at the gaps 0, Δ and −Δ to each line's exponent


def fit_exponentials(
    parts: Sequence[Exponentials | SpectralDensity], duration: float, gap: float, tolerance: float, max_rate: float
) -> tuple[Exponentials, Fit]:
    target = _Target(parts, duration, gap, max_rate, tolerance)
    parameters, least_error = np.zeros(2), np.inf
    for count in range(MAX_FITTED_TERMS + 1):
        trials = []
        for guess in target.with_another_term(parameters) if count else [parameters]:
            trials.append(target.refined(guess))
            terms = target.terms(trials[-1].x)
            errors = target.errors(terms)
            if errors[0] <= tolerance and errors.max() <= DIMER_ALLOWANCE * tolerance:
                return terms, Fit(float(errors[0]), target.reorganization - terms.reorganization)
            least_error = min(least_error, max(errors[0], errors.max() / DIMER_ALLOWANCE))
        parameters = min(trials, key=lambda trial: trial.cost).x
    raise InputError(
        f"{MAX_FITTED_TERMS} exponentials reach a line-shape error of {least_error:.2%}, not the tolerance of "
        f"{tolerance:.2%}. Raise tolerance or max_rate, broaden the modes, or shorten the duration"
    )


class _Target:
    """The exact lines. Parameters are the Markovian constant's two parts, then four numbers for each term."""

    def __init__(
        self,
        parts: Sequence[Exponentials | SpectralDensity],
        duration: float,
        gap: float,
        max_rate: float,
        tolerance: float,
    ) -> None:
        self.gaps, self.highest = np.array([0.0, gap, -gap]), max(part.highest for part in parts)
        span = min(duration, 400.0)
        while True:  # to stop where every line has died
            points = int(np.clip(span * (self.highest + 2000) / (2 * HBAR), 100, 1000))
            self.time = np.linspace(0, span, points)
            self.exponents = _LINES @ sum(part.line_shapes(self.time, self.gaps) for part in parts)
            if span == duration or self.exponents[:, -points // 4 :].real.min() > 9:
                break
            span = min(duration, 2 * span)
        self.reorganization = sum(part.reorganization for part in parts)
        self.window = np.cos(np.pi / 2 * self.time / duration)
        self.lines = np.exp(-self.exponents)
        weight = np.abs(self.lines) * np.sqrt(self.window.clip(0.05)) / [[1], [DIMER_ALLOWANCE], [DIMER_ALLOWANCE]]
        self.weight = weight / np.linalg.norm(weight[0])
        self.slowest, self.fastest = min(0.1 * HBAR / span, max_rate / 10), max_rate
        self.widest = 1.3 * self.highest + max_rate / 2
        # A light penalty on |g|, because large terms that cancel would need a deep hierarchy.
        self.variance = max(2 * self.exponents[0, 2].real * (HBAR / self.time[2]) ** 2, 1.0)
        self.penalty = 0.05 * tolerance / self.variance

    def _rates(self, parameters: Array) -> tuple[Array, Array, Array]:
        """γ, and its derivatives by the two parameters that keep it in bounds."""
        # Sines, because a parameter of a function that saturates runs away at a bound and stalls the search.
        first, second, span = parameters[2::4], parameters[3::4], np.log(self.fastest / self.slowest) / 2
        decay = self.slowest * np.exp(span * (1 + np.sin(first)))
        return (
            decay + 1j * self.widest * np.sin(second),
            decay * span * np.cos(first),
            1j * self.widest * np.cos(second),
        )

    def _amplitudes(self, parameters: Array) -> tuple[Array, Array, Array]:
        """a, γ, and the overlaps 1 / (γ_j + γ_k*), from which g_j = a_j Σ_k overlap_jk a_k*."""
        gamma = self._rates(parameters)[0]
        return parameters[4::4] + 1j * parameters[5::4], gamma, 1 / (gamma[:, None] + gamma.conj())

    def terms(self, parameters: Array) -> Exponentials:
        a, gamma, overlap = self._amplitudes(parameters)
        return Exponentials(a * (overlap @ a.conj()), gamma, complex(*parameters[:2]))

    def errors(self, terms: Exponentials) -> Array:
        """The paper's spectral error of each line."""
        with np.errstate(over="ignore", invalid="ignore"):
            lines = np.array([np.exp(-_LINES @ terms.line_shapes(self.time, self.gaps)), self.lines]) * self.window
            lines[..., 0] /= 2
            fitted, exact = np.fft.fft(lines, 8 * len(self.time)).real
            return np.nan_to_num(np.abs(fitted - exact).sum(axis=1) / exact.sum(axis=1), nan=np.inf)

    def residuals(self, parameters: Array) -> Array:
        terms = self.terms(parameters)
        misfit = self.weight * (_LINES @ terms.line_shapes(self.time, self.gaps) - self.exponents)
        return np.concatenate([misfit.ravel(), self.penalty * terms.g]).view(float)

    def _unit_lines(self, gamma: Array) -> tuple[Array, Array]:
        """The weighted exponents of terms with g = 1, and their derivatives by γ, as [term, line and time]."""
        rate, tau = gamma[:, None, None] - 1j * self.gaps[:, None], self.time / HBAR
        decayed = np.expm1(-rate * tau)
        shape = (decayed + rate * tau) / rate**2
        slope = -tau * decayed / rate**2 - 2 * shape / rate
        shape, slope = (
            (self.weight * (_LINES @ part)).reshape(len(gamma), self.weight.size) for part in (shape, slope)
        )
        return shape, slope

    def jacobian(self, parameters: Array) -> Array:
        a, gamma, overlap = self._amplitudes(parameters)
        (shape, slope), count = self._unit_lines(gamma), len(a)
        g = a * (overlap @ a.conj())
        by_g = np.hstack([shape, self.penalty * np.eye(count)])
        by_gamma = np.hstack([g[:, None] * slope, np.zeros((count, count))])
        pairs = -a[:, None] * overlap**2 * a.conj()
        # Each is the pair of derivatives by a variable and by its conjugate, as [variable, residual].
        of_a = (overlap @ a.conj())[:, None] * by_g, (a[:, None] * overlap).T @ by_g
        of_gamma = by_gamma + pairs.sum(axis=1)[:, None] * by_g, pairs.T @ by_g
        rows = np.zeros((len(parameters), by_g.shape[1]), complex)
        rows[0, : self.weight.size] = (self.weight * self.time / HBAR).ravel()
        rows[1] = 1j * rows[0]
        for first, change in zip((2, 3), self._rates(parameters)[1:], strict=True):
            rows[first::4] = change[:, None] * of_gamma[0] + change.conj()[:, None] * of_gamma[1]
        rows[4::4], rows[5::4] = of_a[0] + of_a[1], 1j * (of_a[0] - of_a[1])
        return rows.view(float).T

    def refined(self, guess: Array) -> OptimizeResult:
        # Fixed scales: those from the Jacobian explode where a rate sits at its bound.
        amplitude = np.sqrt(self.variance * np.sqrt(self.slowest * self.fastest))
        scale = np.r_[30.0, 30.0, np.tile([1.0, 0.1, amplitude, amplitude], len(guess) // 4)]
        return least_squares(self.residuals, guess, self.jacobian, method="lm", x_scale=scale, ftol=1e-4, max_nfev=200)

    def with_another_term(self, parameters: Array) -> list[Array]:
        """Starting points: the new term sits where a peak would remove most of the misfit that the others cannot."""
        centres = np.unique(np.r_[np.linspace(-0.1, 0.9, 120), np.linspace(-0.05, 0.1, 30)]) * self.widest
        misfit = self.residuals(parameters)
        movable = np.linalg.qr(self.jacobian(parameters))[0]
        misfit -= movable @ (movable.T @ misfit)
        ranked = []
        for share in (0.3, 0.5, 0.7, 0.9):
            decay = self.slowest * (self.fastest / self.slowest) ** share
            peaks = np.pad(self._unit_lines(decay + 1j * centres)[0], ((0, 0), (0, len(parameters) // 4))).view(float)
            peaks -= peaks @ movable @ movable.T
            strength = -peaks @ misfit / (peaks**2).sum(axis=1).clip(1e-300)
            gain = strength**2 * (peaks**2).sum(axis=1) * np.where(strength > 0, 1, 0.3)
            best = gain.argmax()
            amplitude = np.sqrt(2 * decay * min(abs(strength[best]), self.variance / (1 + len(parameters) // 4) ** 2))
            ranked.append((-gain[best], [*np.arcsin([2 * share - 1, centres[best] / self.widest]), amplitude, 0.0]))
        return [np.r_[parameters, term] for _, term in sorted(ranked)]
