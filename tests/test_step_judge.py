"""How trials of the step become a bound, where in the excited state they may show nothing but noise."""

import math

import pytest
from support.models import problem

from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.search import steps
from hpcdadhops.search.comparison import Comparison

ALLOWED = 0.005
NOTHING = Difference(0, 0, 0, 100)
LONG = Difference(0.02, 0.01, 0.032, 100)
NOISE = Difference(0.012, 0.0, 0.05, 100)


def verdict_at_a_quarter_of_the_step(monkeypatch, trial, is_final=True):
    trials = {4.0: LONG, 1.0: trial}
    monkeypatch.setattr(steps, "error_of_step", lambda bench, of, *unused: trials[of.propagation.step])
    of = problem(signal={"type": "fluorescence", "waiting": 100.0}).with_propagation(accuracy=0.05)
    judge, found = steps.StepJudge(None), Comparison(NOTHING, NOTHING, 1.0, 1.0)
    first = judge(of.with_propagation(step=4.0), ALLOWED, found, False)
    assert first.error == LONG.upper and first.longest < 4.0
    return judge(of.with_propagation(step=1.0), ALLOWED, found, is_final)


def test_noise_alone_does_not_shorten_a_step_that_a_longer_one_vouches_for(monkeypatch):
    assert verdict_at_a_quarter_of_the_step(monkeypatch, NOISE) == (pytest.approx(LONG.upper / 16), math.inf)


def test_a_closer_trial_is_believed(monkeypatch):
    assert verdict_at_a_quarter_of_the_step(monkeypatch, Difference(0, 0, 0.001, 100)) == (0.001, math.inf)


def test_an_error_that_stands_out_overrules_the_longer_step(monkeypatch):
    error, longest = verdict_at_a_quarter_of_the_step(monkeypatch, NOISE._replace(lower=0.002))
    assert error == NOISE.size and longest < 1.0


def test_only_the_basis_of_the_run_is_tried_again(monkeypatch):
    assert verdict_at_a_quarter_of_the_step(monkeypatch, None, is_final=False).longest == math.inf
