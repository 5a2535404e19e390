"""One way to compute the signal, followed from a loose basis until its errors fit in the accuracy."""

import contextlib
import copy
import math
from dataclasses import replace
from typing import NamedTuple, Self

from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.inputs import describe_inputs
from hpcdadhops.ensemble.stopping import FEWEST_TO_TELL, fewest_draws
from hpcdadhops.hops.selected.quick_growth import SHORT_LIST
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import CLUSTERS, PULSE, THERMAL
from hpcdadhops.planning.combinations import beyond_the_adaptive_basis
from hpcdadhops.planning.request import Request
from hpcdadhops.search.comparison import Comparison
from hpcdadhops.search.cost import batch_seconds, sample_seconds
from hpcdadhops.search.depth_ladder import DepthLadder, asks_for_depth
from hpcdadhops.search.fit_error import FitError
from hpcdadhops.search.list_ladder import ListLadder, suits_a_quick_ladder
from hpcdadhops.search.measurement import Error
from hpcdadhops.search.outline import DENSITY, Outline, first_problem, with_clusters_of, with_step
from hpcdadhops.search.scheme import first_scheme, with_cheapest_scheme
from hpcdadhops.search.scouting import Outlook, send_scouts
from hpcdadhops.search.shares import TOLERATED, Shares
from hpcdadhops.search.sources import Sources
from hpcdadhops.search.trials import Trials

MOST_LISTED_SITES = 30_000  # without a patch; beyond them a trajectory is cheaper on an adaptive basis
MOST_SITES_FOR_ONE_START = 500  # the same for a start on one site, whose trajectory visits few of them
RECOGNISABLE = 0.1  # the error of the basis below which a trial says something of the step and the duration
# The rest only steers the search: a poor value costs time, and no accuracy.
MOST_STEP_CHANGES, MOST_SHRINKING = 6, 0.4  # in one trial, and at a time
STEP_AIM = {
    "noise-free": (0.7, 4),
    "dyadic": (0.9, 3),
    "density": (0.7, 3),
}  # the share of the allowed error, and the usual order
STALLED = 0.8  # of the last error
MOST_DIVERGENCES, MOST_UNSTABLE_LISTS = 8, 2
USUAL_GAIN, USUAL_GROWTH = 2.3, 2.0  # of one rung on pigment proteins: by which the error falls, and the cost rises
BEST_GAIN = 3.0
SATURATED = 0.3  # an error so large falls more slowly than it will
TRIAL_BATCHES, QUICK_TRIAL_BATCHES = 30, 12  # that a trial costs with its selection, and the lesser ones before it
WITH_A_SHORT_LIST = 0.5  # of its cost, that a run with sampled disorder has on PBI, the tube and photosystem I
AIM, SHORTEST_CLIMB = 0.85, 0.4  # a quick ladder heads for this share of the allowed error, by at least so many rungs
NEAR = 1.7  # rungs from its end, where a quick ladder heads for that
SHORT_TRIAL_SECONDS = 2.0  # nominal; after a shorter one, a rung may be climbed without a trial


class Rung(NamedTuple):
    number: float
    error: float  # of the basis
    seconds: float  # nominal, of a batch


class Route:
    def __init__(self, request: Request, trials: Trials, shares: Shares, outline: Outline, way: str) -> None:
        self._given, self._trials, self._shares, self._outline = request.given, trials, shares, outline
        self.way, self._next = way, first_problem(request, trials, outline, way)
        self._needs_list = way == DENSITY or bool(beyond_the_adaptive_basis(request))
        self._ladder = self._choose_ladder()
        trials.begin(self._next)
        # With noise, or with the count given, the statistics keep their usual share.
        self._fewest_draws = fewest_draws(describe_inputs(self._next)) if self._chooses_scheme(self._next) else 1
        self._fit = FitError(request, trials, self._ladder, self._next, self._next.environment.fit_error)
        self.sources = Sources(trials)
        self.problem: Problem | None = None  # that the budget is of
        self.budget = Budget()
        self.comparison: Comparison | None = None
        self.is_settled = False
        self._history: list[Rung] = []
        self._rung, self._rungs_ahead, self._divergences = 0.0, 0.0, 0
        self._scouts = contextlib.ExitStack()
        self._step_error: Error | None = None

    @property
    def has_seen_the_tail(self) -> bool:
        """Whether the basis is good enough for the end of C(t) to be believed."""
        return bool(self._history) and self._history[-1].error < RECOGNISABLE

    @property
    def is_stalled_in_a_patch(self) -> bool:
        """One list serves unlike clusters there, and can leak along a path that none of them has in full."""
        ladder = self._ladder
        is_in_a_patch = isinstance(ladder, ListLadder) and ladder.has_patch and "basis_tolerance" not in self._given
        return is_in_a_patch and ladder.is_at_end and bool(self.budget.obstacle) and not self._is_improving()

    @property
    def first_problem(self) -> Problem:
        return self._next

    def advance(self) -> None:
        """Make the next trial."""
        try:
            self._climb()
            self._send_scouts()
            self._try()
        except BasisLimitError as error:
            self._give_up(error, str(error))
        except PropagationError as error:
            self._divergences += 1
            if self.way == DENSITY and (self._divergences > MOST_UNSTABLE_LISTS or self._ladder.is_at_end):
                raise  # a list that happens to be stable among such would still be far from right
            if self._divergences > MOST_DIVERGENCES or (self._ladder.is_at_end and "step" in self._given):
                self._give_up(error, "its trajectories diverge")
            else:
                self._shorten_step(0.8 * self._next.propagation.step)
                self._rungs_ahead = 1

    def clone(self) -> Self:
        """For a scout to advance."""
        other = copy.copy(self)
        other._ladder, other._fit, other.sources = (
            copy.copy(self._ladder),
            copy.copy(self._fit),
            copy.copy(self.sources),
        )
        other._history, other._scouts = list(self._history), contextlib.ExitStack()
        return other

    def recall_scouts(self) -> None:
        self._scouts.close()

    def problem_to_run(self, target_error: float) -> Problem:
        """With the scheme that reaches that statistical error soonest."""
        problem, ladder = self.problem, self._ladder
        assert problem and self.comparison
        if not (self._chooses_scheme(problem) and isinstance(ladder, ListLadder)) or self.budget.obstacle:
            return problem
        return with_cheapest_scheme(self._trials, problem, ladder.importance, self.comparison.spread, target_error)

    def remaining_seconds(self) -> float:
        """Nominal, to the end of the run, if errors and costs go on changing as they last did."""
        if not (self.problem and self.comparison):
            return 0.0
        samples = max(FEWEST_TO_TELL, self.comparison.samples_for(self._shares.accuracy))
        if self.problem.is_repeatable:
            samples = min(samples, len(self.problem.clusters) * self.problem.aggregate.frames)
        if self.problem.scheme.averages_common_shift:
            samples = WITH_A_SHORT_LIST * self.comparison.samples_for(self._shares.accuracy)
        if self.is_settled:
            return samples * sample_seconds(self.problem)
        growth = self._trend()[1] ** self._rungs_needed()
        return growth * (self._trial_seconds(self.problem) + samples * sample_seconds(self.problem))

    def least_remaining_seconds(self) -> float:
        """Nominal, if the error falls as fast as it ever does."""
        if not (self.problem and self._history):
            return 0.0
        rungs = math.log(max(self._history[-1].error / self._allowed_for_basis(), 1.0)) / math.log(BEST_GAIN)
        return self._trial_seconds(self.problem) * USUAL_GROWTH**rungs

    def next_seconds(self) -> float:
        """Nominal, of the next trial."""
        if not self.problem:
            return 0.0
        return self._trial_seconds(self.problem) * self._trend()[1] ** self._rungs_ahead

    @property
    def _fits_early(self) -> bool:
        """So that the last climb knows what the fit leaves it. On a short list the trial of the fit shows too much."""
        return self._ladder.is_quick and len(self._next.elements or ()) >= SHORT_LIST

    @property
    def _tries_step_early(self) -> bool:
        """On a quick ladder the list mostly decides the step, and one trial at the end will do."""
        return self._step_error is None and not self._ladder.is_quick

    def _chooses_scheme(self, problem: Problem) -> bool:
        given = self._given
        return problem.scheme.averages_common_shift and not ("trajectories" in given or given.get("contributions"))

    def _trial_seconds(self, problem: Problem) -> float:
        return (QUICK_TRIAL_BATCHES if self._ladder.is_quick else TRIAL_BATCHES) * batch_seconds(problem)

    def _choose_ladder(self) -> ListLadder | DepthLadder:
        given, problem = self._given, self._next
        if asks_for_depth(given):
            return DepthLadder(problem, given, bool(given.get("aux_tolerance") or given.get("state_tolerance")))
        is_free = problem.propagation.equation != "dyadic" and not self._outline.is_plain
        is_quick = is_free and suits_a_quick_ladder(problem) and given.keys().isdisjoint(("step", "basis_tolerance"))
        listed = replace(problem, scheme=first_scheme(problem)) if is_free and problem.sigma.any() else problem
        lists = ListLadder(self._trials, listed, None if self.way == DENSITY else self._outline.reach, given, is_quick)
        most_sites = (
            MOST_LISTED_SITES if problem.signal.excitation in (CLUSTERS, PULSE, THERMAL) else MOST_SITES_FOR_ONE_START
        )
        if lists.has_patch or "basis_tolerance" in given or problem.aggregate.sites <= most_sites or self._needs_list:
            self._next = listed
            return lists
        if "cluster_size" not in given and problem.signal.starts_from_clusters:
            self._next = with_clusters_of(problem, 1)
        return DepthLadder(problem, {key: value for key, value in given.items() if value}, True)

    def _climb(self) -> None:
        if not self._rung:
            self._next, self._rung = self._ladder.first(self._next), 1
        elif self._rungs_ahead and not self._ladder.is_at_end:
            self._next = self._ladder.tighter(self._next, self._rungs_ahead)
            self._rung += self._rungs_ahead
        self._shorten_step(self._ladder.wanted_step)

    def _send_scouts(self) -> None:
        """Those that were sent before have done their work."""
        self.recall_scouts()
        allowed, gain, last = self._allowed_for_basis(), self._trend()[0], self._history[-1:]
        near = allowed * gain ** (NEAR * self._ladder.is_quick)
        outlook = Outlook(
            expected=last[0].error / gain ** (self._rung - last[0].number) if last else None,
            allowed=allowed,
            step_below=RECOGNISABLE if self._tries_step_early else allowed,
            fit_below=near if self._fits_early else allowed,
            whole_rung_above=2 * near,
        )
        state = self.sources, self._fit, self._ladder
        self._scouts = send_scouts(self._trials, self._shares, self._next, outlook, state)

    def _try(self) -> None:
        problem, ladder = self._next, self._ladder
        restraint = ladder.restraint(problem)
        basis = self._judge_basis(problem, may_fail_early=not (ladder.is_at_end or restraint))
        if basis.is_early and basis.bound <= self._allowed_for_basis():  # the trial has left the basis more room
            basis = self._judge_basis(problem, may_fail_early=True)
        self._history.append(Rung(self._rung, basis.bound, batch_seconds(problem)))
        is_stuck = ladder.is_at_end or bool(basis.doubt) or (bool(restraint) and not self._is_improving())
        if is_stuck or self._passes(basis) or (self._fits_early and self._rungs_needed() <= NEAR):
            self._measure_fit(problem, basis)
        has_passed = self._passes(basis)
        is_last = has_passed or is_stuck
        if is_last or (self._tries_step_early and basis.bound < RECOGNISABLE):
            self._settle_step(is_last)
            self._set_budget(self._next, basis.bound)
        self.is_settled = is_last
        if not basis.doubt:
            self._trials.note(f"{_name(problem)}: the systematic error is at most {self.budget.systematic:.2%}")
        if is_last and not has_passed:
            self.budget = replace(self.budget, obstacle=basis.doubt or self._why_it_fails(basis, restraint))
        elif is_last and self._step_error:
            self.budget = replace(self.budget, obstacle=self._step_error.doubt or self._fit.doubt)
        if is_last:
            self.recall_scouts()
        self._rungs_ahead = 1 if is_last else self._next_climb(problem)

    def _next_climb(self, problem: Problem) -> float:
        """In rungs."""
        needed, is_short = self._rungs_needed(), self._trial_seconds(problem) < SHORT_TRIAL_SECONDS
        if self._ladder.is_quick and needed <= NEAR:
            return max(needed - math.log(AIM, self._trend()[0]), SHORTEST_CLIMB)
        return 2 if is_short and needed > 2.5 else 1

    def _passes(self, basis: Error) -> bool:
        return basis.bound <= self._allowed_for_basis() and not basis.is_early

    def _measure_fit(self, problem: Problem, basis: Error) -> None:
        if not basis.doubt:
            if self.way == DENSITY:  # a step that is too long slows the fast terms of the two fits differently
                self._settle_step(is_final=True)
                problem = problem.with_propagation(step=self._next.propagation.step)
            self._fit.measure(problem, self._shares.tolerated_fit, basis.bound)
            self._set_budget(problem, basis.bound)

    def _judge_basis(self, problem: Problem, may_fail_early: bool) -> Error:
        """Its bound also goes into the budget."""
        of_patch = self._ladder.error_of_patch
        allowed = self._allowed_for_basis() - of_patch
        error = self.sources.basis(problem, self._ladder.checks(problem), allowed, may_fail_early)
        if not error.trial:  # not even the first check could be made, so this basis is at the limit
            raise (BasisLimitError if isinstance(error.failure, BasisLimitError) else PropagationError)(error.doubt)
        self.comparison = error.trial
        self._set_budget(problem, error.bound + of_patch)
        return error._replace(bound=error.bound + of_patch)

    def _why_it_fails(self, basis: Error, restraint: str) -> str:
        if restraint:
            return f"propagation.{restraint} limits the basis"
        if basis.seen <= self._allowed_for_basis():
            return "the trials are too noisy to show the error of the basis"
        if basis.bound <= 2 * min(rung.error for rung in self._history) and self._is_improving():
            return "no basis is large enough"
        remedy = '; rounding may be the cause, so try propagation.precision = "double"'
        is_single = self._next.propagation.precision == "single"
        return "the hierarchy does not converge for this bath: a larger basis is no closer" + remedy * is_single

    def _is_improving(self) -> bool:
        return len(self._history) < 2 or self._history[-1].error < STALLED * self._history[-2].error

    def _set_budget(self, problem: Problem, basis: float) -> None:
        assert self.comparison
        seen = self.comparison.cut_off
        errors = {
            "fit": self._fit.bound(self.comparison.concentration),
            "duration": max(self._outline.expected_cut_off, seen.standing_out if basis < RECOGNISABLE else 0.0),
            "basis": basis,
        }
        errors |= {} if self._step_error is None else {"step": self._step_error.bound}
        self.problem, self.budget = problem, Budget(errors, margin=self.comparison.margin)
        self._trials.offer(problem, self.budget)

    def _settle_step(self, is_final: bool) -> None:
        """Shorten the step until its error fits. `is_final` if the run will have the present basis."""
        allowed, (aim, order) = self._shares.step, STEP_AIM[self._next.propagation.equation]
        for changes in range(MOST_STEP_CHANGES + 1):
            carried = self.sources.carried_step_error(self._next)
            needs_trial = is_final or carried > TOLERATED * allowed
            self._step_error = error = self.sources.step(self._next, allowed) if needs_trial else Error(carried)
            # A carried bound is far above the truth, and not worth a slower run to bring it within its share.
            if error.doubt or error.bound <= (TOLERATED if error.bound == carried else 1) * allowed:
                return
            shrinking = max(MOST_SHRINKING, (aim * allowed / error.bound) ** (1 / order))
            if changes == MOST_STEP_CHANGES or not self._shorten_step(shrinking * self._next.propagation.step):
                return

    def _shorten_step(self, longest: float) -> bool:
        before = self._next.propagation.step
        if "step" not in self._given and longest < before:
            self._next = with_step(self._next, longest)
        return self._next.propagation.step < before

    def _allowed_for_basis(self) -> float:
        found = self.comparison
        free_noise = found.margin * found.spread / math.sqrt(self._fewest_draws) if found else math.inf
        return self._shares.for_basis(self.budget.errors, free_noise)

    def _trend(self) -> tuple[float, float]:
        """By how much the last rung lowered the error, and raised the cost."""
        if len(self._history) < 2 or self._history[-1].number == self._history[-2].number:
            return USUAL_GAIN, USUAL_GROWTH
        old, new = self._history[-2:]
        ratios = old.error / (new.error or 1e-12), new.seconds / old.seconds
        gain, growth = (ratio ** (1 / (new.number - old.number)) for ratio in ratios)
        least_gain = USUAL_GAIN if self._ladder.is_quick and old.error > SATURATED else 1.2
        return min(max(gain, least_gain), BEST_GAIN), min(max(growth, 1.5), 4.0)

    def _rungs_needed(self) -> float:
        excess = self._history[-1].error / self._allowed_for_basis() if self._history else 1.0
        return math.log(max(excess, 1.0)) / math.log(self._trend()[0])

    def _give_up(self, error: PropagationError, cause: str) -> None:
        """Keep the last basis that was tried. It has failed, and so may not have been judged to the end."""
        if self.problem is None:
            raise error
        problem, basis = self.problem, Error(math.inf)
        try:
            basis = self._judge_basis(problem, may_fail_early=False)
            self._measure_fit(problem, basis)
            self._step_error = self.sources.step(problem, self._shares.step)
        except PropagationError:
            self._step_error = Error(math.inf)
        self._set_budget(problem, basis.bound)
        self.budget, self.is_settled = replace(self.budget, obstacle=cause), True


def _name(problem: Problem) -> str:
    propagation = problem.propagation
    basis = f"depth {propagation.depth}" if problem.elements is None else problem.elements
    disorder = " with the disorder in the bath" * (problem.averaging == "bath")
    disorder += " of density matrices" * problem.signal.is_by_density
    return f"{basis}{disorder}, {propagation.steps} steps of {propagation.step:.3g} fs"
