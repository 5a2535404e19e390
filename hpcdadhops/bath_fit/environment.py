"""From the baths that were given to the exponentials that are propagated."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdadhops.bath_fit.fitter import Fitted, fit_exponentials
from hpcdadhops.bath_fit.target import Misfit, Target
from hpcdadhops.estimates.bright_states import BrightStates
from hpcdadhops.estimates.lines import Lines, exact_lines
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import NO_BATH, Environment, Exponentials, Fit, kinds_of_site
from hpcdadhops.model.baths import USUAL_MAX_RATE, Baths, Part
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR

# Assumed values.
DEFAULT_TOLERANCE = 0.005
FEW_MODES = 3
DEAD = 9.0  # Re Φ at which a line has died
FIRST_SPAN = 2500.0  # fs
MOST_KINDS = 200  # of site, by bath and σ, where the disorder is a term of the bath
NEAR_ENOUGH = 1.5  # times its tolerance, that a fit which only checks another may be off
FASTER = 4.0  # by which the default max_rate rises if a fit needs it


class FitRequest(NamedTuple):
    duration: float
    window: str
    holds_disorder: bool  # whether the disorder becomes a term of each bath, g = σ² with γ = 0
    rate_limit: float = np.inf  # of |γ| in cm⁻¹, which a given step and depth may set
    waiting: float | None = None  # of fluorescence, as it is given or as it is first proposed
    starts: tuple[Array, ...] = ()  # the `Environment.starts` of a fit that is to be bettered
    is_for_density: bool = False


FitJob = Callable[[], tuple[Fitted, Array]]  # see `within_rates`
Fitting = Callable[[list[FitJob]], list[tuple[Fitted, Array]]]  # carries them out, perhaps at once


def one_by_one(jobs: list[FitJob]) -> list[tuple[Fitted, Array]]:
    return [job() for job in jobs]


def make_environment(
    baths: Baths, states: Callable[[], BrightStates], sigma: Array, request: FitRequest, fitting: Fitting = one_by_one
) -> Environment:
    """All fitted parts of a site are summed, and fitted as one. Only a fit asks for the `states`."""
    is_fitted = any(part.is_fitted for part in baths.parts)
    lines = _lines_while_they_last(baths, states(), sigma, request.duration) if is_fitted else None
    jobs, held = dict[int, FitJob](), np.zeros(len(sigma))
    for group, members in enumerate(baths.groups):
        if lines and any(baths.parts[part].is_fitted for part in members):
            jobs[group] = _job_of_group(baths, group, states(), lines, sigma, request)
            if request.holds_disorder:  # inside a fit it seldom needs a term of its own
                held[baths.operators.correlation_of_site == group] = sigma[baths.operators.example_of(group, sigma)]
    found, totals, fits, starts = dict(zip(jobs, fitting(list(jobs.values())), strict=True)), [], [], []
    for group, members in enumerate(baths.groups):
        parts = [baths.parts[part] for part in members]
        total, fit, start = sum((terms for part in parts if (terms := part.exact_terms)), NO_BATH), None, np.zeros(0)
        if group in found:
            fitted, start = found[group]
            total += fitted.terms
            fit = fit_of(fitted.terms, fitted.misfit, [part for part in parts if part.is_fitted])
        totals.append(total)
        fits.append(fit)
        starts.append(start)
    environment = Environment(tuple(totals), baths.operators, baths.definition, tuple(fits), tuple(starts))
    return _with_static_terms(environment, sigma**2 - held**2) if request.holds_disorder else environment


def fit_error_of(
    environment: Environment, baths: Baths, states: BrightStates, sigma: Array, request: FitRequest
) -> float:
    """The spectral error that terms which were fitted for another aggregate are expected to cause in this one."""
    lines, error = _lines_while_they_last(baths, states, sigma, request.duration), 0.0
    is_own = baths.operators.are_own
    for group, members in enumerate(baths.groups):
        # Its example has no static term beside the fit.
        number = environment.operators.correlation[baths.operators.example_of(group, sigma)] if is_own else group
        target = _target(baths, group, members, states, lines, sigma, request)
        error += target.misfit(environment.correlations[number]).aggregate
    return error


def _with_static_terms(environment: Environment, variance: Array) -> Environment:
    example, kind_of_site = kinds_of_site(environment.operators.correlation_of_site, variance)
    if len(example) > MOST_KINDS:
        raise InputError(f'disorder.averaging: "bath" takes up to {MOST_KINDS} values of sigma; use "sampled"')
    groups = environment.operators.correlation_of_site[example]
    baths = [
        environment.correlations[group] + Exponentials.of(g, 0.0)
        for group, g in zip(groups, variance[example], strict=True)
    ]
    # The error of a group's fit is for all its sites, so only the first kind of each keeps it.
    fits = [environment.fits[group] for group in groups]
    is_first = np.diff(groups, prepend=-1) != 0
    fits = [
        fit and fit._replace(aggregate_error=fit.aggregate_error * first)
        for fit, first in zip(fits, is_first, strict=True)
    ]
    return Environment(tuple(baths), Operators(kind_of_site), environment.definition, tuple(fits), environment.starts)


def _lines_while_they_last(baths: Baths, states: BrightStates, sigma: Array, duration: float) -> Lines:
    span = min(duration, FIRST_SPAN)
    while True:
        lines = exact_lines(baths, states, sigma, span)
        monomers = [
            _monomer(baths, baths.operators.example_of(group, sigma), lines, sigma)
            for group in range(len(baths.groups))
        ]
        alive = np.flatnonzero(np.vstack([lines.exponents, *monomers]).real.min(axis=0) < DEAD)
        if alive[-1] < 0.75 * len(lines.time):
            return exact_lines(baths, states, sigma, lines.time[alive[-1] + 1])
        if span == duration:
            return lines
        span = min(duration, 3 * span)


def _monomer(baths: Baths, site: int, lines: Lines, sigma: Array) -> Array:
    static = (sigma[site] * lines.time / HBAR) ** 2 / 2
    return baths.operators.strengths_on(site) @ baths.of_groups(lines.line_shapes) + static


def _target(
    baths: Baths,
    group: int,
    members: Sequence[int],
    states: BrightStates,
    lines: Lines,
    sigma: Array,
    request: FitRequest,
) -> Target:
    """The lines to be reproduced by terms that stand for these `members` of the group."""
    time, site = lines.time, baths.operators.example_of(group, sigma)
    strengths = baths.operators.strengths_on(site)
    weight = strengths[group] * np.count_nonzero(strengths)  # since the errors of a site's baths add up
    static = request.holds_disorder * (sigma[site] * time / HBAR) ** 2 / 2
    with np.errstate(over="ignore"):
        exact = np.exp(-np.vstack([_monomer(baths, site, lines, sigma), lines.exponents]))
    return Target(
        time,
        sum(lines.line_shapes[part] for part in members) + static,
        np.vstack([np.full(len(time), weight), lines.memories[group]]),
        exact,
        states.strength,
        window_at(time, request.duration, request.window),
        states.dichroisms(time),
    )


def _job_of_group(
    baths: Baths, group: int, states: BrightStates, lines: Lines, sigma: Array, request: FitRequest
) -> FitJob:
    members = [part for part in baths.groups[group] if baths.parts[part].is_fitted]
    parts = [baths.parts[part] for part in members]
    target = _target(baths, group, members, states, lines, sigma, request)
    tolerance = tolerance_of(parts)
    # The errors of the groups add up, so each gets the share that its sites have in the bright states.
    felt = [float(states.relevance @ memory[:, 0].real) for memory in lines.memories]
    share = max(felt[group] / max(sum(felt), 1.0), 0.1 / len(baths.groups))
    allowed, widest = Misfit(tolerance, share * tolerance), max(baths.widest_frequency, 1.3 * states.widest_gap)
    return within_rates(partial(fit_exponentials, target, allowed), parts, widest, request, group)


def with_sharp_modes_as_given(baths: Baths) -> Baths:
    """A mode that never stops ringing needs its very frequency, and a few of them gain nothing from a fit."""
    parts, groups = list(baths.parts), baths.groups
    for number, part in enumerate(baths.parts):
        density = part.correlation
        if isinstance(density, SpectralDensity) and 0 < np.count_nonzero(density.sharp.gamma.imag > 0) <= FEW_MODES:
            groups = [(*group, len(parts)) if number in group else group for group in groups]
            parts[number] = part._replace(correlation=density.without_sharp_modes)
            parts.append(Part(part.name, density.sharp))
    return baths if groups is baths.groups else replace(baths, parts=tuple(parts), groups=groups)


def fit_of(terms: Exponentials, misfit: tuple[float, float], parts: Sequence[Part]) -> Fit:
    """Of terms that stand for these parts."""
    missed = sum(part.correlation.reorganization for part in parts) - terms.reorganization
    return Fit(*misfit, missed, tolerance_of(parts))


def tolerance_of(parts: Sequence[Part]) -> float:
    return min((part.tolerance for part in parts if part.tolerance), default=DEFAULT_TOLERANCE)


def within_rates(
    fit: Callable[[float, float, Array | None], Fitted],
    parts: list[Part],
    widest: float,
    request: FitRequest,
    group: int,
) -> FitJob:
    """A job that is fit to pickle. It gives a fit, and what a better one can start from.

    Faster terms are tried only if they are needed.
    `fit` takes the largest decay rate, the largest frequency, and the parameters to go on from, if there are any.
    """
    given_rate = min((part.max_rate for part in parts if part.max_rate), default=None)
    rates = [given_rate] if given_rate else [USUAL_MAX_RATE, FASTER * USUAL_MAX_RATE]
    earlier = request.starts[group] if request.starts else np.zeros(0)
    rates = rates[rates.index(earlier[0].real) :] if len(earlier) else rates
    return partial(_fit_at_each_rate, fit, rates, widest, earlier, request)


def _fit_at_each_rate(
    fit: Callable[[float, float, Array | None], Fitted],
    rates: list[float],
    widest: float,
    earlier: Array,
    request: FitRequest,
) -> tuple[Fitted, Array]:
    trials = []
    for max_rate in rates:
        start = earlier[1:] if len(earlier) and max_rate == earlier[0] else None
        found = fit(min(max_rate, request.rate_limit), min(widest, request.rate_limit), start)
        trials.append((found, np.r_[max_rate, found.parameters]))
        if found.excess <= (NEAR_ENOUGH if request.starts else 1) or (request.starts and request.is_for_density):
            break
    return min(trials, key=lambda trial: trial[0].excess)
