"""From the baths that were given to the exponentials that are propagated in complex time."""

from functools import partial

import numpy as np

from hpcdadhops.bath_fit.environment import FitRequest, Fitting, fit_of, tolerance_of, within_rates
from hpcdadhops.bath_fit.target import Misfit
from hpcdadhops.bath_fit.thermal.target import Path, ThermalTarget, realisations
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.model.bath import NO_BATH, Environment, Fit
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR

EVEN_SHARE = 0.3  # of the tolerance is spread evenly over the groups of sites, and the rest by their populations


def thermal_environment(experiment: Experiment, request: FitRequest, fitting: Fitting) -> Environment:
    """All parts of a site's bath are summed, and fitted as one."""
    from hpcdadhops.bath_fit.thermal.fitter import fit_with_detailed_balance  # SciPy's optimisers take long to import

    baths, jobs = experiment.baths, {}
    parts = [[baths.parts[part] for part in members] for members in baths.groups]
    for group, (target, share, widest) in enumerate(_targets(experiment, request)):
        if parts[group]:
            tolerance = tolerance_of(parts[group])
            fit = partial(fit_with_detailed_balance, target, Misfit(tolerance, share * tolerance))
            jobs[group] = within_rates(fit, parts[group], widest, request, group)
    fits: list[Fit | None] = [None] * len(parts)
    totals, starts = [NO_BATH] * len(parts), [np.zeros(0)] * len(parts)
    for group, (found, start) in zip(jobs, fitting(list(jobs.values())), strict=True):
        totals[group], fits[group], starts[group] = found.terms, fit_of(found.terms, found.misfit, parts[group]), start
    return Environment(tuple(totals), baths.operators, baths.definition, tuple(fits), tuple(starts))


def thermal_fit_error_of(environment: Environment, experiment: Experiment, request: FitRequest) -> float:
    """What terms that were fitted for another aggregate are expected to cause in this one."""
    pairs = zip(_targets(experiment, request), environment.correlations, strict=True)
    return sum(target.errors(target.path.line_shape(terms))[1] for (target, _, _), terms in pairs)


def _targets(experiment: Experiment, request: FitRequest) -> list[tuple[ThermalTarget, float, float]]:
    """Of each group, with its share of the tolerance and the widest frequency that its terms may need."""
    baths, beta, sigma = experiment.baths, experiment.signal.beta, experiment.sigma
    drawn = realisations(experiment.aggregate, experiment.sigma, experiment.polarization)
    widest_gap = max(excitons.energy[-1] for excitons in drawn)
    path = Path.of(beta, request.duration, widest_gap, baths.widest_frequency)
    window = window_at(HBAR * path.real, request.duration, request.window)
    exact, targets = baths.of_groups([path.line_shape(part.correlation) for part in baths.parts]), []
    all_strengths = baths.operators.diagonal_sum(np.ones(len(baths.groups)), len(sigma)).clip(min=1e-9)
    for group in range(len(baths.groups)):
        acts, site = baths.operators.strength_of(group, len(sigma)), baths.operators.example_of(group, sigma)
        strengths = baths.operators.strengths_on(site)
        boltzmann = np.exp(-beta * drawn[0].energy)
        population = (acts / all_strengths)[drawn[0].sites] @ drawn[0].vectors ** 2 @ boltzmann / boltzmann.sum()
        on_site, weight = strengths @ exact, strengths[group] * np.count_nonzero(strengths)
        lone = (
            on_site[len(path.imaginary) - 1 :] - on_site[len(path.imaginary) - 1] + (sigma[site] * path.real) ** 2 / 2
        )
        target = ThermalTarget(path, exact[group], lone, weight, window, [(each, acts[each.sites]) for each in drawn])
        share = (1 - EVEN_SHARE) * float(population) + EVEN_SHARE / len(baths.groups)
        targets.append((target, share, max(baths.widest_frequency, 1.3 * widest_gap)))
    return targets
