"""Choosing a waiting time after which the emission no longer changes.

Two things must agree. A model of rates must expect little further change, since a slow process hardly shows between T/2
and T. And the emission at T/2 and at T must be close, since the model is only a model.
"""

from typing import NamedTuple

from hpcdadhops.convergence.bench import Bench
from hpcdadhops.convergence.pairs import compare
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.relaxation import Relaxation
from hpcdadhops.model.time_step import LONGEST_WAITING, STILL_TO_COME, whole_waiting


class Settling(NamedTuple):
    error: float  # the change of the spectrum that remains
    longer: float | None  # the waiting time to try next, if there is need and room for one
    unsettled: bool


def settling(bench: Bench, problem: Problem, relaxation: Relaxation, allowed: float) -> Settling:
    waiting = problem.signal.waiting
    assert waiting
    earlier = problem.with_waiting(problem.waiting_steps // 2 * problem.propagation.step)
    change = compare(bench, problem, earlier, allowed / STILL_TO_COME).error
    error = max(relaxation.remaining(waiting), STILL_TO_COME * change.upper)
    bench.services.note(f"from {earlier.signal.waiting:g} to {waiting:g} fs the emission changes by {change.size:.2%}")
    # Where noise leaves it open, a longer wait would show no more. The budget then has the upper bound.
    if max(relaxation.remaining(waiting), STILL_TO_COME * change.lower) <= allowed:
        return Settling(error, None, False)
    if waiting < LONGEST_WAITING:
        return Settling(error, whole_waiting(waiting * (2 if error < 2 * allowed else 4)), False)
    return Settling(max(error, change.size), None, True)
