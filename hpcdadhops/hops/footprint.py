"""How much memory a propagation needs, known before anything is allocated."""

import math

import numpy as np

from hpcdadhops.hops.fixed.lanes import lanes_for, most_lanes
from hpcdadhops.hops.noise.drive import drive_points, points_in_step
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import Propagation
from hpcdadhops.signals.starts import bright_starts

LINKING_BYTES, HOP_BYTES = 600, 56


def real_type(propagation: Propagation) -> type:
    return np.float32 if propagation.precision == "single" else np.float64


def lanes(problem: Problem) -> int:
    """The number of trajectories that are propagated together."""
    if problem.propagation.adaptive:
        return 1
    if problem.signal.is_thermal:  # whose every sample has many starts
        return most_lanes(real_type(problem.propagation))
    samples = problem.sampling.trajectories
    if problem.is_repeatable and len(problem.clusters) <= most_lanes(np.float32):
        samples = min(samples, len(bright_starts(problem).share))
    return lanes_for(samples, real_type(problem.propagation))


def element_bytes(problem: Problem) -> int:
    """The bytes of one complex amplitude in every lane."""
    return 2 * lanes(problem) * np.dtype(real_type(problem.propagation)).itemsize


def _drive_points(problem: Problem) -> int:
    return drive_points(points_in_step(problem), problem.all_steps)


def full_auxiliaries(modes: int, depth: int) -> int:
    return math.comb(modes + depth, depth)


def full_basis_bytes(problem: Problem) -> int:
    sites, modes, depth = problem.aggregate.sites, problem.environment.modes, problem.propagation.depth
    states = 4 * full_auxiliaries(modes, depth) * sites
    noise = _drive_points(problem) * sites
    links = modes * full_auxiliaries(modes, depth - 1) if depth else 0
    return element_bytes(problem) * (states + noise) + (60 + 5 * depth) * links


def selected_basis_bytes(problem: Problem, elements: int, sites: int, hops: int) -> int:
    """At the peak, while the links are built. It is half as much again as was measured on a PBI chain."""
    states = element_bytes(problem) * (5 * elements + _drive_points(problem) * sites)
    return states + LINKING_BYTES * elements + HOP_BYTES * hops


def adaptive_basis_bytes(problem: Problem, elements: float, sites: float) -> float:
    """The bytes of an adaptive basis with so many auxiliaries × sites, and of its noise."""
    itemsize, terms = np.dtype(real_type(problem.propagation)).itemsize, problem.environment.padded_terms()[0].shape[1]
    per_auxiliary = 100 + 36 * problem.propagation.depth
    noise = 16 * _drive_points(problem) * sites
    return elements * (9 + terms) * itemsize + per_auxiliary * elements / sites + noise


def require_fit(problem: Problem, available: float) -> None:
    """Refuse a basis that is known to be too large for `available` bytes, or for the run's own limit."""
    propagation, sites = problem.propagation, problem.aggregate.sites
    if propagation.basis_tolerance:
        return  # the selection watches its own growth
    if not propagation.adaptive:
        needed = full_basis_bytes(problem)
        if needed > available:
            auxiliaries = full_auxiliaries(problem.environment.modes, propagation.depth)
            raise InputError(
                f"propagation.depth: the full basis of {_rough(auxiliaries)} auxiliaries × {sites:,} sites needs "
                f"{_rough(needed // 10**6)} MB for each rank, and {available / 1e6:,.0f} MB are available. "
                f"Set basis_tolerance (try 1e-5), or aux_tolerance and state_tolerance (try 1e-3), or lower the depth"
            )
        return
    first_sites = int(np.diff(problem.clusters.first).max()) if propagation.state_tolerance else sites
    modes = problem.environment.modes * first_sites // sites
    auxiliaries = 1 if propagation.aux_tolerance else full_auxiliaries(modes, propagation.depth)
    elements = auxiliaries * first_sites
    if elements > propagation.max_basis or adaptive_basis_bytes(problem, elements, first_sites) > available:
        raise InputError(
            f"propagation: a trajectory would start on {_rough(auxiliaries)} auxiliaries × {first_sites:,} sites, "
            f"which is over max_basis or the available memory. Set both aux_tolerance and state_tolerance above 0, "
            f"and use small clusters"
        )


def _rough(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"about 1e{int(math.log10(number))}"
