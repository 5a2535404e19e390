"""What each source of error is set beside. The search, stated settings and `reuse` all measure through this."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hpcdadhops.model.errors import UnstableError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.times import STILL_TO_COME
from hpcdadhops.search.comparison import Pair, compare
from hpcdadhops.search.cost import sample_seconds
from hpcdadhops.search.measurement import Check, Error, Terms, measure
from hpcdadhops.search.trials import Trials

ORDER = {"noise-free": 4, "dyadic": 2, "density": 2}  # the power of the step with which its error surely falls
STEP_SAFETY = {"noise-free": 1.1, "dyadic": 4 / 3, "density": 4 / 3}  # for what half the step leaves
FEWEST_FOR_THE_STEP = 4  # samples without noise, since the step errs much alike under every disorder
STANDS_OUT = 2.5  # times the allowed error: a basis that is so far off can show how its error grows
FIT_SECONDS = 0.1  # nominal, of the own half of a noisy trial beside a better fit
MILD_GROWTH = 1.3  # that is not worth measuring more closely


def with_half_the_step(problem: Problem) -> Pair:
    fine, equation = problem.with_propagation(step=problem.propagation.step / 2), problem.propagation.equation
    if problem.signal.waits:  # its last step may end beyond the duration
        fine = fine.with_propagation(duration=float(problem.time[-1]))
    if problem.signal.needs_noise or not problem.signal.has_spectrum:
        fine = replace(fine, steps_as_one=2)
    elif equation == "dyadic":
        problem = replace(problem, noise_refinement=2)
    return Pair(problem, fine, STEP_SAFETY[equation], FEWEST_FOR_THE_STEP * (equation != "dyadic"))


def with_half_the_wait(problem: Problem) -> Pair:
    return Pair(problem, problem.with_waiting(problem.waiting_steps // 2 * problem.propagation.step), STILL_TO_COME)


HALF_THE_STEP = Check("one with half the step", with_half_the_step)
HALF_THE_WAIT = Check("one with half the waiting time", with_half_the_wait)


class Sources:
    """Of one model. What looser settings have shown helps to bound the errors of tighter ones."""

    def __init__(self, trials: Trials, most_samples: float = math.inf) -> None:
        self._trials, self._most_samples = trials, most_samples
        self._loose_basis: tuple[Pair, float] | None = None  # with its early error
        self._longer_step: tuple[float, float] | None = None  # with its bound

    def basis(self, problem: Problem, checks: Sequence[Check], allowed: float, may_fail_early: bool = False) -> Error:
        """The worst of the checks, with the trial of the first."""
        terms = Terms(allowed, math.inf, self._growth_with_the_basis, may_fail_early, self._most_samples)
        first = worst = measure(self._trials, checks[0], problem, terms)
        if isinstance(first.failure, UnstableError):  # then this basis is stable only by chance
            raise first.failure
        if first.is_early and first.seen > STANDS_OUT * allowed and not self._loose_basis:
            self._loose_basis = checks[0].pair(problem), first.seen
        for check in checks[1:]:
            if may_fail_early and worst.bound > allowed:
                return worst._replace(is_early=True)
            other = measure(self._trials, check, problem, terms)
            if not other.doubt:
                self._trials.note(f"beside {check.against}, the error is at most {other.bound:.2%}")
            worst = max(worst, other, key=lambda error: error.bound)._replace(seen=max(worst.seen, other.seen))
        return worst._replace(trial=first.trial)

    def step(self, problem: Problem, allowed: float) -> Error:
        terms = Terms(allowed, self.carried_step_error(problem), _growth_with_time, most_samples=self._most_samples)
        error = measure(self._trials, HALF_THE_STEP, problem, terms)
        self._longer_step = problem.propagation.step, error.bound
        return error

    def carried_step_error(self, problem: Problem) -> float:
        """From the last, longer step. A trial of a short one may show nothing but its own noise."""
        step, bound = self._longer_step or (0.0, math.inf)
        is_shorter = problem.propagation.step < step
        return (
            bound * (problem.propagation.step / step) ** ORDER[problem.propagation.equation] if is_shorter else math.inf
        )

    def fit(self, problem: Problem, check: Check, allowed: float, of_basis: float) -> Error:
        """`of_basis` is the error of the problem's list, which with noise does not cancel in the pair."""
        if not problem.signal.needs_noise:
            return measure(self._trials, check, problem, Terms(allowed, most_samples=self._most_samples))
        # To bound so small an error would take several times the run, so only one that stands out can be found.
        affordable = FIT_SECONDS / sample_seconds(problem)
        error = measure(self._trials, check, problem, Terms(allowed + of_basis, most_samples=affordable))
        seen = max(error.seen - of_basis, 0.0)
        return error if error.doubt else error._replace(bound=seen, seen=seen)

    def waiting(self, problem: Problem, allowed: float) -> Error:
        """The change of the emission that is still to come, as far as the second half of the wait tells."""
        return measure(self._trials, HALF_THE_WAIT, problem, Terms(allowed, most_samples=self._most_samples))

    def _growth_with_the_basis(self, pair: Pair, brief: Pair) -> float:
        """That of a much looser basis, whose error stands out and whose trajectories are cheap."""
        if not self._loose_basis:
            return math.inf
        loose, early = self._loose_basis
        growth = max(1.0, compare(self._trials, loose, MILD_GROWTH * early).error.upper / early)
        self._trials.note(f"over the whole wait the error of a basis grows by at most {growth:.2f}")
        return growth


def _growth_with_time(pair: Pair, brief: Pair) -> float:
    """Each step adds as much as the last at most."""
    return pair.own.waiting_steps / brief.own.waiting_steps
