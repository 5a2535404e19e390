"""The whole job of `converge`: a search, judged where possible against the noise-free equation."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hpcdadhops.convergence.ladder import Ladder
from hpcdadhops.convergence.reference import Reference
from hpcdadhops.convergence.runs import Calculate, Runs, StoppedError
from hpcdadhops.convergence.search import Search
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem

log = logging.getLogger(__name__)

REFERENCE_TIME = 0.25  # of the whole budget
REFERENCE_ERROR = 0.4  # of the accuracy
LARGEST_REFERENCE_ERROR = 0.55  # still of use, if the search for a better one ends early
WHOLE_START = 16  # sites up to which the reference starts from the whole aggregate
SHARPENING = (16, 64, 256, 1024)  # trajectories


class Verdict(NamedTuple):
    search: Search
    decided: bool
    sharpest: Record | None  # of the least statistical error, by which the duration is judged


def converge(problem: Problem, accuracy: float, calculator: Callable[[float], Calculate]) -> Verdict:
    """`calculator(share)` makes calculations that stop when that share of the time budget is used."""
    reference = None if problem.propagation.equation == "noise-free" else _reference(problem, accuracy, calculator)
    search = Search(Ladder(problem), Runs(calculator(1.0)), accuracy, reference)
    decided = search.run()
    sharpest = _sharpest(search)
    if not decided:
        search.take_precautions()
    return Verdict(search, decided, sharpest)


def _reference(problem: Problem, accuracy: float, calculator: Callable[[float], Calculate]) -> Reference | None:
    """The noise-free calculation that is converged well beyond the accuracy, if it is affordable."""
    problem = replace(problem, propagation=problem.propagation.model_copy(update={"equation": "noise-free"}))
    if problem.aggregate.sites <= WHOLE_START:
        sampling = problem.sampling.model_copy(update={"cluster_size": "all", "clustering": "contiguous"})
        problem = replace(problem, sampling=sampling, clusters=make_clusters(problem.aggregate, sampling))
    search = Search(Ladder(problem), Runs(calculator(REFERENCE_TIME)), REFERENCE_ERROR * accuracy)
    log.info("Looking for a noise-free reference.")
    try:
        if search.run() or search.sum_of_bounds <= LARGEST_REFERENCE_ERROR * accuracy:
            settings, error = search.ladder.effective(search.settings), search.sum_of_bounds
            log.info(f"The reference is within {error:.2%}, with {settings.describe()}.")
            return Reference(search.ladder.calculation(settings), Runs(calculator(1.0)), error)
    except PropagationError:
        search.obstacle = "it kept diverging"
    log.info(f"Going on without a reference: {search.obstacle}.")
    return None


def _sharpest(search: Search) -> Record | None:
    """The search may have needed so few trajectories that noise hides the end of C(t)."""
    if search.reference:
        runs, problem = search.reference.runs, search.reference.problem
    else:
        runs, problem = search.runs, search.ladder.calculation(search.ladder.effective(search.settings))
    records = [search.runs.latest_large] if search.runs.latest_large else []
    with contextlib.suppress(StoppedError, PropagationError):
        for count in SHARPENING:
            if any(record.estimate.spectral_error <= search.accuracy for record in records):
                break
            records.append(runs.get(problem, count))
    return min(records, key=lambda record: record.estimate.spectral_error, default=None)
