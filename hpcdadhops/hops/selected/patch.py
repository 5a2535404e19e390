"""The surroundings that a cluster of a large aggregate needs, so that one list can serve every cluster.

An excitation spreads no faster than it would without baths and with equal site energies. So a patch holds the sites
that such an excitation reaches from a few probes, and is tried on other probes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

# Assumed values.
LARGEST_SHARE = 1 / 3  # of the aggregate; beyond it a list for the whole is as cheap
FEWEST_SITES = 30
PROBES = 6
TIMES = 9
LAST_WEIGHT = 0.1  # of an error at the end of the run, when C(t) should have decayed
_GOLDEN = (math.sqrt(5) - 1) / 2


class Reach(NamedTuple):
    distances: Array  # in the numbering of the sites, counted round the ends
    error: float  # the most by which leaving out all other sites changes C(t) / C(0)


def find_reach(aggregate: AggregateModel, duration: float, allowed: float, has_transfer: bool = False) -> Reach | None:
    """None unless the same few distances serve all sites, as in a chain or a lattice that is numbered in order."""
    sites = aggregate.sites
    if sites < FEWEST_SITES or len(aggregate.bands[0]) > LARGEST_SHARE * sites / 2:
        return None
    if has_transfer:
        aggregate = _without_obstacles(aggregate)
    probes = (np.arange(1, 2 * PROBES + 1) * _GOLDEN % 1 * sites).astype(int)
    within = _within_light_cone(aggregate, duration)
    reached = np.zeros(sites)
    for probe in probes[:PROBES]:
        reached[within] = np.maximum(reached[within], np.abs(_spread(aggregate, probe, within, duration)).max(axis=0))
        reached = np.maximum(reached, np.roll(reached[::-1], 1))  # a probe at an edge sees one side only
        faintest_first = np.argsort(reached)
        distances = np.sort(faintest_first[np.cumsum(reached[faintest_first]) > allowed / 4])
        if len(distances) > LARGEST_SHARE * sites:  # further probes could only add to them
            return None
    errors = []
    for probe in probes[PROBES:]:
        spread = _spread(aggregate, probe, within, duration)
        spread[:, np.searchsorted(within, distances)] -= _spread(aggregate, probe, distances, duration)
        errors.append(np.abs(spread).sum(axis=1).max())
    return Reach(distances, float(np.mean(errors))) if np.mean(errors) <= allowed else None


def reach_of(problem: Problem, allowed: float) -> Reach | None:
    duration = problem.all_steps * problem.propagation.step
    return find_reach(problem.aggregate, duration, allowed, problem.signal.needs_noise)


def patch_around(problem: Problem, reach: Reach) -> Array | None:
    """None unless the clusters are runs of successive sites, alike in their baths, and a patch is worth having."""
    if not problem.environment.operators.are_own:
        return None
    clusters, sites, baths = problem.clusters, problem.aggregate.sites, problem.environment.operators.correlation
    size = int(clusters.first[1])
    in_order = np.array_equal(clusters.sites, np.arange(sites))
    is_lone_start = len(clusters.sites) == 1
    if not (is_lone_start or (in_order and np.array_equal(clusters.first[:-1], np.arange(0, sites, size)))):
        return None
    if size > LARGEST_SHARE * sites or not np.array_equal(baths, np.roll(baths, size)):
        return None
    # The sites that have a distance of the reach among the `size` numbers up to their own.
    running = np.cumsum(np.tile(np.bincount(reach.distances, minlength=sites), 2))
    patch = np.flatnonzero(running[sites:] > running[sites - size : -size])
    return patch if len(patch) <= LARGEST_SHARE * sites else None


def _without_obstacles(aggregate: AggregateModel) -> AggregateModel:
    """With every coupling as strong as the strongest at its distance.

    Uneven couplings hold a coherence in place, but noise carries the population past them.
    """
    couplings, (offsets, largest) = aggregate.couplings.tocoo(), aggregate.bands
    strongest = largest[np.searchsorted(offsets, (couplings.col - couplings.row) % aggregate.sites)]
    return replace(aggregate, couplings=sparse.csr_array((strongest, couplings.coords), couplings.shape))


def _within_light_cone(aggregate: AggregateModel, duration: float) -> Array:
    """After h hops an amplitude is at most (‖H‖t/ħ)ʰ / h!, which is negligible beyond these distances."""
    sites, offsets = aggregate.sites, aggregate.bands[0]
    hops = math.e * abs(aggregate.couplings).sum(axis=1).max() * duration / HBAR + 10
    furthest = min(sites // 2, math.ceil(hops * np.minimum(offsets, sites - offsets).max(initial=0)))
    return np.unique(np.arange(-furthest, furthest + 1) % sites)


def _spread(aggregate: AggregateModel, probe: int, distances: Array, duration: float) -> Array:
    """ψ as [time, distance], from the probe and on these sites alone, with a weight that falls with time."""
    from scipy.sparse.linalg import expm_multiply  # slow to import, and most runs need no patch

    sites = (probe + distances) % aggregate.sites
    generator = sparse.csr_array(aggregate.couplings[sites][:, sites] * (-1j * duration / HBAR))
    states = expm_multiply(generator, (distances == 0) + 0j, start=0, stop=1, num=TIMES, traceA=0)
    return states * np.linspace(1, LAST_WEIGHT, TIMES)[:, None]
