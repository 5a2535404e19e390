"""The guides of the search: how long the emission takes to settle, and how long its C(t) lasts."""

import numpy as np
import pytest
from support.models import DRUDE, ISHIZAKI, chain, request
from support.reference import HBAR

from benchmarks.density_hierarchy import DensityHierarchy
from benchmarks.excited_fit import Case, exact_correlation, initial_density, settling_times
from benchmarks.random_models import Model
from hpcdadhops.estimates.lifetime import expected_decay

DIPOLES = np.array([[1.0, 0.0, 0.0], [0.8, 0.6, 0.0]])
COLD = {"type": "drude", "reorganization": 35.0, "gamma": 106.0, "temperature": 77.0}


def asked(aggregate, bath=DRUDE, sigma=0.0, **signal):
    tables = {"signal": {"type": "fluorescence"} | signal, "disorder": {"sigma": sigma}}
    return request(aggregate=aggregate, bath=bath, propagation={"accuracy": 0.03}, **tables)


def settled(aggregate, *arguments, **keys):
    return asked(aggregate, *arguments, **keys).relaxation.time_below(0.01)


def matrix(hamiltonian):
    return {"hamiltonian": np.array(hamiltonian, float), "dipoles": [0, 0, 1]}


@pytest.mark.parametrize("coupling", [20.0, 90.0])
def test_a_dimer_settles_somewhat_sooner_than_expected(coupling):
    model = Model("few", np.array([[-60.0, coupling], [coupling, 60.0]]), DIPOLES, [COLD], 0.0)
    case = Case(model, {"type": "fluorescence"}, 0.0)
    expected, true = settling_times(case, 0.01, 400.0, 30)
    assert true < expected < 2.2 * true
    assert case.request().relaxation.remaining(expected) == pytest.approx(0.01)


def test_a_bottleneck_is_seen_behind_a_fast_start():
    def trimer(link):
        return matrix([[200, 100, 0], [100, 100, link], [0, link, 0]])

    assert settled(trimer(2.0), excitation=1) == pytest.approx(25 * settled(trimer(10.0), excitation=1), rel=0.25)
    assert settled(trimer(0.01), excitation=1) is None
    assert settled(trimer(0.0), excitation=1) < 0.1 * settled(trimer(10.0), excitation=1)


def test_uncoupled_sites_wait_only_for_the_stokes_shift():
    """A line of width s that is shifted by d is off by about 0.8 d/s."""
    bath = DRUDE | {"gamma": 0.5, "markov_gamma": 50.0}
    shift, width = 2 * 35.0, np.sqrt(2 * 35 * 0.6950348 * 300)
    true = HBAR / 0.5 * np.log(0.8 * shift / width / 0.01)
    assert true < settled(matrix([[0, 0], [0, 10]]), bath) < 1.8 * true


@pytest.mark.parametrize("sites", [5, 1000])
def test_real_noise_leaves_even_populations_as_they_are(sites):
    assert settled(chain(sites), ISHIZAKI, sigma=50.0) == 0


def test_a_long_chain_settles_as_a_short_one_unless_it_has_traps():
    assert settled(chain(20_000)) == pytest.approx(settled(chain(100)), rel=0.1)
    energies = np.zeros(400)
    energies[350] = -1500
    trapping = matrix(np.diag(energies) - 100 * (np.eye(400, k=1) + np.eye(400, k=-1)))
    assert asked(trapping, COLD | {"temperature": 300.0}).relaxation.remaining(2e4) > 0.1
    assert settled(chain(20_000), COLD | {"temperature": 30.0}, sigma=150.0) is None


def test_the_emission_of_a_cold_dimer_outlasts_its_absorption():
    hamiltonian, time = np.array([[0.0, 150.0], [150.0, 0.0]]), np.arange(0, 3000, 5.0)
    aggregate = {"hamiltonian": hamiltonian, "dipoles": DIPOLES}
    lifetimes = [
        expected_decay(each.baths, each.bright_states, each.sigma, 0.01).time_below(0.01)
        for each in (asked(aggregate, COLD, waiting=3000.0), asked(aggregate, COLD, type="absorption"))
    ]
    hierarchy = DensityHierarchy(hamiltonian, exact_correlation(Model("few", None, None, [COLD], 0.0)), 40)
    modulus = abs(hierarchy.emissions(initial_density(DIPOLES, "sites"), DIPOLES, np.array([3000.0]), time)[0, 0])
    true = time[modulus > 0.01 * modulus[0]][-1]
    assert lifetimes[1] < 0.85 * true < lifetimes[0] < 1.4 * true
