"""Fluorescence and populations, as whole ensembles, against answers that owe nothing to the kernels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.special import jv
from support import reference
from support.excited import DensityHierarchy, monomer_emission
from support.models import (
    DRUDE,
    ISHIZAKI,
    MODE,
    NO_BATH,
    PBI,
    calculate,
    carry_out,
    chain,
    problem,
    random_aggregate,
    request,
)
from support.reference import BOLTZMANN, HBAR

from hpcdadhops.ensemble.caveats import hidden_errors
from hpcdadhops.estimates import relaxation
from hpcdadhops.hops.selected.patch import find_reach
from hpcdadhops.model import times as time_step
from hpcdadhops.model.bath import drude_high_temperature, ishizaki
from hpcdadhops.search import waiting

ADAPTIVE = {"aux_tolerance": 1e-4, "state_tolerance": 1e-4}
BASES = {"full": {}, "adaptive": ADAPTIVE, "selected": {"basis_tolerance": 1e-5}}
HOT = drude_high_temperature(35.0, 50.0, 500.0, 300.0)  # DRUDE, before any of it is made classical
STRONG = {"type": "exponentials", "g": [3e4], "gamma": ["100+120j"]}


def fluorescence(waiting, **keys):
    return {"type": "fluorescence", "waiting": waiting, **keys}


def assert_emits(record, exact, systematic=4e-3):
    """Within 4 standard errors at every time, and with errors small enough for that to mean something."""
    found, scale = record.estimate, abs(exact[0])
    assert np.all(abs(found.correlation - exact) <= 4 * found.correlation_error + systematic * scale)
    assert found.correlation_error.max() < 0.025 * scale


def assert_populations(record, exact, systematic=2e-3):
    value, error = record.populations.sites
    assert np.all(abs(value - exact) <= 4 * error + systematic)
    assert error.max() < 0.007


def stated(propagation, trajectories, **changes):
    """Through the whole calculation, which selects a list if one is asked for."""
    asked = request(propagation=propagation, sampling={"trajectories": trajectories}, **changes)
    return asked.stated_problem(), carry_out(asked)


@pytest.mark.parametrize("waited", [0.0, 60.0])
@pytest.mark.parametrize("basis, trajectories", [("full", 8), ("selected", 8), ("adaptive", 2000)])
def test_a_monomer_part_of_the_way_through_its_stokes_shift(basis, trajectories, waited):
    """A fixed basis averages the noise of a lone site exactly, and the adaptive one samples it."""
    propagation = {"duration": 40.0, "step": 0.4, "depth": 12} | BASES[basis]
    of, record = stated(propagation, trajectories, aggregate=chain(1), bath=PBI, signal=fluorescence(waited))
    exact = monomer_emission(np.array([1.2e5, 1.6e6]), np.array([50 + 170j, 100 + 1550j]), waited, of.time)
    assert_emits(record, exact / 3)


@pytest.mark.parametrize("sigma", [[90.0, 90.0], [90.0, 90.001]], ids=["alike", "unlike"])
def test_uncoupled_sites_with_a_classical_part_and_disorder(sigma):
    changes = {"aggregate": chain(2, 0.0), "bath": DRUDE, "disorder": {"sigma": sigma}, "signal": fluorescence(150.0)}
    of, record = stated({"duration": 100.0, "step": 3.0, "depth": 4}, 6000, **changes)
    exact = monomer_emission(HOT.g, HOT.gamma, 150.0, of.time) * np.exp(-((90 * of.time / HBAR) ** 2) / 2)
    assert_emits(record, exact / 3)


@pytest.mark.parametrize(
    "basis, excitation, polarization",
    [
        ("full", "sites", "isotropic"),
        ("full", "sites", [0, 1, 0]),
        ("selected", "pulse", "isotropic"),
        ("adaptive", "pulse", [1, 1, 0]),
        ("selected", 2, [1, 0, 0]),
    ],
)
def test_emission_of_a_dimer_is_that_of_the_density_matrix(basis, excitation, polarization):
    changes = {
        "bath": DRUDE,
        "field": {"polarization": polarization},
        "signal": fluorescence(90.0, excitation=excitation),
    }
    of, record = stated({"duration": 90.0, "step": 3.0, "depth": 5} | BASES[basis], 5000, **changes)
    assert_emits(record, DensityHierarchy(of, HOT.g, HOT.gamma, 7).emission())


@pytest.mark.parametrize("basis, excitation", [("full", "pulse"), ("selected", "sites"), ("adaptive", 1)])
def test_populations_with_a_strong_vibration_and_complex_couplings(basis, excitation):
    changes = {"aggregate": random_aggregate(3, complex_couplings=True), "bath": STRONG}
    signal = {"type": "populations", "excitation": excitation}
    of, record = stated({"duration": 150.0, "step": 3.0, "depth": 5} | BASES[basis], 4000, signal=signal, **changes)
    assert_populations(record, DensityHierarchy(of, [3e4], [100 + 120j], 6).populations())


def test_a_markovian_constant_dephases_and_takes_no_population():
    def with_constant(signal):
        of = problem(signal=signal, disorder={"sigma": 50.0}, sampling={"trajectories": 8000})
        bath = replace(of.environment.correlations[0], markovian=40 + 0j)
        of = replace(of, environment=replace(of.environment, correlations=(bath,)))
        return calculate(of), DensityHierarchy(of, [1.5e4, 50.0**2], [80 + 250j, 0], 4, dephasing=40.0)

    record, exact = with_constant({"type": "populations", "excitation": 2})
    assert_populations(record, exact.populations())
    assert record.populations.sites.value.sum(axis=0) == pytest.approx(1, abs=1e-6)
    record, exact = with_constant(fluorescence(60.0))
    assert_emits(record, exact.emission())


def test_the_density_matrix_reference_is_qutips():
    qutip = pytest.importorskip("qutip")
    from qutip.solver.heom import BosonicBath, HEOMSolver

    of = problem(bath=DRUDE, signal={"type": "populations", "excitation": "pulse"})
    ours, rates = DensityHierarchy(of, HOT.g, HOT.gamma, 4), HOT.gamma.real
    baths = [BosonicBath(qutip.projection(2, site, site), HOT.g.real, rates, HOT.g.imag, rates) for site in range(2)]
    options = {"progress_bar": False, "atol": 1e-11, "rtol": 1e-9}
    solver = HEOMSolver(qutip.Qobj(reference.dense_hamiltonian(of)), baths, 4, options=options)
    states = solver.run(qutip.Qobj(ours.densities(0.0, 1)[0, 0]), of.time / HBAR).states
    assert ours.populations() == pytest.approx(np.array([state.diag().real for state in states]).T, abs=1e-6)


@pytest.mark.parametrize("waited", [0.0, 200.0])
def test_with_a_real_bath_emission_is_absorption_over_the_number_of_sites(waited):
    changes = {"aggregate": chain(4), "bath": ISHIZAKI, "field": {"polarization": [0, 0, 1]}}
    of, record = stated({"duration": 120.0, "step": 4.0, "depth": 1}, 10_000, signal=fluorescence(waited), **changes)
    terms = ishizaki(35.0, 50.0, 10.0, 295.0)
    modes = [(site, g, gamma) for site in range(4) for g, gamma in zip(terms.g, terms.gamma, strict=True)]
    assert_emits(record, reference.noise_free_correlation(of, 7, modes) / 4)


@pytest.mark.parametrize("basis", ["adaptive", "selected"])
def test_an_excitation_without_a_bath_spreads_as_bessel_functions_across_the_seam_of_a_ring(basis):
    propagation = (
        {"duration": 200.0, "step": 2.0, "depth": 1} | BASES[basis] | {"state_tolerance": 1e-6 * (basis == "adaptive")}
    )
    signal = {"type": "populations", "excitation": 2}
    of, record = stated(propagation, 8, aggregate=chain(300, ring=True), bath=NO_BATH, signal=signal)
    turn, distance = 2 * 100 * of.time / HBAR, (np.arange(300) - 1 + 150) % 300 - 150
    assert record.statistics.mean_sites < 40
    assert record.populations.sites.value == pytest.approx(jv(distance[:, None], turn) ** 2, abs=1e-4)
    assert record.populations.displacement.value == pytest.approx(turn**2 / 2, abs=0.01)


def test_relaxed_emission_is_absorption_times_the_boltzmann_factor():
    """The bath is fitted and the waiting time chosen, each for the accuracy."""
    changes = {
        "bath": {"type": "drude", "reorganization": 50.0, "gamma": 200.0, "temperature": 200.0},
        "spectrum": {"range": [11900.0, 13000.0], "points": 111},
    }
    emitted = carry_out(request(signal={"type": "fluorescence"}, propagation={"accuracy": 0.06}, **changes))
    absorbed = carry_out(request(propagation={"accuracy": 0.003}, **changes))
    expected = absorbed.estimate.spectrum * np.exp(-(absorbed.grid.frequency - 12500) / (BOLTZMANN * 200))
    found = emitted.estimate.spectrum
    assert emitted.total_error <= 0.06 and not emitted.budget.unsettled
    assert abs(found / found.sum() - expected / expected.sum()).sum() < 0.06
    assert abs(found / found.sum() - absorbed.estimate.spectrum / absorbed.estimate.spectrum.sum()).sum() > 0.5


def test_a_transfer_too_slow_to_show_between_two_waiting_times_is_not_called_settled(monkeypatch):
    for module in (waiting, relaxation, time_step):
        monkeypatch.setattr(module, "LONGEST_WAITING", 500.0)
    aggregate = {"hamiltonian": [[12400, 1], [1, 12700]], "dipoles": [[1, 0, 0], [0, 1, 0]]}
    asked = request(aggregate=aggregate, bath=DRUDE, signal={"type": "fluorescence"}, propagation={"accuracy": 0.1})
    record = carry_out(asked)
    assert record.budget.unsettled and record.waiting_time == 500 and record.total_error > 0.1


def test_a_waiting_time_that_the_model_of_rates_takes_too_short_is_lengthened(monkeypatch):
    settings = {"duration": 150.0, "step": 5.0, "depth": 3}
    asked = request(
        bath=MODE, signal={"type": "fluorescence", "excitation": 2}, propagation=settings, sampling={"trajectories": 8}
    )
    monkeypatch.setitem(vars(asked), "relaxation", asked.relaxation._replace(remainder=0 * asked.relaxation.remainder))
    record = carry_out(asked)
    assert record.waiting_time >= 500 and not record.budget.unsettled


def test_a_patch_of_uneven_couplings_gives_what_the_whole_chain_does():
    bonds = np.where(np.random.default_rng(0).random(599) < 0.5, -150.0, -40.0)
    changes = {"aggregate": {"hamiltonian": np.diag(bonds, 1) + np.diag(bonds, -1)}, "bath": ISHIZAKI}
    signal = {"type": "populations", "excitation": 300}
    settings = {"duration": 1200.0, "step": 5.0, "depth": 1}
    (of, patch), (_, whole) = (
        stated(settings | BASES[name], 16, signal=signal, **changes) for name in ("selected", "full")
    )
    assert patch.statistics.mean_sites < 200
    assert patch.populations.displacement.value == pytest.approx(whole.populations.displacement.value, rel=1e-3)
    without_noise = find_reach(of.aggregate, sparse.csr_array((600, 600)), 1200.0, 1e-3)
    assert patch.statistics.mean_sites > 1.3 * len(without_noise.distances)


@pytest.mark.parametrize(
    "g, settings, warning",
    [
        (4e4, {"step": 3.0, "depth": 1}, "raise propagation.depth"),
        (4e4, {"step": 3.0, "depth": 5}, None),
        (1e3, {"step": 10.0, "depth": 3}, "shorten propagation.step"),
    ],
)
def test_stated_settings_that_spoil_the_populations_draw_a_warning(g, settings, warning):
    aggregate, signal = {"hamiltonian": [[12200, -250], [-250, 12800]]}, {"type": "populations", "excitation": 2}
    record = stated({"duration": 600.0} | settings, 3000, aggregate=aggregate, bath=MODE | {"g": [g]}, signal=signal)[1]
    assert [warning in caveat for caveat in hidden_errors(record)] == [True] * bool(warning)


def test_the_step_follows_a_fast_bath_that_needs_no_hierarchy():
    fast = {"type": "exponentials", "g": [4e5], "gamma": [4000.0]}
    changes = {
        "aggregate": chain(2, 0.0),
        "bath": fast,
        "disorder": {"sigma": [0.0, 0.001]},
        "signal": fluorescence(20.0),
    }
    noisy, by_density = (
        carry_out(
            request(
                propagation={"accuracy": 0.05, "equation": equation}, spectrum={"range": [-600.0, 600.0]}, **changes
            )
        )
        for equation in ("dyadic", "density")
    )
    assert noisy.inputs["propagation.step"] <= HBAR / 4000 < by_density.inputs["propagation.step"]
    for record in (noisy, by_density):
        assert_emits(record, monomer_emission(np.array([4e5]), np.array([4000.0]), 20.0, record.time) / 3)
