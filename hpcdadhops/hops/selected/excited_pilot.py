"""Measuring how much each element of a list matters to the excited state, on trajectories like those of the run."""

from dataclasses import replace

import numpy as np

from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.pilot import LANES, PILOT_STREAM, falling_weights
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.streams import subkey
from hpcdadhops.hops.system import SAMPLE
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals.starts import bright_starts

FEWEST_SAMPLES, MOST_SAMPLES = 32, 256
SAMPLES_A_SITE = 2
WAITING, EMITTING = range(2)
MOST_CHEAPNESS = 20.0


class ExcitedPilot:
    def __init__(self, problem: Problem, lattice: Lattice, halt: Array, memory: float) -> None:
        self._lattice, self._halt, self._memory = lattice, halt, memory
        self._samples = _samples(problem, lattice)
        self._problem, waiting = problem.with_propagation(precision="single"), problem.waiting_steps
        self._weights = np.full(waiting, 1 / max(waiting, 1))
        # An element is worth having where its importance pays for the steps in which it is propagated.
        self._cheapness_of_emission = min(max(waiting / problem.propagation.steps, 1.0), MOST_CHEAPNESS)
        if problem.signal.waits:  # whose last interval is like absorption
            steps = (problem.propagation.steps + 1) // 2
            self._problem = self._problem.with_propagation(duration=steps * problem.propagation.step)
            self._weights = np.append(self._weights, falling_weights(steps))

    def __call__(self, elements: Elements) -> Array:
        """The mean share of |ψ|² that each element has, times the number of sites that the excitation visits."""
        problem = replace(self._problem, elements=elements)
        propagator = Propagator(problem, self._halt, lattice=self._lattice, memory=self._memory)
        shares = np.zeros((2, len(elements)))
        for batch in np.split(self._samples, len(self._samples) // LANES):
            # A list that is far too short may blow up. What has grown is then kept, and its neighbours mend it.
            squares = np.nan_to_num(propagator.mean_squares(batch, self._weights).astype(float), nan=1.0, posinf=1.0)
            # Each counts once: where a narrow mode is left excited, ψ⁰ may be a tiny part of the whole for long.
            shares += (squares / squares.sum(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)).sum(axis=2)
        population = shares[:, : self._lattice.sites].sum(axis=0)
        visited = population.sum() ** 2 / (population**2).sum() if population.any() else 1.0
        importance = (visited * shares / len(self._samples)).clip(max=1.0)
        if elements.waits is None:
            return importance.sum(axis=0)
        importance[EMITTING] *= self._cheapness_of_emission
        return importance


def _samples(problem: Problem, lattice: Lattice) -> Array:
    """Evenly through the starts, and enough to visit all the sites."""
    starts = bright_starts(problem)
    count = LANES * int(np.clip(SAMPLES_A_SITE * lattice.sites, FEWEST_SAMPLES, MOST_SAMPLES) // LANES)
    chosen = np.searchsorted(np.cumsum(starts.share), (np.arange(count) + 0.5) / count)
    samples, keys = np.zeros(count, SAMPLE), subkey(PILOT_STREAM, np.arange(2 * count, dtype=np.uint64))
    samples["cluster"], samples["polarization"] = starts.cluster[chosen], starts.polarization[chosen]
    samples["noise_key"], samples["disorder_key"] = keys[:count], keys[count:]
    return samples
