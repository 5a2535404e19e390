"""Every way to make a sample must have the mean of the plain one, and an honest error bar."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from scipy.special import ndtr
from support.models import MODE, ROOT, calculate, chain, every_element, helix, problem, random_aggregate, trajectories

import hpcdadhops as hd
from hpcdadhops.ensemble.inputs import scheme_of
from hpcdadhops.ensemble.sampling import BLOCKS, Sampler, are_paired
from hpcdadhops.hops import propagator
from hpcdadhops.hops.noise.disorder import sobol_normals
from hpcdadhops.model.scheme import Scheme

SIGMA = np.array([70.0, 110.0, 90.0])
CD = {"circular_dichroism": True}
GEOMETRY = {key: helix(3)[key] for key in ("dipoles", "positions")}
SCHEMES = {
    "common shift": Scheme(averages_common_shift=True),
    "axes together": Scheme(sums_axes=True),
    "even": Scheme(is_even=True),
    "short list": Scheme(draws=4),
    "all at once": Scheme(8, True, True, True),
}


def trimer(scheme, seed=1, samples=256, shifts=None, **sampling):
    """Its short list has the first level alone, and is far from the whole."""
    aggregate = helix(3) | {"chain": {"sites": 3, "coupling": -100.0, "energy": 15000.0}}
    of = problem(
        aggregate=aggregate,
        signal=CD,
        disorder={"sigma": SIGMA * (shifts is None)},
        propagation={"equation": "noise-free", "duration": 80.0, "precision": "single"},
        sampling={"trajectories": samples, "seed": seed, "cluster_size": "all"} | sampling,
    )
    elements = every_element(of)
    if shifts is not None:
        of = replace(of, aggregate=replace(of.aggregate, energies=15000 + shifts, frame=15000.0))
    return replace(of, elements=replace(elements, short=elements.level < 2), scheme=scheme)


@pytest.fixture(scope="module")
def exact():
    """By Gauss–Hermite quadrature over the three energies."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    total = 0
    for point in np.ndindex(6, 6, 6):
        found = calculate(trimer(Scheme(), shifts=SIGMA * nodes[list(point)])).estimates
        total += (weights[list(point)] / weights.sum()).prod() * np.array([each.correlation for each in found.values()])
    return total


def deviations(record, exact):
    """The rms error of each spectrum's C(t), as it is and as it is claimed."""
    found = record.estimates.values()
    true = np.array([each.correlation for each in found]) - exact
    return [np.mean(abs(each) ** 2, axis=1) for each in (true, np.array([each.correlation_error for each in found]))]


@pytest.mark.parametrize("name, clusters", [*((name, "all") for name in SCHEMES), ("all at once", 2)])
def test_the_mean_is_exact_and_the_error_bar_honest(exact, name, clusters):
    records = [calculate(trimer(SCHEMES[name], seed, 512, cluster_size=clusters)) for seed in range(1, 13)]
    true, claimed = np.sqrt(np.mean([deviations(record, exact) for record in records], axis=0))
    assert true / claimed == pytest.approx([1, 1], abs=0.5)
    mean = np.mean([record.estimate.correlation for record in records], axis=0)
    assert np.sqrt(np.mean(abs(mean - exact[0]) ** 2)) < 3 * claimed[0] / np.sqrt(len(records)) + 1e-4


def test_each_has_less_noise_than_the_plain_one():
    def noise(scheme, channel):
        return list(calculate(trimer(scheme, samples=2048)).estimates.values())[channel].spectral_error

    assert noise(SCHEMES["axes together"], 1) < 0.6 * noise(Scheme(), 1)
    together = noise(Scheme(sums_axes=True), 0)
    assert noise(Scheme(sums_axes=True, averages_common_shift=True), 0) < 0.7 * together
    assert noise(Scheme(sums_axes=True, is_even=True), 0) < 0.7 * together


def test_the_points_of_a_key_are_evenly_spread_and_those_of_different_keys_independent():
    keys, points = np.repeat(np.arange(400, dtype=np.uint64), 64), np.tile(np.arange(64), 400)
    normals = sobol_normals(keys, points, 5).reshape(400, 64, 5)
    assert (np.sort((64 * ndtr(normals)).astype(int), axis=1) == np.arange(64)[:, None]).all()
    assert np.cov(normals[:, 7].T) == pytest.approx(np.eye(5), abs=0.2)
    assert abs(np.corrcoef(normals[1:, 0].ravel(), normals[:-1, 0].ravel())[0, 1]) < 0.1


@pytest.mark.parametrize("steps", [2, 49, 50])
def test_half_the_steps_give_the_whole_correlation_function(monkeypatch, steps):
    settings = {"equation": "noise-free", "duration": 2.0 * steps, "precision": "double"}
    of = problem(
        aggregate=random_aggregate(4), disorder={"sigma": 50.0}, propagation=settings, sampling={"cluster_size": "all"}
    )
    of = replace(of, elements=every_element(of))
    assert propagator.can_be_halved(of)
    halved = trajectories(of, 5)
    monkeypatch.setattr(propagator, "can_be_halved", lambda _: False)
    assert halved == pytest.approx(trajectories(of, 5), abs=1e-13)


@pytest.mark.parametrize(
    "changes",
    [
        {"aggregate": random_aggregate(3, complex_couplings=True)},
        {"aggregate": helix(3), "signal": CD},
        {"aggregate": chain(4), "sampling": {"cluster_size": 2}},
    ],
)
def test_but_only_where_the_start_is_read_out_of_a_symmetric_equation(changes):
    of = problem(**{"propagation": {"equation": "noise-free"}, "sampling": {"cluster_size": "all"}} | changes)
    assert not propagator.can_be_halved(replace(of, elements=every_element(of)))


@pytest.mark.parametrize(
    "name, scheme", [("format-4-equilibrium", Scheme()), ("format-5-short-list", Scheme(8, False, True, True))]
)
def test_a_stored_run_goes_on_under_its_own_scheme(tmp_path, name, scheme):
    run_file, output = (shutil.copy(ROOT / "tests" / "data" / f"{name}.{end}", tmp_path) for end in ("toml", "h5"))
    old = hd.Result.load(output)
    with h5py.File(output) as file:
        assert old.spectrum == pytest.approx(file["spectrum"][:]) and scheme_of(old._record.inputs) == scheme
    count = old.trajectories
    more = hd.run(run_file, output=output, changes={"sampling.trajectories": count + 8, "sampling.target_error": 1e-6})
    assert more.trajectories == count + 8 and scheme_of(more._record.inputs) == scheme
    assert 0 < abs(more.spectrum - old.spectrum).sum() / old.spectrum.sum() < 3 * old.spectral_error


def test_a_result_with_a_short_list_can_be_reused_and_tested():
    earlier = hd.Result.load(ROOT / "tests" / "data" / "format-5-short-list.h5")
    model = (
        hd.Aggregate(-300.0 * (np.eye(24, k=1) + np.eye(24, k=-1))),
        hd.Bath("exponentials", g=[2e5], gamma=["60+600j"]),
    )
    again = hd.absorption(*model, sigma=300.0, reuse=earlier, accuracy=0.05, trajectories=16)
    assert again._record.inputs["scheme.draws"] == 8 and again.budget["basis"] < 0.01
    assert abs(again.spectrum - earlier.spectrum).sum() / earlier.spectrum.sum() < again.total_error


def test_contributions_are_never_mixed_within_a_sample():
    record = calculate(trimer(Scheme(draws=4), samples=16, cluster_size=1))
    aggregate = hd.Aggregate(15000 * np.eye(3) - 100 * (np.eye(3, k=1) + np.eye(3, k=-1)), **GEOMETRY)
    found = hd.absorption(aggregate, hd.Bath(**MODE), sigma=SIGMA, **CD, reuse=hd.Result(record), contributions=True)
    assert found._record.inputs["scheme.draws"] == 1 and found.trajectories == 64


@pytest.mark.parametrize("draws", [4, 16])
def test_the_paired_draws_of_each_block_cover_all_the_disorder(draws):
    """Were they every n-th Sobol point, each block would keep an error that no number of samples removes."""
    drawn = Sampler(trimer(Scheme(draws, is_even=True))).draw(0, 200 * BLOCKS)
    paired = drawn[are_paired(drawn, draws)]
    assert np.array_equal(paired["index"], np.arange(200 * BLOCKS))
    places = ndtr(sobol_normals(paired["disorder_key"], paired["point"], 3)).reshape(200, BLOCKS, 3)
    assert np.abs(places.mean(axis=0) - 0.5).max() < 0.1
