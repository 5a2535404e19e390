"""What a run that states its settings needs before it starts: its list, and a look at the error of its basis."""

import logging
import math
from dataclasses import replace

from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.caveats import NEGLIGIBLE
from hpcdadhops.hops.selected.patch import reach_of
from hpcdadhops.model.errors import BasisLimitError, PropagationError, UnstableError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.times import USUAL_UNSETTLED, round_down
from hpcdadhops.planning.request import Request
from hpcdadhops.search.comparison import FEWEST
from hpcdadhops.search.depth_ladder import SHALLOWER
from hpcdadhops.search.list_ladder import ListLadder
from hpcdadhops.search.lone_depth import monomer_error
from hpcdadhops.search.measurement import Check
from hpcdadhops.search.sources import Sources
from hpcdadhops.search.trials import Trials
from hpcdadhops.search.waiting import settling

log = logging.getLogger(__name__)

MANY_CLUSTERS = 50
SHARE_OF_THE_RUN = 1 / 12  # of its samples, each of which costs a pair here


def prepared(request: Request, problem: Problem, trials: Trials) -> tuple[Problem, Budget]:
    """With its list, and its waiting time if that was left open."""
    if not problem.signal.waits_to_settle:
        return _with_basis(problem, trials)
    waiting = problem.signal.waiting or request.relaxation.first_waiting(USUAL_UNSETTLED)
    while True:
        ready, budget = _with_basis(problem.with_waiting(waiting), trials)
        error, longer, unsettled = settling(Sources(trials), ready, request.relaxation, USUAL_UNSETTLED)
        if not longer:
            return ready, replace(budget, errors=budget.errors | {"waiting": error}, unsettled=unsettled)
        waiting = longer


def _with_basis(problem: Problem, trials: Trials) -> tuple[Problem, Budget]:
    trials.begin(problem)
    if problem.propagation.basis_tolerance:
        return _with_selected_basis(problem, trials)
    lone = 0.0 if problem.signal.is_by_density else monomer_error(problem, Trials(trials.services))
    seen = _spot_checks(problem, trials, [SHALLOWER] * bool(problem.environment.modes or problem.propagation.adaptive))
    advice = "raise propagation.depth" + ", or lower the tolerances" * problem.propagation.adaptive
    return problem, replace(seen, obstacle=seen.obstacle or advice * ("basis" in seen.errors), monomer_error=lone)


def _with_selected_basis(problem: Problem, trials: Trials) -> tuple[Problem, Budget]:
    propagation = problem.propagation
    allowed = math.sqrt(propagation.basis_tolerance) / 3  # as much less than the list's own error as that falls
    is_local = isinstance(problem.signal.excitation, int) or (
        len(problem.clusters) > 1 and not problem.signal.is_thermal
    )
    lists = ListLadder(
        trials,
        problem,
        reach_of(problem, allowed) if is_local and not problem.signal.is_by_density else None,
        propagation.model_dump(),
    )
    if problem.signal.starts_from_clusters and not lists.has_patch and len(problem.clusters) > MANY_CLUSTERS:
        log.warning(
            "sampling.cluster_size: one list serves the whole aggregate, so a small cluster costs as much as all "
            'sites. Set it to "all", or give propagation.accuracy in place of the numerical settings'
        )
    try:
        problem = lists.first(problem)
    except BasisLimitError as limit:
        raise BasisLimitError(
            f"{limit}. Raise that limit if memory allows, or loosen basis_tolerance. A long chain or lattice needs "
            f"only a short list if it starts from small contiguous clusters"
        ) from None
    first, *others = lists.checks(problem)
    leak, seen = Sources(trials).basis(problem, [first], NEGLIGIBLE), _spot_checks(problem, trials, others)
    basis = max(leak.bound, seen.errors.get("basis", 0.0)) + lists.error_of_patch
    advice = {
        "step": f"shorten propagation.step to {round_down(min(lists.wanted_step, propagation.step)):g} fs, since this "
        f"one cannot follow some elements that the list needs",
        "depth": "raise propagation.depth, or leave it out",
        "basis_tolerance": "lower propagation.basis_tolerance",
    }
    obstacle = leak.doubt or seen.obstacle or advice[lists.restraint(problem)]
    return problem, Budget(seen.errors | {"basis": basis}, obstacle)


def _spot_checks(problem: Problem, trials: Trials, of_basis: list[Check]) -> Budget:
    """Errors that build up over a wait, which no rule tells from the model. Only those that stand out are kept."""
    most = int(SHARE_OF_THE_RUN * problem.sampling.trajectories)
    if not problem.signal.is_by_density and (not problem.signal.needs_noise or most < FEWEST["dyadic"]):
        return Budget()
    sources = Sources(trials, most)
    try:
        found = {"step": sources.step(problem, NEGLIGIBLE)}
        found |= {"basis": sources.basis(problem, of_basis, NEGLIGIBLE)} if of_basis else {}
    except UnstableError:
        raise
    except PropagationError:  # the samples of the run are others, and may yet get through
        return Budget({"step": math.inf}, "a trial of these very settings diverged")
    errors = {source: math.inf if error.doubt else error.seen for source, error in found.items()}
    doubt = next((error.doubt for error in found.values() if error.doubt), "")
    return Budget({source: error for source, error in errors.items() if error > NEGLIGIBLE}, doubt)
