"""Emission in equilibrium, against closed forms, diagonalisation and the density matrix, and through every door."""

import logging
import math

import numpy as np
import pytest
from support.models import DRUDE, carry_out, request
from support.reference import BOLTZMANN, HBAR

import hpcdadhops as hd
from benchmarks.density_hierarchy import Correlation, DensityHierarchy
from benchmarks.exact_baths import bath_terms
from hpcdadhops.bath_fit.environment import FitRequest
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.spectral_density import drude as drude_density
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.planning.equilibrium import with_its_route

ENERGY, SIGNAL = 12500.0, {"type": "fluorescence", "waiting": "equilibrium"}
HAMILTONIAN, DIPOLES = np.array([[-60.0, 90.0], [90.0, 60.0]]), np.array([[1.0, 0.0, 0.0], [0.8, 0.6, 0.0]])
DIMER = {"hamiltonian": HAMILTONIAN + ENERGY * np.eye(2), "dipoles": DIPOLES}
LONE = {"hamiltonian": [[ENERGY]], "dipoles": [1, 0, 0]}


def drude(temperature=150.0, reorganization=50.0, **keys):
    return {"type": "drude", "reorganization": reorganization, "gamma": 120.0, "temperature": temperature} | keys


def poles(bath, count=8):
    return Correlation(*np.array(bath_terms([bath], count), complex).T)


def distance(record, time, correlation):
    exact = np.trapezoid(correlation * np.exp(1j * np.outer(record.grid.frequency - ENERGY, time) / HBAR), time).real
    return abs(record.estimate.spectrum - exact).sum() / exact.sum()


def test_the_line_shape_in_imaginary_time_is_that_of_the_poles():
    time = np.linspace(0, HBAR / (BOLTZMANN * 150), 7)
    found = drude_density(50.0, 120.0, 150.0).imaginary_line_shape(time)
    assert found == pytest.approx(poles(drude(), 14).line_shape(-1j * time), abs=2e-4)
    assert found[-1] == pytest.approx(-50 / (BOLTZMANN * 150))


def test_every_fitted_term_has_its_mirror():
    mode = {"type": "brownian", "reorganization": 80.0, "frequency": 500.0, "gamma": 60.0, "temperature": 150.0}
    asked = request(aggregate=DIMER, bath=[drude(), mode], signal=SIGNAL)
    (terms,), beta = asked.environment(FitRequest(400.0, "none", False)).correlations, asked.signal.beta
    z = np.array([0.01, 0.003 - 0.3j * beta])
    alpha, mirrored = (np.exp(-np.outer(each, terms.gamma)) @ terms.g for each in (z, z.conj() - 1j * beta))
    assert terms.gamma.imag.any() and alpha == pytest.approx(mirrored.conj(), rel=1e-9)


@pytest.mark.parametrize("temperature, sigma", [(300.0, 0.0), (77.0, 50.0), (40.0, 50.0)])
def test_a_lone_pigment_has_its_closed_form_and_no_noise(temperature, sigma):
    bath, time = drude(temperature), np.arange(0, 800, 2.0)
    record = carry_out(request(aggregate=LONE, bath=bath, disorder={"sigma": sigma}, signal=SIGNAL))
    exponent = poles(bath, 14).line_shape(time).conj() - 2j * 50 * time / HBAR + (sigma * time / HBAR) ** 2 / 2
    assert distance(record, time, np.exp(-exponent) / 3) < record.total_error <= 0.02
    assert record.statistical_error < 1e-3 and record.thermal_populations.value == pytest.approx([1])


def test_a_dimer_emits_as_its_density_matrix_does_after_a_long_wait():
    record, time = carry_out(request(aggregate=DIMER, bath=drude(), signal=SIGNAL)), np.arange(0, 700, 4.0)
    hierarchy, start = DensityHierarchy(HAMILTONIAN, poles(drude(), 5), 150), np.diag([0.0, 1.0])
    exact = hierarchy.emissions(start, DIPOLES, np.array([3000.0]), time)[0, 0] / 3
    assert distance(record, time, exact) < record.total_error <= 0.02
    populations = hierarchy.populations(start, np.array([0, 3000.0]))[0, :, -1]
    assert record.thermal_populations.value == pytest.approx(populations, abs=0.003)


@pytest.mark.parametrize("polarization", ["isotropic", [0, 1, 0]])
def test_each_realisation_of_the_disorder_has_its_own_equilibrium(polarization):
    """With next to no bath the states are those of H, at their Boltzmann weights."""
    sigma, time = np.array([120.0, 60.0]), np.arange(0, 400, 4.0)
    keys = {"disorder": {"sigma": sigma}, "field": {"polarization": polarization}, "propagation": {"accuracy": 0.04}}
    record = carry_out(request(aggregate=DIMER, bath=drude(77.0, 0.02), signal=SIGNAL, **keys))
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    shifts = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) * sigma
    energy, vectors = np.linalg.eigh(HAMILTONIAN + shifts[:, None] * np.eye(2))
    share = np.exp(-(energy - energy[:, :1]) / (BOLTZMANN * 77))
    share *= (np.outer(weights, weights).ravel() / weights.sum() ** 2 / share.sum(axis=1))[:, None]
    seen = DIPOLES / np.sqrt(3) if polarization == "isotropic" else DIPOLES[:, 1:2]
    strength = ((vectors.swapaxes(1, 2) @ seen) ** 2).sum(axis=2)
    exact = np.exp(-1j * np.outer(time, energy) / HBAR) @ (share * strength).ravel()
    assert distance(record, time, exact) < 0.04 and record.total_error <= 0.04
    value, error = record.thermal_populations
    assert abs(value - np.einsum("sna,sa->n", vectors**2, share)).max() < 4 * error.max() < 0.03


@pytest.mark.parametrize(
    "changes, reason",
    [
        (
            {"bath": [drude(300.0, sites=[1]), drude(77.0, sites=[2])]},
            "one temperature, and the baths have 77 K and 300 K",
        ),
        ({"bath": drude(0.0)}, "10 K or more, and the bath has 0 K"),
        ({"bath": drude(4.0)}, "10 K or more, and the bath has 4 K"),
        ({"bath": DRUDE}, "needs spectral densities"),
        ({"aggregate": {"hamiltonian": np.array([[0, 50j], [-50j, 0]]) + ENERGY * np.eye(2)}}, "real Hamiltonian"),
        ({"propagation": {"equation": "dyadic"}}, "noise-free equation"),
        ({"propagation": {"aux_tolerance": 1e-3}}, "selected basis"),
        (
            {"propagation": {"duration": 99.0, "step": 1.0, "depth": 2}, "sampling": {"trajectories": 9}},
            "selected basis",
        ),
    ],
)
def test_what_cannot_work_is_refused_and_waits_if_the_key_is_left_out(changes, reason):
    model = {"aggregate": DIMER, "bath": drude()} | changes
    with pytest.raises(InputError, match=f'signal.waiting: "equilibrium" .*{reason}'):
        request(**model, signal=SIGNAL)
    assert with_its_route(request(**model, signal={"type": "fluorescence"}))[0].signal.waits_to_settle


@pytest.mark.parametrize("coupling", [0.0, 0.05])
def test_parts_that_are_barely_coupled_are_not_taken_to_be_in_equilibrium_unasked(coupling, caplog):
    model = {"aggregate": DIMER | {"hamiltonian": [[ENERGY, coupling], [coupling, ENERGY + 200]]}, "bath": drude()}
    assert with_its_route(request(**model, signal={"type": "fluorescence"}))[0].signal.waits_to_settle
    assert with_its_route(request(**model, signal=SIGNAL))[0].signal.is_thermal
    assert "may not be reached" in caplog.text and "between sites 1 and 2" in caplog.text


def test_without_a_waiting_time_it_says_what_it_assumes(caplog):
    caplog.set_level(logging.INFO)
    result = hd.fluorescence(hd.Aggregate(**DIMER), hd.Bath(**drude()))
    assert result.waiting == math.inf and result.budget["waiting"] == 0 and not result.warnings
    for text in (caplog.text, result.report):
        assert "in equilibrium" in text and "between sites 1 and 2, takes about 0." in text


def test_a_result_that_waited_is_resumed_as_it_began():
    model = {"aggregate": LONE, "bath": drude(300.0), "signal": {"type": "fluorescence"}}
    waited = carry_out(request(**model, sampling={"trajectories": 300}))
    assert 0 < carry_out(request(**model), waited).waiting_time == waited.waiting_time < math.inf


def test_an_interrupted_search_ends_in_the_same_result():
    asked, stored = request(aggregate=DIMER, bath=drude(), signal={"type": "fluorescence"}), []
    hooks = Hooks(lambda: "signal" if len(stored) > 4 else None, checkpoint=stored.append, checkpoint_seconds=0.0)
    stopped = carry_out(asked, hooks=hooks)
    assert not stopped.budget.is_final
    assert carry_out(asked, stopped).estimate.spectrum == pytest.approx(carry_out(asked).estimate.spectrum)


def test_it_can_be_reused_for_another_hamiltonian():
    bath, changed = hd.Bath(**drude()), hd.Aggregate(DIMER["hamiltonian"] + np.diag([15.0, -10.0]), DIPOLES)
    earlier = hd.fluorescence(hd.Aggregate(**DIMER), bath, waiting="equilibrium")
    again, grid = hd.fluorescence(changed, bath, reuse=earlier, accuracy=0.03), earlier.frequency
    fresh = hd.fluorescence(changed, bath, accuracy=0.005, range=[grid[0], grid[-1]], points=len(grid))
    moved, wrong = (abs(each.spectrum - fresh.spectrum).sum() / fresh.spectrum.sum() for each in (earlier, again))
    assert again.waiting == math.inf and wrong < again.total_error <= 0.03 < moved
