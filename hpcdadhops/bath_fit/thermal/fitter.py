"""Fitting exponentials that keep detailed balance exactly, and so hold on the whole strip of complex times.

Each term (g, γ) has a mirror term (g* exp(−iβγ*), γ*). A term with a real γ is its own mirror, and so has
g = c exp(−iβγ/2) with a real c. The amplitudes enter linearly, so only the rates are searched for.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hpcdadhops.bath_fit.fitter import MOST_ADDED_TERMS, Fitted, has_stalled
from hpcdadhops.bath_fit.target import Misfit
from hpcdadhops.bath_fit.thermal.target import ThermalTarget
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, unit_line_shapes
from hpcdadhops.model.units import HBAR

MOST_TERMS = 30  # with their mirrors
PENALTY = 0.1  # on |g| / α(0), times the tolerance: large terms that cancel need a long list
DISPLACED = 0.1  # of that on |g| / |γ|² too, since slow terms that cancel make a short list blow up; tuned on IsiA
THRIFT = (4.0, 12.0)  # factors by which the penalty is then raised, while the tolerance still holds
LARGEST_GROWTH = 300.0  # β Im γ; several quanta of a mirror term must stay within double precision
DECAYS, CENTRES = 4, 40  # at which a new pair is tried
_NUDGE = 1e-6


class _Solution(NamedTuple):
    amplitudes: Array  # the shift, one for each real term, and two for each pair
    residuals: Array
    span: Array  # orthonormal columns for the residuals that the amplitudes can reach


def fit_with_detailed_balance(
    target: ThermalTarget, allowed: Misfit, max_rate: float, widest: float, start: Array | None
) -> Fitted:
    """The best that was found, whether or not it is within what is allowed. Rates are in cm⁻¹."""
    fitter = _Fitter(target, allowed, max_rate, widest)
    found = [fitter.refined(np.zeros(0, complex) if start is None else start)]
    most = MOST_TERMS if start is None else len(found[0].terms.g) + 2 * MOST_ADDED_TERMS
    while found[-1].excess > 1 and len(found[-1].terms.g) < most and not has_stalled(found):
        last, trials = found[-1], []
        for rates in fitter.with_another_term(last.parameters):
            trials.append(fitter.refined(rates))
            if trials[-1].excess <= 1:
                break
        added = np.array([max(1, len(trial.terms.g) - len(last.terms.g)) for trial in trials])
        gain = np.log(last.cost / np.array([trial.cost for trial in trials])) / added
        found.append(trials[-1] if trials[-1].excess <= 1 else trials[gain.argmax()])
    best = min(found, key=lambda fitted: fitted.excess)
    for factor in THRIFT if best.excess <= 1 and start is None else ():
        if (thriftier := fitter.refined(best.parameters, factor)).excess > 1:
            break
        best = thriftier
    return best


class _Fitter:
    """Its parameters are the rates, one for each real term and one for each pair."""

    def __init__(self, target: ThermalTarget, allowed: Misfit, max_rate: float, widest: float) -> None:
        path = target.path
        self._target, self._allowed, self._beta, self._time = target, allowed, path.beta, HBAR * path.points
        self._resolution = 1 / path.real[-1]
        self._slowest, self._fastest = min(1e-3 * self._resolution, max_rate / 10), max_rate
        self._widest = min(widest, LARGEST_GROWTH / path.beta)
        self._wanted = target.residuals(target.exact[None])[0]
        self._shift = target.residuals(1j * path.points[None])
        first = len(path.imaginary) - 1
        self._variance = max(2 * (target.exact[first + 1] - target.exact[first]).real / path.real[1] ** 2, 1.0)

    def refined(self, rates: Array, thrift: float = 1.0) -> Fitted:
        is_pair, penalty = rates.imag != 0, thrift * PENALTY * self._allowed.monomer / self._variance
        solved: dict[bytes, _Solution] = {}

        def solution(angles: Array) -> _Solution:
            if (key := angles.tobytes()) not in solved:
                solved[key] = self._solve(self._rates(angles, is_pair), penalty)
            return solved[key]

        angles = self._angles(rates)
        if len(rates):
            angles = least_squares(
                lambda angles: solution(angles).residuals,
                angles,
                lambda angles: self._jacobian(angles, is_pair, solution(angles), penalty),
                x_scale=np.r_[np.full(len(rates), 0.3), np.full(is_pair.sum(), 0.05)],
                ftol=3e-3,
                max_nfev=40,
            ).x
        rates, found = self._rates(angles, is_pair), solution(angles)
        terms = self._exponentials(rates, found.amplitudes)
        misfit = Misfit(*self._target.errors(terms.line_shape(self._time)))
        return Fitted(
            terms,
            misfit,
            max(np.divide(misfit, self._allowed)),
            rates,
            float(found.residuals @ found.residuals) + 1e-300,
        )

    def with_another_term(self, rates: Array) -> list[Array]:
        """The real term, and the two pairs of unlike widths, that would remove most of the misfit."""
        penalty = PENALTY * self._allowed.monomer / self._variance
        found, rows = self._solve(rates, penalty), len(self._wanted)
        span, left = found.span[:rows], found.residuals[:rows]

        def best(candidates: Array) -> tuple[float, complex]:
            columns = self._columns(candidates)
            columns -= columns @ span @ span.T
            cost = (columns**2).sum(axis=1) + (penalty * self._costs(candidates)) ** 2
            gain = np.bincount(_owners(candidates), (columns @ left) ** 2 / cost)
            return gain.max(), candidates[gain.argmax()]

        decays = np.geomspace(min(self._resolution, self._fastest / 10), self._fastest / 2, DECAYS)
        pairs = []
        for decay in decays:
            count = int(np.clip(self._widest / decay, 8, CENTRES))
            centres = np.r_[np.linspace(0.02, 0.9, count), np.linspace(0.005, 0.15, count // 2)] * self._widest
            pairs.append(best(decay + 1j * centres))
        real = best(np.geomspace(decays[0], 0.9 * self._fastest, 3 * DECAYS) + 0j)
        return [np.append(rates, rate) for _, rate in [real, *sorted(pairs, key=lambda pair: -pair[0])[:2]]]

    def _rates(self, angles: Array, is_pair: Array) -> Array:
        """They are bounded through sines, as in `Terms`."""
        decay, frequency = np.split(angles, [len(is_pair)])
        rates = self._slowest * (self._fastest / self._slowest) ** ((1 + np.sin(decay)) / 2) + 0j
        rates[is_pair] += 1j * (self._widest * np.abs(np.sin(frequency)) + _NUDGE)
        return rates

    def _angles(self, rates: Array) -> Array:
        position = np.log(rates.real / self._slowest) / np.log(self._fastest / self._slowest)
        return np.arcsin(np.r_[2 * position - 1, rates.imag[rates.imag != 0] / self._widest].clip(-0.999, 0.999))

    def _columns(self, rates: Array) -> Array:
        """The residuals that a unit of each amplitude adds: one for each rate, and then a second for each pair."""
        is_pair, own = rates.imag != 0, unit_line_shapes(rates, self._time)
        mirrors = rates[is_pair].conj()
        mirror = np.exp(-1j * self._beta * mirrors)[:, None] * unit_line_shapes(mirrors, self._time)
        first = np.exp(-0.5j * self._beta * rates.real * ~is_pair)[:, None] * own
        first[is_pair] += mirror
        return self._target.residuals(np.vstack([first, 1j * (own[is_pair] - mirror)]))

    def _costs(self, rates: Array) -> Array:
        """Of a unit of each amplitude."""
        return 1 + DISPLACED * self._variance / (np.abs(rates[_owners(rates)]) ** 2 + self._resolution**2)

    def _penalized_columns(self, rates: Array, penalty: float) -> Array:
        return np.hstack([self._columns(rates), np.diag(penalty * self._costs(rates))])

    def _solve(self, rates: Array, penalty: float) -> _Solution:
        columns = self._penalized_columns(rates, penalty)
        wanted, shift = (np.pad(each, (0, len(columns))) for each in (self._wanted, self._shift[0]))
        span, triangle = np.linalg.qr(np.vstack([shift, columns]).T)
        return _Solution(np.linalg.solve(triangle, wanted @ span), span @ (wanted @ span) - wanted, span)

    def _jacobian(self, angles: Array, is_pair: Array, found: _Solution, penalty: float) -> Array:
        """The amplitudes follow the rates, which takes their directions out (variable projection)."""
        rates, count = self._rates(angles, is_pair), len(is_pair)
        gathering = (np.arange(count)[:, None] == _owners(rates)) * found.amplitudes[1:]
        before, is_decay = self._penalized_columns(rates, penalty), np.arange(len(angles)) < count
        by_decay, by_frequency = (
            gathering
            @ (self._penalized_columns(self._rates(angles + _NUDGE * which, is_pair), penalty) - before)
            / _NUDGE
            for which in (is_decay, ~is_decay)
        )
        columns = np.vstack([by_decay, by_frequency[is_pair]]).T
        return columns - found.span @ (found.span.T @ columns)

    def _exponentials(self, rates: Array, amplitudes: Array) -> Exponentials:
        is_pair = rates.imag != 0
        (shift,), first, second = np.split(amplitudes, [1, 1 + len(rates)])
        g = first * np.exp(-0.5j * self._beta * rates.real * ~is_pair)
        g[is_pair] += 1j * second
        mirrors = rates[is_pair].conj()
        return Exponentials.of(
            [*g, *(g[is_pair].conj() * np.exp(-1j * self._beta * mirrors))], [*rates, *mirrors], 1j * shift
        )


def _owners(rates: Array) -> Array:
    """The rate that each amplitude belongs to."""
    return np.r_[np.arange(len(rates)), np.flatnonzero(rates.imag)]
