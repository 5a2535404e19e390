"""The door from Python to the kernels: it picks the path, owns the work space, and explains failures."""

import logging
from typing import Any

import numpy as np

from hpcdadhops.hops.adaptive.trajectory import propagate_adaptive
from hpcdadhops.hops.adaptive.workspace import Capacity, Settings, adaptive_workspace
from hpcdadhops.hops.compiling import entry_point, load_or_compile
from hpcdadhops.hops.footprint import lanes, real_type
from hpcdadhops.hops.full.trajectory import propagate_full
from hpcdadhops.hops.full.workspace import full_workspace
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import SAMPLE, USAGE, Status, build_system
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

log = logging.getLogger(__name__)

FIRST_CAPACITY = Capacity(auxiliaries=1 << 17, sites=128, elements=1 << 22)
_OUTGROWN = {Status.NEEDS_AUXILIARIES: "auxiliaries", Status.NEEDS_SITES: "sites", Status.NEEDS_ELEMENTS: "elements"}


class HaltedError(Exception):
    """The propagation was told to stop."""


class Propagator:
    """Propagates samples of one problem. Making one loads the compiled code, or compiles it."""

    def __init__(self, problem: Problem, halt: Array | None = None, capacity: Capacity = FIRST_CAPACITY) -> None:
        """Another thread stops the kernels by setting `halt[0]`."""
        self._propagation = propagation = problem.propagation
        self._halt = np.zeros(1, bool) if halt is None else halt
        self._capacity = capacity
        self.system = build_system(problem)
        self.settings = Settings(
            (propagation.aux_tolerance * propagation.step) ** 2,
            (propagation.state_tolerance * propagation.step) ** 2,
            propagation.max_basis,
            problem.sampling.roulette and self.system.stochastic,
        )
        self._shared_damping = np.exp(-problem.environment.markovian.real.min() * problem.time / HBAR)
        self.work = self._new_workspace()
        self._kernel = entry_point(propagate_adaptive if propagation.adaptive else propagate_full)
        nothing = np.zeros(0, SAMPLE)
        load_or_compile(self._kernel, self._arguments(nothing, *self._outputs(nothing)), _announce_compilation)

    def __call__(self, samples: Array) -> tuple[Array, Array]:
        """C(t) / C(0) of each sample as a row, and what each one's basis used, summed over its steps."""
        rows, usage = self._outputs(samples)
        done = 0
        while done < len(samples):
            status, whole = self._kernel(*self._arguments(samples[done:], rows[done:], usage[done:]))
            done += whole
            if status != Status.FINISHED:
                rows[done], usage[done] = 0, 0
                self._recover(Status(status), samples["index"][done] + 1)
        rows *= self._shared_damping
        return rows, usage

    def _outputs(self, samples: Array) -> tuple[Array, Array]:
        steps, usage = self.system.steps, np.zeros(len(samples), USAGE)
        if not self._propagation.adaptive:
            auxiliaries, sites = len(self.work.equation.decay), self.work.equation.sites
            usage["steps"], usage["peak_elements"] = steps, auxiliaries * sites
            usage["auxiliaries"], usage["sites"] = auxiliaries * steps, sites * steps
            usage["elements"] = auxiliaries * sites * steps
        return np.zeros((len(samples), steps + 1), complex), usage

    def _arguments(self, samples: Array, rows: Array, usage: Array) -> tuple[Any, ...]:
        if self._propagation.adaptive:
            return self.system, self.settings, self.work, samples, rows, usage, self._halt
        return self.system, self.work, samples, rows, usage, self._halt

    def _new_workspace(self) -> Any:
        if self._propagation.adaptive:
            return adaptive_workspace(self.system, self._capacity, real_type(self._propagation))
        return full_workspace(self.system, real_type(self._propagation))

    def _recover(self, status: Status, number: int) -> None:
        """Make room for the trajectory to start again, which changes nothing in it, or say why it cannot."""
        propagation = self._propagation
        if status == Status.HALTED:
            raise HaltedError
        if status == Status.DIVERGED:
            self.work = self._new_workspace()  # the kernels rely on every stale number being finite
            which = f"trajectory {number}" + (
                "" if propagation.adaptive else f" or one of the next {lanes(propagation) - 1}"
            )
            raise PropagationError(
                f"{which} diverged. Shorten propagation.step (now {propagation.step:g} fs); "
                f"if that does not help, the hierarchy is too shallow for this bath: raise propagation.depth"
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
