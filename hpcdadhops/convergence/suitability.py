"""The errors of a fit, a basis and settings that were chosen for another aggregate: a search's tests, made once."""

import numpy as np

from hpcdadhops.convergence.basis_error import basis_error
from hpcdadhops.convergence.bench import Bench
from hpcdadhops.convergence.lists import Lists
from hpcdadhops.convergence.long_waits import error_of_step
from hpcdadhops.convergence.rectangles import Rectangles
from hpcdadhops.convergence.route import RECOGNISABLE
from hpcdadhops.convergence.search import ERROR_OVER_REMAINDER, PATCH_SHARE
from hpcdadhops.convergence.shares import USUAL_BASIS, Shares
from hpcdadhops.convergence.waiting import settling
from hpcdadhops.hops.selected.patch import patch_around, reach_of
from hpcdadhops.model.environment import FitRequest
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.request import Request

PATCH_RUNG = 3.0


def measured_errors(request: Request, problem: Problem, bench: Bench, accuracy: float) -> dict[str, float]:
    """By their sources. The `accuracy` says only how closely they are worth measuring."""
    problem = problem.with_propagation(accuracy=accuracy)  # so that noisy trials are as long as those of a search
    propagation, shares = problem.propagation, Shares(accuracy, chooses_waiting=problem.signal.waits_to_settle)
    ladder = (
        Rectangles(problem, {}, propagation.adaptive) if problem.elements is None else Lists(bench, problem, None, {})
    )
    found, basis = basis_error(bench, ladder, problem, USUAL_BASIS * accuracy)
    basis += _error_of_patch(problem, accuracy)
    step = error_of_step(bench, problem, shares.step).upper
    seen = found.cut_off.standing_out if basis < RECOGNISABLE else 0.0
    decay = request.decay(shares.duration / ERROR_OVER_REMAINDER)
    fit = FitRequest(propagation.duration, problem.grid.window, problem.averaging == "bath", waiting=problem.signal.waiting)
    errors = {
        "fit": found.concentration * request.fit_error_of(problem.environment, fit),
        "duration": max(ERROR_OVER_REMAINDER * decay.remainder_at(propagation.duration), seen),
        "basis": basis,
        "step": step,
    }
    if shares.chooses_waiting:
        errors["waiting"] = settling(bench, problem, request.relaxation, shares.waiting).error
    return errors


def _error_of_patch(problem: Problem, accuracy: float) -> float:
    """That of the widest reach which the patch still holds."""
    if problem.elements is None or problem.elements.patch is None:
        return 0.0
    allowed = PATCH_SHARE * accuracy
    while allowed < 1:
        reach = reach_of(problem, allowed)
        needed = patch_around(problem, reach) if reach else None
        if reach and needed is not None and np.isin(needed, problem.elements.patch).all():
            return reach.error
        allowed *= PATCH_RUNG
    return 1.0
