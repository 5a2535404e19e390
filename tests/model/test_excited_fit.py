"""Fits for fluorescence and populations, against answers that owe nothing to the model that judges them."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.excited import monomer_emission
from support.models import DRUDE, MODE, chain, request
from support.reference import BOLTZMANN, HBAR

from benchmarks.density_hierarchy import Correlation, DensityHierarchy
from benchmarks.excited_fit import Case, distance, exact_correlation, fitted, initial_density, signals_of
from benchmarks.random_models import Model
from hpcdadhops.bath_fit.environment import FitRequest
from hpcdadhops.estimates.kinetics import halving_propagators, sensitivities
from hpcdadhops.estimates.probe import Probe
from hpcdadhops.model.bath import Exponentials, has_noise
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.spectral_density import drude as drude_density

HAMILTONIAN, DIPOLES = np.array([[-60.0, 90.0], [90.0, 60.0]]), np.array([[1.0, 0.0, 0.0], [0.8, 0.6, 0.0]])
OPEN = {"accuracy": 0.03}


def drude(temperature, reorganization=35.0, gamma=106.0, **keys):
    return {"type": "drude", "reorganization": reorganization, "gamma": gamma, "temperature": temperature} | keys


def fluorescence(waiting, **keys):
    return {"type": "fluorescence", "waiting": waiting} | keys


def dimer(bath, signal, span):
    return Case(Model("few", HAMILTONIAN, DIPOLES, bath, 0.0), signal, span)


def environment_of(duration=400.0, **tables):
    propagation = OPEN | ({"duration": duration} if tables["signal"]["type"] == "populations" else {})
    return request(propagation=propagation, **tables).environment(
        FitRequest(duration, "none", False, waiting=tables["signal"].get("waiting"))
    )


def power(bath, frequency):
    alpha = Correlation.of(bath)
    return 2 * ((alpha.g / (alpha.gamma - 1j * frequency)).sum() + alpha.markovian).real


def test_the_reference_takes_a_small_change_as_the_whole_hierarchy_does():
    start, waits, time = initial_density(DIPOLES, 1), np.array([150.0]), np.arange(0, 200, 5.0)
    alpha = Correlation(np.array([6000 - 1500j]), np.array([120.0 + 0j]))
    other = Correlation(np.array([6000 - 1500j, 100]), np.array([120, 60 + 200j]), 0.1 - 0.3j)
    before, changed = DensityHierarchy(HAMILTONIAN, alpha, 20, other).emissions(start, DIPOLES, waits, time)
    whole = DensityHierarchy(HAMILTONIAN, other, 100).emissions(start, DIPOLES, waits, time)[0]
    assert abs(changed - whole).max() < 0.03 * abs(before - whole).max()


def test_a_cold_dimer_keeps_its_emission_and_detailed_balance_with_two_terms():
    case = dimer([drude(77.0)], fluorescence(1500.0), 1500.0)
    bath, estimate = fitted(case.request(), 1200.0, 0.006)
    assert 0.5 * estimate < distance(case, *signals_of(case, bath, 1200.0, 40)) < 1.5 * estimate < 1.5 * 0.006
    assert len(bath.g) == 2 and len(bath.classical.g) <= 12
    assert has_noise(bath) and has_noise(bath.classical) and bath.markovian.real >= 0
    gap = np.ptp(np.linalg.eigvalsh(HAMILTONIAN))
    assert power(bath, -gap) / power(bath, gap) == pytest.approx(np.exp(-gap / (BOLTZMANN * 77)), rel=0.15)


def test_populations_under_a_damped_mode_and_the_same_fit_each_time():
    mode = {"type": "brownian", "reorganization": 120.0, "frequency": 240.0, "gamma": 330.0, "temperature": 300.0}
    case = dimer([mode], {"type": "populations", "excitation": 1}, 600.0)
    (bath, estimate), (again, _) = (fitted(case.request(), 600.0, 0.01) for _ in range(2))
    assert distance(case, *signals_of(case, bath, 600.0, 60)) < min(0.01, 1.5 * estimate) and estimate <= 0.01
    assert all(map(np.array_equal, Correlation.of(bath), Correlation.of(again)))


@pytest.mark.parametrize("waiting", [0.0, 150.0, 40_000.0])
def test_a_monomer_has_its_stokes_shift_however_slow_that_is(waiting):
    parts, time = [drude(300.0, 60.0, 0.4), drude(300.0, 50.0, 60.0)], np.arange(0, 160, 2.0)
    environment = environment_of(160.0, aggregate=chain(1), bath=parts, signal=fluorescence(waiting))
    exact, fit = exact_correlation(Model("lone", None, None, parts, 0.0)), Correlation.of(environment.correlations[0])
    lines = np.array([monomer_emission(each.g, each.gamma, waiting, time) for each in (exact, fit)])
    lines[1] *= np.exp(-fit.markovian * time / HBAR)
    exact, found = 2 * np.fft.fft(lines, 1024).real - 1
    assert abs(found - exact).sum() / exact.sum() < min(0.005, 1.5 * environment.fit_error + 1e-4)


def test_each_site_keeps_its_own_temperature():
    baths = [drude(300.0, sites=[1], tolerance=0.01), drude(100.0, sites=[2], tolerance=0.01)]
    aggregate = {"hamiltonian": HAMILTONIAN, "dipoles": DIPOLES}
    environment = environment_of(1000.0, aggregate=aggregate, bath=baths, signal={"type": "populations"})
    assert environment.fit_error <= 0.01
    for bath, temperature in zip(environment.correlations, (300, 100), strict=True):
        assert BOLTZMANN * np.log(power(bath, 225) / power(bath, -225)) == pytest.approx(225 / temperature, rel=0.15)


def test_an_undamped_mode_is_one_exact_term():
    mode = {"type": "brownian", "reorganization": 200.0, "frequency": 400.0, "gamma": 0.0, "temperature": 300.0}
    (bath,) = environment_of(
        aggregate=chain(1), bath=mode, signal=fluorescence(1e4), disorder={"sigma": 80.0}
    ).correlations
    assert bath.gamma.tolist() == [400j] and bath.g[0] == pytest.approx(200 * 400)
    assert bath.variance == pytest.approx(200 * 400 / np.tanh(200 / (BOLTZMANN * 300)))


def test_a_bath_that_the_pieces_of_a_large_aggregate_miss_is_still_fitted():
    baths = [MODE, drude(300.0, sites=[1700], tolerance=0.02)]
    environment = environment_of(aggregate=chain(2000), bath=baths, signal=fluorescence(200.0, excitation=5))
    bath = environment.correlations[environment.operators.correlation_of_site[1699]]
    assert bath.reorganization == pytest.approx(35 + 1.5e4 * 250 / (80**2 + 250**2), rel=0.1)


def test_a_hopeless_fit_is_refused_in_the_words_of_the_signal():
    bath = DRUDE | {"temperature": 20.0, "reorganization": 300.0, "tolerance": 2e-4, "max_rate": 50.0}
    stated = {"propagation": {"duration": 60.0, "step": 1.0, "depth": 2}, "sampling": {"trajectories": 10}}
    with pytest.raises(InputError, match=r"an error of .* in the fluorescence"):
        request(aggregate=chain(1), bath=bath, signal=fluorescence(50.0), **stated).stated_problem()


@pytest.mark.parametrize("waiting", [0.0, 300.0, 1e6])
def test_what_is_read_of_a_density_agrees_with_its_poles(waiting):
    exact = exact_correlation(Model("lone", None, None, [drude(300.0, 35.0, 0.02), drude(300.0)], 0.0))
    probe = Probe(np.arange(60) * 2.0, 40, np.array([waiting]), np.array([0.1, 5.0, 200.0]))
    found = probe.read(probe.of(drude_density(35.0, 0.02, 300.0)) + probe.of(drude_density(35.0, 106.0, 300.0)))
    expected = probe.read(probe.of(Exponentials.of(exact.g, exact.gamma)))
    assert found.aged.imag == pytest.approx(expected.aged.imag, abs=1e-3)
    assert found.laplace == pytest.approx(expected.laplace, rel=5e-3)


def test_sensitivities_agree_with_differences():
    def generator(rates):
        return rates.T - np.diag(rates.sum(axis=1))

    rates, start = np.array([[0, 0.3, 0], [0.01, 0, 1e-3], [0, 2e-4, 0]]), np.array([1.0, 0, 0])
    found = sensitivities(halving_propagators(generator(rates), 900.0), 900.0, start, np.eye(3))
    for pair in zip(*np.nonzero(rates), strict=True):
        nudged = rates.copy()
        nudged[pair] *= 1.0001
        change = (expm(900 * generator(nudged)) - expm(900 * generator(rates))) @ start / 1e-4
        assert found[:, *pair] * rates[pair] == pytest.approx(change, abs=0.1 * abs(change).max())
