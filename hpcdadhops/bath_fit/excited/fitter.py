"""Fitting a bath for the excited state: as few quantum terms as will do, each time with the best classical part."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from hpcdadhops.bath_fit.excited.classical import Peaks, lorentzian, usual_peaks
from hpcdadhops.bath_fit.excited.target import ExcitedTarget
from hpcdadhops.bath_fit.fitter import Fitted, TermAdder, fewest_terms
from hpcdadhops.bath_fit.target import Misfit
from hpcdadhops.bath_fit.terms import MARKOVIAN_PARAMETERS, TERM_PARAMETERS
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Assumed or set by trial. They steer the search for terms, and do not set its tolerance.
PENALTY = 0.05  # times the tolerance, on what makes a hierarchy dear
THRIFT = (4.0, 12.0)  # factors by which it is then raised…
SPARE, SACRIFICE = 0.4, 1.25  # …while the error stays below this share of the tolerance, or rises by less than this
NEAR_MISS, SECOND_THRIFT = 1.3, 0.5
NEGLIGIBLE = 0.1  # of the tolerance: what a classical peak must do to stay
USUAL_RATE = 1000.0  # cm⁻¹: a term this fast is penalised as one with |g/γ²| = 1
_NUDGE = 1e-5


def fit_for_excited_state(
    target: ExcitedTarget, allowed: float, lifetime: float, max_rate: float, widest: float, start: Array | None
) -> Fitted:
    """The best that was found, whether or not it is within what is allowed."""
    fitter = _Fitter(target, allowed, lifetime, max_rate, widest)
    best = fewest_terms(fitter, start)
    if start is not None:  # it only checks that fit
        return best
    # A term less is worth a second try where it only just failed.
    fewer = [trial for trial in fitter.trials if len(trial.parameters) < len(best.parameters) or best.excess > 1]
    near_miss = min(fewer, key=lambda trial: trial.excess, default=None)
    if near_miss and near_miss.excess < NEAR_MISS:
        leaning = _Fitter(target.leaning_towards_worst(near_miss.terms), allowed, lifetime, max_rate, widest)
        if (second := leaning.refined(near_miss.parameters, SECOND_THRIFT)).excess <= 1:
            return second
    if best.excess > 1:
        as_good = [trial for trial in fitter.trials if trial.excess <= SACRIFICE * best.excess]
        return min(as_good, key=lambda trial: (len(trial.parameters), trial.excess))
    # What the fit leaves of its share goes to the statistics, so a smaller hierarchy is not worth much more error.
    limit = min(1.0, max(SPARE, SACRIFICE * best.excess))
    for factor in THRIFT if len(best.terms.g) else ():
        thriftier = fitter.refined(best.parameters, factor)
        if thriftier.excess > limit:
            break
        best = thriftier
    return best


class _Fitter(TermAdder):
    """The Markovian constant belongs to the completion, so its parameters stay 0."""

    def __init__(self, target: ExcitedTarget, allowed: float, lifetime: float, max_rate: float, widest: float) -> None:
        probe = target.probe
        super().__init__(target.time, target.line_shape, max_rate, widest, 1e-2 * min(probe.kappa[0], probe.resolution))
        self._target, self._allowed, self._width = target, allowed, HBAR / lifetime
        self._fastest_noise = max(max_rate, widest)
        self._usual = self._peaks = Peaks(target, usual_peaks(target, self._fastest_noise))
        self.trials: list[Fitted] = []
        self._last: tuple[bytes, Array, Array] | None = None

    def refined(self, guess: Array, thrift: float = 1.0) -> Fitted:
        penalty, fixed = thrift * PENALTY * self._allowed, np.zeros(MARKOVIAN_PARAMETERS)
        parameters = guess
        # A sharp mode needs classical noise at its very frequency, which is known only once its term has moved.
        for _ in range(2 if len(guess) > len(fixed) else 0):
            self._add_own_peaks(parameters)
            solution = least_squares(
                lambda free: self.residuals(np.r_[fixed, free], penalty),
                parameters[len(fixed) :],
                lambda free: self.jacobian(np.r_[fixed, free], penalty),
                method="trf",
                x_scale=self.scales(guess)[len(fixed) :],
                ftol=3e-3,
                max_nfev=40,
            )
            parameters = np.r_[fixed, solution.x]
        self._add_own_peaks(parameters)
        terms = self._terms.exponentials(parameters) + self._peaks.few(
            self._quantum_residuals(parameters), NEGLIGIBLE * self._allowed
        )
        error, cost = self._target.error(terms), np.sum(self.residuals(parameters, penalty) ** 2)
        self.trials.append(Fitted(terms, Misfit(error, error), error / self._allowed, parameters, float(cost)))
        return self.trials[-1]

    def residuals(self, parameters: Array, penalty: float) -> Array:
        return np.r_[self._completion(parameters)[0], penalty * self._regularizer(parameters)]

    def jacobian(self, parameters: Array, penalty: float) -> Array:
        """By the parameters of the terms. The completion follows them, which takes its directions out."""
        terms, probe = self._terms.exponentials(parameters), self._target.probe
        _, of_g, of_gamma = (each[MARKOVIAN_PARAMETERS:] for each in self._terms.derivatives(parameters))
        nudge = _NUDGE * terms.gamma.real.clip(min=probe.kappa[0])
        shape = probe.of_unit_terms(terms.gamma)
        slope = (probe.of_unit_terms(terms.gamma + nudge) - shape) * (terms.g / nudge)[:, None]
        columns = self._target.residuals(of_g @ shape + of_gamma @ slope)
        taken_up = np.linalg.qr(self._completion(parameters)[1].T)[0]
        nudged = parameters + _NUDGE * np.eye(len(parameters))[MARKOVIAN_PARAMETERS:]
        regularizer = (self._regularizer(nudged) - self._regularizer(parameters)) / _NUDGE
        return np.hstack([columns - columns @ taken_up @ taken_up.T, penalty * regularizer]).T

    def misfit_and_freedom(self, parameters: Array) -> tuple[Array, Array]:
        self._add_own_peaks(parameters)
        rows = len(self._regularizer(parameters))
        freedom = np.pad(self._completion(parameters)[1].T, ((0, rows), (0, 0)))
        if len(parameters) >= TERM_PARAMETERS:
            freedom = np.hstack([freedom, self.jacobian(parameters, PENALTY * self._allowed)])
        return self.residuals(parameters, 0.0), freedom

    def with_another_term(self, parameters: Array) -> Iterator[Array]:
        """Detailed balance needs a dip in the power spectrum, which a search seldom finds from a further peak."""
        if len(parameters) >= TERM_PARAMETERS:
            yield self._with_dip(parameters)
        yield from super().with_another_term(parameters)

    def _with_dip(self, parameters: Array) -> Array:
        """The same reorganisation energy, with a zero of the power spectrum at some negative frequency."""
        terms, reorganization = self._terms, self._terms.exponentials(parameters).reorganization
        guesses = []
        for depth, speed in itertools.product([0.08, 0.2, 0.4], [0.1, 0.3, 0.6]):
            guess = terms.with_zero(parameters, -depth * terms.widest, speed * complex(terms.fastest, terms.widest / 2))
            found = terms.exponentials(guess).reorganization
            guesses.append(terms.scaled(guess, abs(reorganization / found) if found else 1.0))
        return min(guesses, key=lambda guess: float(np.linalg.norm(self.residuals(guess, 0.0))))

    def unit_residuals(self, gamma: Array) -> Array:
        return self._target.residuals(self._target.probe.of_unit_terms(gamma))

    def _add_own_peaks(self, parameters: Array) -> None:
        gamma = self._terms.exponentials(parameters).gamma
        own = [lorentzian(rate) for rate in gamma if abs(rate) <= min(self._fastest_noise, USUAL_RATE)]
        self._peaks, self._last = Peaks(self._target, own, self._usual) if own else self._usual, None

    def _quantum_residuals(self, parameters: Array) -> Array:
        return self._target.residuals(self._target.probe.of(self._terms.exponentials(parameters)) - self._target.exact)

    def _completion(self, parameters: Array) -> tuple[Array, Array]:
        if not self._last or self._last[0] != parameters.tobytes():
            self._last = parameters.tobytes(), *self._peaks.completed(self._quantum_residuals(parameters))
        return self._last[1:]

    def _regularizer(self, parameters: Array) -> Array:
        """Strong slow terms and terms that cancel need a deep hierarchy, and fast ones a short step."""
        g, gamma = self._terms.g_and_gamma(parameters)
        parts = g / (np.abs(gamma) ** 2 + self._width**2), g / self._variance, gamma / USUAL_RATE
        return np.concatenate(parts, axis=-1).view(float)
