"""How the trials of a long wait become a bound on the error of a basis."""

from types import SimpleNamespace

import pytest
from support.models import problem

from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.search import long_waits
from hpcdadhops.search.comparison import Comparison

ALLOWED = 0.02
LOOSE, TIGHT = 1, 2  # depths, which tell the two bases apart


def bound(monkeypatch, tight_whole, loose_whole, loose_early=(0.09, 0.10, 0.11)):
    """Each trial is given as its lower bound, its size and its upper bound."""
    trials = {
        (LOOSE, "early"): loose_early,
        (LOOSE, "whole"): loose_whole,
        (TIGHT, "early"): (0.0, 0.005, 0.01),
        (TIGHT, "whole"): tight_whole,
    }

    def compare(bench, own, *unused):
        lower, size, upper = trials[own.propagation.depth, "whole" if own.signal.waiting == 2000 else "early"]
        return Comparison(Difference(size, lower, upper, 100), Difference(0, 0, 0, 100), 1.0, 1.0)

    monkeypatch.setattr(long_waits, "compare", compare)
    ladder = SimpleNamespace(pair=lambda of: (of, of), is_at_end=False, restraint=lambda of: "", safety=1.0)
    judge = long_waits.BasisJudge(SimpleNamespace(services=SimpleNamespace(note=print)), ladder)
    of = problem(signal={"type": "fluorescence", "waiting": 2000.0}).with_propagation(accuracy=0.05)
    assert judge(of.with_propagation(depth=LOOSE), ALLOWED)[1] > ALLOWED
    return judge(of.with_propagation(depth=TIGHT), ALLOWED)[1]


@pytest.mark.parametrize(
    "tight_whole, loose_whole, expected",
    [
        pytest.param((0.0, 0.01, 0.015), None, 0.015, id="a direct trial that passes is believed"),
        pytest.param((0.03, 0.04, 0.05), None, 0.05, id="and one that fails"),
        pytest.param((0.0, 0.0, 0.08), (0.2, 0.25, 0.3), 0.03, id="an error that grows threefold"),
        pytest.param((0.0, 0.0, 0.08), (0.02, 0.04, 0.06), 0.01, id="no error is taken to shrink"),
        pytest.param((0.015, 0.04, 0.08), (0.02, 0.04, 0.06), 0.015, id="nor to be less than was seen"),
    ],
)
def test_the_bound(monkeypatch, tight_whole, loose_whole, expected):
    assert bound(monkeypatch, tight_whole, loose_whole) == pytest.approx(expected)


def test_nothing_is_scaled_from_an_error_that_never_stood_out(monkeypatch):
    assert bound(monkeypatch, (0.0, 0.0, 0.08), None, loose_early=(0.02, 0.03, 0.04)) == 0.08


@pytest.mark.parametrize("early, whole, expected", [(0.001, None, 0.008), (0.01, 0.015, 0.015), (0.01, 0.3, 0.08)])
def test_the_error_of_a_step_grows_with_the_time_unless_a_trial_shows_less(monkeypatch, early, whole, expected):
    def compare(bench, own, *unused):
        return SimpleNamespace(error=Difference(0, 0, whole if own.signal.waiting == 2000 else early, 100))

    monkeypatch.setattr(long_waits, "compare", compare)
    of = problem(signal={"type": "fluorescence", "waiting": 2000.0})
    assert long_waits.error_of_step(None, of, ALLOWED).upper == pytest.approx(expected)
