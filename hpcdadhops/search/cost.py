"""What a calculation costs, counted and not timed, so that no choice depends on the machine or on its load."""

import numpy as np

from hpcdadhops.hops.density import footprint as density
from hpcdadhops.hops.fixed.lanes import most_lanes
from hpcdadhops.hops.footprint import full_auxiliaries, lanes, real_type
from hpcdadhops.hops.intervals import can_be_halved
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.search.shares import Shares
from hpcdadhops.signals.readouts import AXES

# Nominal seconds for one step with every lane in use. They are only ever compared with each other and with our limits.
HOP_SECONDS = 3e-9
ELEMENT_SECONDS = 8 * HOP_SECONDS
EXCITED_SITE_SECONDS = 12 * ELEMENT_SECONDS  # its noise, which counts where the basis is small
CACHED_ELEMENTS, MOST_SLOWING = 150_000, 3.0  # a long list waits for memory
ADAPTIVE_TRAJECTORY_SECONDS = 0.2  # for want of a count
# Of FMO and LHCII.
LISTED_NEIGHBOURS = 0.4  # the share that a list of density matrices holds
USUAL_ELEMENTS_A_SITE, USUAL_SPREAD = 100, (0.6, 1.5)  # of a trajectory; in populations, and in a spectrum


def batch_seconds(problem: Problem) -> float:
    """For as many trajectories as are propagated together."""
    if problem.propagation.adaptive:
        return ADAPTIVE_TRAJECTORY_SECONDS
    if problem.signal.is_by_density:
        return _density_seconds(problem)
    elements, (*first, last) = problem.elements, problem.interval_steps
    starts, axes = (problem.aggregate.sites + AXES, AXES) if problem.signal.is_thermal else (1, 1)
    last = last // 2 + 1 if can_be_halved(problem) else last
    seconds = axes * last * _step_seconds(problem, elements)
    return (
        seconds + starts * sum(first) * _step_seconds(problem, elements and elements.waiting) if sum(first) else seconds
    )


def _density_seconds(problem: Problem) -> float:
    signal, sizes = problem.signal, np.array(density.list_sizes(problem), float)
    starts = [AXES, density.waiting_starts(problem), AXES] if signal.pulses else [1, AXES][: len(sizes)]
    passes = np.ceil(lanes(problem) * np.array(starts) / most_lanes(real_type(problem.propagation)))
    pairs = zip(signal.intervals, problem.interval_steps, strict=True)
    steps = [count / problem.step_share if interval.readout else count for interval, count in pairs]
    slowing = 1 + np.minimum(sizes / CACHED_ELEMENTS, MOST_SLOWING - 1)
    of_element = slowing * ELEMENT_SECONDS + LISTED_NEIGHBOURS * density.neighbours_of_a_pair(problem) * HOP_SECONDS
    return float((passes * steps * sizes * of_element).sum())


def rough_seconds_of_trajectories(problem: Problem, accuracy: float) -> float:
    """For the excited state that a density matrix is following, if it were left to trajectories."""
    aggregate, spread = problem.aggregate, USUAL_SPREAD[problem.signal.has_spectrum]
    of_site = USUAL_ELEMENTS_A_SITE * (ELEMENT_SECONDS + aggregate.couplings.nnz / aggregate.sites * HOP_SECONDS / 2)
    of_batch = problem.all_steps * aggregate.sites * (of_site + EXCITED_SITE_SECONDS)
    return (spread / Shares(accuracy).usual_noise) ** 2 * of_batch / most_lanes(np.float32)


def _step_seconds(problem: Problem, elements: Elements | None) -> float:
    aggregate = problem.aggregate
    neighbours = aggregate.couplings.nnz / aggregate.sites
    if elements is None:
        count = float(min(full_auxiliaries(problem.environment.modes, problem.propagation.depth), 10**15))
        count *= aggregate.sites
        hops = count * neighbours
    else:
        members = elements.auxiliary_sizes
        count, hops = len(elements), float(members @ np.minimum(members - 1, neighbours))
    slowing = 1 + min(count / CACHED_ELEMENTS, MOST_SLOWING - 1)
    sites = aggregate.sites if elements is None or elements.patch is None else len(elements.patch)
    noise = sites * EXCITED_SITE_SECONDS * problem.signal.needs_noise
    return slowing * count * ELEMENT_SECONDS + hops * HOP_SECONDS + noise


def sample_seconds(problem: Problem) -> float:
    scheme = problem.scheme
    of_draws = scheme.draws * batch_seconds(problem.on_short_list) if scheme.draws > 1 else 0.0
    return (batch_seconds(problem) + of_draws) * (AXES if scheme.sums_axes else 1) / lanes(problem)
