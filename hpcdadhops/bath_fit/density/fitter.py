"""Finding the fewest rates that reproduce a target. Each is real, or stands for a conjugate pair."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcdadhops.bath_fit.density.target import DensityTarget
from hpcdadhops.bath_fit.fitter import PENALTY, Fitted
from hpcdadhops.bath_fit.least_squares import least_squares
from hpcdadhops.bath_fit.target import Misfit
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, unit_line_shapes
from hpcdadhops.model.units import HBAR

# Assumed values. They steer the search for rates, and do not set its tolerance.
MOST_RATES, STALLED_RATES, LEAST_GAIN = 16, 4, 0.85
DECAYS, MOST_FREQUENCIES = 10, 120  # at which a new rate is tried
LEAST_STEP_GAIN, MOST_EVALUATIONS = 1e-2, 30
FASTEST_REAL = 3.0  # times the largest decay of a pair; a fast real rate costs next to nothing
THRIFT_OF_A_CHANGE, MOST_ADDED_RATES = 20.0, 3
NUDGE = 1e-5
# Tuned on one, two and 14 chlorophylls with 48 vibrations. At a fifth of the first, real terms still cancelled.
OF_QUANTA, LINE_DECAYS = 8.0, 5.0


class _Solved(NamedTuple):
    amplitudes: Array  # the Markovian constant, and then those of the terms
    residuals: Array  # real
    error: float


def fit_rates(
    target: DensityTarget, tolerance: float, is_capped: bool, max_rate: float, widest: float, start: Array | None = None
) -> Fitted:
    """The best that was found. The parameters are the rates, of which a pair has the one that turns forwards.

    Those of a `start` stay as they are, so that the list of that fit needs little more to serve this one.
    """
    kept = np.zeros(0, complex) if start is None else start.astype(float).view(complex)
    fitter = _Fitter(target, tolerance, (max_rate * (1 if is_capped else FASTEST_REAL), max_rate), widest, kept)
    found = [fitter.refined(kept)]
    if start is not None:  # it is to be bettered, however good it is
        found = [fitter.refined(fitter.with_another(kept, is_pair=False))]
    while found[-1].excess > 1 and len(found) <= (MOST_RATES if start is None else MOST_ADDED_RATES):
        excess = [each.excess for each in found]
        if len(found) > 2 * STALLED_RATES and min(excess[-STALLED_RATES:]) > LEAST_GAIN * min(excess[:-STALLED_RATES]):
            break
        last = found[-1]
        with_real = fitter.refined(fitter.with_another(last.parameters.view(complex), is_pair=False))
        if with_real.excess <= 1:
            return with_real
        with_pair = fitter.refined(fitter.with_another(last.parameters.view(complex), is_pair=True))
        # A pair costs two modes, and so must gain as much as two real rates would.
        is_worth_it = with_pair.cost / last.cost < (with_real.cost / last.cost) ** 2
        found.append(with_pair if is_worth_it else with_real)
    return min(found, key=lambda fitted: fitted.excess)


class _Fitter:
    def __init__(
        self, target: DensityTarget, tolerance: float, fastest: tuple[float, float], widest: float, kept: Array
    ) -> None:
        """`fastest` are the largest decays of a real rate and of a pair."""
        self._target, self._tolerance, self._widest, self._kept = target, tolerance, widest, kept
        self._slowest = min(0.02 * HBAR / target.time[-1], fastest[1] / 10)
        self._fastest, self._wanted = fastest, target.sums @ target.line_shape
        self._of_markovian = target.sums @ target.time / HBAR
        self._columns = lru_cache(maxsize=64)(self._columns_of)
        self._least_penalty, self._earlier = PENALTY * tolerance / target.variance, np.zeros(0, complex)
        if len(kept):  # then it is the change that should be small
            self._earlier = self._solved(kept).amplitudes[1:]
            self._least_penalty *= THRIFT_OF_A_CHANGE

    def _penalties(self, terms: Array) -> Array:
        """On each amplitude, by the quanta that its term would hold while a line lives: about |g / γ²|."""
        rate_of_a_line = LINE_DECAYS * HBAR / self._target.lifetime
        return np.maximum(self._least_penalty, OF_QUANTA * self._tolerance / (np.abs(terms) ** 2 + rate_of_a_line**2))

    def _columns_of(self, rate: complex) -> Array:
        """What each of its terms adds with g = 1, as [residual, term]."""
        return self._target.sums @ unit_line_shapes(_terms_of(np.array([rate])), self._target.time).T

    def _system(self, rates: Array) -> tuple[Array, Array]:
        """With penalties, since large terms that cancel need a deep hierarchy, and make a short one unstable."""
        matrix, terms = np.column_stack([self._of_markovian, *map(self._columns, rates.tolist())]), _terms_of(rates)
        penalties, real = self._penalties(terms), np.flatnonzero(terms.imag == 0)
        penalties[real[:1]] = self._least_penalty  # a slow bath does need one large term
        earlier = np.pad(self._earlier, (0, len(terms) - len(self._earlier)))
        of_penalties = np.pad(np.diag(penalties), ((0, 0), (1, 0)))  # the Markovian constant has none
        return np.vstack([matrix, of_penalties]), np.r_[self._wanted, penalties * earlier]

    def _solved(self, rates: Array) -> _Solved:
        matrix, wanted = self._system(rates)
        norms = np.linalg.norm(matrix, axis=0)
        amplitudes = np.linalg.lstsq(matrix / norms, wanted)[0] / norms
        if amplitudes[0].real < 0:  # which would let the auxiliaries grow
            parts = np.hstack([matrix[:, 1:] / norms[1:], 1j * matrix / norms])
            real = np.linalg.lstsq(np.vstack([parts.real, parts.imag]), np.r_[wanted.real, wanted.imag])[0]
            amplitudes = (np.r_[0, real[: len(norms) - 1]] + 1j * real[len(norms) - 1 :]) / norms
        residuals = matrix @ amplitudes - wanted
        squares = np.add.reduceat(np.abs(residuals[: len(self._wanted)]) ** 2, self._target.first)
        return _Solved(amplitudes, residuals.view(float), math.sqrt(squares.max()))

    def refined(self, rates: Array) -> Fitted:
        rates = rates[len(self._kept) :]
        is_pair = rates.imag != 0
        span = np.log(np.where(is_pair, self._fastest[1], self._fastest[0]) / self._slowest)

        def rates_at(parameters: Array) -> Array:
            """Bounded through sines, as those of `Terms` are."""
            moved = self._slowest * np.exp(span * (1 + np.sin(parameters[: len(rates)])) / 2) + 0j
            moved[is_pair] += 1j * self._widest * np.abs(np.sin(parameters[len(rates) :])).clip(min=1e-3)
            return moved

        def residuals(parameters: Array) -> Array:
            return self._solved(np.r_[self._kept, rates_at(parameters)]).residuals

        def jacobian(parameters: Array) -> Array:
            here = residuals(parameters)
            return (
                np.transpose([residuals(each) - here for each in parameters + NUDGE * np.eye(len(parameters))]) / NUDGE
            )

        sines = np.r_[2 * np.log(rates.real / self._slowest) / span - 1, rates.imag[is_pair] / self._widest]
        if len(rates):
            guess, scales = np.arcsin(sines.clip(-0.98, 0.98)), np.repeat([0.3, 0.05], [len(rates), is_pair.sum()])
            rates = rates_at(least_squares(residuals, jacobian, guess, scales, LEAST_STEP_GAIN, MOST_EVALUATIONS)[0])
        rates = np.r_[self._kept, rates]
        amplitudes, left, error = self._solved(rates)
        terms = Exponentials.of(amplitudes[1:], _terms_of(rates), amplitudes[0])
        return Fitted(terms, Misfit(error, error), error / self._tolerance, rates.view(float), float(left @ left))

    def with_another(self, rates: Array, is_pair: bool) -> Array:
        """The new one sits where it would remove most of the misfit that the others cannot."""
        resolution, fastest = HBAR / self._target.lifetime, self._fastest[is_pair]
        tried = np.geomspace(min(resolution / 4, fastest / 10), fastest / 1.5, DECAYS) + 0j
        if is_pair:
            counts = (2 * self._widest / (tried.real[::3] + 3 * resolution)).clip(6, MOST_FREQUENCIES).astype(int)
            frequencies = [(np.arange(count) + 0.5) / count * self._widest for count in counts]
            tried = np.concatenate([decay + 1j * each for decay, each in zip(tried[::3], frequencies, strict=True)])
        matrix, wanted = self._system(rates)
        spanned = np.linalg.qr(matrix)[0]
        columns = self._target.sums @ unit_line_shapes(tried, self._target.time).T
        columns = np.pad(columns, ((0, len(wanted) - len(columns)), (0, 0)))
        columns -= spanned @ (spanned.conj().T @ columns)
        sizes = (np.abs(columns) ** 2).sum(axis=0) + self._penalties(tried) ** 2
        return np.append(rates, tried[(np.abs(wanted.conj() @ columns) ** 2 / sizes).argmax()])


def _terms_of(rates: Array) -> Array:
    return np.array([each for rate in rates for each in ([rate, rate.conjugate()] if rate.imag else [rate])], complex)
