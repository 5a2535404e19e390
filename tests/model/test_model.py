import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.models import DRUDE, ISHIZAKI, MODE, NO_BATH, PBI, calculate, chain, problem, random_aggregate
from support.reference import BOLTZMANN, HBAR

from hpcdadhops.hops.stability import longest_stable_step


def clusters_of(of):
    return [cluster.tolist() for cluster in np.split(of.clusters.sites, of.clusters.first[1:-1])]


@given(st.integers(1, 20), st.integers(1, 22), st.sampled_from(["contiguous", "random", "coupling"]), st.booleans())
def test_clusters_partition_the_sites_and_only_the_last_is_smaller(sites, size, rule, coupled):
    aggregate = random_aggregate(sites) if coupled else chain(sites, 0.0)
    clusters = clusters_of(problem(aggregate=aggregate, sampling={"cluster_size": size, "clustering": rule}))
    assert sorted(site for cluster in clusters for site in cluster) == list(range(sites))
    assert all(len(cluster) == size for cluster in clusters[:-1]) and 0 < len(clusters[-1]) <= size


@given(st.integers(3, 14), st.integers(2, 5), st.integers(0, 100))
def test_the_coupling_rule_is_the_one_in_the_paper(sites, size, seed):
    aggregate = random_aggregate(sites, seed)
    strength, free, expected = abs(aggregate["hamiltonian"]), set(range(sites)), []
    while free:
        pairs = [(i, j) for i in free for j in free if i < j]
        cluster = set(max(pairs, key=lambda pair: strength[pair]) if pairs else free)
        while len(cluster) < size and free - cluster:
            cluster.add(max(free - cluster, key=lambda site: strength[site, list(cluster)].max()))
        free -= cluster
        expected.append(cluster)
    found = clusters_of(problem(aggregate=aggregate, sampling={"cluster_size": size, "clustering": "coupling"}))
    assert [set(cluster) for cluster in found] == (expected if size < sites else [set(range(sites))])


def test_a_ring_closes_the_chain():
    expected = -100 * (np.roll(np.eye(5), 1, axis=0) + np.roll(np.eye(5), -1, axis=0))
    assert np.array_equal(problem(aggregate=chain(5, ring=True)).aggregate.couplings.toarray(), expected)


def test_the_band_of_a_large_sparse_aggregate():
    line = sparse.diags_array([np.ones(39), np.ones(39)], offsets=[1, -1])
    lattice = -100 * sparse.kronsum(line, line) + 15000 * sparse.eye_array(1600)
    half_width = 400 * np.cos(np.pi / 41)
    of = problem(aggregate={"hamiltonian": lattice}, propagation={"aux_tolerance": 1e-3})
    assert of.aggregate.band == pytest.approx((15000 - half_width, 15000 + half_width), abs=5)


def test_named_baths_have_the_stated_correlation_functions():
    time = np.array([0.0, 30.0, 200.0]) / HBAR

    def alpha(table):
        (bath,) = problem(bath=table).environment.correlations
        return np.exp(-np.outer(time, bath.gamma)) @ bath.g

    damped_cosine = np.exp(-50 * time) * (np.cos(10 * time) + 5 * np.sin(10 * time))
    assert alpha(ISHIZAKI) == pytest.approx(2 * 35 * BOLTZMANN * 295 * damped_cosine)
    assert alpha(DRUDE) == pytest.approx(
        (70 * BOLTZMANN * 300 - 1750j) * np.exp(-50 * time) + 1750j * np.exp(-500 * time)
    )


def test_bath_entries_add_up_on_their_own_sites():
    environment = problem(aggregate=chain(4), bath=[MODE | {"sites": [1, 2]}, MODE | {"sites": [2, 3]}]).environment
    amplitudes = [environment.correlations[number].g.tolist() for number in environment.operators.correlation_of_site]
    assert amplitudes == [[1.5e4], [3e4], [1.5e4], []]


def test_the_limit_of_stability_is_that_of_runge_kutta():
    of = problem(aggregate=chain(2, 1000.0), bath=NO_BATH)
    assert longest_stable_step(of.aggregate, of.environment, of.sigma, 3) == pytest.approx(
        8**0.5 * HBAR / 1000, rel=1e-3
    )


def test_the_step_and_the_result_do_not_depend_on_the_optical_energy():
    low, high = (calculate(problem(aggregate=chain(3, energy=energy))) for energy in (0.0, 20000.0))
    assert high.energy_offset == 20000
    assert high.estimate.spectrum == pytest.approx(low.estimate.spectrum, abs=1e-9)
    assert high.grid.frequency == pytest.approx(low.grid.frequency + 20000)


def test_a_step_that_does_not_divide_the_duration_is_shortened(caplog):
    assert problem(propagation={"step": 3.0}).time == pytest.approx(np.linspace(0, 100, 35))
    assert "shortened to 2.94118 fs" in caplog.text


@pytest.mark.parametrize("bath, step", [(PBI, 0.5), (DRUDE, 2.0), (NO_BATH, 2.0)])
def test_the_default_range_holds_the_whole_band(bath, step):
    propagation = {"step": step, "depth": 10, "equation": "noise-free"}
    of = problem(aggregate=chain(2, -500.0), bath=bath, propagation=propagation)
    area = np.trapezoid(calculate(of).estimate.spectrum, of.grid.frequency)
    assert area == pytest.approx(np.pi * HBAR * 2 / 3, rel=0.01)
