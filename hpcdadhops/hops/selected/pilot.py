"""Measuring how much each element of a list matters, by a short run on it.

In an interval that gives a spectrum the operator is complex symmetric. An element's effect on C(t) is then its
amplitude from the start times its amplitude from the read-out, at times that add up to t, so half the interval
suffices. Over a whole aggregate the two amplitudes are the same. The pilot is noise-free where the signal allows that,
and otherwise has trajectories like those of the run.
"""

from dataclasses import replace

import numpy as np

from hpcdadhops.hops.fixed.lanes import lanes_for
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import SAMPLE
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals.starts import DARK, bright_starts

LANES = 8
PILOT_STREAM = np.full(1, 0x5E1EC7, np.uint64)  # not the run's seed, so that the tasks of a job array share a list
FEWEST_NOISY_SAMPLES, MOST_NOISY_SAMPLES, SAMPLES_A_SITE = 32, 256, 2
MOST_CHEAPNESS = 20.0  # by which the importance in a short interval is raised over that in a long one


class Pilot:
    def __init__(self, problem: Problem, lattice: Lattice, halt: Array, memory: float) -> None:
        self._lattice, self._halt, self._memory = lattice, halt, memory
        steps = np.array([count for count in problem.interval_steps if count])
        # An element is worth having where its importance pays for the steps in which it is propagated.
        self._cheapness = (steps[0] / steps).clip(1.0, MOST_CHEAPNESS)
        weights = [np.full(count, 1 / count) for count in steps]
        if problem.signal.has_spectrum:
            half = (problem.propagation.steps + 1) // 2
            problem = problem.with_propagation(duration=half * problem.propagation.step)
            weights[-1] = (1 - (np.arange(half) + 0.5) / half) * 2 / half
        equation = "dyadic" if problem.signal.needs_noise else "noise-free"
        self._problem = problem.with_propagation(equation=equation, precision="single")
        self._step_weights = np.concatenate(weights)
        choose = _samples_through_the_starts if problem.signal.needs_noise else _samples_by_polarization
        self._samples, self._weights = choose(problem, lattice)

    def __call__(self, elements: Elements) -> Array:
        """As [element], or as [interval, element] if the intervals have lists of their own."""
        problem, width = replace(self._problem, elements=elements), lanes_for(len(self._samples), np.float32)
        propagator = Propagator(problem, self._halt, lattice=self._lattice, memory=self._memory, width=width)
        if not problem.signal.needs_noise:
            return self._of_amplitudes(propagator)
        importance = self._of_shares(propagator)
        return importance[0] if elements.waits is None else importance * self._cheapness[:, None]

    def _of_amplitudes(self, propagator: Propagator) -> Array:
        """The mean of |ψ|² over time, where the start has a mean |ψ_n|² of 1."""

        def mean_square(starting_sites: int, everywhere: bool) -> Array:
            return (
                starting_sites
                * propagator.mean_squares(self._samples, self._step_weights, everywhere)[0]
                @ self._weights
            )

        with np.errstate(over="ignore", invalid="ignore"):
            importance = mean_square(self._lattice.sites, True)
            if self._lattice.region.slides:
                importance = np.sqrt(importance * mean_square(self._problem.clusters.first[1], False))
        # A list that is far too short may blow up. What has grown is then kept, and its neighbours mend it.
        return np.nan_to_num(importance, nan=1.0).clip(max=1.0)

    def _of_shares(self, propagator: Propagator) -> Array:
        """The mean share of |ψ|² that each element has, times the number of sites that the excitation visits."""
        shares = np.zeros(1)
        for batch, weights in zip(self._samples.reshape(-1, LANES), self._weights.reshape(-1, LANES), strict=True):
            squares = propagator.mean_squares(batch, self._step_weights).astype(float)
            squares = np.nan_to_num(squares, nan=1.0, posinf=1.0)
            # Each counts once: where a narrow mode is left excited, ψ⁰ may be a tiny part of the whole for long.
            shares = shares + squares / squares.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny) @ weights
        population = shares[:, : self._lattice.sites].sum(axis=0)
        visited = population.sum() ** 2 / (population**2).sum() if population.any() else 1.0
        return (visited * shares).clip(max=1.0)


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
    chosen = np.searchsorted(np.cumsum(starts.share), (np.arange(count) + 0.5) / count)
    samples, keys = np.zeros(count, SAMPLE), subkey(PILOT_STREAM, np.arange(2 * count, dtype=np.uint64))
    samples["cluster"], samples["polarization"] = starts.cluster[chosen], starts.polarization[chosen]
    samples["noise_key"], samples["disorder_key"] = keys[:count], keys[count:]
    return samples, np.full(count, 1 / count)
