"""Moving any number of density matrices through one interval, as many at a time as there are lanes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import made_ready
from hpcdadhops.hops.cores import Core, HaltedError
from hpcdadhops.hops.density.footprint import PORTION_BYTES
from hpcdadhops.hops.density.kernel import Schedule, Work, take_steps
from hpcdadhops.hops.density.tables import Chain
from hpcdadhops.hops.fixed.lanes import WIDEST_BYTES, lane_array, most_lanes
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.hops.given import Draws
from hpcdadhops.hops.propagator import BLOCKS_FOR_A_THREAD, announce_compilation
from hpcdadhops.hops.team import leaders_seat, new_board
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import UnstableError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

MOST_GROWTH = 30.0  # of the physical density matrix over the whole start. The true one stays below √N.


class Drawn(NamedTuple):
    """What differs between samples, each of which has a row. Energies are in cm⁻¹."""

    shifts: Array  # [sample, site]
    couplings: Array  # [sample, entry]; with no entries if all have the same
    dipoles: Array  # [sample, site, 3]

    @classmethod
    def of(cls, problem: Problem, samples: Array) -> "Drawn":
        aggregate, draws = problem.aggregate, Draws(problem, np.arange(problem.aggregate.sites))
        shifts, couplings = draws.of_frames(samples)
        if problem.sigma.any():
            shifts = shifts + problem.sigma * draws.normals(samples)
        dipoles = np.broadcast_to(aggregate.dipoles_of(samples["frame"]), (len(samples), aggregate.sites, 3))
        return cls(shifts, couplings, dipoles)


class Portion(NamedTuple):
    starts: slice
    times: slice
    states: Array  # [time, element, start]. It is overwritten by the next.


def schedule_to(problem: Problem, times: Array) -> Schedule:
    """The times rise from 0 or later. Whole steps fill each gap between them."""
    gaps = np.diff(times, prepend=0.0) / (problem.propagation.step * problem.step_share)
    steps = np.ceil(gaps * (1 - 1e-9)).astype(np.int64)
    return Schedule(steps, gaps / steps.clip(min=1))


def unstable(problem: Problem) -> UnstableError:
    other = "" if problem.signal.pulses else ', which need propagation.equation = "dyadic"'
    return UnstableError(
        f"the hierarchy of density matrices is unstable: it grows without bound on "
        f"{problem.elements or f'a depth of {problem.propagation.depth}'}, in steps of "
        f"{problem.propagation.step:.3g} fs. A shorter propagation.step or a longer list may mend that. Strong "
        f"vibrations with little damping cause it on every list, and only trajectories can follow those"
        f"{other or '. They give absorption, fluorescence and populations, but no third-order signal'}"
    )


class Flow:
    """For one thread. Lanes never mix, so no start depends on its companions."""

    def __init__(self, problem: Problem, chain: Chain, interval: int, core: Core, may_grow: bool = False) -> None:
        self._problem, self._core, self._may_grow = problem, core, may_grow
        self._tables, sector = chain.tables[interval], chain.liouville.sectors[interval]
        self._shifts, self._pairs = chain.liouville.shifts[sector.first : sector.first + sector.size], sector.size
        self._real = real = real_type(problem.propagation)
        self.lanes, self.elements = most_lanes(real), len(chain.members[interval])
        states = tuple(lane_array(self._tables.elements, self.lanes, real) for _ in range(4))
        factors = 2 * problem.aggregate.couplings.nnz * bool(problem.aggregate.snapshots)
        diagonal, factors_of_lanes = lane_array(sector.size, self.lanes, real), lane_array(factors, self.lanes, real)
        self._work = Work(states, diagonal, factors_of_lanes, np.ones(1))
        nothing = schedule_to(problem, np.zeros(0)), self._tables.place, diagonal
        self._kernel = made_ready(take_steps, (*self._arguments(*nothing), leaders_seat()), announce_compilation)

    def portions(self, starts: Array, drawn: Drawn, owners: Array, times: Array, wanted: Array) -> Iterator[Portion]:
        """The `wanted` elements at these times. `starts` are [element, start], and their `owners` are samples.

        A start with fewer rows than there are elements has zeros in the others.
        """
        schedule, rows = schedule_to(self._problem, times), self._tables.place[wanted]
        at_once = min(len(times), math.ceil(PORTION_BYTES / (WIDEST_BYTES * max(1, len(rows)))))
        out = lane_array(at_once * len(rows), self.lanes, self._real)
        for first in range(0, len(owners), self.lanes):
            which = slice(first, min(first + self.lanes, len(owners)))
            limit = MOST_GROWTH * self._load(starts[:, which], drawn, owners[which])
            for begin in range(0, len(times), at_once):
                stretches = slice(begin, min(begin + at_once, len(times)))
                self._run(Schedule(*(each[stretches] for each in schedule)), rows, out)
                physical = np.abs(self._work.states[0]["lane"][: self._pairs, : len(limit)])
                if not (self._may_grow or (physical <= limit).all()):
                    raise unstable(self._problem)
                found = out["lane"].reshape(at_once, len(rows), self.lanes)
                yield Portion(which, stretches, found[: stretches.stop - begin, :, : len(limit)])

    def whole(self, starts: Array, drawn: Drawn, owners: Array, times: Array, wanted: Array) -> Array:
        """The same at once, as [start, time, element]."""
        found = np.empty((len(owners), len(times), len(wanted)), np.result_type(self._real, np.complex64))
        for which, stretches, states in self.portions(starts, drawn, owners, times, wanted):
            found[which, stretches] = states.transpose(2, 0, 1)
        return found

    def _load(self, starts: Array, drawn: Drawn, owners: Array) -> Array:
        """Return the norm of each."""
        work, used, problem = self._work, len(owners), self._problem
        for array in (*work.states, work.diagonal, work.factors):  # the kernel relies on stale numbers being finite
            array["lane"] = 0
        work.states[0]["lane"][self._tables.place[: len(starts)], :used] = starts
        unit = problem.propagation.step * problem.step_share / HBAR
        work.diagonal["lane"][:, :used] = -1j * unit * (self._shifts @ drawn.shifts[owners].T)
        couplings = drawn.couplings[owners].T
        work.factors["lane"][:, :used] = (1 + 1j) * np.vstack([couplings.real, couplings.imag])
        return np.linalg.norm(starts, axis=0)

    def _arguments(self, schedule: Schedule, rows: Array, out: Array) -> tuple[object, ...]:
        return self._tables, self._work, schedule, rows, out, self._core.halt, new_board()

    def _run(self, schedule: Schedule, rows: Array, out: Array) -> None:
        """With the help of any threads that have nothing else to do."""
        kernel, arguments = self._kernel, self._arguments(schedule, rows, out)
        helpers = (len(self._tables.blocks) - 1) // BLOCKS_FOR_A_THREAD - 1
        with self._core.invite(lambda seat: kernel(*arguments, seat), helpers):
            if not kernel(*arguments, leaders_seat()):
                raise HaltedError
