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
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.clusters import Clusters
from hpcdadhops.model.motifs import motifs_of
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR

# Assumed values.
LARGEST_SHARE = 1 / 3  # of the aggregate; beyond it a list for the whole is as cheap
FEWEST_SITES = 30
PROBES = 6
TIMES = 9
BRIEF = 10.0  # fs, over which a coupling is averaged
LARGEST_MOTIFS = 200  # entries of them all
LAST_WEIGHT = 0.1  # of an error at the end of the run, when C(t) should have decayed
_GOLDEN = (math.sqrt(5) - 1) / 2


class Reach(NamedTuple):
    distances: Array  # in the numbering of the sites, counted round the ends
    error: float  # the most by which leaving out all other sites changes C(t) / C(0)


def find_reach(
    aggregate: AggregateModel, shaking: sparse.csr_array, duration: float, allowed: float, has_transfer: bool = False
) -> Reach | None:
    """None unless the same few distances serve all sites, as in a chain or a lattice that is numbered in order.

    `shaking` is from `shaken_couplings`.
    """
    sites = aggregate.sites
    if shaking.nnz:
        aggregate, has_transfer = replace(aggregate, couplings=abs(aggregate.couplings) + shaking), True
    if sites < FEWEST_SITES or aggregate.snapshots or len(aggregate.bands[0]) > LARGEST_SHARE * sites / 2:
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
    aggregate, environment = problem.aggregate, problem.environment
    shaking = shaken_couplings(environment.operators, [[each] for each in environment.correlations], aggregate.sites)
    return find_reach(aggregate, shaking, duration, allowed, problem.signal.needs_noise)


def shaken_couplings(
    operators: Operators, sums: list[list[Exponentials | SpectralDensity]], sites: int
) -> sparse.csr_array:
    """The standard deviation that the baths give each coupling, as far as a hop can feel it."""
    if operators.are_own:
        return sparse.csr_array((sites, sites))
    time = np.linspace(0, BRIEF, 3)
    dephasing = np.array([sum(part.line_shape(time)[-1].real for part in parts) for parts in sums], float)
    return operators.links(2 * np.abs(dephasing) * (HBAR / BRIEF) ** 2, sites)


def patch_around(problem: Problem, reach: Reach) -> Array | None:
    """None unless the clusters are runs of successive sites, alike in their baths, and a patch is worth having."""
    clusters, sites, operators = problem.clusters, problem.aggregate.sites, problem.environment.operators
    size = int(clusters.first[1])
    in_order = np.array_equal(clusters.sites, np.arange(sites))
    is_lone_start = len(clusters.sites) == 1
    if not (is_lone_start or (in_order and np.array_equal(clusters.first[:-1], np.arange(0, sites, size)))):
        return None
    if size > LARGEST_SHARE * sites or not _can_slide(operators, clusters, reach, sites):
        return None
    # The sites that have a distance of the reach among the `size` numbers up to their own.
    running = np.cumsum(np.tile(np.bincount(reach.distances, minlength=sites), 2))
    patch = np.flatnonzero(running[sites:] > running[sites - size : -size])
    return patch if len(patch) <= LARGEST_SHARE * sites else None


def _can_slide(operators: Operators, clusters: Clusters, reach: Reach, sites: int) -> bool:
    if operators.are_own:
        return np.array_equal(operators.correlation, np.roll(operators.correlation, clusters.first[1]))
    motifs = motifs_of(operators, sites)
    # A list cannot learn of copies that its pilots never meet together, and would leak into them for ever.
    if not motifs or not motifs.repeat_with(clusters.period(sites)):
        return False
    # A bath that touches a site within reach must not be lost for lack of its other sites.
    _, row, column, _ = motifs.operators.all_entries
    return len(row) <= LARGEST_MOTIFS and bool(np.isin(np.r_[row, column], reach.distances).all())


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
