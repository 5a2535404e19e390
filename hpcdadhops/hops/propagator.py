"""The door from Python to the kernels: it picks the path, owns the work space, and explains failures."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from hpcdadhops.hops.adaptive.workspace import Capacity, Settings, adaptive_workspace
from hpcdadhops.hops.bases import tables_of
from hpcdadhops.hops.compiling import made_ready
from hpcdadhops.hops.cores import Core, HaltedError
from hpcdadhops.hops.fixed.lanes import lane_array, most_lanes
from hpcdadhops.hops.fixed.trajectory import propagate_fixed
from hpcdadhops.hops.fixed.workspace import fixed_workspace
from hpcdadhops.hops.footprint import USUAL_NARROW, real_type
from hpcdadhops.hops.given import Draws
from hpcdadhops.hops.intervals import can_be_halved, halved, without_last_steps
from hpcdadhops.hops.noise.common import common_dephasing
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import SAMPLE, USAGE, Status, shared_damping
from hpcdadhops.hops.team import leaders_seat, new_board
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.readouts import Leg, reader_of

log = logging.getLogger(__name__)

FIRST_CAPACITY = Capacity(auxiliaries=1 << 17, sites=128, elements=1 << 22)
MOST_GROWTH = 10.0
BLOCKS_FOR_A_THREAD = 2  # with fewer, threads wait for each other longer than they work
_OUTGROWN = {Status.NEEDS_AUXILIARIES: "auxiliaries", Status.NEEDS_SITES: "sites", Status.NEEDS_ELEMENTS: "elements"}


class Propagator:
    """Propagates trajectories of one problem, for one thread. Making one loads the compiled code, or compiles it."""

    def __init__(
        self, problem: Problem, core: Core | None = None, capacity: Capacity = FIRST_CAPACITY, width: int = 0
    ) -> None:
        """A fixed basis has `width` lanes, or by default as many as there can be."""
        self._lanes = 1 if problem.propagation.adaptive else width or most_lanes(real_type(problem.propagation))
        self._problem, self._propagation, self._capacity = problem, problem.propagation, capacity
        self._core, self._reader = core or Core(), reader_of(problem)
        self.system, self._fixed = tables_of(problem, self._core)
        self.settings = Settings(
            (self._propagation.aux_tolerance * self._propagation.step) ** 2,
            (self._propagation.state_tolerance * self._propagation.step) ** 2,
            self._propagation.max_basis,
            problem.sampling.roulette and self.system.stochastic and not problem.signal.needs_noise,
        )
        self.work = self._new_workspace()
        self._draws = Draws(problem, self.work.placement.distance, self.work.placement.slides) if self._fixed else None
        self._shared_damping = self._damping_of_all_sites()
        self._is_halved = can_be_halved(problem)
        nothing = Leg(np.zeros(0, SAMPLE))
        arguments, self._had_to_wait = self._arguments(self.work, nothing, *self._outputs(nothing)), False
        self._kernel = made_ready(_function_for(problem), arguments, self._before_compiling)
        if self._had_to_wait and problem.elements is not None:  # a search goes from one usual width to the other
            for other in {USUAL_NARROW, most_lanes(real_type(self._propagation))} - {self._lanes}:
                Propagator(problem, core, width=other)

    def __call__(self, samples: Array) -> tuple[Array, Array]:
        """The signal of unit strength, as [sample, channel, time], and what each sample's basis used over its steps."""
        problem = self._problem
        recorded, usages = zip(*map(self._propagated, self._reader.legs(samples)), strict=True)
        if self._shared_damping[-1] != 1:
            recorded[-1][:] *= self._shared_damping
        with np.errstate(all="ignore"):
            rows = self._reader.as_channels(samples, list(recorded))
        if problem.signal.is_thermal or self._is_halved:
            # The kernels cannot tell from ψ⁰ here, but no spectrum of one sign has a C(t) far above C(0).
            is_sound = np.abs(rows[:, 0]).max(axis=1) < MOST_GROWTH * np.abs(rows[:, 0, 0])
            if not is_sound.all():
                self._recover(Status.DIVERGED, samples["index"][is_sound.argmin()] + 1)
        if self._draws and (problem.signal.is_thermal or problem.scheme.averages_common_shift):
            rows[:, : 1 + len(problem.signal.dichroisms)] *= self._draws.mean_over_common_shift(samples, problem.time)[
                :, None
            ]
        return rows, usages[0] if len(usages) == 1 else self._outputs(Leg(samples))[1]

    def _before_compiling(self) -> None:
        self._had_to_wait = True
        announce_compilation()

    def _propagated(self, leg: Leg) -> tuple[Array, Array]:
        (rows, usage), done, intervals = self._outputs(leg), 0, self.system.intervals
        intervals = halved(intervals) if self._is_halved else intervals
        while done < len(rows):
            rest = leg._replace(starts=leg.starts[done : done + self._draws.most_at_once if self._draws else None])
            status, whole = self._run(self._arguments(self.work, rest, rows[done:], usage[done:], intervals))
            done += whole
            if status != Status.FINISHED:
                rows[done], usage[done] = 0, 0
                self._recover(Status(status), leg.starts["index"][done] + 1)
        return rows, usage

    def _run(self, arguments: tuple[Any, ...]) -> tuple[int, int]:
        """With the help of any threads that have nothing else to do."""
        kernel, blocks = self._kernel, len(self._fixed[1].tables[-1].blocks) - 1 if self._fixed else 0
        with self._core.invite(lambda seat: kernel(*arguments[:-1], seat), blocks // BLOCKS_FOR_A_THREAD - 1):
            return kernel(*arguments)

    def mean_squares(self, leg: Leg, weights: Array, everywhere: bool = False) -> tuple[Array, Array]:
        """|ψ|² of a selected basis as [interval, element, start], summed with a weight for each step; and the rows.

        The starts must fit in the lanes. They are on their clusters, or `everywhere` in the region.
        """
        work, intervals, weights = self.work, self.system.intervals, weights.copy()
        tables, handover = work.bases.tables[: len(intervals)], work.bases.handover
        sizes = [each.elements for each in tables]
        importance = lane_array(sum(sizes), self._lanes, real_type(self._propagation))
        if self._problem.signal.has_spectrum:
            weights[intervals["first"][-1] :] *= self._shared_damping[1:] ** 2
        if self._draws and self._problem.signal.is_thermal:
            blurring = self._draws.mean_over_common_shift(leg.starts[:1], self._problem.time, as_drawn=False)
            weights[intervals["first"][-1] :] *= blurring[0, 1:].real ** 2
        placement = work.placement._replace(starts_everywhere=everywhere)
        work = work._replace(importance=importance, placement=placement, step_weights=weights)
        rows, usage = self._outputs(leg)
        if self._run(self._arguments(work, leg, rows, usage))[0] == Status.HALTED:
            raise HaltedError
        parts = importance["lane"][:, : len(rows)]
        with np.errstate(over="ignore", invalid="ignore"):  # the pilot deals with a list that has blown up
            squares = np.split(parts.real + parts.imag, np.cumsum(sizes)[:-1])
        if handover.size:
            squares[0], before = np.zeros_like(squares[-1]), squares[0]
            squares[0][handover[1]] = before[handover[0]]
        return np.array([each[tables[-1].place] for each in squares]), rows

    def _damping_of_all_sites(self) -> Array:
        """The factor of the signal that the kernels leave out."""
        problem = self._problem
        if self.system.drops_common_noise:
            return common_dephasing(problem, self.work.sites.size)
        rate = problem.aggregate.damping.min() if problem.signal.is_thermal else shared_damping(problem)
        return np.exp(-rate * problem.time / HBAR)

    def _outputs(self, leg: Leg) -> tuple[Array, Array]:
        steps, usage = self.system.steps, np.zeros(len(leg.starts), USAGE)
        if not self._propagation.adaptive:
            sites = self.work.sites.size
            listed, waiting = self._problem.elements, self.system.intervals["first"][-1]
            sizes = np.full(1, self.work.bases.tables[-1].elements) if listed is None else listed.sizes
            usage["steps"], usage["peak_elements"], usage["sites"] = steps, sizes[0], sites * steps
            usage["elements"] = sizes[0] * (steps - waiting) + sizes[-1] * waiting
            usage["auxiliaries"] = usage["elements"] / sites
        return np.zeros((len(usage), self._reader.rows, self._problem.times if leg.is_whole else 1), complex), usage

    def _arguments(
        self, work: Any, leg: Leg, rows: Array, usage: Array, intervals: Array | None = None
    ) -> tuple[Any, ...]:
        samples, intervals = leg.starts, self.system.intervals if intervals is None else intervals
        system = self.system._replace(intervals=intervals if leg.is_whole else without_last_steps(intervals))
        weights = self._reader.weights(samples)
        common = work, samples, weights, rows, usage, self._core.halt
        if not self._draws:
            return system, self.settings, *common
        return system, *common, self._draws.given(samples), new_board(), leaders_seat()

    def _new_workspace(self) -> Any:
        real = real_type(self._propagation)
        if not self._fixed:
            return adaptive_workspace(self.system, self._capacity, self._reader.states, real)
        region, bases = self._fixed
        return fixed_workspace(self.system, bases, region, self._reader.states, self._lanes, real)

    def _recover(self, status: Status, number: int) -> None:
        """Make room for the trajectory to start again, which changes nothing in it, or say why it cannot."""
        propagation = self._propagation
        if status == Status.HALTED:
            raise HaltedError
        if status == Status.DIVERGED:
            self.work = self._new_workspace()  # the kernels rely on every stale number being finite
            companions = self._lanes - 1
            which = f"trajectory {number}" + f" or one of the next {companions}" * bool(companions)
            deeper = "lower propagation.basis_tolerance" if propagation.basis_tolerance else "raise propagation.depth"
            raise PropagationError(
                f"{which} diverged. Shorten propagation.step (now {propagation.step:g} fs); "
                f"if that does not help, the hierarchy is too shallow for this bath: {deeper}"
            )
        if status == Status.OVER_LIMIT:
            raise BasisLimitError(
                f"the basis of trajectory {number} outgrew propagation.max_basis = {propagation.max_basis:,} "
                f"auxiliaries × sites. Raise that limit if memory allows and the run will resume; otherwise loosen "
                f"the tolerances, or lower the depth or the cluster size"
            )
        name = _OUTGROWN[status]
        self._capacity = self._capacity._replace(**{name: 4 * getattr(self._capacity, name)})
        self.work = None
        self.work = self._new_workspace()


def _function_for(problem: Problem) -> Callable[..., Any]:
    if not problem.propagation.adaptive:
        return propagate_fixed
    from hpcdadhops.hops.adaptive.trajectory import propagate_adaptive  # most runs never need its dozen modules

    return propagate_adaptive


@functools.cache
def announce_compilation() -> None:
    log.info(
        "Compiling the kernels for this processor. That takes about a minute, and only the first time; "
        "`hpcdadhops compile` does it ahead for every kind of run."
    )
