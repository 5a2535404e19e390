"""Measuring how much each element of a list matters, by a short run on it.

In an interval that gives a spectrum the operator is complex symmetric. An element's effect on C(t) is then its
amplitude from the start times its amplitude from the read-out, at times that add up to t, so half the interval
suffices. Over a whole aggregate the two amplitudes are the same. The pilot is noise-free where the signal allows that,
and otherwise has trajectories like those of the run.
"""

import math
from dataclasses import replace

import numpy as np

from hpcdadhops.hops.cores import Core, Cores, in_parts
from hpcdadhops.hops.fixed.lanes import most_lanes
from hpcdadhops.hops.footprint import lanes_for, real_type, thread_bytes
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stability import least_precision
from hpcdadhops.hops.system import SAMPLE
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.signals.readouts import Leg, Squares
from hpcdadhops.signals.starts import DARK, bright_starts

LANES = 8
PILOT_STREAM = np.full(1, 0x5E1EC7, np.uint64)  # not the run's seed, so that the tasks of a job array share a list
FEWEST_NOISY_SAMPLES, MOST_NOISY_SAMPLES, SAMPLES_A_SITE = 32, 256, 2
MOST_CHEAPNESS = 20.0  # by which the importance in a short interval is raised over that in a long one


class Pilot:
    def __init__(self, problem: Problem, lattice: Lattice, cores: Cores) -> None:
        self._lattice, self._cores = lattice, cores
        signal, steps = problem.signal, np.array([count for count in problem.interval_steps if count])
        # An element is worth having where its importance pays for the steps in which it is propagated.
        self._cheapness = (steps[0] / steps).clip(1.0, MOST_CHEAPNESS)
        weights = [np.full(count, 1 / count) for count in steps]
        if signal.has_spectrum:
            half = math.ceil(problem.propagation.steps / (2 * problem.step_share))
            problem = replace(problem, whole_duration=problem.propagation.duration)
            problem = problem.with_propagation(duration=half * problem.propagation.step)
            weights[-1] = (1 - (np.arange(half) + 0.5) / half) * 2 / half
        if signal.is_thermal:
            # The end of the imaginary time is the middle of the path. But there a damped quantum oscillates, and may
            # happen to vanish at that end.
            is_late = np.arange(steps[0]) >= steps[0] // 2
            weights[0] = (np.eye(steps[0])[-1] + is_late / is_late.sum()) / 2
        precision = least_precision(signal, problem.environment)
        self._problem = replace(problem, scheme=Scheme()).with_propagation(
            equation="dyadic" if signal.needs_noise else "noise-free", precision=precision
        )
        self._step_weights = np.concatenate(weights)
        is_by_light = signal.starts_from_clusters and problem.aggregate.frames == 1
        choose = _samples_by_polarization if is_by_light else _samples_through_the_starts
        self._samples, self._weights = choose(problem, lattice)

    def __call__(self, elements: Elements) -> Array:
        """As [element], or as [interval, element] if the intervals have lists of their own."""
        problem = replace(self._problem, elements=elements)
        if problem.signal.starts_from_clusters:
            return self._of_amplitudes(problem)
        shares = self._thermal_shares(problem) if problem.signal.is_thermal else self._noisy_shares(problem)
        population = shares[:, : self._lattice.sites].sum(axis=0)
        visited = population.sum() ** 2 / (population**2).sum() if population.any() else 1.0  # sites
        importance = (visited * shares).clip(max=1.0)
        return importance[0] if elements.waits is None else importance * self._cheapness[:, None]

    def _of_amplitudes(self, problem: Problem) -> Array:
        """The mean of |ψ|² over time, where the start has a mean |ψ_n|² of 1."""
        starts = [(self._lattice.sites, True)] + [(problem.clusters.first[1], False)] * self._lattice.region.slides
        # Half of the lanes take three quarters of the time, so threads do better to share all of them.
        parts = in_parts(len(self._samples), LANES // 2, self._cores.ranks // len(starts))
        lanes = [(self._samples[part], self._step_weights, self._weights[part]) for part in parts]
        arguments = [(problem, *each, *start) for start in starts for each in lanes]
        found = self._cores.spread(_mean_square, arguments, thread_bytes(problem))
        with np.errstate(over="ignore", invalid="ignore"):
            of_starts = np.reshape(found, (len(starts), len(parts), -1)).sum(axis=1)
            importance = of_starts[0] if len(starts) == 1 else np.sqrt(of_starts[0] * of_starts[1])
        # A list that is far too short may blow up. What has grown is then kept, and its neighbours mend it.
        return np.nan_to_num(importance, nan=1.0).clip(max=1.0)

    def _noisy_shares(self, problem: Problem) -> Array:
        """Each trajectory counts once: where a narrow mode is left excited, ψ⁰ may long be a tiny part of it."""
        return self._summed(problem, Leg(self._samples), self._weights[:, None])[0][..., 0]

    def _thermal_shares(self, problem: Problem) -> Array:
        """The larger of those in the partition function and in the emission. A start counts by what it adds."""
        reader, found = Squares(problem), []
        strengths = np.ones((len(self._samples), self._lattice.sites)), reader.axes(self._samples)[1]
        for leg, strength in zip(reader.legs(self._samples), strengths, strict=True):
            of_sample = np.repeat(np.eye(len(strength)), strength.shape[1], axis=0)
            sums, totals = self._summed(problem, leg, of_sample * strength.reshape(-1, 1))
            found.append(sums @ (self._weights / totals))
        return np.maximum(*found)

    def _summed(self, problem: Problem, leg: Leg, weights: Array) -> tuple[Array, Array]:
        """`_summed_shares`, on all cores."""
        parts = in_parts(len(leg.starts), most_lanes(real_type(problem.propagation)), self._cores.count)
        arguments = [
            (problem, leg._replace(starts=leg.starts[part]), self._step_weights, weights[part]) for part in parts
        ]
        sums, totals = zip(*self._cores.spread(_summed_shares, arguments, thread_bytes(problem)), strict=True)
        return sum(sums[1:], sums[0]), sum(totals[1:], totals[0])


def _mean_square(
    core: Core, problem: Problem, samples: Array, step_weights: Array, weights: Array, sites: int, everywhere: bool
) -> Array:
    """Of a start on so many sites."""
    propagator = Propagator(problem, core, width=lanes_for(problem, len(samples)))
    with np.errstate(over="ignore", invalid="ignore"):
        return sites * propagator.mean_squares(Leg(samples), step_weights, everywhere)[0][0] @ weights


def _summed_shares(core: Core, problem: Problem, leg: Leg, step_weights: Array, weights: Array) -> tuple[Array, Array]:
    """The share of |ψ|² that each element has, as [interval, element, sum], and the weight in each sum.

    `weights` are [start, sum]. Those of a thermal start are multiplied by its C(0).
    """
    propagator, width = Propagator(problem, core), most_lanes(real_type(problem.propagation))
    sums, totals = np.zeros(1), np.zeros(1)
    for which in (slice(first, first + width) for first in range(0, len(leg.starts), width)):
        squares, rows = propagator.mean_squares(leg._replace(starts=leg.starts[which]), step_weights)
        squares, sizes = np.nan_to_num(squares.astype(float), nan=1.0, posinf=1.0, copy=False), weights[which]
        if problem.signal.is_thermal:
            sizes = sizes * np.nan_to_num(np.abs(rows[:, 0, :1]), posinf=1.0).clip(min=1e-300)
        shares = squares / squares.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
        sums, totals = sums + shares @ sizes, totals + sizes.sum(axis=0)
    return sums, totals


def _samples_by_polarization(problem: Problem, lattice: Lattice) -> tuple[Array, Array]:
    """A lane for each bright one, and more where disorder or the place in the aggregate varies; and their weights."""
    clusters, dipoles = problem.clusters, problem.aggregate.dipoles
    axes = np.eye(3) if problem.polarization is None else problem.polarization[None]
    strength = np.add.reduceat((dipoles[clusters.sites] @ axes.T) ** 2, clusters.first[:-1])
    share = strength.sum(axis=0) / strength.sum()
    bright = np.flatnonzero(share > DARK)
    count = LANES if lattice.region.slides or problem.sigma.any() else len(bright)
    axis = bright[np.arange(count) % len(bright)]
    samples = np.zeros(count, SAMPLE)
    samples["polarization"] = axes[axis]
    samples["disorder_key"] = subkey(PILOT_STREAM, np.arange(count, dtype=np.uint64))
    for lane in range(count):  # clusters from all along the aggregate
        running = np.cumsum(strength[:, axis[lane]])
        samples["cluster"][lane] = np.searchsorted(running, running[-1] * (lane + 0.5) / count)
    return samples, share[axis] / np.bincount(axis)[axis]


def _samples_through_the_starts(problem: Problem, lattice: Lattice) -> tuple[Array, Array]:
    """Evenly, and enough to visit all the sites; and their weights."""
    starts = bright_starts(problem)
    count = LANES * int(np.clip(SAMPLES_A_SITE * lattice.sites, FEWEST_NOISY_SAMPLES, MOST_NOISY_SAMPLES) // LANES)
    if not problem.signal.needs_noise:  # only the disorder differs
        count = LANES if problem.sigma.any() or problem.aggregate.frames > 1 else 1
    chosen = np.searchsorted(np.cumsum(starts.share), starts.share.sum() * (np.arange(count) + 0.5) / count)
    samples, keys = np.zeros(count, SAMPLE), subkey(PILOT_STREAM, np.arange(2 * count, dtype=np.uint64))
    samples["cluster"], samples["polarization"] = starts.cluster[chosen], starts.polarization[chosen]
    samples["noise_key"], samples["disorder_key"], samples["frame"] = keys[:count], keys[count:], starts.frame[chosen]
    return samples, np.full(count, 1 / count)
