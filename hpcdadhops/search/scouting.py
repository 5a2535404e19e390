"""Which work is begun ahead of time, while the trial of a basis runs. A wrong guess costs time, and changes nothing."""

import contextlib
import copy
from typing import NamedTuple

from hpcdadhops.model.problem import Problem
from hpcdadhops.search.comparison import FEWEST
from hpcdadhops.search.depth_ladder import DepthLadder
from hpcdadhops.search.fit_error import FitError
from hpcdadhops.search.list_ladder import ListLadder
from hpcdadhops.search.shares import Shares
from hpcdadhops.search.sources import Sources
from hpcdadhops.search.trials import Trials

# Assumed values.
SPARE_CORES = 4  # with so many, scouts also do what is unlikely to be wanted
DOUBT, DOUBT_WITH_SPARE_CORES = 1.3, 3.0  # the factor by which an expected error is taken to be uncertain


class Outlook(NamedTuple):
    """Errors of the basis: the one that the trial is expected to show, and those that decide what follows it."""

    expected: float | None  # None before the first trial
    allowed: float
    step_below: float
    fit_below: float
    whole_rung_above: float


def send_scouts(
    trials: Trials,
    shares: Shares,
    problem: Problem,
    outlook: Outlook,
    state: tuple[Sources, FitError, ListLadder | DepthLadder],
) -> contextlib.ExitStack:
    """To close what is returned recalls them."""
    scouts, services = contextlib.ExitStack(), trials.services
    has_spare_cores, expected = services.count >= SPARE_CORES, 1.0 if outlook.expected is None else outlook.expected
    doubt = DOUBT_WITH_SPARE_CORES if has_spare_cores else DOUBT
    # Copies, made now, since the search goes on changing its own.
    sources, fit, ladder = copy.copy(state[0]), copy.copy(state[1]), copy.copy(state[2])

    def try_the_step() -> None:
        if ladder.is_quick:  # whose trial of the basis then shares its own run with that of the step
            trials.run(problem, FEWEST["noise-free"])
        sources.step(problem, shares.step)

    if expected < doubt * outlook.step_below:
        scouts.enter_context(services.ahead(try_the_step))
    if expected < doubt * outlook.fit_below:
        scouts.enter_context(services.ahead(lambda: fit.measure(problem, shares.tolerated_fit, outlook.allowed)))
    may_go_on = not ladder.is_at_end and (has_spare_cores or outlook.expected is not None)  # a rival may come first
    if expected * doubt > outlook.whole_rung_above and may_go_on:
        scouts.enter_context(services.ahead(lambda: ladder.tighter(problem, 1)))
    return scouts
