import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.models import NO_BATH, calculate, chain, problem, random_aggregate

from hpcdadhops.ensemble.record import merged
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.ensemble.stopping import FEWEST_TO_TELL
from hpcdadhops.model.problem import Grid


def unequal_chain(sites):
    random = np.random.default_rng(1)
    dipoles = random.normal(size=(sites, 3)) * random.lognormal(size=(sites, 1))
    return chain(sites, energy=np.linspace(-400, 400, sites)) | {"dipoles": dipoles}


ENSEMBLES = {
    "many samples for each cluster": {"sampling": {"trajectories": 1000}},
    "fewer samples than blocks": {"sampling": {"trajectories": 24}},
    "about one sample for each cluster": {
        "aggregate": unequal_chain(300),
        "propagation": {"aux_tolerance": 3e-3, "state_tolerance": 3e-3},
        "sampling": {"trajectories": 300},
    },
    "clusters that differ more than their samples": {
        "aggregate": unequal_chain(6),
        "bath": NO_BATH,
        "disorder": {"sigma": 5.0},
        "sampling": {"trajectories": 1500},
    },
}


def over_seeds(changes, seeds):
    return [calculate(problem(**changes | {"sampling": changes["sampling"] | {"seed": seed}})) for seed in seeds]


def assert_honest(records):
    spectra = np.array([record.estimate.spectrum for record in records])
    reported = np.sqrt(np.mean([record.estimate.spectrum_error**2 for record in records], axis=0))
    ratio = reported.sum() / spectra.std(axis=0, ddof=1).sum()
    print(f"reported over real error: {ratio:.3f}")
    assert 0.75 < ratio < 1.35
    correlations = np.array([record.estimate.correlation for record in records])
    reported = np.mean([record.estimate.correlation_error for record in records], axis=0)
    assert 0.75 < reported.sum() / correlations.std(axis=0, ddof=1).sum() < 1.35
    distance = spectral_distance(spectra, spectra.mean(axis=0)).mean()
    assert 0.75 < np.mean([record.estimate.spectral_error for record in records]) / distance < 1.35


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_error_bars_match_the_spread_over_twenty_seeds(ensemble):
    assert_honest(over_seeds(ENSEMBLES[ensemble], range(1, 21)))


def test_merged_error_bars_match_the_spread_too():
    parts = over_seeds({"sampling": {"trajectories": 90}}, range(1, 61))
    assert_honest([merged({str(n): part for n, part in enumerate(parts[first::20])}) for first in range(20)])


def test_one_trajectory_claims_no_error_bar():
    found = calculate(problem(sampling={"trajectories": 1})).estimate
    assert np.isfinite(found.spectrum).all()
    assert np.isnan(found.spectral_error) and np.isnan(found.spectrum_error).all()


def test_a_target_stops_the_run_once_it_is_met():
    record = calculate(problem(sampling={"trajectories": 10**6, "target_error": 0.03}))
    assert record.stop_reason == "target_error"
    assert 0.024 < record.estimate.spectral_error <= 0.03
    same = calculate(problem(sampling={"trajectories": record.trajectories}))
    assert same.estimate.correlation == pytest.approx(record.estimate.correlation, abs=1e-13)


def test_a_target_is_never_met_on_too_few_samples():
    assert calculate(problem(sampling={"trajectories": 10**6, "target_error": 0.9})).trajectories == FEWEST_TO_TELL
    assert calculate(problem(sampling={"trajectories": 20, "target_error": 0.9})).stop_reason == "trajectories"


@given(st.integers(0, 10**9), st.integers(1, 300), st.integers(0, 2**63 - 1))
def test_a_sample_depends_only_on_the_seed_and_its_index(first, count, seed):
    sampler = Sampler(problem(sampling={"seed": seed}))
    drawn = sampler.draw(first, first + count)
    assert drawn[-1] == sampler.draw(first + count - 1, first + count)[0]
    keys = np.concatenate([drawn["noise_key"], drawn["disorder_key"]])
    assert len(set(keys)) == 2 * count


def test_starts_are_drawn_in_proportion_to_their_strength_and_never_dark():
    aggregate = random_aggregate(4) | {"dipoles": [[3, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 0]]}
    drawn = Sampler(problem(aggregate=aggregate, sampling={"cluster_size": 2})).draw(0, 100_000)
    assert set(drawn["cluster"]) == {0}
    assert drawn["polarization"].mean(axis=0) == pytest.approx([0.9, 0.1, 0], abs=5e-4)


@pytest.mark.parametrize("times, points", [(3, 2), (40, 501), (3000, 77)])
def test_the_transform_is_the_trapezoid_rule(times, points):
    time, grid = np.linspace(0, 900, times), Grid(11000.0, 14500.0, points, "cosine")
    values = np.random.default_rng(0).normal(size=(2, times, 2)) @ [1, 1j] * [[1], [0]]
    phases = np.exp(1j * np.outer(grid.frequency - 12300, time) / 5308.837458876) * np.cos(np.pi / 2 * time / 900)
    expected = np.trapezoid(values[:, None] * phases, time).real
    assert abs(transform(values, time, 12300.0, grid) - expected).max() < 1e-10 * abs(expected).max()
