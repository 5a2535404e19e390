"""How much memory a propagation needs, known before anything is allocated."""

import math

import numpy as np

from hpcdadhops.hops.simd import PACK_BYTES, pack_width
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import Propagation


def real_type(propagation: Propagation) -> type:
    return np.float32 if propagation.precision == "single" else np.float64


def lanes(propagation: Propagation) -> int:
    """The number of trajectories that are propagated together."""
    return 1 if propagation.adaptive else pack_width(real_type(propagation))


def full_auxiliaries(modes: int, depth: int) -> int:
    return math.comb(modes + depth, depth)


def full_basis_bytes(problem: Problem) -> int:
    sites, modes, depth = problem.aggregate.sites, problem.environment.modes, problem.propagation.depth
    states = 4 * full_auxiliaries(modes, depth) * sites
    noise = (2 * problem.propagation.steps + 1) * sites
    links = modes * full_auxiliaries(modes, depth - 1) if depth else 0
    return 2 * PACK_BYTES * (states + noise) + (60 + 5 * depth) * links


def adaptive_basis_bytes(problem: Problem, elements: float, sites: float) -> float:
    """For a basis of so many auxiliaries × sites."""
    itemsize, terms = np.dtype(real_type(problem.propagation)).itemsize, problem.environment.padded_terms()[0].shape[1]
    per_auxiliary = 100 + 36 * problem.propagation.depth
    noise = 32 * problem.propagation.steps * sites
    return elements * (9 + terms) * itemsize + per_auxiliary * elements / sites + noise


def require_fit(problem: Problem, available: float) -> None:
    """Refuse a basis that is known to be too large for `available` bytes, or for the run's own limit."""
    propagation, sites = problem.propagation, problem.aggregate.sites
    if not propagation.adaptive:
        needed = full_basis_bytes(problem)
        if needed > available:
            auxiliaries = full_auxiliaries(problem.environment.modes, propagation.depth)
            raise InputError(
                f"propagation.depth: the full basis of {_rough(auxiliaries)} auxiliaries × {sites:,} sites needs "
                f"{_rough(needed // 10**6)} MB for each rank, and {available / 1e6:,.0f} MB are available. "
                f"Set aux_tolerance and state_tolerance (try 1e-3), or lower the depth"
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
