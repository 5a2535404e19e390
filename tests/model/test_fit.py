"""The fit is judged where the aggregate feels the bath."""

import numpy as np
import pytest
from support import reference
from support.models import MODE, calculate, chain, problem, request
from support.reference import BOLTZMANN, HBAR

from hpcdadhops.bath_fit.fitter import _Fitter
from hpcdadhops.bath_fit.target import Misfit, Target
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.estimates.bright_states import bright_states, exponents
from hpcdadhops.estimates.lifetime import expected_decay
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.spectral_density import brownian, drude

DRUDE = {"type": "drude", "reorganization": 100.0, "gamma": 300.0, "temperature": 300.0}
NOISE_FREE = {"equation": "noise-free", "duration": 400.0, "step": 0.5, "depth": 5}
WHOLE = {"sampling": {"cluster_size": "all"}, "spectrum": {"window": "none"}}


def distance(record, exact):
    return spectral_distance(record.estimate.spectrum, transform(exact, record.time, record.energy_offset, record.grid))


def matsubara_terms(reorganization, gamma, temperature, count):
    """Of a Drude bath, and the integral of all further ones."""
    thermal = BOLTZMANN * temperature
    rates = 2 * np.pi * thermal * np.arange(1, 100_000)
    g = 4 * reorganization * gamma * thermal * rates / (rates**2 - gamma**2)
    pole = reorganization * gamma * (1 / np.tan(gamma / (2 * thermal)) - 1j)
    return [(pole, gamma), *zip(g[:count], rates[:count], strict=True)], (g / rates)[count:].sum()


def test_a_strong_pair_among_weak_ones_is_right_and_dark_bystanders_change_nothing():
    pair = np.array([[0, 700.0], [700, 0]])
    alone = problem(aggregate={"hamiltonian": pair, "dipoles": [0, 0, 1]}, bath=DRUDE, propagation=NOISE_FREE, **WHOLE)
    crowded = np.pad(pair, (0, 3)) + 10 * (np.diag([0, 0, 1, 1], 1) + np.diag([0, 0, 1, 1], -1))
    beside = problem(
        aggregate={"hamiltonian": crowded, "dipoles": np.outer([1, 1, 0, 0, 0], [0, 0, 1])},
        bath=DRUDE,
        propagation=NOISE_FREE,
        **WHOLE,
    )
    assert np.array_equal(alone.environment.padded_terms(), beside.environment.padded_terms())
    terms, rest = matsubara_terms(100.0, 300.0, 300.0, 4)
    exact = reference.noise_free_correlation(alone, 4, [(site, *term) for site in (0, 1) for term in terms])
    assert distance(calculate(alone), exact * np.exp(-rest * alone.time / HBAR)) < 0.01


@pytest.mark.parametrize("temperature", [0.0, 300.0])
@pytest.mark.parametrize("damping", [0.0, 1e-5, 0.02])
@pytest.mark.parametrize("equation", ["noise-free", "dyadic"])
def test_an_undamped_mode_is_the_displaced_oscillator(damping, temperature, equation):
    mode = {
        "type": "brownian",
        "reorganization": 200.0,
        "frequency": 400.0,
        "gamma": damping,
        "temperature": temperature,
    }
    propagation = {"equation": equation, "duration": 300.0, "step": 1.0, "depth": 10}
    of = problem(aggregate=chain(1), bath=mode, propagation=propagation, sampling={"trajectories": 2000})
    phase = 400 * of.time / HBAR
    thermal = 1 / np.tanh(200 / (BOLTZMANN * temperature)) if temperature else 1.0
    exact = np.exp(-0.5 * (thermal * (1 - np.cos(phase)) + 1j * (np.sin(phase) - phase))) / 3
    record = calculate(of)
    assert distance(record, exact) < 0.006 + 2 * record.statistical_error


@pytest.mark.parametrize("damping", [0.0, 1e-5, 0.009, 0.011, 1.0, 100.0, 5000.0])
def test_a_mode_keeps_its_reorganisation_energy_at_any_damping(damping):
    mode = brownian(*np.array([[400.0], [200.0], [damping]]), temperature=77.0)
    assert mode.reorganization == pytest.approx(200, rel=1e-4)


@pytest.mark.parametrize("tolerances", [{}, {"aux_tolerance": 1e-5}, {"equation": "noise-free"}])
def test_given_terms_may_be_undamped_or_static(tolerances):
    bath = {"type": "exponentials", "g": [2e4, 3e3], "gamma": ["300j", 0]}
    of = problem(aggregate=chain(1), bath=bath, propagation={"depth": 6} | tolerances, sampling={"trajectories": 3000})
    record = calculate(of)
    exact = reference.monomer_correlation(np.array([2e4]), np.array([300j]), np.sqrt(3e3), of.time) / 3
    assert distance(record, exact) < 0.002 + 2 * record.statistical_error


def test_the_noise_free_equation_takes_an_alpha_that_has_no_noise():
    g, gamma = np.array([2 * 35 * BOLTZMANN * 300 - 35j * 50]), np.array([50.0])
    of = problem(
        aggregate=chain(1),
        bath={"type": "exponentials", "g": g, "gamma": gamma},
        propagation={"equation": "noise-free", "depth": 14, "duration": 200.0},
    )
    assert distance(calculate(of), reference.monomer_correlation(g, gamma, 0.0, of.time) / 3) < 1e-3


def test_it_warns_of_a_high_temperature_form_that_is_too_cold(caplog):
    cold = {"type": "drude-high-t", "reorganization": 35.0, "gamma": 50.0, "markov_gamma": 500.0, "temperature": 77.0}
    problem(bath=cold, propagation={"equation": "noise-free"})
    assert "no real bath has this correlation function, because its power spectrum is negative" in caplog.text


def test_a_fit_takes_slower_terms_if_the_stated_step_needs_them():
    def fastest(step):
        of = problem(aggregate=chain(1), bath=DRUDE | {"tolerance": 0.01}, propagation=NOISE_FREE | {"step": step})
        return abs(of.environment.correlations[0].gamma).max()

    assert fastest(4.0) < 2.8 * HBAR / (4.0 * 5) < fastest(0.5)


def test_the_lines_of_a_weakly_coupled_bath_are_exact_to_second_order():
    of = problem(bath=MODE | {"g": [300.0]}, propagation={"equation": "noise-free", "duration": 600.0})
    states, (bath,) = (
        bright_states(of.aggregate, of.environment.operators, None, of.signal),
        of.environment.correlations,
    )
    phases = np.outer(states.energy[states.line] - of.aggregate.energy_offset, of.time / HBAR)
    lines = np.exp(
        -1j * phases - exponents(states.memory(states.overlaps_on_sites(np.ones(2)), of.time), bath.line_shape(of.time))
    )
    exact, bare = reference.noise_free_correlation(of, 3), reference.bathless_correlation(of)
    assert abs(exact[0] * states.strength @ lines - exact).max() < 0.1 * abs(bare - exact).max()


def test_a_line_that_comes_back_is_not_taken_for_decayed():
    def lifetime(sigma):
        mode = {"type": "exponentials", "g": [6 * 50.0**2], "gamma": ["50j"]}  # it returns after 667 fs
        asked = request(aggregate=chain(1), bath=mode, disorder={"sigma": sigma})
        return expected_decay(asked.baths, asked.bright_states, asked.sigma, 1e-3).time_below(1e-3)

    assert lifetime(0.0) is None and 667 < lifetime(20.0) < 900 and lifetime(60.0) < 200


def test_the_jacobian_of_the_fit():
    time = np.linspace(0, 300, 100)
    line_shape = drude(35, 100, 77).line_shape(time)
    memory = np.array([np.ones(100), (1 + np.exp(200j * time / HBAR)) / 2])
    target = Target(time, line_shape, memory, np.exp(-exponents(memory, line_shape)), np.ones(1), np.ones(100))
    fitter, point = _Fitter(target, Misfit(0.005, 0.005), 1000.0, 600.0), 0.4 * np.random.default_rng(0).normal(size=10)
    steps = 1e-5 * np.eye(10)
    numeric = np.array([fitter.residuals(point + h, 1e-6) - fitter.residuals(point - h, 1e-6) for h in steps]).T / 2e-5
    assert np.all(abs(fitter.jacobian(point, 1e-6) - numeric).max(axis=0) < 1e-5 * abs(numeric).max(axis=0))


def test_quadrature_agrees_with_the_matsubara_series():
    time = np.linspace(0, 3000, 500)
    terms, rest = matsubara_terms(35.0, 100.0, 77.0, 2000)
    series = Exponentials.of(*zip(*terms, strict=True), rest).line_shape(time)
    assert drude(35.0, 100.0, 77.0).line_shape(time) == pytest.approx(series, rel=2e-3, abs=2e-5)
