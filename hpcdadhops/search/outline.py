"""The settings with which a route begins, told from the model before anything is propagated."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.bath_fit.environment import FitRequest
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.stopping import FEWEST_TO_TELL
from hpcdadhops.hops.selected.patch import Reach, patch_around
from hpcdadhops.hops.stability import line_width, longest_accurate_step, longest_stable_step
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment, Fit
from hpcdadhops.model.cells import make_cells
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_DEPTH, MAX_STEPS, steps_to_fill
from hpcdadhops.model.times import filled_span, round_down, step_share, stokes_shift
from hpcdadhops.model.units import HBAR
from hpcdadhops.planning.request import Request
from hpcdadhops.search.depth_ladder import asks_for_depth
from hpcdadhops.search.shares import Shares
from hpcdadhops.search.trials import Trials
from hpcdadhops.signals.dichroism import favours_lone_sites, needs_lone_sites
from hpcdadhops.signals.starts import bright_starts

DENSITY = "density"
UNLIMITED = 10**9  # trajectories
WORTH_DRAWING = 2  # times the samples needed; fewer starts than that are each taken once
FEWEST_STEPS = 20
BETWEEN_TIMES = 0.2  # of the accuracy
FEW_TERMS = 4  # given exponentials are propagated as they are up to this many…
FAST_RATE = 5000.0  # …and up to this rate in cm⁻¹; others are cheaper as a fit
FIRST_LEVELS = 3  # that the first step must be able to follow
PATCH_OVER_REACH = 1.7  # in sites: larger clusters waste less on their surroundings, but make the selection longer
CLUSTER_SIZES = sorted({factor * 2**power for factor in (1, 3) for power in range(13)})


class Outline(NamedTuple):
    """What all routes of one attempt share."""

    duration: float
    fit_tolerance: float
    expected_cut_off: float  # the spectral error that the duration should cause
    reach: Reach | None
    waiting: float | None = None
    is_plain: bool = False  # whether only what a run file can state may be chosen


def fit_tolerances(request: Request, tolerance: float) -> dict[int, float]:
    """For the entries of the bath, by their index, that are to be fitted and have no tolerance of the user's."""
    parts = request.baths.parts
    exact = [[terms for part in group if (terms := parts[part].exact_terms)] for group in request.baths.groups]
    rates = [np.abs(np.concatenate([[], *(terms.gamma for terms in group)])) for group in exact]
    fits_all = any(len(rate) > FEW_TERMS or rate.max(initial=0) > FAST_RATE for rate in rates)
    if any(part.tolerance for part in parts):
        return {}
    return {index: tolerance for index, part in enumerate(parts) if part.is_fitted or fits_all}


def first_problem(request: Request, trials: Trials, outline: Outline, way: str) -> Problem:
    """With no basis yet. The `way` is an averaging of the disorder, or DENSITY."""
    averaging = "sampled" if way == DENSITY else way
    asked = FitRequest(
        outline.duration, request.spectrum.window, way == "bath", waiting=outline.waiting, is_for_density=way == DENSITY
    )
    environment = fitted_environment(request, trials, asked, fit_tolerances(request, outline.fit_tolerance))
    aggregate, sigma = request.aggregate, request.sigma * (averaging != "bath")
    limits = [
        longest_accurate_step(aggregate, environment, sigma) / step_share(request.signal),
        longest_stable_step(aggregate, environment, sigma, FIRST_LEVELS * (way != DENSITY))
        / step_share(request.signal),
        outline.duration / FEWEST_STEPS,
    ]
    if not request.signal.has_spectrum:
        limits.append(_step_to_draw_populations(request, outline.duration))
    # The step must resolve the range, which by default holds the band with its wings and its side bands.
    wings = 4 * line_width(environment, sigma) + np.abs(environment.padded_terms()[1].imag).max()
    signal = request.signal
    lowest = aggregate.band[0] - wings - stokes_shift(environment) * signal.waits
    ends = request.spectrum.range or (lowest, aggregate.band[1] + wings)
    ends = [*ends, *(request.spectrum.excitation_range or ())]
    if signal.has_spectrum and (furthest := max(abs(end - aggregate.energy_offset) for end in ends)):
        limits.append(0.9 * math.pi * HBAR / furthest)
    step = step_below(min(limits), filled_span(outline.duration, signal))
    if "step" not in request.given:
        _require_stable(step * step_share(signal), aggregate, environment, sigma, depth=int(way != DENSITY))
    keeps_sites_apart = request.given.get("contributions") or "clustering" in request.given
    sums_axes = not (outline.is_plain or asks_for_depth(request.given))  # which leaves the levers no noise
    is_random = (sigma.any() and not sums_axes) or request.given.get("equation") == "dyadic"
    if (
        not signal.starts_from_clusters
        or needs_lone_sites(signal, aggregate, environment.operators)
        or (is_random and favours_lone_sites(signal, aggregate))
    ):
        keeps_sites_apart = True
    problem = request.problem(
        environment,
        equation=DENSITY if way == DENSITY else "dyadic" if signal.needs_noise else "noise-free",
        duration=outline.duration,
        step=step,
        depth=MAX_DEPTH,
        averaging=averaging,
        trajectories=UNLIMITED,
        cluster_size=1 if keeps_sites_apart else "all",
    ).with_waiting(outline.waiting)
    if outline.reach and not keeps_sites_apart and "cluster_size" not in request.given:
        return _in_patches(problem, outline.reach)
    return problem


def with_count(request: Request, problem: Problem, budget: Budget, spread: float = math.inf) -> Problem:
    """With as many samples as the rest of the accuracy needs. `spread` is the statistical error of one."""
    if "trajectories" in request.given:
        return problem
    assert request.accuracy
    target = 0.995 * Shares(request.accuracy).for_noise(budget)  # a little under, so that rounding cannot take it over
    changes = {"trajectories": UNLIMITED, "target_error": request.given.get("target_error") or float(f"{target:.3g}")}
    starts = len(bright_starts(problem).share)
    if problem.is_repeatable and starts > WORTH_DRAWING * max(FEWEST_TO_TELL, (spread / target) ** 2):
        changes["trajectories"] = starts - 1  # with room for them all, each would be taken once
    return problem.with_sampling(**changes)


def step_below(longest: float, span: float) -> float:
    return span / min(MAX_STEPS // 2, steps_to_fill(span, round_down(longest)))


def with_step(problem: Problem, longest: float) -> Problem:
    return problem.with_propagation(step=step_below(longest, filled_span(problem.propagation.duration, problem.signal)))


def with_clusters_of(problem: Problem, size: int) -> Problem:
    sampling = problem.sampling.model_copy(update={"cluster_size": size})
    return replace(problem, sampling=sampling, clusters=make_clusters(problem.aggregate, sampling))


def _require_stable(step: float, aggregate: AggregateModel, environment: Environment, sigma: Array, depth: int) -> None:
    """A chosen step is too long only where the number of steps has met its limit, so no key of the step is to blame."""
    if step > (stable := longest_stable_step(aggregate, environment, sigma, depth)):
        raise InputError(
            f"the model is too fast for its duration: a band of {aggregate.band[1] - aggregate.band[0]:.3g} cm⁻¹ and "
            f"bath rates up to {np.abs(environment.padded_terms()[1]).max():.3g} cm⁻¹ need a step of "
            f"{round_down(stable):g} fs, and so more than {MAX_STEPS // 2:,} steps. Check the units of [aggregate] and "
            f"[bath], or give a shorter propagation.duration"
        )


def _step_to_draw_populations(request: Request, duration: float) -> float:
    """At which straight lines between the times stay close to the curves, as far as so many times are kept."""
    assert request.accuracy
    curvature = 2 * float((abs(request.aggregate.couplings) ** 2).sum(axis=1).max()) / HBAR**2
    curvature += float(2 * request.aggregate.damping.max() / HBAR) ** 2
    step = math.sqrt(8 * BETWEEN_TIMES * request.accuracy / curvature) if curvature else duration
    return max(step, duration / (make_cells(request.aggregate, request.signal).most_times - 1))


def _in_patches(problem: Problem, reach: Reach) -> Problem:
    chosen = problem
    for size in (size for size in CLUSTER_SIZES if size <= len(reach.distances)):
        candidate = with_clusters_of(problem, size)
        patch = patch_around(candidate, reach)
        if patch is not None and len(patch) <= PATCH_OVER_REACH * len(reach.distances):
            chosen = candidate
    return chosen


def fit_request_of(problem: Problem) -> FitRequest:
    in_bath = problem.averaging == "bath"
    signal, duration = problem.signal, problem.propagation.duration
    return FitRequest(
        duration, problem.grid.window, in_bath, waiting=signal.waiting, is_for_density=signal.is_by_density
    )


def fitted_environment(
    request: Request, trials: Trials, asked: FitRequest, tolerances: dict[int, float]
) -> Environment:
    """`tolerances` are of the entries of the bath, by their index."""

    def fitted() -> dict[str, Any]:
        found = request.environment(asked, request.baths.with_tolerances(tolerances), trials.services)
        starts = {f"start {group}": start for group, start in enumerate(found.starts)}
        return found.arrays() | starts | {"fits": np.array([fit or Fit(0, 0, 0, 0) for fit in found.fits], float)}

    entry = trials.remembered(
        f"{asked._replace(starts=())} to {tolerances}" + ", bettering" * bool(asked.starts), fitted
    )
    fits = tuple(Fit(*fit) if fit[-1] else None for fit in entry["fits"].tolist())
    starts = tuple(entry[f"start {group}"] for group in range(len(request.baths.groups)))
    return replace(Environment.from_arrays(entry, request.baths.definition), fits=fits, starts=starts)
