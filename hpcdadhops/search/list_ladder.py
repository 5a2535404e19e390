"""The ladder of selected bases, from a loose tolerance to a tight one."""

import contextlib
import copy
from dataclasses import replace
from typing import Any

from hpcdadhops.hops.selected.growth import TOLERANCES, Selection, Selector, ladder_to
from hpcdadhops.hops.selected.patch import Reach, patch_around
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import BasisLimitError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_DEPTH
from hpcdadhops.model.units import HBAR
from hpcdadhops.search.comparison import Pair
from hpcdadhops.search.measurement import Check
from hpcdadhops.search.outline import with_step
from hpcdadhops.search.trials import Trials, digest

FIRST_TRIAL = 3e-3
LONGER_BY = 3  # times the elements, that a list should have to check another…
LEAST_TIGHTENING, MOST_TIGHTENING = 10, 1000  # …at a tolerance that is so many times smaller
LEAK_SAFETY = 2.0  # the true error was 0.7 to 1.7 times the leak's, on every absorption spectrum with an exact answer
SHORT_LIST = 500  # elements; a longer one costs nothing, and for a strong bath the leak showed a third of the error
ROOM_FOR_LONGER = 30  # times the elements, that the selection of that list may try
LONGER_SAFETY = 1.3  # assumed: the longer list has under a quarter of the error
STEP_MARGIN = 0.9  # of the step that the fastest element needs, since the next one is often just beyond it


class ListLadder:
    def __init__(self, trials: Trials, problem: Problem, reach: Reach | None, fixed: dict[str, Any]) -> None:
        """`fixed` are the settings that the user gave. A problem that has a list already keeps its patch."""
        self._trials, self._fixed = trials, fixed
        own_patch = None if problem.elements is None else problem.elements.patch
        self._patch = patch_around(problem, reach) if reach else own_patch
        self.has_patch = self._patch is not None
        self.error_of_patch = reach.error if reach and self.has_patch else 0.0
        self._rungs = ladder_to(fixed.get("basis_tolerance") or TOLERANCES[-1])
        self._climbed, self._step_share = 0, problem.step_share
        self._selection: Selection | None = None
        self._bare = replace(problem, elements=None)

    def first(self, problem: Problem) -> Problem:
        if "basis_tolerance" in self._fixed:
            return self.tighter(problem, len(self._rungs))
        return self.tighter(problem, self._rungs.index(FIRST_TRIAL) + 1)

    @property
    def is_at_end(self) -> bool:
        return self._climbed == len(self._rungs)

    def tighter(self, problem: Problem, rungs: int) -> Problem:
        for tolerance in self._rungs[self._climbed : self._climbed + rungs]:
            problem = self._selected(problem.with_propagation(basis_tolerance=tolerance), tolerance)
            while "step" not in self._fixed and (shorter := self._with_wanted_step(problem)):
                problem = self._selected(shorter, tolerance)
            self._climbed += 1
        return problem

    def at(self, problem: Problem, tolerance: float) -> Problem:
        """With a list for its own bath, at the tolerance. The ladder stays on its rung."""
        other = copy.copy(self)
        other._fixed, other._rungs, other._climbed, other._selection = {}, ladder_to(tolerance), 0, None
        # From where this ladder began, so that the journal has the lists already.
        return other.tighter(replace(self._bare, environment=problem.environment), len(other._rungs))

    def checks(self, problem: Problem) -> list[Check]:
        """What leaks never arrives on another site, so the leak can miss most of the error of a slow transfer."""
        assert problem.elements is not None
        leak = Check("one that loses what leaves the list", self.with_leak)
        longer = Check("a longer list", self.with_longer_list)
        if problem.signal.is_thermal:  # in imaginary time nothing is lost
            return [longer]
        needs_more = problem.signal.needs_noise or len(problem.elements) < min(
            SHORT_LIST, problem.propagation.max_basis / ROOM_FOR_LONGER
        )
        return [leak, longer] if needs_more else [leak]

    def with_leak(self, problem: Problem) -> Pair:
        """The calculation, and one in which what flows out of the list is lost."""
        assert problem.elements is not None
        leaky = replace(problem.elements, leaky=True)
        if self.wanted_step < problem.propagation.step:  # then it cannot follow the loss from the fastest elements
            problem = with_step(problem, problem.propagation.step / 2)
        return Pair(problem, replace(problem, elements=leaky), LEAK_SAFETY)

    def with_longer_list(self, problem: Problem) -> Pair:
        """The calculation, and one on a much longer list, whatever the user has fixed. The ladder stays on its rung."""
        tolerance, free = problem.propagation.basis_tolerance, copy.copy(self)
        free._fixed, free._rungs = {}, ladder_to(tolerance / MOST_TIGHTENING)
        free._climbed = min(self._climbed, len(free._rungs) - 1)
        longer = problem.with_propagation(depth=MAX_DEPTH)
        rungs = sum(rung > 0.99 * tolerance / LEAST_TIGHTENING for rung in free._rungs[free._climbed :])
        longer = free.tighter(longer, max(rungs, 1))
        # A short list gains few elements on each rung, and its error may stand still for several.
        with contextlib.suppress(BasisLimitError):
            while not free.is_at_end and len(longer.elements or ()) < LONGER_BY * len(problem.elements or ()):
                longer = free.tighter(longer, 1)
        return Pair(problem.with_propagation(step=longer.propagation.step), longer, LONGER_SAFETY)

    @property
    def wanted_step(self) -> float:
        """In fs: one that would let in the elements that were too fast for the present step, if there were any."""
        refused = self._selection.fastest_refused if self._selection else 0.0
        return STABLE_TURN * HBAR / (refused * self._step_share) if refused else float("inf")

    def restraint(self, problem: Problem) -> str:
        """The key of the user's that keeps the list from growing as it would, if one does."""
        assert problem.elements is not None
        if problem.elements.depth >= problem.propagation.depth:
            return "depth"
        if self.wanted_step < problem.propagation.step:
            return "step"
        return "basis_tolerance" if "basis_tolerance" in self._fixed else ""

    def _with_wanted_step(self, problem: Problem) -> Problem | None:
        if self.wanted_step >= problem.propagation.step:
            return None
        shorter = with_step(problem, STEP_MARGIN * self.wanted_step)
        return shorter if shorter.propagation.steps > problem.propagation.steps else None

    def _selected(self, problem: Problem, tolerance: float) -> Problem:
        services, earlier = self._trials.services, self._selection

        def select(halt: Array) -> dict[str, Any]:
            selector = Selector(problem, self._patch, halt, services.memory)
            elements, importance, refused = selector.refined(earlier or selector.first(), tolerance)
            services.note(f"{elements} at a basis_tolerance of {tolerance:g}")
            entry = {"site": elements.site, "quanta": elements.quanta, "importance": importance, "refused": refused}
            return entry if elements.waits is None else entry | {"waits": elements.waits}

        entry = self._trials.remembered(f"list after {digest(problem)}", lambda: services.interruptibly(select))
        elements = Elements(entry["site"], entry["quanta"], self._patch, waits=entry.get("waits"))
        self._selection = Selection(elements, entry["importance"], float(entry["refused"]))
        return replace(problem, elements=elements)
