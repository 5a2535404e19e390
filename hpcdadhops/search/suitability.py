"""The errors of a fit, a basis and settings that were chosen for another aggregate: a search's tests, made once."""

import numpy as np

from hpcdadhops.ensemble.budget import LEAST_MARGIN, Budget
from hpcdadhops.hops.selected.patch import patch_around, reach_of
from hpcdadhops.model.problem import Problem
from hpcdadhops.planning.request import Request
from hpcdadhops.search.depth_ladder import DepthLadder
from hpcdadhops.search.fit_error import FitError
from hpcdadhops.search.list_ladder import ListLadder, suits_a_quick_ladder
from hpcdadhops.search.outline import fit_request_of
from hpcdadhops.search.route import RECOGNISABLE
from hpcdadhops.search.search import ERROR_OVER_REMAINDER, FEW_SAMPLES_MARGIN, PATCH_SHARE
from hpcdadhops.search.shares import USUAL_BASIS, Shares
from hpcdadhops.search.sources import Sources
from hpcdadhops.search.trials import Trials
from hpcdadhops.search.waiting import settling

PATCH_RUNG = 3.0


def measured_errors(request: Request, problem: Problem, trials: Trials, accuracy: float) -> Budget:
    """The `accuracy` says only how closely they are worth measuring."""
    is_claimed = bool(problem.propagation.accuracy)
    of_few_samples = FEW_SAMPLES_MARGIN if problem.scheme.draws > 1 else 1.0
    problem = problem.without_short_list().with_propagation(accuracy=accuracy)  # as in the trials of a search
    propagation, shares = problem.propagation, Shares(accuracy, chooses_waiting=problem.signal.waits_to_settle)
    ladder = (
        DepthLadder(problem, {}, propagation.adaptive)
        if problem.elements is None
        else ListLadder(trials, problem, None, {}, is_quick=problem.was_searched and suits_a_quick_ladder(problem))
    )
    sources = Sources(trials)
    found = {
        "basis": sources.basis(problem, ladder.checks(problem), USUAL_BASIS * accuracy),
        "step": sources.step(problem, shares.step),
    }
    basis, trial = found["basis"].bound + _error_of_patch(problem, accuracy), found["basis"].trial
    seen = trial.cut_off.standing_out if trial and basis < RECOGNISABLE else 0.0
    decay = request.decay(shares.duration / ERROR_OVER_REMAINDER)
    fit = fit_request_of(problem)
    of_fit = FitError(request, trials, ladder, problem, request.fit_error_of(problem.environment, fit))
    if is_claimed and trial:  # a better fit takes longer than all the rest, which a mere warning is not worth
        of_fit.measure(problem, shares.tolerated_fit, basis)
    errors = {
        "fit": of_fit.bound(trial.concentration if trial else 1.0),
        "duration": max(ERROR_OVER_REMAINDER * decay.remainder_at(propagation.duration), seen),
        "basis": basis,
        "step": found["step"].bound,
    }
    if shares.chooses_waiting:
        errors["waiting"] = settling(sources, problem, request.relaxation, shares.waiting).error
    return Budget(
        errors,
        found["basis"].doubt or found["step"].doubt or of_fit.doubt,
        margin=of_few_samples * (trial.margin if trial else LEAST_MARGIN),
    )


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
