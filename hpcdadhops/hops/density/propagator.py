"""Samples by the density matrix, in which only the disorder is drawn.

The last interval of a spectrum runs once, backwards from its read-out. Every earlier time is then an inner product.
"""

import threading
from weakref import WeakKeyDictionary

import numpy as np

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.density.flow import Drawn, Flow, unstable
from hpcdadhops.hops.density.footprint import samples_together
from hpcdadhops.hops.density.probe import Probe
from hpcdadhops.hops.density.pumping import Pumping
from hpcdadhops.hops.density.tables import Chain
from hpcdadhops.hops.given import Draws
from hpcdadhops.hops.system import USAGE
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.density import initial_density, polarization_moments, starts_of_populations
from hpcdadhops.signals.readouts import PARTS, counting_channel, reader_of

# Assumed values, for a growth that is too slow to show in the states.
MOST_POPULATION, MOST_RISE = 1.5, 3.0  # the second is of a signal's late half over its early half

_CHAINS: WeakKeyDictionary[Problem, tuple[threading.Lock, list[Chain]]] = WeakKeyDictionary()


def _chain_of(problem: Problem, core: Core) -> Chain:
    """The first thread to ask builds it, and it goes with the problem."""
    lock, built = _CHAINS.setdefault(problem, (threading.Lock(), []))
    with lock:
        if not built:
            backwards = [False] * (len(problem.signal.intervals) - 1) + [problem.signal.has_spectrum]
            built.append(Chain(problem, backwards, core))
    return built[0]


class DensityPropagator:
    """For one thread. It is called as a `Propagator` is."""

    def __init__(self, problem: Problem, core: Core | None = None) -> None:
        core = core or Core()
        self._problem, self._chain, self._channels = (
            problem,
            _chain_of(problem, core),
            reader_of(problem).channels,
        )
        excited = 1 if problem.signal.pulses else 0
        self._waiting, self._sector = Flow(problem, self._chain, excited, core), self._chain.liouville.sectors[excited]
        self._probe = Probe(problem, self._chain, core) if problem.signal.has_spectrum else None
        self._pumping = Pumping(problem, self._chain, core) if problem.signal.pulses else None

    def __call__(self, samples: Array) -> tuple[Array, Array]:
        problem, together = self._problem, samples_together(self._problem)
        rows, usage = (
            np.zeros((len(samples), len(self._channels), problem.points), complex),
            np.zeros(len(samples), USAGE),
        )
        compute = self._responses if self._pumping else self._emission if self._probe else self._populations
        for first in range(0, len(samples), together):
            batch = samples[first : first + together]
            found = compute(Drawn.of(problem, batch))
            if self._probe and problem.scheme.averages_common_shift:
                found = self._without_common_shift(found, batch)
            rows[first : first + together, : found.shape[1]] = found.reshape(len(batch), found.shape[1], -1)
        rows[:, counting_channel(self._channels), 0] = 1
        elements, steps = sum(map(len, self._chain.members)), problem.all_steps
        usage["steps"], usage["peak_elements"], usage["elements"] = steps, elements, elements * steps
        usage["sites"], usage["auxiliaries"] = (
            problem.aggregate.sites * steps,
            elements * steps / self._chain.liouville.pairs,
        )
        return rows, usage

    def _as_starts(self, densities: Array) -> Array:
        starts = np.zeros((self._sector.size, len(densities)))
        starts[self._sector.excited] = densities.transpose(1, 2, 0)
        return starts

    def _populations(self, drawn: Drawn) -> Array:
        problem, cells, step = self._problem, self._problem.cells, self._problem.propagation.step
        densities, weights = zip(*(starts_of_populations(problem, each) for each in drawn.dipoles), strict=True)
        owners = np.repeat(np.arange(len(weights)), [len(each) for each in weights])
        starts, times = self._as_starts(np.concatenate(densities)), step * np.arange(problem.propagation.steps + 1)
        found = self._waiting.whole(starts, drawn, owners, times, self._sector.excited.diagonal()).real.astype(float)
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        populations, summing = found[firsts].swapaxes(1, 2), np.arange(cells.number)[:, None] == cells.of_site
        if not np.abs(populations).max() < MOST_POPULATION:
            raise unstable(problem)
        rows = [summing @ populations]
        if cells.coordinates is not None:
            rows.append(np.add.reduceat(np.einsum("stn,sn->st", found, np.concatenate(weights)), firsts)[:, None])
        if problem.aggregate.lifetimes is not None:
            rows.append(summing @ _integral(2 * problem.aggregate.damping[:, None] * populations, step / HBAR))
        return np.concatenate(rows, axis=1)[..., problem.recorded_steps]

    def _emission(self, drawn: Drawn) -> Array:
        assert self._probe
        problem, moments = self._problem, polarization_moments(self._problem)
        starts = self._as_starts(np.array([initial_density(problem, each) for each in drawn.dipoles]))
        everything, owners = np.arange(self._waiting.elements), np.arange(len(drawn.dipoles))
        waited = self._waiting.whole(starts, drawn, owners, np.array(problem.signal.ages), everything)
        overlaps = self._probe.overlaps(list(waited), drawn, moments != 0)
        return self._if_sound(np.einsum("spvcdt,cd->spt", np.array(overlaps), moments))

    def _responses(self, drawn: Drawn) -> Array:
        assert self._probe and self._pumping and self._problem.signal.pulses
        pulses, pumped = self._problem.signal.pulses, self._pumping.states(drawn)
        times, order = np.unique(pulses.waiting, return_inverse=True)
        owners = np.repeat(np.arange(len(pumped)), [each.basis.shape[1] for each in pumped])
        starts, everything = np.hstack([each.basis for each in pumped]), np.arange(self._waiting.elements)
        found = self._waiting.whole(starts, drawn, owners, times, everything)
        waited = [self._with_adjoints(found[owners == sample]) for sample in range(len(pumped))]
        del found
        rows = []
        for overlaps, each in zip(self._probe.overlaps(waited, drawn, self._pumping.last_axes), pumped, strict=True):
            by_kind = overlaps.reshape(len(PARTS), 2, -1, len(times), 9, overlaps.shape[-1]).transpose(0, 3, 1, 2, 4, 5)
            by_kind = by_kind.reshape(*by_kind.shape[:3], -1, by_kind.shape[-1])
            weights = each.weights.reshape(len(each.weights), -1)
            response = (np.array([weights, weights.conj()], by_kind.dtype) @ by_kind)[:, order]
            rows.append(response if pulses.resolves_excitation else -response.sum(axis=(2, 3)))
        return self._if_sound(np.array(rows))

    def _with_adjoints(self, states: Array) -> Array:
        """As [vector, element]. The rephasing state is the adjoint of the other."""
        flat = states.reshape(-1, states.shape[-1])
        return np.vstack([flat, flat.take(self._chain.mirrors[1], axis=1).conj()])

    def _if_sound(self, signal: Array) -> Array:
        early, late = (np.abs(half).max() for half in np.array_split(signal, 2, axis=-1))
        if not late <= MOST_RISE * early:
            raise unstable(self._problem)
        return signal

    def _without_common_shift(self, found: Array, samples: Array) -> Array:
        """It turns the phase in the first interval and in the last. A pump's spectrum tells it apart, and keeps it."""
        problem, time = self._problem, self._problem.time
        pulses, draws = problem.signal.pulses, Draws(problem, np.arange(problem.aggregate.sites))
        if pulses and pulses.pump:
            return found
        phase = time + np.multiply.outer([1, -1], time)[..., None] if pulses and pulses.resolves_excitation else time
        factor = draws.mean_over_common_shift(samples, phase.ravel())
        return found * factor.reshape(len(samples), *[1] * (found.ndim - 1 - phase.ndim), *phase.shape)


def _integral(rate: Array, step: float) -> Array:
    """From 0 along the last axis, by the trapezoid rule with its end correction, which is of fourth order."""
    slope = np.gradient(rate, axis=-1, edge_order=2)
    return step * (np.cumsum(rate, axis=-1) - (rate + rate[..., :1]) / 2 - (slope - slope[..., :1]) / 12)
