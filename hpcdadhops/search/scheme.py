"""Choosing what a sample of the run is made of, where only the disorder is random. No choice here can bias the mean."""

import contextlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from hpcdadhops.ensemble.inputs import describe_inputs
from hpcdadhops.ensemble.sampling import BLOCKS
from hpcdadhops.ensemble.stopping import fewest_draws, fewest_samples
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.search.comparison import Pair, compare
from hpcdadhops.search.cost import sample_seconds
from hpcdadhops.search.trials import Trials

SHORT_SHARES = (1 / 16, 1 / 8, 1 / 4)  # of the elements, that a short list may have
DRAWS = (4, 8, 16)
LONG_RUN_SECONDS = 0.5  # nominal; a shorter run does not repay the trials, or the import of Sobol's numbers
# In stick spectra of 7, 27 and 60 sites, even points gained a factor of 4, 1.6 and 1 in variance with 8 in a block.
MOST_EVEN_SITES, FEWEST_EVEN_POINTS = 40, 4


def first_scheme(problem: Problem) -> Scheme:
    """That of the trials. The dichroisms along x, y and z largely cancel, but only under the same disorder."""
    return Scheme(sums_axes=bool(problem.signal.dichroisms), averages_common_shift=True)


def with_cheapest_scheme(trials: Trials, problem: Problem, importance: Array, spread: float, target: float) -> Problem:
    """`spread` is the statistical error of one draw, and `target` that which the run must reach."""
    assert problem.elements is not None
    fewest = fewest_draws(describe_inputs(problem))

    def seconds(of: Problem, spread_of_change: float = 0.0) -> float:
        needed = (spread**2 / of.scheme.draws + spread_of_change**2) / target**2
        return max(needed, fewest_samples(fewest, of.scheme.draws)) * sample_seconds(of)

    if seconds(problem) < LONG_RUN_SECONDS:
        return problem
    shortened = [_with_short_list(problem, importance, share) for share in SHORT_SHARES]
    scatters = [partial(_spread_of_change, trials, problem, each) for each in shortened]
    choices = [(seconds(problem), problem)]
    with trials.services.ahead(scatters[-1], is_sure=True):
        for short, scatter in zip(shortened, scatters, strict=True):
            options, found = (replace(short, scheme=replace(short.scheme, draws=draws)) for draws in DRAWS), scatter()
            choices += [(seconds(option, found), option) for option in options]
    best = min(choices, key=lambda choice: choice[0])[1]
    sites = problem.aggregate.sites if problem.elements.patch is None else len(problem.elements.patch)
    is_even = sites <= MOST_EVEN_SITES and max(best.scheme.draws, (spread / target) ** 2 / BLOCKS) >= FEWEST_EVEN_POINTS
    return replace(best, scheme=replace(best.scheme, is_even=is_even))


def _with_short_list(problem: Problem, importance: Array, share: float) -> Problem:
    assert problem.elements is not None
    importance = np.atleast_2d(importance).max(axis=0)
    short = (importance >= np.quantile(importance, 1 - share)) | (problem.elements.level == 0)
    return replace(problem, elements=replace(problem.elements, short=short))


def _spread_of_change(trials: Trials, problem: Problem, shortened: Problem) -> float:
    """The statistical error of one draw of the difference between the lists."""
    with contextlib.suppress(PropagationError):
        return compare(trials, Pair(problem, shortened.on_short_list), math.inf).spread_of_change
    return math.inf
