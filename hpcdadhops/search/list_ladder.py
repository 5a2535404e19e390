"""The ladder of selected bases, from a loose tolerance to a tight one."""

import contextlib
import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hpcdadhops.hops.density.growth import DensitySelector, carried_over
from hpcdadhops.hops.selected.growth import TOLERANCES, Selection, Selector, ladder_to
from hpcdadhops.hops.selected.patch import Reach, patch_around
from hpcdadhops.hops.selected.quick_growth import QuickSelector
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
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
RUNG, LONGEST_CLIMB = math.sqrt(10), 1.3  # the factor between tolerances, and the rungs that one selection may go
LONGER_BY = 3  # times the elements, that a list should have to check another…
LEAST_TIGHTENING, MOST_TIGHTENING = 10, 1000  # …at a tolerance that is so many times smaller
LEAK_SAFETY = 2.0  # the true error was 0.7 to 1.7 times the leak's, on every absorption spectrum with an exact answer
SHORT_LIST = 500  # elements; a longer one costs nothing, and for a strong bath the leak showed a third of the error
ROOM_FOR_LONGER = 30  # times the elements, that the selection of that list may try
LONGER_SAFETY = 1.3  # assumed: the longer list has under a quarter of the error
AMENDMENTS = 2  # rounds of growth; after one, the list of FMO still showed twice the error
STEP_MARGIN = 0.9  # of the step that the fastest element needs, since the next one is often just beyond it
_REJECTED = "rejected "  # in the journal


def suits_a_quick_ladder(problem: Problem) -> bool:
    return problem.propagation.equation == "noise-free" and problem.signal.starts_from_clusters


class ListLadder:
    def __init__(
        self, trials: Trials, problem: Problem, reach: Reach | None, fixed: dict[str, Any], is_quick: bool = False
    ) -> None:
        """`fixed` are the settings that the user gave. A problem that has a list already keeps its patch.

        The lists of a ladder that `is_quick` are not quite those that the same tolerances give when they are stated.
        """
        self._trials, self._fixed, self.is_quick = trials, fixed, is_quick
        own_patch = None if problem.elements is None else problem.elements.patch
        self._patch = patch_around(problem, reach) if reach else own_patch
        self.has_patch = self._patch is not None
        self.error_of_patch = reach.error if reach and self.has_patch else 0.0
        self._tolerance, self._tightest = math.inf, fixed.get("basis_tolerance") or TOLERANCES[-1]
        self._step_share, self._is_told = problem.step_share, True
        self._selection: Selection | None = None
        self._bare = replace(problem, elements=None)

    def first(self, problem: Problem) -> Problem:
        return self._climbed(problem, ladder_to(self._fixed.get("basis_tolerance", FIRST_TRIAL)))

    @property
    def is_at_end(self) -> bool:
        return self._tolerance <= self._tightest

    @property
    def importance(self) -> Array:
        """Of the elements of the present list."""
        assert self._selection
        return self._selection.importance

    def tighter(self, problem: Problem, rungs: float) -> Problem:
        """Only a quick ladder stops between its rungs."""
        if rungs == int(rungs) or not self.is_quick:
            below = [each for each in ladder_to(self._tightest)[:-1] if each < self._tolerance / 1.2]
            return self._climbed(problem, [*below, self._tightest][: math.ceil(rungs)])
        on_the_way = np.linspace(0, rungs, 1 + math.ceil(rungs / LONGEST_CLIMB))[1:]
        return self._climbed(
            problem, [max(float(f"{self._tolerance / RUNG**each:.2g}"), self._tightest) for each in on_the_way]
        )

    def _climbed(self, problem: Problem, tolerances: list[float]) -> Problem:
        for tolerance in tolerances:
            problem = self._selected(problem.with_propagation(basis_tolerance=tolerance), tolerance)
            while "step" not in self._fixed and (shorter := self._with_wanted_step(problem)):
                problem = self._selected(shorter, tolerance)
            self._tolerance = tolerance
        return problem

    def at(self, problem: Problem, tolerance: float) -> Problem:
        """With a list for its own bath, at the tolerance. The ladder stays on its rung."""
        other = copy.copy(self)
        other._fixed, other._selection, other._is_told = {}, None, False
        # From where this ladder began, so that the journal has the lists already.
        return other._climbed(replace(self._bare, environment=problem.environment), ladder_to(tolerance))

    def checks(self, problem: Problem) -> list[Check]:
        """What leaks never arrives on another site, so the leak can miss most of the error of a slow transfer."""
        assert problem.elements is not None
        leak = Check("one that loses what leaves the list", self.with_leak)
        longer = Check("a longer list", self.with_longer_list)
        if problem.signal.is_thermal or problem.signal.is_by_density:  # which have nothing to lose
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
        longer = self._longer(problem)[1]
        return Pair(problem.with_propagation(step=longer.propagation.step), longer, LONGER_SAFETY)

    def with_other_bath(self, problem: Problem, environment: Environment) -> tuple[Problem, Problem]:
        """The density matrix on a much longer list, and on that list as another fit of the bath amends it."""
        free, longer = self._longer(problem)
        assert free._selection
        other = replace(longer, environment=environment)
        free._selection = carried_over(free._selection, longer, other)
        for _ in range(AMENDMENTS):
            other = free._selected(other, longer.propagation.basis_tolerance)
        return longer, other

    def _longer(self, problem: Problem) -> tuple[Self, Problem]:
        tolerance, free = problem.propagation.basis_tolerance, copy.copy(self)
        free._fixed, free._tightest = {}, tolerance / MOST_TIGHTENING
        free._is_told = self._is_told and not problem.signal.is_by_density
        least = 0.99 * tolerance / LEAST_TIGHTENING
        rungs = sum(least < rung < self._tolerance / 1.2 for rung in ladder_to(free._tightest))
        longer = free.tighter(problem.with_propagation(depth=MAX_DEPTH), max(rungs, 1))
        # A short list gains few elements on each rung, and its error may stand still for several.
        with contextlib.suppress(BasisLimitError):
            while not free.is_at_end and len(longer.elements or ()) < LONGER_BY * len(problem.elements or ()):
                longer = free.tighter(longer, 1)
        return free, longer

    @property
    def wanted_step(self) -> float:
        """In fs: one that would let in the elements that were too fast for the present step, if there were any."""
        refused = self._selection.needed_rate if self._selection else 0.0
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

    def _selector(self, problem: Problem) -> Selector | DensitySelector:
        if problem.signal.is_by_density:
            return DensitySelector(problem, self._trials.services)
        return (QuickSelector if self.is_quick else Selector)(problem, self._patch, self._trials.services)

    def _selected(self, problem: Problem, tolerance: float) -> Problem:
        earlier = self._selection

        def select() -> dict[str, Any]:
            selector = self._selector(problem)
            return _as_entry(selector.refined(earlier or selector.first(), tolerance))

        # The pilot of a density matrix has a step of its own.
        known_as = problem.with_propagation(step=1.0) if problem.signal.is_by_density else problem
        entry = self._trials.remembered(f"list after {digest(known_as)} and {_size_of(earlier)}", select)
        self._selection = selection = _from_entry(entry, self._patch)
        if self._is_told and not (self.is_quick and selection.needed_rate):
            self._trials.note(f"{selection.elements} at a basis_tolerance of {tolerance:g}")
        return replace(problem, elements=selection.elements)


def _size_of(selection: Selection | None) -> int:
    """Of all that is known. With the list, it tells one way up a ladder from another."""
    return len(selection.elements) + _size_of(selection.rejected) if selection else 0


def _as_entry(selection: Selection, prefix: str = "") -> dict[str, Any]:
    elements, importance, needed_rate, rejected = selection
    entry = {"site": elements.site, "quanta": elements.quanta, "importance": importance, "needed": needed_rate}
    entry |= {} if elements.waits is None else {"waits": elements.waits}
    return {prefix + name: value for name, value in entry.items()} | (
        _as_entry(rejected, _REJECTED) if rejected else {}
    )


def _from_entry(entry: dict[str, Array], patch: Array | None, prefix: str = "") -> Selection:
    site, quanta, importance, needed_rate = (
        entry[prefix + name] for name in ("site", "quanta", "importance", "needed")
    )
    rejected = _from_entry(entry, patch, _REJECTED) if not prefix and _REJECTED + "site" in entry else None
    elements = Elements(site, quanta, patch, waits=entry.get(prefix + "waits"))
    return Selection(elements, importance, float(needed_rate), rejected)
