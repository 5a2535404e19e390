"""The excited state on every compiled path against the plain reference, on the same noise."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.excited import drive_of_site, plain_sample
from support.models import DRUDE, MODE, THREE_CANCEL, chain, every_element, problem, random_aggregate
from support.reference import HBAR

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.displacement import displaced_terms
from hpcdadhops.hops.noise.drive import noise_space
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.noise.ziggurat import TAIL, gaussian_pair
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.system import build_system
from hpcdadhops.search.sources import with_half_the_step

STRONG = {"type": "exponentials", "g": [3e4], "gamma": ["60+90j"]}
SIGNALS = {
    "emission from sites": {"type": "fluorescence", "waiting": 40.0},
    "emission at once": {"type": "fluorescence", "waiting": 0.0, "excitation": "pulse"},
    "populations": {"type": "populations", "excitation": 2},
}
# Unequal disorder keeps the common noise in.
MODELS = {
    "complex, unequal baths": {
        "aggregate": random_aggregate(5, complex_couplings=True),
        "bath": [MODE | {"sites": [1, 2, 5]}, STRONG | {"sites": [1, 4]}, DRUDE | {"sites": [3]}],
        "disorder": {"sigma": [50, 0, 20, 80, 10]},
    },
    "terms that cancel": {
        "aggregate": chain(2),
        "bath": THREE_CANCEL | {"gamma": THREE_CANCEL["gamma"] + 40j},
        "disorder": {"sigma": [10, 20]},
    },
}


def rows_of(of, count=3):
    return Propagator(of)(Sampler(of).draw(0, count))[0]


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("model", MODELS)
def test_every_path_follows_the_plain_equation(model, signal):
    plain = problem(
        **MODELS[model], signal=SIGNALS[signal], propagation={"duration": 40.0, "depth": 2, "precision": "double"}
    )
    assert displaced_terms(plain).any()
    expected = np.array([plain_sample(plain, sample) for sample in Sampler(plain).draw(0, 3)])
    paths = {
        "full": plain,
        "list": replace(plain, elements=every_element(plain)),
        "all auxiliaries": plain.with_propagation(state_tolerance=1e-10),
        "adaptive": plain.with_propagation(aux_tolerance=1e-10, state_tolerance=1e-10),
    }
    for name, path in paths.items():
        for precision, limit in (("double", 1e-6), ("single", 1e-3)):
            found = rows_of(path.with_propagation(precision=precision))[:, : expected.shape[1]]
            assert abs(found - expected).max() < limit, (name, precision)


@given(seed=st.integers(0, 2**32))
@settings(max_examples=5)
def test_a_list_of_which_only_a_part_waits_follows_the_plain_equation(seed):
    propagation = {"duration": 20.0, "depth": 2, "precision": "double"}
    plain = problem(**MODELS["complex, unequal baths"], signal=SIGNALS["emission from sites"], propagation=propagation)
    everything = every_element(plain)
    chance = np.random.default_rng(seed).random(len(everything)) * (everything.level > 0)
    listed = replace(everything, waits=chance < 0.4).part(chance < 0.8)
    expected = plain_sample(plain, Sampler(plain).draw(0, 1)[0], listed)
    assert abs(rows_of(replace(plain, elements=listed))[0, :1] - expected).max() < 1e-9


def test_the_ziggurat_is_gaussian_out_into_its_tail():
    @numba.njit
    def draw(count):
        return np.array([gaussian_pair(subkey(np.uint64(5), np.uint64(index))) for index in range(count)])

    pairs = draw(2_000_000)
    numbers = pairs.view(float)
    edges = np.r_[-np.inf, -4.3, -4, np.linspace(-TAIL, TAIL, 200), 4, 4.3, np.inf]
    assert stats.chisquare(np.histogram(numbers, edges)[0], len(numbers) * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3
    assert abs(np.mean(pairs**2)) < 4 * np.sqrt(8 / len(pairs))


def integrated_noise(of, count=4000):
    """Over each step as Runge–Kutta weighs it, as [sample, step]. The site energy is 0."""
    system, samples = build_system(of), Sampler(of).draw(0, count)
    drive, space = np.zeros((count, 3 * system.steps), complex), noise_space(system.noise)
    for sample, row in zip(samples, drive, strict=True):
        drive_of_site(system, sample, 0, space, row)
    return drive.reshape(count, -1, 3) @ np.array([1, 4, 1]) / 6


def test_a_long_step_folds_no_noise_back_to_where_a_cold_bath_has_little():
    """Plain samples of this bath would have twice the power there."""
    bath = {"type": "exponentials", "g": [1e5], "gamma": ["300+2500j"]}
    settings = {"duration": 2000.0, "step": 4.0, "depth": 1}
    of = problem(aggregate=chain(1), bath=bath, signal={"type": "populations"}, propagation=settings)
    window = np.hanning(of.propagation.steps)
    power = np.mean(abs(integrated_noise(of) @ window) ** 2) / (window @ window) * HBAR / 4.0
    assert power == pytest.approx(of.environment.correlations[0].power_spectrum(np.zeros(1))[0], rel=0.06)


@pytest.mark.parametrize("signal", SIGNALS)
def test_half_the_step_sees_the_same_noise(signal):
    of = problem(aggregate=chain(1), bath=DRUDE, signal=SIGNALS[signal] | {"excitation": 1}, propagation={"step": 3.0})
    white = replace(of.environment.correlations[0], markovian=20 + 0j)
    coarse, fine, *_ = with_half_the_step(replace(of, environment=replace(of.environment, correlations=(white,))))
    halves = integrated_noise(fine, 3)
    assert halves[:, ::2] + halves[:, 1::2] == pytest.approx(integrated_noise(coarse, 3), abs=1e-12)
