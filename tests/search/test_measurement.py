"""How trials become a bound, where over a long wait they may show nothing but their own noise."""

import math
from types import SimpleNamespace

import pytest
from support.models import problem

from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.search import measurement, sources
from hpcdadhops.search.comparison import Comparison, OtherFailedError, Pair
from hpcdadhops.search.measurement import Check
from hpcdadhops.search.sources import Sources

ALLOWED, WAITING = 0.02, 2000.0
LOOSE, TIGHT = 1, 2  # depths, which tell two bases apart
ITSELF = Check("itself", lambda of: Pair(of, of))


@pytest.fixture
def waits():
    return problem(signal={"type": "fluorescence", "waiting": WAITING}).with_propagation(accuracy=0.05)


@pytest.fixture
def planted(monkeypatch):
    """`trial` gives the lower bound, the size and the upper bound, from a problem and whether it has the whole wait."""

    def plant(trial):
        def compare(trials, pair, allowed, most_samples=math.inf):
            lower, size, upper = trial(pair.own, pair.own.signal.waiting == WAITING)
            return Comparison(Difference(size, lower, upper, 100), Difference(0, 0, 0, 100), 1.0, 2.0, 1.0)

        for module in (measurement, sources):
            monkeypatch.setattr(module, "compare", compare)
        return Sources(SimpleNamespace(note=print))

    return plant


@pytest.mark.parametrize(
    "tight_whole, loose_whole, loose_early, expected",
    [
        pytest.param((0.0, 0.01, 0.015), None, 0.1, 0.015, id="a direct trial that passes is believed"),
        pytest.param((0.03, 0.04, 0.05), None, 0.1, 0.05, id="and one that fails"),
        pytest.param((0.0, 0.0, 0.08), (0.2, 0.25, 0.3), 0.1, 0.03, id="an error that grows threefold"),
        pytest.param((0.0, 0.0, 0.08), (0.02, 0.04, 0.06), 0.1, 0.01, id="no error is taken to shrink"),
        pytest.param((0.015, 0.04, 0.08), (0.02, 0.04, 0.06), 0.1, 0.04, id="nor to be less than was seen"),
        pytest.param((0.0, 0.0, 0.08), None, 0.03, 0.08, id="nothing is scaled from an error that never stood out"),
    ],
)
def test_the_bound_of_a_basis(planted, waits, tight_whole, loose_whole, loose_early, expected):
    trials = {
        (LOOSE, False): (loose_early - 0.01, loose_early, loose_early + 0.01),
        (LOOSE, True): loose_whole,
        (TIGHT, False): (0.0, 0.005, 0.01),
        (TIGHT, True): tight_whole,
    }
    errors = planted(lambda of, is_whole: trials[of.propagation.depth, is_whole])
    loose, tight = (
        errors.basis(waits.with_propagation(depth=each), [ITSELF], ALLOWED, True) for each in (LOOSE, TIGHT)
    )
    assert loose.bound > ALLOWED and loose.is_early
    assert tight.bound == pytest.approx(expected) and not tight.is_early


@pytest.mark.parametrize("early, whole, expected", [(0.001, 0.3, 0.008), (0.01, 0.015, 0.015), (0.01, 0.3, 0.08)])
def test_the_error_of_a_step_grows_with_the_time_unless_a_trial_shows_less(planted, waits, early, whole, expected):
    errors = planted(lambda of, is_whole: (0, 0, whole if is_whole else early))
    assert errors.step(waits, ALLOWED).bound == pytest.approx(expected)


@pytest.mark.parametrize(
    "trial, expected",
    [
        pytest.param((0.0, 0.012, 0.05), 0.032 / 16, id="noise alone does not overrule it"),
        pytest.param((0.0, 0.0, 0.001), 0.001, id="a closer trial is believed"),
        pytest.param((0.002, 0.012, 0.05), 0.012, id="an error that stands out overrules it"),
    ],
)
def test_a_longer_step_vouches_for_a_shorter_one(planted, waits, trial, expected):
    errors = planted(lambda of, is_whole: (0.01, 0.02, 0.032) if of.propagation.step == 4 else trial)
    assert errors.step(waits.with_propagation(step=4.0), 0.005).bound == 0.032
    assert errors.step(waits.with_propagation(step=1.0), 0.005).bound == pytest.approx(expected)


@pytest.mark.parametrize(
    "failure, reason, steps",
    [(PropagationError("it blew up"), "diverges", [2.0, 1.0]), (BasisLimitError("no room"), "no room", [2.0])],
)
def test_a_check_that_cannot_be_made_has_not_passed(planted, waits, failure, reason, steps):
    def fail(of, is_whole):
        tried.append(of.propagation.step)
        raise OtherFailedError from failure

    tried = []
    error = planted(fail).basis(waits, [ITSELF], ALLOWED)
    assert error.bound == math.inf and reason in error.doubt and tried == steps
