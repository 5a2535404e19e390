"""The one way to measure an error: tighten one source, run both on the same noise, and compare.

Over picoseconds the two trajectories of a pair drift apart, however close their means. A direct trial may then cost
several times the run, and show nothing but its own noise. In the first moments a pair stays together, so where a direct
trial is undecided, the early error counts too, times the factor by which it can grow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from hpcdadhops.model.errors import BasisLimitError, PropagationError, within_memory
from hpcdadhops.model.problem import Problem
from hpcdadhops.search.comparison import FEWEST, GROWTH, Comparison, OtherFailedError, Pair, compare
from hpcdadhops.search.cost import sample_seconds
from hpcdadhops.search.trials import Trials

EARLY_SHARE = 0.8  # of the allowed error, that the first moments may take
# What an undecided trial may cost: a share of the run, and at least so many nominal seconds. Tightening the setting
# would about double the run, and less is worth spending where there is another bound to fall back on.
SHARE_OF_THE_RUN, SHARE_BESIDE_A_BOUND, LEAST_SECONDS = 1.0, 0.25, 15.0
LONG_SECONDS = 20.0  # nominal, from which a trial is announced


class Check(NamedTuple):
    against: str  # what a calculation is set beside, in words
    pair: Callable[[Problem], Pair]


class Error(NamedTuple):
    bound: float  # infinite if the check could not be made
    seen: float = 0.0  # as much as stands out from the noise
    trial: Comparison | None = None
    doubt: str = ""  # why the check could not be made
    failure: BaseException | None = None  # of the calculation that it was to be set beside
    is_early: bool = False  # it failed before it was judged to the end, so the true bound may be higher


class Terms(NamedTuple):
    """Under which an error is measured."""

    allowed: float
    known: float = math.inf  # a bound from elsewhere, which holds unless a larger error stands out
    growth: Callable[[Pair, Pair], float] | None = None  # the most, from the first moments of a pair to the whole
    may_fail_early: bool = False  # whether the setting will be tightened if it fails
    most_samples: float = math.inf


def measure(trials: Trials, check: Check, problem: Problem, terms: Terms) -> Error:
    """Raises a PropagationError only if the problem itself cannot be propagated."""
    try:
        with within_memory():
            pair = check.pair(problem)
    except PropagationError as error:
        return _not_shown(trials, check, error)
    if FEWEST[problem.propagation.equation] * pair.seconds > LONG_SECONDS:
        trials.note(f"a long trial begins, beside {check.against}")
    try:
        return _measured(trials, pair, terms)
    except OtherFailedError as error:
        if isinstance(error.__cause__, BasisLimitError):
            return _not_shown(trials, check, error)
    try:  # the other may be at the very edge of what the step can follow
        return _measured(trials, pair._replace(own=_halved(pair.own), other=_halved(pair.other)), terms)
    except OtherFailedError as error:
        return _not_shown(trials, check, error)


def _halved(problem: Problem) -> Problem:
    return problem.with_propagation(step=problem.propagation.step / 2, duration=float(problem.time[-1]))


def _not_shown(trials: Trials, check: Check, error: PropagationError) -> Error:
    cause = error.__cause__ or error
    reason = cause if isinstance(cause, BasisLimitError) else "that diverges, even at half the step"
    doubt = f"the calculation could not be set beside {check.against}, because {reason}"
    trials.note(doubt)
    return Error(math.inf, doubt=doubt, failure=cause)


def _measured(trials: Trials, pair: Pair, terms: Terms) -> Error:
    allowed, known, brief = terms.allowed, terms.known, pair.first_moments()
    if brief and terms.may_fail_early:
        early = compare(trials, brief, EARLY_SHARE * allowed, terms.most_samples)
        if early.error.upper > EARLY_SHARE * allowed:
            return Error(early.error.upper / EARLY_SHARE, early.error.standing_out, early, is_early=True)
    found = compare(trials, pair, allowed, most_samples=0)

    def is_open() -> bool:
        return found.error.is_open(allowed) and known > allowed

    def affordable(of: Pair) -> float:
        accuracy, share = of.own.propagation.accuracy, SHARE_OF_THE_RUN if known == math.inf else SHARE_BESIDE_A_BOUND
        run = found.samples_for(accuracy) * sample_seconds(pair.own) if accuracy else 0.0
        return min(terms.most_samples, max(GROWTH * FEWEST["dyadic"], max(LEAST_SECONDS, share * run) / of.seconds))

    if is_open() and brief and terms.growth and (growth := terms.growth(pair, brief)) < math.inf:
        known = min(known, growth * compare(trials, brief, allowed / growth, affordable(brief)).error.upper)
    # Without noise a tighter setting is the better buy, once the error seems too large.
    if is_open() and not (terms.may_fail_early and not pair.own.signal.needs_noise and found.error.size > allowed):
        found = compare(trials, pair, allowed, affordable(pair))
    seen = found.error.standing_out
    return Error(max(seen, min(found.error.upper, known)), seen, found)
