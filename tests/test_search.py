"""The decisions of `converge`, on calculations whose errors are known because they are made up."""

import math
from types import SimpleNamespace

import pytest
from support.models import ISHIZAKI, calculate, chain, problem

from hpcdadhops.convergence.ladder import Ladder
from hpcdadhops.convergence.runs import Runs, StoppedError
from hpcdadhops.convergence.search import Search
from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.parallel.scheduler import Hooks


def true_error(settings):
    return 0.4 * 0.58**settings.depth + 5 * settings.aux_tolerance + 10 * settings.state_tolerance


class MadeUp:
    """Stands in for the runs and for the reference. As in the dyadic equation, pairs of depths drift far apart."""

    error = 0.005

    def __init__(self, most=math.inf):
        self.most, self.judged, self.compared = most, [], {}

    def compare(self, pair, trajectories):
        own, tighter = (calculation.propagation for calculation in pair)
        self.compared[own.depth] = trajectories
        return self._blurred(true_error(own) - true_error(tighter), 1.0 * (own.depth != tighter.depth), trajectories)

    def get(self, calculation, trajectories):
        if trajectories > self.most:
            raise StoppedError("time ran out")
        return SimpleNamespace(settings=calculation.propagation, trajectories=trajectories)

    def distance(self, record):
        self.judged.append(record.settings.depth)
        return self._blurred(true_error(record.settings), 0.5, record.trajectories)

    def _blurred(self, size, drift, trajectories):
        doubt = drift / math.sqrt(trajectories)
        return Difference(size, max(size - doubt, 0), size + doubt, trajectories)


def search_on(sites, made_up):
    return Search(Ladder(problem(aggregate=chain(sites), bath=ISHIZAKI)), made_up, 0.02, made_up)


@pytest.mark.parametrize("sites, skips", [(2, False), (100, True)])
def test_it_ends_within_the_accuracy_and_skips_depths_and_pairs_only_on_an_adaptive_basis(sites, skips):
    made_up = MadeUp()
    search = search_on(sites, made_up)
    assert search.run()
    assert 0.004 < true_error(search.ladder.effective(search.settings)) <= search.total.upper <= 0.02
    depths = set(made_up.judged)
    assert (len(depths) <= max(depths) - min(depths)) == skips
    assert made_up.compared[min(depths)] == 256 and made_up.compared[max(depths)] == (64 if skips else 256)


def test_an_undecided_search_tightens_what_is_in_doubt_and_keeps_what_it_measured():
    search = search_on(100, MadeUp(most=2000))
    assert not search.run() and search.obstacle == "time ran out"
    before, measured = search.settings, search.total
    search.take_precautions()
    assert search.total == measured and measured.upper > 0.02
    assert search.settings.depth == before.depth + 1 and "depth" in search.precautions
    assert search.settings.step == before.step


@pytest.mark.parametrize("reason, said", [("walltime", "time ran out"), ("signal", "a signal stopped it")])
def test_a_stopped_calculation_says_what_stopped_it(reason, said):
    runs = Runs(lambda trial, stored: calculate(trial, stored, Hooks(lambda: reason)))
    with pytest.raises(StoppedError, match=said):
        runs.get(problem(), 10**6)
