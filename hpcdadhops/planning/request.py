"""What the user asked for: a model, and either every numerical setting or an accuracy with some of them."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hpcdadhops.bath_fit.coarse_table import warn_if_coarse
from hpcdadhops.bath_fit.density.environment import density_environment
from hpcdadhops.bath_fit.environment import FitJob, FitRequest, fit_error_of, make_environment
from hpcdadhops.bath_fit.excited.environment import excited_environment, excited_fit_error_of
from hpcdadhops.bath_fit.thermal.environment import thermal_environment, thermal_fit_error_of
from hpcdadhops.estimates.bright_states import BrightStates, bright_states
from hpcdadhops.estimates.lifetime import NO_LINES, Decay, expected_decay
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.estimates.relaxation import Relaxation, expected_relaxation
from hpcdadhops.estimates.survey import emitting_states
from hpcdadhops.hops.cores import Core, Cores
from hpcdadhops.hops.stability import fastest_stable_rate, longest_stable_step
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment, Fit, has_real_start, negative_power, require_noise
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import Propagation, Sampling, SpectrumSettings
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.times import USUAL_UNSETTLED, step_share, window_at
from hpcdadhops.planning.making import make_problem, warn_of_doubtful_settings
from hpcdadhops.signals.lone_pigment import error_of_terms

log = logging.getLogger(__name__)

HOPELESS_FIT = 4.0  # times the tolerance; a fit that misses it by less draws a warning
_LONE_ERRORS: WeakKeyDictionary[Environment, dict[Any, float]] = WeakKeyDictionary()  # a search asks often
_NO_CONSTRAINTS = {"accuracy", "trajectories", "target_error", "seed", "max_basis", "window"}


@dataclass(frozen=True, eq=False)
class Request:
    aggregate: AggregateModel
    baths: Baths
    sigma: Array  # [site]
    polarization: Array | None  # a unit vector, or None for the isotropic mean
    spectrum: SpectrumSettings
    given: dict[str, Any]  # the keys of [propagation] and [sampling] that were stated, `averaging` and `window`
    signal: Signal

    @property
    def accuracy(self) -> float | None:
        return self.given.get("accuracy")

    @property
    def fixed(self) -> tuple[str, ...]:
        """The settings that bind a search for the accuracy."""
        return tuple(sorted(self.given.keys() - _NO_CONSTRAINTS)) if self.accuracy else ()

    @property
    def asks_for_density(self) -> bool:
        return self.signal.is_by_density or self.given.get("equation") == "density"

    @cached_property
    def bright_states(self) -> BrightStates:
        """For fluorescence, those that emit."""
        if self.signal.waits and not (self.signal.is_thermal or self.signal.pulses):
            return emitting_states(self._experiment)
        return bright_states(self.aggregate, self.baths.operators, self.polarization, self.signal)

    @cached_property
    def relaxation(self) -> Relaxation:
        """Of the emission, with the waiting time."""
        return expected_relaxation(self._experiment)

    @cached_property
    def _experiment(self) -> Experiment:
        return Experiment(self.aggregate, self.baths, self.sigma, self.polarization, self.signal, self.spectrum.range)

    def decay(self, level: float) -> Decay:
        """Of C(t) as the lines of the bright states lead one to expect it, until it is below `level`."""
        if not self.signal.has_spectrum:
            return NO_LINES
        return expected_decay(self.baths, self.bright_states, self.sigma, level, self.signal.pulses)

    def environment(self, fit: FitRequest, baths: Baths | None = None, cores: Cores | None = None) -> Environment:
        """`baths` are the request's own with other tolerances. Different baths are fitted on different `cores`."""

        def fitting(jobs: list[FitJob]) -> list[Any]:
            return (cores or Core()).spread(_carry_out, [(job,) for job in jobs])

        if not self.signal.starts_from_clusters:
            experiment = replace(self._experiment, baths=baths) if baths else self._experiment
            without_density = thermal_environment if self.signal.is_thermal else excited_environment
            return (density_environment if fit.is_for_density else without_density)(experiment, fit, fitting)
        return make_environment(baths or self.baths, lambda: self.bright_states, self.sigma, fit, fitting)

    def fit_error_of(self, environment: Environment, fit: FitRequest) -> float:
        """Of terms that were fitted for another aggregate."""
        if not any(environment.fits) or fit.is_for_density:  # whose terms owe little to the aggregate
            return 0.0
        if not self.signal.starts_from_clusters:
            error_of = thermal_fit_error_of if self.signal.is_thermal else excited_fit_error_of
            return error_of(environment, self._experiment, fit)
        return fit_error_of(environment, self.baths, self.bright_states, self.sigma, fit)

    def lone_pigment_error(self, problem: Problem) -> float:
        """By the closed form: how far the problem's terms leave the spectrum of any one pigment from exact."""
        is_fitted = any(problem.environment.fits) or any(part.is_fitted for part in self.baths.parts)
        if not (is_fitted and self.signal.has_spectrum):
            return 0.0
        time, environment, in_bath = problem.time, problem.environment, problem.averaging == "bath"
        key = (
            time.tobytes(),
            hash(self.sigma.tobytes()),
            self.baths.definition,
            problem.grid.window,
            problem.signal.intervals,
        )
        known = _LONE_ERRORS.setdefault(environment, {})
        if key not in known:
            window = window_at(time, time[-1], problem.grid.window)
            known[key] = error_of_terms(self.baths, environment, self.sigma, in_bath, problem.signal, time, window)
        return known[key]

    def problem(self, environment: Environment, **choices: Any) -> Problem:
        """The choices fill in what was not given."""
        settings = choices | self.given | ({"equation": "noise-free"} if self.signal.is_thermal else {})
        settings |= {"equation": "density"} if self.signal.pulses else {}
        propagation, sampling = (
            {key: value for key, value in settings.items() if key in table.model_fields}
            for table in (Propagation, Sampling)
        )
        problem = make_problem(
            self.aggregate,
            environment,
            self.sigma,
            settings.get("averaging", "sampled"),
            self.polarization,
            Propagation.parse(propagation, "propagation"),
            Sampling.parse(sampling, "sampling"),
            self.spectrum,
            self.signal,
        )
        return replace(problem, fixed=self.fixed)

    def stated_problem(self, environment: Environment | None = None) -> Problem:
        """Of a request that states every setting. A run that resumes brings the `environment` that it began with."""
        problem = self.problem(environment or self._fitted_for_the_step())
        self.check_baths(problem)
        for number, fit in enumerate(problem.environment.fits):
            if fit:
                self._check_fit(problem.environment, number, fit)
        warn_of_doubtful_settings(problem, self.given["step"])
        return problem

    def check_baths(self, problem: Problem) -> None:
        """Refuse a bath that has no noise where noise is drawn, and warn of tables that leave the line in doubt."""
        environment = problem.environment
        for number, bath in enumerate(environment.correlations):
            name = self.baths.name_of(environment.operators, number)
            if problem.propagation.equation == "dyadic":
                with concerning(name):
                    require_noise(bath, is_optional=not self.signal.needs_noise)
            # A lone Drude term has a complex α(0), and is negative only far from where anything happens.
            elif not self.signal.is_thermal and has_real_start(bath) and (fault := negative_power(bath)):
                log.warning(f"{name}: no real bath has this correlation function, because {fault}")
        for number, (name, part, *_) in enumerate(self.baths.parts):
            if isinstance(part, SpectralDensity) and part.table is not None:
                acts = np.array([number in group for group in self.baths.groups])[self.baths.operators.correlation]
                totals = [environment.correlations[bath] for bath in np.unique(environment.operators.correlation[acts])]
                warn_if_coarse(f"{name}.file", part, totals, problem.propagation.duration)

    def _check_fit(self, environment: Environment, number: int, fit: Fit) -> None:
        reached = f"an error of {fit.error:.2%} in the {self.signal.name}"
        effect = f"the {self.signal.name} by about {fit.aggregate_error:.2%}"
        if not (self.signal.needs_noise or self.signal.pulses):
            reached = f"a line-shape error of {fit.error:.2%}"
            effect = f"a lone pigment's line by {fit.error:.2%}, and the aggregate's by about {fit.aggregate_error:.2%}"
        if fit.error > HOPELESS_FIT * fit.tolerance:
            name = self.baths.name_of(environment.operators, number)
            raise InputError(
                f"{name}: {len(environment.correlations[number].g)} exponentials "
                f"reach {reached}, not the tolerance of {fit.tolerance:.2%}. Raise tolerance or max_rate, broaden the "
                f"modes, or shorten the duration"
            )
        if max(fit.error, fit.aggregate_error) > fit.tolerance:
            log.warning(
                f"bath.tolerance: the fit does not reach {fit.tolerance:.2%}. It changes {effect}; raise max_rate"
            )

    def _fitted_for_the_step(self) -> Environment:
        """If the best fit has terms that are too fast for the step and the depth, one with slower terms may do."""
        given, in_bath = self.given, self.given.get("averaging") == "bath"
        fit = FitRequest(given["duration"], self.spectrum.window, in_bath, waiting=self.signal.waiting)
        if self.asks_for_density:  # whose fast terms need no short step
            return self.environment(fit._replace(is_for_density=True))
        if self.signal.waits_to_settle and any(part.is_fitted for part in self.baths.parts):
            fit = fit._replace(waiting=self.relaxation.first_waiting(USUAL_UNSETTLED))
        best, sigma = self.environment(fit), self.sigma * (not in_bath)
        depth = 1 if given.get("basis_tolerance") else given["depth"]
        step = given["step"] * step_share(self.signal)
        if not any(best.fits) or step <= longest_stable_step(self.aggregate, best, sigma, depth):
            return best
        limit = fastest_stable_rate(self.aggregate, sigma, step, depth) / math.sqrt(2)
        slower = self.environment(fit._replace(rate_limit=limit)) if limit > 1 else best
        return slower if all(fit.error <= fit.tolerance for fit in slower.fits if fit) else best


def _carry_out(core: Core, job: FitJob) -> Any:
    return job()
