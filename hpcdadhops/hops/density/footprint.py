"""How much memory and work a hierarchy of density matrices needs, known before anything is allocated."""

import math

import numpy as np

from hpcdadhops.hops.density.sectors import sector_sizes
from hpcdadhops.hops.fixed.lanes import WIDEST_BYTES
from hpcdadhops.model.errors import BasisLimitError, InputError
from hpcdadhops.model.problem import Problem

PORTION_BYTES = 2**24  # of the states that the kernel records in one call
MOST_WAITED_BYTES = 2e8  # that the samples of one batch may hold at their waiting times
RESPONSE_BLOCKS = 16  # of a result, each of which is as large as a sample
# Measured on FMO and LHCII.
LINK_BYTES, ELEMENT_BYTES, MOVE_BYTES = 90, 400, 220  # at the peak, while the tables are built
LEAST_ELEMENTS_A_PAIR = 8  # of a list that is good to a tenth
COPIES_OF_THE_SUMS = 6


def list_sizes(problem: Problem) -> list[float]:
    """The elements of each interval. Before the list is selected, the fewest that could do."""
    pairs, propagation = sector_sizes(problem.aggregate, problem.signal), problem.propagation
    if problem.elements is not None:
        return np.bincount(np.searchsorted(np.cumsum(pairs), problem.elements.site, "right")).tolist()
    if propagation.basis_tolerance or propagation.accuracy:
        return [float(LEAST_ELEMENTS_A_PAIR * each) for each in pairs]
    rates = [len({*bath.gamma, *bath.gamma.conj()}) for bath in problem.environment.correlations]
    modes = int(np.take(rates, problem.environment.operators.correlation).sum())
    return [float(min(math.comb(modes + propagation.depth, modes), 10**30) * each) for each in pairs]


def waiting_starts(problem: Problem) -> int:
    """About how many density matrices a sample takes through the excited state."""
    pulses = problem.signal.pulses
    if not pulses:
        return 1
    mixtures = int(np.linalg.matrix_rank(pulses.orientation_weights.reshape(9, 9)))
    return (
        min(mixtures, 3) * min(2 * problem.aggregate.sites + 6, problem.times)
        if pulses.resolves_excitation
        else mixtures
    )


def _waited_bytes(problem: Problem) -> float:
    """Of one sample: the states at its waiting times, their adjoints, and the parts of both that are read."""
    pulses = problem.signal.pulses
    if not pulses:
        return 0.0
    return 5.0 * _item_bytes(problem) * len(pulses.waiting) * waiting_starts(problem) * list_sizes(problem)[1]


def _item_bytes(problem: Problem) -> int:
    return 8 if problem.propagation.precision == "single" else 16


def samples_together(problem: Problem) -> int:
    """Those of a 2D spectrum fill the lanes nearly alone. No result depends on it."""
    pulses, lanes = problem.signal.pulses, WIDEST_BYTES // _item_bytes(problem)
    if problem.is_repeatable and problem.aggregate.frames == 1:
        return 1
    is_large = pulses and (pulses.resolves_excitation or lanes * _waited_bytes(problem) > MOST_WAITED_BYTES)
    return lanes // 3 if is_large else lanes


def response_blocks(problem: Problem) -> int:
    return min(RESPONSE_BLOCKS, problem.aggregate.frames) if problem.is_repeatable else RESPONSE_BLOCKS


def thread_bytes(problem: Problem) -> float:
    of_samples = samples_together(problem) * (_waited_bytes(problem) + 8 * 16 * problem.points)
    return 6.0 * WIDEST_BYTES * sum(list_sizes(problem)) + 4 * PORTION_BYTES + of_samples


def neighbours_of_a_pair(problem: Problem) -> float:
    """Through the couplings."""
    return (3 if problem.signal.pulses else 2) * problem.aggregate.couplings.nnz / problem.aggregate.sites


def _result_bytes(problem: Problem) -> float:
    """Of a third-order signal: four channels of complex sums, and four spectra in single precision."""
    pulses, grid = problem.signal.pulses, problem.grid
    if not pulses:
        return 0.0
    frequencies = len(pulses.waiting) * (grid.points_of_a_map if problem.signal.has_maps else grid.points)
    return COPIES_OF_THE_SUMS * (1.0 + response_blocks(problem)) * (64 * problem.points + 16 * frequencies)


def _needed_bytes(problem: Problem, links: float) -> float:
    pairs, terms = sum(sector_sizes(problem.aggregate, problem.signal)), problem.environment.padded_terms()[0].shape[1]
    of_rules = MOVE_BYTES * pairs * (neighbours_of_a_pair(problem) + 6 * terms) + 24.0 * problem.aggregate.sites * pairs
    return (
        LINK_BYTES * links
        + ELEMENT_BYTES * sum(list_sizes(problem))
        + thread_bytes(problem)
        + of_rules
        + _result_bytes(problem)
    )


def require_room(problem: Problem, links: int, available: float) -> None:
    if (needed := _needed_bytes(problem, links)) > available:
        raise BasisLimitError(
            f"with its result, a list of {sum(list_sizes(problem)):,.0f} elements needs {needed / 1e6:,.0f} MB "
            f"for each rank, and {available / 1e6:,.0f} MB are available"
        )


def require_fit(problem: Problem, available: float) -> None:
    """Refuse a model that is known to be too large for `available` bytes, or for the run's own limit."""
    elements, limit = sum(list_sizes(problem)), problem.propagation.max_basis
    needed = _needed_bytes(problem, elements * (2 + neighbours_of_a_pair(problem) / 4))
    if problem.elements is None and (needed > available or elements > limit):
        pairs = sum(sector_sizes(problem.aggregate, problem.signal))
        remedy = (
            "Take fewer waiting times or a shorter duration"
            if _result_bytes(problem) > needed / 2
            else "Take fewer sites"
        )
        raise InputError(
            f"signal.type: {problem.signal.name} of {problem.aggregate.sites:,} sites needs density matrices with "
            f"{pairs:,} entries, and so at least {elements:,.0f} elements and {needed / 1e6:,.0f} MB for each rank. "
            f"There are {available / 1e6:,.0f} MB, and propagation.max_basis is {limit:,}. {remedy}"
        )
