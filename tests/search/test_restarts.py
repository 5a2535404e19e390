"""A run with an accuracy, of which a trajectory diverges although none of its trials did."""

import numpy as np
import pytest
from support.models import MODE, carry_out, request

from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.search.trials import TRIAL_SEED


def asked(sampling=None, **propagation):
    settings = {"accuracy": 0.05, "duration": 200.0} | propagation
    signal = {"type": "populations", "excitation": 2}
    return request(bath=MODE | {"g": [3e3]}, signal=signal, propagation=settings, sampling=sampling or {})


@pytest.fixture(scope="module")
def undisturbed():
    return carry_out(asked({"trajectories": 600}))


@pytest.fixture
def diverging_from(monkeypatch):
    def plant(step, sample=300):
        def call(propagator, samples):
            problem = propagator._problem
            if problem.sampling.seed != TRIAL_SEED and problem.propagation.step >= step and sample in samples["index"]:
                raise PropagationError("planted")
            return real(propagator, samples)

        real = Propagator.__call__
        monkeypatch.setattr(Propagator, "__call__", call)

    return plant


def test_it_restarts_with_a_shorter_step_and_can_be_resumed_from_there(undisturbed, diverging_from, caplog):
    step, stored = undisturbed.inputs["propagation.step"], []
    diverging_from(0.999 * step)
    record = carry_out(asked({"trajectories": 600}), hooks=Hooks(checkpoint=stored.append))
    assert record.inputs["propagation.step"] < 0.75 * step and "restarts with a step" in caplog.text
    assert record.trajectories == 600 and record.budget == undisturbed.budget
    assert record.populations.sites.value[:, -1] == pytest.approx(undisturbed.populations.sites.value[:, -1], abs=0.05)
    assert carry_out(asked({"trajectories": 700}), stored[-1]).inputs["propagation.step"] < 0.75 * step


def test_it_fails_if_no_step_helps(diverging_from):
    diverging_from(0.0)
    with pytest.raises(PropagationError, match="planted"):
        carry_out(asked({"trajectories": 600}))


def test_a_step_that_the_user_gave_is_obeyed(diverging_from):
    diverging_from(3.9)
    with pytest.raises(PropagationError, match="planted"):
        carry_out(asked({"trajectories": 600}, step=4.0))


def test_a_finished_result_is_not_thrown_away_for_the_sake_of_more_samples(undisturbed, diverging_from):
    stored = []
    diverging_from(0.999 * undisturbed.inputs["propagation.step"], sample=700)
    with pytest.raises(PropagationError, match="planted"):
        carry_out(asked({"trajectories": 800}), undisturbed, Hooks(checkpoint=stored.append))
    assert stored[-1].trajectories >= 600 and np.array_equal(stored[-1].time, undisturbed.time)
