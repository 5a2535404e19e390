"""Errors of the duration and the window, against the analytic monomer."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference
from support.models import calculate, problem

from hpcdadhops.ensemble.caveats import duration_caveat, tail, window_error
from hpcdadhops.ensemble.spectrum import spectral_distance, transform

BATH = {"type": "exponentials", "g": [1e4], "gamma": [150.0]}


def monomer(duration, window, equation="dyadic", **sampling):
    return calculate(
        problem(
            aggregate={"hamiltonian": [[0.0]]},
            bath=BATH,
            propagation={"duration": duration, "step": 4.0, "depth": 6, "equation": equation},
            sampling={"trajectories": 4000} | sampling,
            spectrum={"window": window, "range": [-600, 600]},
        )
    )


def exact(time):
    return reference.monomer_correlation(np.array(BATH["g"]), np.array(BATH["gamma"]), 0.0, time)


@pytest.mark.parametrize("equation", ["dyadic", "noise-free"])
def test_the_error_of_the_window_is_the_distance_from_the_true_line(equation):
    record, forever = monomer(600.0, "cosine", equation), np.arange(0, 4000.0, 4)
    true_line = transform(exact(forever), forever, 0, replace(record.grid, window="none"))
    real = spectral_distance(transform(exact(record.time), record.time, 0, record.grid), true_line)
    assert real > 0.02 and window_error(record).size == pytest.approx(real, rel=0.25)
    assert "cosine window broadens" in duration_caveat(record, 0.01)
    assert duration_caveat(record, 2 * real) is None


@pytest.mark.parametrize("window", ["cosine", "none"])
def test_a_short_duration_is_told_with_either_window(window):
    record = monomer(160.0, window)
    assert tail(record) == pytest.approx(abs(exact(record.time)[-2]), rel=0.25)
    assert "has not decayed" in duration_caveat(record, 0.01)


@pytest.mark.parametrize("window", ["cosine", "none"])
def test_noise_at_late_times_is_taken_for_neither(window):
    records = [monomer(2000.0, window, trajectories=300, seed=seed) for seed in range(10)]
    assert sum(duration_caveat(record, 0.01) is not None for record in records) <= 1


def test_one_trajectory_tells_nothing():
    assert duration_caveat(monomer(160.0, "cosine", trajectories=1), 0.01) is None
