"""Measuring how much each element of a list matters, by two short runs on it.

The equation is not symmetric. An element's effect is its amplitude from the start times its amplitude from the
read-out, which runs backwards. Each lane has its own disorder, and a random mixture of all that the experiment starts
from, passes on or reads.
"""

from dataclasses import replace

import numpy as np

from hpcdadhops.hops.cores import Core, Cores
from hpcdadhops.hops.density.flow import Drawn, Flow
from hpcdadhops.hops.density.footprint import thread_bytes, waiting_starts
from hpcdadhops.hops.density.links import keys_of, mirrored
from hpcdadhops.hops.density.liouville import liouville_of
from hpcdadhops.hops.density.pumping import along_the_axes, first_times
from hpcdadhops.hops.density.tables import Chain
from hpcdadhops.hops.noise.streams import subkey, uniform
from hpcdadhops.hops.selected.index import Index
from hpcdadhops.hops.selected.pilot import LANES, MOST_CHEAPNESS, PILOT_STREAM
from hpcdadhops.hops.stability import longest_accurate_step
from hpcdadhops.hops.system import SAMPLE
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.signals.density import initial_density, polarization_moments

# Tuned on FMO, LHCII and dimers, for the shortest list at a given error.
TIMES = 16  # at which an interval is looked at
USUAL_TIME = 50.0  # fs, in which an element passes its amplitude on
ONE_WAY = 0.05  # of the larger mean square. An element that a list does not yet read from may be on its way there.
MOST_GROWTH = 30.0  # a list that blows up counts only until then, and the neighbours of what has grown may mend it


class DensityPilot:
    def __init__(self, problem: Problem, cores: Cores) -> None:
        """Its step is its own, so that a list does not depend on that of the run."""
        step = longest_accurate_step(problem.aggregate, problem.environment, problem.sigma) / problem.step_share
        step = min(step, problem.propagation.duration / TIMES)
        self._problem = replace(problem, scheme=Scheme()).with_propagation(precision="single", step=step)
        self._cores = cores

    def __call__(self, elements: Elements) -> Array:
        problem, liouville = replace(self._problem, elements=elements), liouville_of(self._problem)
        found = self._cores.spread(_mean_squares, [(problem, False), (problem, True)], thread_bytes(problem))
        mirror = Index(keys_of(liouville.rules, elements)).find(keys_of(liouville.rules, mirrored(liouville, elements)))
        forward, backward = ((each + each[mirror]) / 2 for each in found)
        # An element is worth having where its importance pays for the steps in which it is propagated.
        cost = np.array(_lengths(problem)) + USUAL_TIME
        cost *= [3, waiting_starts(problem), 3] if problem.signal.pulses else [1, 3][: len(cost)]
        cheapness = (cost.max() / cost).clip(max=MOST_CHEAPNESS)[liouville.interval_of_pair[elements.site]]
        return (cheapness * (np.sqrt(forward * backward) + ONE_WAY * np.maximum(forward, backward))).clip(max=1.0)


def _lengths(problem: Problem) -> list[float]:
    """Of the intervals, in fs."""
    signal, duration = problem.signal, problem.propagation.duration
    if signal.pulses:
        return [float(first_times(problem)[0][-1]), max(signal.ages), duration]
    return [max(signal.ages), duration] if signal.waits else [duration]


def _mean_squares(core: Core, problem: Problem, backwards: bool) -> Array:
    """∫|ρ|² dt of each element over USUAL_TIME, where each interval begins with a physical part of norm 1."""
    lengths, random = _lengths(problem), _Random()
    chain, drawn = Chain(problem, [backwards] * len(lengths), core), Drawn.of(problem, _samples(problem))
    order, found = np.arange(len(lengths))[:: -1 if backwards else 1], np.zeros(sum(map(len, chain.members)))
    state = _first_state(problem, chain, drawn, backwards, random)
    for interval in order:
        size = np.linalg.norm(state[: chain.liouville.sectors[interval].size]) / np.sqrt(LANES) or 1.0
        state, flow = state / size, Flow(problem, chain, interval, core, may_grow=True)
        times = lengths[interval] * np.linspace(0, 1, TIMES) ** 2
        weights = np.gradient(times) / USUAL_TIME + np.eye(1, TIMES)[0] * np.exp(-lengths[interval] / USUAL_TIME)
        passed_on = np.sqrt(_shares_passed_on(problem, interval, times))[:, None] * random.phases(TIMES)
        limit, mixture = float(MOST_GROWTH * np.linalg.norm(state)) ** 2, np.zeros((flow.elements, LANES), np.complex64)
        for _, which, states in flow.portions(state, drawn, np.arange(LANES), times, np.arange(flow.elements)):
            for weight, factor, each in zip(weights[which], passed_on[which], states, strict=True):
                with np.errstate(over="ignore", invalid="ignore"):
                    squares = np.einsum("el,el->e", each.view(np.float32), each.view(np.float32))
                    has_blown_up = not squares.sum() <= limit
                if has_blown_up:
                    limit = -1.0
                    break
                found[chain.members[interval]] += weight / LANES * squares
                mixture += factor.astype(np.complex64) * each
        if interval != order[-1]:
            pulse = chain.pulses[interval - backwards]
            along = (pulse.along(dipoles, np.float32) for dipoles in problem.aggregate.dipoles.T)
            lit = [(each.T if backwards else each) @ mixture for each in along]
            state = np.einsum("ael,al->el", lit, _fields(problem, random))
    return found


def _shares_passed_on(problem: Problem, interval: int, times: Array) -> Array:
    """How much the state at each time counts in the next interval."""
    signal = problem.signal
    if interval == len(signal.intervals) - 2:
        waiting = signal.pulses.waiting if signal.pulses else signal.ages
        return 1.0 * np.isin(np.arange(TIMES), np.abs(np.subtract.outer(times, waiting)).argmin(axis=0))
    return np.gradient(times) if times[-1] else np.ones(TIMES)


def _samples(problem: Problem) -> Array:
    samples = np.zeros(LANES, SAMPLE)
    samples["disorder_key"] = subkey(PILOT_STREAM, np.arange(LANES, dtype=np.uint64))
    samples["frame"] = (np.arange(LANES) + 0.5) / LANES * problem.aggregate.frames
    return samples


class _Random:
    """From our own streams, since those of NumPy are not promised to stay the same."""

    def __init__(self) -> None:
        self._used = LANES

    def phases(self, rows: int) -> Array:
        """As [row, lane]."""
        numbers = np.arange(self._used, self._used + rows * LANES, dtype=np.uint64)
        self._used += len(numbers)
        return np.exp(2j * np.pi * uniform(subkey(PILOT_STREAM, numbers))).reshape(rows, LANES)


def _fields(problem: Problem, random: _Random) -> Array:
    """A polarisation for each lane, as [axis, lane]."""
    return polarization_moments(problem) @ random.phases(3)


def _first_state(problem: Problem, chain: Chain, drawn: Drawn, backwards: bool, random: _Random) -> Array:
    """As [pair, lane]."""
    interval, signal = (len(chain.members) - 1) * backwards, problem.signal
    sector = chain.liouville.sectors[interval]
    if signal.pulses or (backwards and signal.has_spectrum):
        dipoles = along_the_axes(chain, interval, drawn.dipoles).reshape(sector.size, LANES, 3)
        return np.einsum("pla,al->pl", dipoles, _fields(problem, random))
    state = np.zeros((sector.size, LANES), complex)
    if backwards:
        state[sector.excited.diagonal()] = random.phases(problem.aggregate.sites)
    else:
        state[sector.excited] = np.dstack([initial_density(problem, dipoles) for dipoles in drawn.dipoles])
    return state
