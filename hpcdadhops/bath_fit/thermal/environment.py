"""From the baths that were given to the exponentials that are propagated in complex time."""

from functools import partial

import numpy as np

from hpcdadhops.bath_fit.environment import FitRequest, fit_within_rates, tolerance_of
from hpcdadhops.bath_fit.target import Misfit
from hpcdadhops.bath_fit.thermal.target import Path, ThermalTarget, realisations
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.model.bath import NO_BATH, Environment, Fit
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR

EVEN_SHARE = 0.3  # of the tolerance is spread evenly over the groups of sites, and the rest by their populations


def thermal_environment(experiment: Experiment, request: FitRequest) -> Environment:
    """All parts of a site's bath are summed, and fitted as one."""
    from hpcdadhops.bath_fit.thermal.fitter import fit_with_detailed_balance  # SciPy's optimisers take long to import

    baths, totals, fits, starts = experiment.baths, [], [], []
    for group, (target, share, widest) in enumerate(_targets(experiment, request)):
        parts, terms, fit, start = [baths.parts[part] for part in baths.groups[group]], NO_BATH, None, np.zeros(0)
        if parts:
            tolerance = tolerance_of(parts)
            fitting = partial(fit_with_detailed_balance, target, Misfit(tolerance, share * tolerance))
            (terms, misfit, *_), start = fit_within_rates(fitting, parts, widest, request, group)
            fit = Fit(*misfit, sum(part.correlation.reorganization for part in parts) - terms.reorganization, tolerance)
        totals.append(terms)
        fits.append(fit)
        starts.append(start)
    return Environment(tuple(totals), Operators(baths.group_of_site), baths.definition, tuple(fits), tuple(starts))


def thermal_fit_error_of(environment: Environment, experiment: Experiment, request: FitRequest) -> float:
    """What terms that were fitted for another aggregate are expected to cause in this one."""
    pairs = zip(_targets(experiment, request), environment.correlations, strict=True)
    return sum(target.errors(target.path.line_shape(terms))[1] for (target, _, _), terms in pairs)


def _targets(experiment: Experiment, request: FitRequest) -> list[tuple[ThermalTarget, float, float]]:
    """Of each group, with its share of the tolerance and the widest frequency that its terms may need."""
    baths, beta = experiment.baths, experiment.signal.beta
    drawn = realisations(experiment.aggregate, experiment.sigma, experiment.polarization)
    widest_gap = max(excitons.energy[-1] for excitons in drawn)
    path = Path.of(beta, request.duration, widest_gap, baths.widest_frequency)
    window = window_at(HBAR * path.real, request.duration, request.window)
    of_parts, targets = [path.line_shape(part.correlation) for part in baths.parts], []
    for group, members in enumerate(baths.groups):
        acts = baths.group_of_site == group
        boltzmann = np.exp(-beta * drawn[0].energy)
        population = acts[drawn[0].sites] @ drawn[0].vectors ** 2 @ boltzmann / boltzmann.sum()
        exact = sum((of_parts[part] for part in members), np.zeros(len(path.points), complex))
        static = (experiment.sigma[acts].min() * path.real) ** 2 / 2
        target = ThermalTarget(path, exact, static, window, [(each, acts[each.sites]) for each in drawn])
        share = (1 - EVEN_SHARE) * float(population) + EVEN_SHARE / len(baths.groups)
        targets.append((target, share, max(baths.widest_frequency, 1.3 * widest_gap)))
    return targets
