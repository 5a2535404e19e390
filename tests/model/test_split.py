"""Given exponentials are divided into real noise and a cheaper hierarchy, and α stays what it was."""

from dataclasses import replace

import numpy as np
import pytest
from support.models import DRUDE, ISHIZAKI, MODE, PBI, request
from support.reference import HBAR

from hpcdadhops.bath_fit.split import split_off_classical
from hpcdadhops.hops.noise.filters import make_filter
from hpcdadhops.model.bath import NO_BATH, Exponentials, drude_high_temperature, ishizaki
from hpcdadhops.model.errors import InputError
from hpcdadhops.signals.catalogue import POPULATIONS, SIGNALS

TIME = np.linspace(0, 2000, 401)
STATED = {"duration": 100.0, "step": 1.0, "depth": 3}


def alpha(bath):
    classical = alpha(bath.classical).real if bath.classical else 0
    return np.exp(-np.outer(TIME / HBAR, bath.gamma)) @ bath.g + classical


def checked_split(bath):
    split = split_off_classical(bath)
    assert np.abs(alpha(split) - alpha(bath)).max() < 1e-11 * np.abs(bath.g).sum()
    assert set(split.gamma) <= set(bath.gamma)
    for part in (split, split.classical or NO_BATH):
        assert abs(part.g.sum().imag) <= 1e-9 * np.abs(part.g).sum()
        if len(part.g):  # the factorisation fails unless the covariance is positive
            make_filter(part.g[None] * (2 / HBAR) ** 2, part.gamma[None] / HBAR, 601, unfolds=False)
    return split


def populations_problem(bath):
    asked = request(bath=bath, propagation=STATED, sampling={"trajectories": 10})
    return replace(asked, signal=SIGNALS[POPULATIONS]).stated_problem()


def test_a_real_correlation_needs_no_hierarchy():
    assert not len(checked_split(ishizaki(35.0, 50.0, 10.0, 295.0)).g)
    environment = populations_problem(ISHIZAKI).environment
    assert environment.modes == 0 and environment.slowest_rate == np.inf
    assert populations_problem([ISHIZAKI, MODE]).environment.correlations[0].g.tolist() == MODE["g"]


@pytest.mark.parametrize("damping", [0.0, 20.0])
def test_a_thermal_mode_becomes_one_at_zero_temperature(damping):
    split = checked_split(Exponentials.of([1.4 * 9000, 0.4 * 9000], [damping + 250j, damping - 250j]))
    assert split.gamma.tolist() == [damping + 250j] and split.g[0] == pytest.approx(9000)


def test_the_high_temperature_form_comes_close_to_its_least_amplitude():
    """The quantum spectrum is a quadratic in ω over a positive denominator, so its discriminant sets the limit."""
    reorganization, slow, fast, thermal = 35.0, 50.0, 500.0, 0.6950348 * 300
    tail = 2 * reorganization * thermal * slow
    least = (
        ((reorganization * slow * (fast**2 - slow**2)) ** 2 / (4 * tail) - tail * slow**2) / slow / (fast**2 - slow**2)
    )
    split = checked_split(drude_high_temperature(reorganization, slow, fast, 300.0))
    assert least < split.g[0].real < 1.05 * least < 0.4 * tail / slow
    assert split.classical.g[1].real < 0


def test_random_baths_keep_their_correlation_and_both_noises():
    random, cheaper = np.random.default_rng(0), 0
    for _ in range(20):
        rate, frequency, strength = random.uniform([20, 50, 1e3], [100, 900, 3e4])
        bath = drude_high_temperature(random.uniform(5, 200), rate, random.uniform(200, 600), random.uniform(280, 400))
        bath += Exponentials.of([strength, random.uniform() * strength], 30 + np.array([1j, -1j]) * frequency)
        cheaper += abs(checked_split(bath).g[0]) < 0.8 * abs(bath.g[0])
    assert cheaper >= 18


def test_what_cannot_be_divided_is_left_or_refused_as_for_absorption():
    (bath,) = populations_problem(PBI).environment.correlations
    assert bath.classical is None and bath.g.tolist() == PBI["g"]
    with pytest.raises(InputError, match="power spectrum is negative"):
        populations_problem(DRUDE | {"temperature": 77.0})
    with pytest.raises(InputError, match="must be real"):
        populations_problem({"type": "exponentials", "g": ["14000-1750j"], "gamma": [50.0]})
