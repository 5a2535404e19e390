"""How much memory a propagation needs, known before anything is allocated."""

import math

import numpy as np

from hpcdadhops.hops.density import footprint as density
from hpcdadhops.hops.fixed.lanes import most_lanes
from hpcdadhops.hops.noise.drive import drive_points, points_in_step
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import Propagation
from hpcdadhops.signals.starts import bright_starts

LINKING_BYTES, HOP_BYTES = 600, 24
ADAPTIVE_THREAD_BYTES = 3e8  # assumed: that of its first work space, were it full
USUAL_NARROW = 4  # lanes, for the three starts of an isotropic mean
NARROW_WIDTHS = (1, USUAL_NARROW)
LARGE_BASIS = 200_000  # elements, which no longer fit in a cache


def real_type(propagation: Propagation) -> type:
    return np.float32 if propagation.precision == "single" else np.float64


def lanes(problem: Problem) -> int:
    """The number of trajectories that are propagated together. No result depends on it."""
    if problem.propagation.adaptive:
        return 1
    if problem.signal.is_by_density:
        return density.samples_together(problem)
    widest = most_lanes(real_type(problem.propagation))
    if problem.signal.is_thermal or problem.scheme.sums_axes:  # whose every sample has several starts
        return widest
    samples = problem.sampling.trajectories * problem.scheme.draws
    if problem.is_repeatable and len(problem.clusters) * problem.aggregate.frames <= most_lanes(np.float32):
        samples = min(samples, len(bright_starts(problem).share))
    return lanes_for(problem, samples)


def lanes_for(problem: Problem, trajectories: int) -> int:
    """Each width is compiled apart, so the rare ones serve only a basis that is large enough to repay the wait."""
    narrow = (
        NARROW_WIDTHS if element_count(problem) >= LARGE_BASIS else () if problem.elements is None else (USUAL_NARROW,)
    )
    return next((width for width in narrow if trajectories <= width), most_lanes(real_type(problem.propagation)))


def element_count(problem: Problem) -> int:
    """Of a fixed basis."""
    if problem.elements is not None:
        return len(problem.elements)
    return full_auxiliaries(problem.environment.modes, problem.propagation.depth) * problem.aggregate.sites


def thread_bytes(problem: Problem) -> float:
    """What each thread needs that propagates the problem, beside the tables. Of an adaptive basis, a guess."""
    if problem.propagation.adaptive:
        return ADAPTIVE_THREAD_BYTES
    if problem.signal.is_by_density:
        return density.thread_bytes(problem)
    elements = problem.elements
    sites = problem.aggregate.sites if elements is None or elements.patch is None else len(elements.patch)
    baths = sites * max(1, problem.environment.operators.baths / problem.aggregate.sites)
    return float(element_bytes(problem) * (5 * element_count(problem) + _drive_points(problem) * baths))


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
    """At the peak, while the links are built."""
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
    if problem.signal.is_by_density:
        density.require_fit(problem, available)
        return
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
