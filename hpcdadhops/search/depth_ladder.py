"""The ladder of full or adaptive bases, for a user who asks for one and for aggregates that no list can serve."""

import math
from dataclasses import replace
from typing import Any

from hpcdadhops.hops.stability import longest_stable_step
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_DEPTH
from hpcdadhops.model.times import round_down
from hpcdadhops.model.units import HBAR
from hpcdadhops.search.comparison import Pair
from hpcdadhops.search.measurement import Check

FIRST_DEPTH = 2
DEPTH_PROBE = 2  # levels; neighbouring depths can agree by chance, since the error often alternates
TOLERANCE_RUNG = 3.0
TIGHTEST = 1e-10
LOOSEST_SHARE = 0.3  # of the slowest rate that a tolerance must let in; looser ones would all agree
SAFETY = 1.5  # assumed: the tighter basis of a pair leaves a third of the error
LEFT_BY_A_LEVEL = 0.5  # of the change that the last level made, by the same assumption
STABILITY_MARGIN = 0.85  # the links between auxiliaries and the noise move the true limit a little


def asks_for_depth(given: dict[str, Any]) -> bool:
    """Whether these settings are those of a full or an adaptive basis."""
    return bool(given.get("aux_tolerance") or given.get("state_tolerance") or given.get("basis_tolerance") == 0)


def with_shallower_basis(problem: Problem) -> Pair:
    """For a stated basis: a smaller one, where there is one, is sure to be affordable."""
    propagation = problem.propagation
    tolerances = {key: TOLERANCE_RUNG * getattr(propagation, key) for key in ("aux_tolerance", "state_tolerance")}
    other = problem.with_propagation(depth=abs(propagation.depth - 1), **tolerances)
    return Pair(problem, other, LEFT_BY_A_LEVEL if propagation.depth else 1.0)


SHALLOWER = Check("one with a neighbouring depth", with_shallower_basis)


class DepthLadder:
    error_of_patch, is_quick = 0.0, False

    def __init__(self, problem: Problem, fixed: dict[str, Any], is_adaptive: bool) -> None:
        rates = problem.environment.slowest_rate, problem.aggregate.typical_gap / 2 or math.inf
        loosest = (round_down(min(LOOSEST_SHARE * rate / HBAR, 0.1 / problem.propagation.step)) for rate in rates)
        self._loosest = dict(zip(("aux_tolerance", "state_tolerance"), loosest, strict=True))
        self._fixed, self._is_adaptive = fixed, is_adaptive
        self._open = [key for key in ("depth", *(self._loosest if is_adaptive else ())) if key not in fixed]
        self.is_at_end, self.wanted_step = not self._open, math.inf

    def first(self, problem: Problem) -> Problem:
        return self._changed(problem, {"depth": FIRST_DEPTH} | self._loosest, self._open)

    def tighter(self, problem: Problem, rungs: float) -> Problem:
        """One rung at a time, since each costs several times the last."""
        return self._changed(problem, self._next(problem, DEPTH_PROBE if self._is_adaptive else 1), self._open)

    def checks(self, problem: Problem) -> list[Check]:
        return [Check("a larger basis", self._with_larger_basis)]

    def _with_larger_basis(self, problem: Problem) -> Pair:
        """The calculation, and one that is tighter in every respect, whether or not the user has fixed it."""
        return Pair(problem, problem.with_propagation(**self._next(problem, DEPTH_PROBE)), SAFETY)

    def restraint(self, problem: Problem) -> str:
        fixed = [key for key in ("depth", *self._loosest) if self._fixed.get(key)]
        return " or ".join(fixed)

    def _next(self, problem: Problem, levels: int) -> dict[str, Any]:
        changes: dict[str, Any] = {"depth": min(problem.propagation.depth + levels, MAX_DEPTH)}
        for key, loosest in self._loosest.items():
            tolerance = min(getattr(problem.propagation, key), loosest)
            changes[key] = tolerance and max(round_down(tolerance / TOLERANCE_RUNG), TIGHTEST)
        return changes

    def _changed(self, problem: Problem, changes: dict[str, Any], keys: list[str]) -> Problem:
        propagation = problem.propagation.model_copy(update={key: changes[key] for key in keys})
        stable = longest_stable_step(
            problem.aggregate, problem.environment, problem.sigma, propagation.depth + DEPTH_PROBE
        )
        self.wanted_step = STABILITY_MARGIN * stable
        self.is_at_end |= propagation.depth + DEPTH_PROBE > MAX_DEPTH
        return replace(problem, propagation=propagation)
