"""From the baths that were given to the exponentials that are propagated for fluorescence or populations."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdadhops.bath_fit.environment import (
    FitJob,
    FitRequest,
    Fitting,
    fit_of,
    tolerance_of,
    with_sharp_modes_as_given,
    within_rates,
)
from hpcdadhops.bath_fit.excited.target import ErrorModel, ExcitedTarget
from hpcdadhops.bath_fit.split import split_off_classical
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import NO_BATH, Environment, Fit, has_noise
from hpcdadhops.model.baths import Part

# Assumed values.
EVEN_SHARE = 0.3  # of the tolerance is spread evenly over the groups of sites, and the rest by their excitation


class _Job(NamedTuple):
    fit: FitJob
    target: ExcitedTarget
    parts: list[Part]
    share: float  # see `_part_of`
    felt: float


def excited_environment(experiment: Experiment, request: FitRequest, fitting: Fitting) -> Environment:
    """All fitted parts of a site are summed, and fitted as one."""
    if (baths := with_sharp_modes_as_given(experiment.baths)) is not experiment.baths:
        experiment = replace(experiment, baths=baths)
    error_model = None
    if any(part.is_fitted for part in baths.parts):
        error_model = ErrorModel(experiment, request)
    totals, jobs = [], {}
    for group, members in enumerate(baths.groups):
        given = sum((terms for part in members if (terms := baths.parts[part].exact_terms)), NO_BATH)
        fitted = [part for part in members if baths.parts[part].is_fitted]
        if fitted and not has_noise(given):  # the sum may have one
            given, fitted = NO_BATH, list(members)
        totals.append(split_off_classical(given))
        if error_model and fitted:
            jobs[group] = _job_of_group(experiment, error_model, group, fitted, request)
    fits: list[Fit | None] = [None] * len(totals)
    starts = [np.zeros(0)] * len(totals)
    for (group, job), (found, start) in zip(jobs.items(), fitting([job.fit for job in jobs.values()]), strict=True):
        errors = job.felt * found.misfit.aggregate / job.share, job.felt * job.target.rough_error(found.terms)
        totals[group] += found.terms
        fits[group], starts[group] = fit_of(found.terms, errors, job.parts), start
    return Environment(tuple(totals), baths.operators, baths.definition, tuple(fits), tuple(starts))


def excited_fit_error_of(environment: Environment, experiment: Experiment, request: FitRequest) -> float:
    """What terms that were fitted for another aggregate are expected to cause in this one."""
    error_model, error = ErrorModel(experiment, request), 0.0
    for group, members in enumerate(experiment.baths.groups):
        acts, _, felt = _part_of(experiment, error_model, group)
        error += felt * error_model.target(group, list(members), acts, 0.0).error(environment.correlations[group])
    return error


def _part_of(experiment: Experiment, error_model: ErrorModel, group: int) -> tuple[Array, float, float]:
    """The groups that stand for this one, its share of the tolerance, and the share of their error that is its own."""
    presence = error_model.presence
    # The errors of the groups add up, so each gets a share.
    share = (1 - EVEN_SHARE) * float(presence[group]) + EVEN_SHARE / len(presence)
    if not presence[group] and not experiment.is_whole:  # the pieces miss its sites, so all stand in for them
        return np.ones(len(presence)), share, share
    return np.eye(len(presence))[group], share, 1.0


def _job_of_group(
    experiment: Experiment, error_model: ErrorModel, group: int, members: list[int], request: FitRequest
) -> _Job:
    from hpcdadhops.bath_fit.excited.fitter import fit_for_excited_state  # SciPy's optimisers take long to import

    baths, (acts, share, felt) = experiment.baths, _part_of(experiment, error_model, group)
    parts = [baths.parts[part] for part in members]
    target, tolerance = error_model.target(group, members, acts, share / felt), tolerance_of(parts)
    fit = within_rates(
        partial(fit_for_excited_state, target, share / felt * tolerance, error_model.lifetime),
        parts,
        max(baths.widest_frequency, 1.3 * error_model.widest_gap),
        request,
        group,
    )
    return _Job(fit, target, parts, share, felt)
