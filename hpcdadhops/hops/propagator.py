"""The door from Python to the kernels: it picks the path, owns the work space, and explains failures."""

import functools
import logging
import math
from typing import Any

import numpy as np

from hpcdadhops.hops.adaptive.trajectory import propagate_adaptive
from hpcdadhops.hops.adaptive.workspace import Capacity, Settings, adaptive_workspace
from hpcdadhops.hops.bases import full_bases, listed_bases
from hpcdadhops.hops.compiling import entry_point, load_or_compile
from hpcdadhops.hops.fixed.lanes import lane_array, most_lanes
from hpcdadhops.hops.fixed.region import make_region
from hpcdadhops.hops.fixed.trajectory import propagate_fixed
from hpcdadhops.hops.fixed.workspace import fixed_workspace
from hpcdadhops.hops.footprint import real_type, selected_basis_bytes
from hpcdadhops.hops.intervals import without_last_steps
from hpcdadhops.hops.noise.common import common_broadening, common_dephasing, without_common_shift
from hpcdadhops.hops.selected.kept_tables import kept_or_built
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import SAMPLE, USAGE, Status, build_system, markovian_damping
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.readouts import Leg, reader_of

log = logging.getLogger(__name__)

FIRST_CAPACITY = Capacity(auxiliaries=1 << 17, sites=128, elements=1 << 22)
MOST_GROWTH = 10.0
_OUTGROWN = {Status.NEEDS_AUXILIARIES: "auxiliaries", Status.NEEDS_SITES: "sites", Status.NEEDS_ELEMENTS: "elements"}


class HaltedError(Exception):
    """The propagation was told to stop."""


class Propagator:
    """Propagates samples of one problem. Making one loads the compiled code, or compiles it."""

    def __init__(
        self,
        problem: Problem,
        halt: Array | None = None,
        capacity: Capacity = FIRST_CAPACITY,
        lattice: Lattice | None = None,
        memory: float = math.inf,
        width: int = 0,
    ) -> None:
        """Another thread stops the kernels by setting `halt[0]`. A selected basis may take `memory` bytes.

        A fixed basis has `width` lanes, or by default as many as there can be.
        """
        self._lanes = 1 if problem.propagation.adaptive else width or most_lanes(real_type(problem.propagation))
        self._problem, self._propagation = problem, problem.propagation
        self._halt = np.zeros(1, bool) if halt is None else halt
        self._capacity, self._memory = capacity, memory
        self._lattice = lattice or (None if problem.elements is None else Lattice(problem, problem.elements.patch))
        nothing = Leg(np.zeros(0, SAMPLE))
        self._reader = reader_of(problem)
        self.system = build_system(problem)
        self.settings = Settings(
            (self._propagation.aux_tolerance * self._propagation.step) ** 2,
            (self._propagation.state_tolerance * self._propagation.step) ** 2,
            self._propagation.max_basis,
            problem.sampling.roulette and self.system.stochastic and not problem.signal.needs_noise,
        )
        self.work = self._new_workspace()
        self._shared_damping = self._damping_of_all_sites()
        self._kernel = entry_point(propagate_adaptive if self._propagation.adaptive else propagate_fixed)
        arguments = self._arguments(self.work, nothing, *self._outputs(nothing))
        load_or_compile(self._kernel, arguments, _announce_compilation)

    def __call__(self, samples: Array) -> tuple[Array, Array]:
        """The signal of unit strength, as [sample, channel, time], and what each sample's basis used over its steps."""
        legs = self._reader.legs(samples)
        recorded, usages = zip(*map(self._propagated, legs), strict=True)
        if self._shared_damping[-1] != 1:
            recorded[-1][:] *= self._shared_damping
        with np.errstate(all="ignore"):
            rows = self._reader.as_channels(list(recorded))
        if not self._problem.signal.is_thermal:
            return rows, usages[0]
        # Nothing bounds ψ in imaginary time, but no spectrum of one sign has a C(t) far above C(0).
        is_sound = np.abs(rows[:, 0]).max(axis=1) < MOST_GROWTH * np.abs(rows[:, 0, 0])
        if not is_sound.all():
            self._recover(Status.DIVERGED, samples["index"][is_sound.argmin()] + 1)
        rows[:, 0] *= without_common_shift(self._problem, samples["disorder_key"])
        return rows, self._outputs(Leg(samples))[1]

    def _propagated(self, leg: Leg) -> tuple[Array, Array]:
        (rows, usage), done = self._outputs(leg), 0
        while done < len(rows):
            rest = leg._replace(starts=leg.starts[done:])
            status, whole = self._kernel(*self._arguments(self.work, rest, rows[done:], usage[done:]))
            done += whole
            if status != Status.FINISHED:
                rows[done], usage[done] = 0, 0
                self._recover(Status(status), leg.starts["index"][done] + 1)
        return rows, usage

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
        placement = work.placement._replace(starts_everywhere=everywhere)
        work = work._replace(importance=importance, placement=placement, step_weights=weights)
        rows, usage = self._outputs(leg)
        if self._kernel(*self._arguments(work, leg, rows, usage))[0] == Status.HALTED:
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
        if self.system.drops_common_noise:
            return common_dephasing(self._problem, self.work.sites.size)
        if self._problem.signal.is_thermal:
            return common_broadening(self._problem)
        return np.exp(-markovian_damping(self._problem).min() * self._problem.time / HBAR)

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

    def _arguments(self, work: Any, leg: Leg, rows: Array, usage: Array) -> tuple[Any, ...]:
        system, samples = self.system, leg.starts
        if not leg.is_whole:
            system = system._replace(intervals=without_last_steps(system.intervals))
        weights = self._reader.weights(samples["cluster"], samples["polarization"])
        settings = (self.settings,) if self._propagation.adaptive else ()
        return system, *settings, work, samples, weights, rows, usage, self._halt

    def _new_workspace(self) -> Any:
        problem, real = self._problem, real_type(self._propagation)
        if self._propagation.adaptive:
            return adaptive_workspace(self.system, self._capacity, self._reader.states, real)
        if self._lattice and problem.elements is not None:
            build = functools.partial(listed_bases, problem, self.system, self._lattice, self._admit_hops)
            region, bases = self._lattice.region, kept_or_built(problem, build)
        else:
            assert not self._propagation.basis_tolerance, "the basis must be selected first"
            region, bases = make_region(problem), full_bases(self.system, self._lanes, real)
        return fixed_workspace(self.system, bases, region, self._reader.states, self._lanes, real)

    def _admit_hops(self, hops: int) -> None:
        assert self._lattice and self._problem.elements is not None
        elements = len(self._problem.elements)
        needed = selected_basis_bytes(self._problem, elements, self._lattice.sites, hops)
        if needed > self._memory:
            raise BasisLimitError(
                f"a list of {elements:,} elements needs {needed / 1e6:,.0f} MB for each rank, "
                f"and {self._memory / 1e6:,.0f} MB are available"
            )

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


def _announce_compilation() -> None:
    log.info("Compiling the kernels for this processor. That takes under a minute, and only the first time.")
