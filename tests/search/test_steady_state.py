"""Fluorescence with every key left out, against answers that owe nothing to the product."""

from dataclasses import replace

import numpy as np
import pytest
from support.models import carry_out, request
from support.reference import HBAR

from benchmarks.density_hierarchy import Correlation, DensityHierarchy
from benchmarks.exact_baths import bath_terms
from hpcdadhops.ensemble.caveats import hidden_errors
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.planning.request import Request

ENERGY, TIME = 14900.0, np.arange(0, 400, 2.0)
LONE = {"hamiltonian": [[ENERGY]], "dipoles": [1, 0, 0]}
ROUTES = pytest.mark.parametrize("keys", [{}, {"equation": "dyadic"}], ids=["in equilibrium", "by waiting"])


def drude(reorganization, gamma=100.0, temperature=300.0):
    return {"type": "drude", "reorganization": reorganization, "gamma": gamma, "temperature": temperature}


def poles(bath):
    return Correlation(*np.array(bath_terms([bath], 6), complex).T)


def distance(record, correlation):
    phases = np.exp(1j * np.outer(record.grid.frequency - ENERGY, TIME) / HBAR)
    exact = np.trapezoid(correlation * phases, TIME).real
    return abs(record.estimate.spectrum - exact).sum() / exact.sum()


def relaxed_line(bath):
    return np.exp(-poles(bath).line_shape(TIME).conj() + 2j * bath["reorganization"] * TIME / HBAR) / 3


@ROUTES
@pytest.mark.parametrize("reorganization", [35.0, 200.0])
def test_a_lone_pigment_has_its_closed_form(reorganization, keys):
    bath = drude(reorganization)
    record = carry_out(request(aggregate=LONE, bath=bath, signal={"type": "fluorescence"}, propagation=keys))
    assert np.isfinite(record.waiting_time) == bool(keys)
    assert distance(record, relaxed_line(bath)) < record.total_error <= 0.02


@ROUTES
def test_equal_pigments_that_are_barely_coupled(keys):
    bath, hamiltonian, dipoles = drude(35.0), np.array([[0.0, 5.0], [5.0, 0.0]]), np.eye(2, 3)
    aggregate = {"hamiltonian": hamiltonian + ENERGY * np.eye(2), "dipoles": dipoles}
    record = carry_out(request(aggregate=aggregate, bath=bath, signal={"type": "fluorescence"}, propagation=keys))
    exact = DensityHierarchy(hamiltonian, poles(bath), 80).emissions(np.eye(2) / 2, dipoles, np.array([2000.0]), TIME)
    assert distance(record, exact[0, 0] / 3) < record.total_error <= 0.02


def test_a_slow_bath_is_not_fitted_by_terms_that_ring_for_ever():
    aggregate = {"hamiltonian": [[ENERGY, -22], [-22, ENERGY + 502]], "dipoles": [[1, 0, 0], [0, 0, 0]]}
    signal = {"type": "fluorescence", "waiting": 1500.0}
    asked = request(aggregate=aggregate, bath=drude(156.0, 65.0, 100.0), signal=signal, propagation={"accuracy": 0.03})
    record = carry_out(asked)
    assert record.total_error <= 0.03 and len(record.elements) < 500
    assert record.inputs["bath.gamma"].real.min() > 20


@pytest.fixture
def fit_that_claims_too_much(monkeypatch):
    def shifted(asked, *arguments):
        found = fitted(asked, *arguments)
        return replace(found, correlations=(found.correlations[0] + Exponentials.of([], [], 30j),))

    fitted = Request.environment
    monkeypatch.setattr(Request, "environment", shifted)


@pytest.mark.parametrize("signal", [{}, {"type": "fluorescence", "waiting": 2500.0}], ids=["absorption", "emission"])
@pytest.mark.parametrize("stated", [{}, {"duration": 300.0, "step": 2.0, "basis_tolerance": 1e-6}], ids=["", "stated"])
def test_the_budget_claims_no_less_than_the_closed_form_shows(fit_that_claims_too_much, signal, stated):
    bath, sampling = drude(35.0), {"trajectories": 2000} if stated else {}
    spectrum = {"window": "none"}
    record = carry_out(
        request(aggregate=LONE, bath=bath, signal=signal, propagation=stated, sampling=sampling, spectrum=spectrum)
    )
    error = distance(record, relaxed_line(bath) if signal else np.exp(-poles(bath).line_shape(TIME)) / 3)
    assert error > 0.1 and record.budget.errors["fit"] == pytest.approx(error, rel=0.25)
    assert "fit" in " ".join(hidden_errors(record))


def test_a_stored_result_with_such_a_fit_loses_its_claim_when_it_is_taken_up():
    asked = request(aggregate=LONE, bath=drude(35.0), signal={"type": "fluorescence", "waiting": 2500.0})
    stored = carry_out(asked)
    stored = replace(stored, inputs=stored.inputs | {"bath.markovian": stored.inputs["bath.markovian"] + 30j})
    assert stored.total_error <= 0.02 and carry_out(asked, stored).total_error > 0.1
