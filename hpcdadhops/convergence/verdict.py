"""The whole job of `converge`: a search, checked where possible against the noise-free equation."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.convergence.comparison import Calculate, Difference, OutOfTimeError, Runs, difference
from hpcdadhops.convergence.ladder import Ladder
from hpcdadhops.convergence.search import Search
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem

log = logging.getLogger(__name__)

REFERENCE_BASIS = 600_000  # auxiliaries × sites, for the few propagations that a reference takes
REFERENCE_DEPTH = 8  # which such a basis must allow
REFERENCE_TIME = 0.15  # of the whole budget
MOST_CONTRADICTIONS = 3


class Verdict(NamedTuple):
    search: Search
    decided: bool
    from_reference: Difference | None
    tail: float  # what is left of |C(t)| / C(0) at the end, beyond noise


def converge(problem: Problem, accuracy: float, calculator: Callable[[float], Calculate]) -> Verdict:
    """`calculator(share)` makes calculations that stop when that share of the time budget is used."""
    ladder = Ladder(problem)
    reference = _reference(problem, accuracy, Runs(calculator(REFERENCE_TIME)))
    search = Search(ladder, Runs(calculator(1.0)), accuracy, ladder.loosest())
    from_reference = None
    for _ in range(MOST_CONTRADICTIONS):
        decided = search.run()
        from_reference = _against(reference, search) if decided and reference else None
        if not from_reference or from_reference.lower <= accuracy:
            break
        decided, search.obstacle = False, "the noise-free equation kept disagreeing"
        for knob in ladder.knobs(search.settings):
            search.tighten(knob, f"{from_reference.size:.2%} from the noise-free equation")
    measured = [finding.settings for finding in search.findings.values()] or [search.settings]
    records = [search.runs.largest(ladder.calculation(ladder.effective(settings))) for settings in measured]
    if not decided:
        search.take_precautions()
    best = max(filter(None, records), key=lambda record: record.trajectories, default=None)
    return Verdict(search, decided, from_reference, _tail(best) if best else 0.0)


def _reference(problem: Problem, accuracy: float, runs: Runs) -> Problem | None:
    """The noise-free calculation that is converged well beyond the accuracy, if it is affordable."""
    propagation = problem.propagation.model_copy(update={"equation": "noise-free", "precision": "double"})
    sampling = problem.sampling.model_copy(update={"cluster_size": "all", "clustering": "contiguous"})
    whole = make_clusters(problem.aggregate, sampling)
    ladder = Ladder(replace(problem, propagation=propagation, sampling=sampling, clusters=whole), REFERENCE_BASIS)
    start = ladder.loosest()
    if problem.propagation.equation == "noise-free" or not ladder.is_full(start._replace(depth=REFERENCE_DEPTH)):
        return None
    search = Search(ladder, runs, accuracy / 4, start)
    try:
        return ladder.calculation(ladder.effective(search.settings)) if search.run() else None
    except PropagationError:
        return None
    finally:
        log.info(f"Finished with the noise-free reference{f': {search.obstacle}' if search.obstacle else ''}.")


def _against(reference: Problem, search: Search) -> Difference | None:
    """The distance from the reference, measured until it says something about the accuracy."""
    own, found, count = search.ladder.calculation(search.ladder.effective(search.settings)), None, 1024
    try:
        while not found or (found.lower <= search.accuracy < found.upper and count <= 2**17):
            found, count = difference(search.runs.get(own, count), search.runs.get(reference, count)), 2 * count
    except (OutOfTimeError, PropagationError):
        pass
    return found


def _tail(record: Record) -> float:
    end = slice(-max(1, len(record.time) // 20), None)
    excess = np.abs(record.estimate.correlation[end]) - 3 * record.estimate.correlation_error[end]
    return max(0.0, float(excess.max())) / record.strength
