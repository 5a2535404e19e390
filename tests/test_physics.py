"""Whole ensembles against answers that owe nothing to the kernels."""

import numpy as np
import pytest
from support import reference
from support.models import DRUDE, ISHIZAKI, MODE, NO_BATH, PBI, calculate, chain, problem, random_aggregate

ADAPTIVE = {"aux_tolerance": 1e-4, "state_tolerance": 1e-4}


def assert_agrees(record, exact, other_error=0.0, systematic=2e-3):
    """Within 4 standard errors at every time, and with errors small enough for that to mean something."""
    found, scale = record.estimate, abs(exact[0])
    error = np.hypot(found.correlation_error, other_error)
    assert np.all(abs(found.correlation - exact) <= 4 * error + systematic * scale)
    assert error.max() < 0.02 * scale
    assert found.correlation[0] == pytest.approx(exact[0], rel=1e-12)


@pytest.mark.parametrize("sigma", [0.0, 400.0])
def test_monomer_with_a_complex_bath(sigma):
    """The conjugate convention for the noise fails here."""
    of = problem(
        aggregate=chain(1, energy=18000.0),
        bath=PBI,
        disorder={"sigma": sigma},
        field={"polarization": [0, 0, 2]},
        propagation={"duration": 60.0, "step": 0.5, "depth": 10},
        sampling={"trajectories": 30_000},
    )
    g, gamma = np.array([1.2e5, 1.6e6]), np.array([50 + 170j, 100 + 1550j])
    assert_agrees(calculate(of), reference.monomer_correlation(g, gamma, sigma, of.time))


@pytest.mark.parametrize(
    "sampling, propagation",
    [
        ({"cluster_size": 1}, {}),
        ({"cluster_size": "all"}, {}),
        ({"cluster_size": 2, "clustering": "coupling"}, ADAPTIVE),
        ({"clustering": [[4, 1, 3], [2]]}, {}),
    ],
)
@pytest.mark.parametrize("polarization", ["isotropic", [1, 0, 0]])
def test_unequal_and_dark_clusters_sum_to_the_noise_free_answer(sampling, propagation, polarization):
    dipoles = [[2.0, 0.3, 0], [0, 0, 0], [-0.2, 0.1, 0.4], [0, 1, 0]]
    of = problem(
        aggregate=random_aggregate(4, complex_couplings=True) | {"dipoles": dipoles},
        bath=[MODE | {"sites": [1, 2, 4]}, DRUDE | {"sites": [3]}],
        field={"polarization": polarization},
        propagation={"depth": 4} | propagation,
        sampling={"trajectories": 4000} | sampling,
    )
    assert_agrees(calculate(of), reference.noise_free_correlation(of, depth=7))


def test_a_long_adaptive_chain_against_classical_noise():
    of = problem(
        aggregate=chain(60),
        bath=ISHIZAKI,
        field={"polarization": [0, 0, 1]},
        propagation={"duration": 80.0, "step": 4.0, "depth": 5} | ADAPTIVE,
        sampling={"trajectories": 1200, "cluster_size": 3},
    )
    assert_agrees(calculate(of), *reference.classical_noise_correlation(of, samples=2000))


def test_a_bath_of_cancelling_exponentials_stays_accurate_at_a_loose_tolerance():
    """Noise-free, so that one start shows it: on a ring all are alike."""
    of = problem(
        aggregate=chain(30, ring=True),
        bath=ISHIZAKI,
        field={"polarization": [0, 0, 1]},
        propagation={"equation": "noise-free", "duration": 400.0, "step": 8.0, "depth": 8}
        | {"aux_tolerance": 3e-4, "state_tolerance": 1e-4},
        sampling={"trajectories": 1},
    )
    exact, error = reference.classical_noise_correlation(of, samples=2000)
    assert np.all(abs(calculate(of).estimate.correlation - exact) < 4 * error + 0.01 * abs(exact[0]))


@pytest.mark.parametrize("propagation", [{}, {"state_tolerance": 1e-6}])
def test_without_a_bath_the_lines_are_the_eigenvalues(propagation):
    of = problem(
        aggregate=random_aggregate(9, complex_couplings=True),
        bath=NO_BATH,
        field={"polarization": [1, 2, 3]},
        propagation={"step": 0.5} | propagation,
        sampling={"cluster_size": "all", "trajectories": 2},
    )
    assert_agrees(calculate(of), reference.bathless_correlation(of), systematic=1e-4)


def test_a_j_dimer_absorbs_below_its_sites_with_the_stated_area():
    """The printed sign of the Fourier transform would mirror it."""
    of = problem(aggregate=chain(2, -300.0, energy=15000.0), bath=NO_BATH, sampling={"cluster_size": "all"})
    spectrum, frequency = calculate(of).estimate.spectrum, of.grid.frequency
    assert frequency[spectrum.argmax()] == pytest.approx(14700, abs=5)
    assert spectrum.max() == pytest.approx(2 / 3 * 2 * 100 / np.pi, rel=1e-3)


@pytest.mark.parametrize("propagation", [{}, {"aux_tolerance": 1e-7, "state_tolerance": 1e-7}])
def test_the_noise_free_equation_sums_each_start_once(propagation):
    of = problem(
        aggregate=random_aggregate(4),
        propagation={"equation": "noise-free", "depth": 5, "step": 1.0} | propagation,
        sampling={"cluster_size": 3, "trajectories": 1000},
    )
    record = calculate(of)
    assert (record.trajectories, record.stop_reason) == (3 + 1, "all_starts")
    assert record.estimate.spectral_error == pytest.approx(0, abs=1e-12)
    assert_agrees(record, reference.noise_free_correlation(of, depth=5), systematic=1e-4)


def test_the_noise_free_equation_samples_disorder():
    of = problem(
        aggregate=chain(1),
        disorder={"sigma": 100.0},
        propagation={"equation": "noise-free", "depth": 8},
        sampling={"trajectories": 5000},
    )
    exact = reference.monomer_correlation(np.array([1.5e4]), np.array([80 + 250j]), 100.0, of.time) / 3
    assert_agrees(calculate(of), exact)


def test_the_contributions_of_clusters_are_their_own_terms():
    def record(**propagation):
        sampling = {"contributions": True, "trajectories": 6000}
        return calculate(
            problem(aggregate=random_aggregate(3), propagation={"depth": 5} | propagation, sampling=sampling)
        )

    sampled, exact = record(), record(equation="noise-free")
    dipoles = sampled.inputs["aggregate.dipoles"]
    assert [part.correlation[0] for part in exact.contributions] == pytest.approx((dipoles**2).sum(axis=1) / 3)
    assert sum(part.spectrum for part in sampled.contributions) == pytest.approx(sampled.estimate.spectrum)
    for found, expected in zip(sampled.contributions, exact.contributions, strict=True):
        assert np.all(abs(found.correlation - expected.correlation) < 4 * found.correlation_error + 2e-3)
