"""From the baths that were given to the exponentials that a density matrix is propagated with."""

from dataclasses import replace
from functools import partial

import numpy as np

from hpcdadhops.bath_fit.density.fitter import fit_rates
from hpcdadhops.bath_fit.density.target import density_target, grid_for, widest_gap
from hpcdadhops.bath_fit.environment import (
    FitRequest,
    Fitting,
    fit_of,
    tolerance_of,
    with_sharp_modes_as_given,
    within_rates,
)
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.model.bath import NO_BATH, Environment, Fit


def density_environment(experiment: Experiment, request: FitRequest, fitting: Fitting) -> Environment:
    """All fitted parts of a group are summed, and fitted as one."""
    baths = with_sharp_modes_as_given(experiment.baths)
    experiment, parts = replace(experiment, baths=baths), baths.parts
    totals = [sum((terms for part in group if (terms := parts[part].exact_terms)), NO_BATH) for group in baths.groups]
    fitted = {number: [part for part in group if parts[part].is_fitted] for number, group in enumerate(baths.groups)}
    fitted, jobs = {number: members for number, members in fitted.items() if members}, []
    time = grid_for(experiment, request.duration + max(experiment.signal.ages))
    line_shapes = [part.correlation.line_shape(time) for part in parts if fitted]
    for group, members in fitted.items():
        target = density_target(experiment, group, members, line_shapes, time, request.duration)
        own = [parts[part] for part in members]
        fit = partial(fit_rates, target, tolerance_of(own), any(part.max_rate for part in own))
        jobs.append(within_rates(fit, own, max(baths.widest_frequency, 1.3 * widest_gap(experiment)), request, group))
    fits: list[Fit | None] = [None] * len(totals)
    starts = [np.zeros(0)] * len(totals)
    for (group, members), (found, start) in zip(fitted.items(), fitting(jobs), strict=True):
        errors = found.misfit.monomer, found.misfit.monomer / len(fitted)
        totals[group] += found.terms
        fits[group], starts[group] = fit_of(found.terms, errors, [parts[part] for part in members]), start
    return Environment(tuple(totals), baths.operators, baths.definition, tuple(fits), tuple(starts))
