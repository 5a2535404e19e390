"""The ladder of full or adaptive bases, for a user who asks for one and for aggregates that no list can serve."""

import math
from dataclasses import replace
from typing import Any

from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_DEPTH
from hpcdadhops.model.time_step import longest_stable_step, round_down
from hpcdadhops.model.units import HBAR

FIRST_DEPTH = 2
DEPTH_PROBE = 2  # levels; neighbouring depths can agree by chance, since the error often alternates
TOLERANCE_RUNG = 3.0
TIGHTEST = 1e-10
LOOSEST_SHARE = 0.3  # of the slowest rate that a tolerance must let in; looser ones would all agree
STABILITY_MARGIN = 0.85  # the links between auxiliaries and the noise move the true limit a little


class Rectangles:
    safety = 1.5  # assumed: the tighter basis of a pair leaves a third of the error
    error_of_patch = 0.0

    def __init__(self, problem: Problem, fixed: dict[str, Any], is_adaptive: bool) -> None:
        rates = problem.environment.slowest_rate, problem.aggregate.typical_gap / 2 or math.inf
        loosest = (round_down(min(LOOSEST_SHARE * rate / HBAR, 0.1 / problem.propagation.step)) for rate in rates)
        self._loosest = dict(zip(("aux_tolerance", "state_tolerance"), loosest, strict=True))
        self._fixed, self._is_adaptive = fixed, is_adaptive
        self._open = [key for key in ("depth", *(self._loosest if is_adaptive else ())) if key not in fixed]
        self.is_at_end, self.wanted_step = not self._open, math.inf

    def first(self, problem: Problem) -> Problem:
        return self._changed(problem, {"depth": FIRST_DEPTH} | self._loosest, self._open)

    def tighter(self, problem: Problem, rungs: int) -> Problem:
        """One rung at a time, since each costs several times the last."""
        return self._changed(problem, self._next(problem, DEPTH_PROBE if self._is_adaptive else 1), self._open)

    def pair(self, problem: Problem) -> tuple[Problem, Problem]:
        """The calculation, and one that is tighter in every respect, whether or not the user has fixed it."""
        return problem, problem.with_propagation(**self._next(problem, DEPTH_PROBE))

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
