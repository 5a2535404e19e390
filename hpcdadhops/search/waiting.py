"""Choosing a waiting time after which the emission no longer changes.

Two things must agree. A model of rates must expect little further change, since a slow process hardly shows between T/2
and T. And the emission at T/2 and at T must be close, since the model is only a model.
"""

from typing import NamedTuple

from hpcdadhops.estimates.relaxation import Relaxation
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.times import LONGEST_WAITING, STILL_TO_COME, whole_waiting
from hpcdadhops.search.sources import Sources


class Settling(NamedTuple):
    error: float  # the change of the spectrum that remains
    longer: float | None  # the waiting time to try next, if there is need and room for one
    unsettled: bool


def settling(sources: Sources, problem: Problem, relaxation: Relaxation, allowed: float) -> Settling:
    waiting, measured = problem.signal.waiting, sources.waiting(problem, allowed)
    assert waiting
    expected, change = relaxation.remaining(waiting), measured.trial.error if measured.trial else None
    error = max(expected, measured.bound)
    # Where noise leaves it open, a longer wait would show no more. The budget then has the upper bound.
    if change is None or max(expected, change.lower) <= allowed:
        return Settling(error, None, False)
    if waiting < LONGEST_WAITING:
        return Settling(error, whole_waiting(waiting * (2 if error < 2 * allowed else 4)), False)
    return Settling(max(error, change.size / STILL_TO_COME), None, True)
