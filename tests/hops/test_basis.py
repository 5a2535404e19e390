"""The error terms and the bookkeeping of the adaptive basis, against brute force on dictionaries."""

import itertools
import math
from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.models import DRUDE, ISHIZAKI, MODE, PBI, chain, problem, random_aggregate

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.adaptive import choose_auxiliaries, choose_sites, errors, selection
from hpcdadhops.hops.fixed.hierarchy import full_hierarchy
from hpcdadhops.hops.pairing import FOLLOWS, pair_terms
from hpcdadhops.hops.propagator import Propagator

PAIRED = [3, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21]  # sites, from 0

amplitude_errors = numba.njit(errors.amplitude_errors)
add_upward_flux = numba.njit(errors.add_upward_flux)
add_downward_flux = numba.njit(errors.add_downward_flux)
add_hopping_flux = numba.njit(errors.add_hopping_flux)
tabulate_outflow = numba.njit(choose_auxiliaries.tabulate_outflow)
collect_influx = numba.njit(choose_auxiliaries.collect_influx)
site_influx = numba.njit(choose_sites.site_influx)
affordable = numba.njit(selection.affordable)


class Snapshot:
    """The basis at the end of a trajectory. An auxiliary is the sorted tuple of the (site, term) of its quanta."""

    def __init__(self, of, index=0):
        propagate = Propagator(of)
        propagate(Sampler(of).draw(index, index + 1))
        self.system, self.work = propagate.system, propagate.work
        self.sizes, self.terms = self.work.sizes, self.system.terms.decay.shape[1]
        self.count, self.depth = self.sizes["auxiliaries"], of.propagation.depth
        self.sites = self.work.sites.site[self.work.sites.member[: self.sizes["slots"]]].tolist()
        self.auxiliaries, self.bundles, self.rows = [], [], []
        for bundle in range(self.sizes["bundles"]):
            members = self.members(bundle)
            self.bundles.append(members[0])
            self.rows.append(range(len(self.auxiliaries), len(self.auxiliaries) + len(members)))
            self.auxiliaries += members
        self.psi, self.first_stage = (self.amplitudes(state, of.aggregate.sites) for state in self.work.states[:2])
        unit = of.propagation.step / 5308.837458876
        self.hamiltonian = of.aggregate.couplings.toarray() * unit
        baths = [of.environment.correlations[number] for number in of.environment.operators.correlation_of_site]
        self.bath = {
            (site, term): (g * unit**2, bath.gamma[term] * unit)
            for site, bath in enumerate(baths)
            for term, g in enumerate(bath.g)
        }
        self.normalization = 1 / (np.linalg.norm(self.psi[0]) ** 2 + 0.7)

    def mode(self, number):
        return int(self.work.sites.site[number // self.terms]), int(number % self.terms)

    def amplitudes(self, state, sites):
        stride = self.sizes["stride"]
        rows = state[: 2 * stride * self.count].reshape(self.count, 2, stride)[..., : len(self.sites)]
        full = np.zeros((self.count, sites), complex)
        full[:, self.sites] = rows[:, 0] + 1j * rows[:, 1]
        return full

    def members(self, bundle):
        """Every way to share the quanta of each pair, the first bond changing fastest."""
        bonds, first, ways = self.work.bonds, self.work.bundles.first_bond, []
        for bond in range(first[bundle], first[bundle + 1]):
            a, b = self.mode(bonds.mode[bond]), self.mode(self.work.modes.partner[bonds.mode[bond]])
            quanta = int(bonds.quanta[bond])
            ways.insert(0, [(a,) * (quanta - d) + (b,) * d for d in range(1 if a == b else quanta + 1)])
        return [tuple(sorted(sum(way, ()))) for way in itertools.product(*ways)]

    def bundle_of(self, k):
        """A bundle goes by its first row. The two terms of ISHIZAKI are the only pair."""
        return tuple(sorted((site, 1 if site in PAIRED and term == 2 else term) for site, term in k))

    def spread(self, bundle):
        """Each auxiliary of a bundle, with the root of their mean population."""
        even = np.sqrt((abs(self.psi[self.rows[bundle]]) ** 2).mean(axis=0))
        return [(self.auxiliaries[row], even) for row in self.rows[bundle]]

    def upward(self, bundle):
        """From each neighbour above a bundle to the squared flux into it."""
        fluxes = Counter()
        for k, psi in self.spread(bundle):
            for mode, (_, gamma) in self.bath.items() if len(k) < self.depth else ():
                fluxes[self.bundle_of((*k, mode))] += abs((k.count(mode) + 1) * gamma * psi[mode[0]]) ** 2
        return fluxes

    def downward(self, bundle):
        fluxes = Counter()
        for k, psi in self.spread(bundle):
            for mode in set(k):
                g, gamma = self.bath[mode]
                operator = (np.arange(len(psi)) == mode[0]) - abs(self.psi[0, mode[0]]) ** 2 * self.normalization
                fluxes[self.bundle_of(without(k, mode))] += np.linalg.norm(g / gamma * operator * psi) ** 2
        return fluxes

    def errors(self):
        return self.work.aux_errors.error[: len(self.bundles)].copy()

    def measure(self):
        work = self.work
        amplitude_errors(self.sizes, *work.states[:2], work.bundles, work.aux_errors, work.site_errors)
        own = self.errors(), work.site_errors.error[: len(self.sites)].copy()
        work.aux_errors.error[:] = work.site_errors.error[:] = 0
        return own

    def measure_downward(self):
        work = self.work
        add_downward_flux(self.sizes, self.normalization, work.bundles.norm, work.bonds, work.modes, work.aux_errors)


def without(k, mode):
    return tuple(sorted((Counter(k) - Counter([mode])).elements()))


def adaptive(aggregate, sites, tolerance, duration=100.0, depth=4):
    propagation = {"aux_tolerance": tolerance, "state_tolerance": 4 * tolerance, "precision": "double"}
    paired = [site + 1 for site in PAIRED if site < sites]
    return problem(
        aggregate=aggregate,
        bath=[MODE, DRUDE | {"sites": [2, 3, 7, 8]}, ISHIZAKI | {"sites": paired}],
        propagation=propagation | {"duration": duration, "depth": depth},
        sampling={"roulette": False},
    )


def sparse_complex_aggregate():
    aggregate = random_aggregate(24, complex_couplings=True)
    distance = abs(np.arange(24)[:, None] - np.arange(24))
    return aggregate | {"hamiltonian": aggregate["hamiltonian"] * np.where(distance < 4, 0.4**distance, 0)}


@pytest.fixture(params=["chain", "banded"])
def snapshot(request):
    found = Snapshot(adaptive(chain(24) if request.param == "chain" else sparse_complex_aggregate(), 24, 3e-4), index=2)
    assert found.count > len(found.bundles) > 20 and 4 < len(found.sites) < 24
    return found


def test_the_error_of_dropping_an_amplitude(snapshot):
    of_auxiliaries, of_sites = snapshot.measure()
    ahead = abs(snapshot.psi + 2 * (snapshot.psi - snapshot.first_stage)) ** 2
    assert of_auxiliaries == pytest.approx([ahead[rows].sum() for rows in snapshot.rows])
    assert of_sites == pytest.approx(ahead.sum(axis=0)[snapshot.sites])


def test_the_first_stage_gives_the_derivative_at_the_end_of_a_step():
    def error(step):
        propagation = {"step": step, "aux_tolerance": 1e-10, "precision": "double", "equation": "noise-free"}
        found = Snapshot(problem(propagation=propagation))
        row = {k: number for number, k in enumerate(found.auxiliaries)}
        slope = -1j * (found.hamiltonian + np.diag(found.system.energy)) @ found.psi[0]
        for mode, (g, gamma) in found.bath.items():
            slope[mode[0]] -= abs(g / gamma) * found.psi[row[mode,], mode[0]]
        return np.linalg.norm(2 * (found.psi[0] - found.first_stage[0]) - slope) / np.linalg.norm(slope)

    assert error(1.0) < 0.01
    assert error(1.0) / error(0.5) == pytest.approx(4, rel=0.1)


def test_the_upward_flux(snapshot):
    snapshot.measure()
    work = snapshot.work
    add_upward_flux(snapshot.sizes, work.bundles.level, snapshot.depth, work.bonds, work.modes, work.aux_errors)
    expected = [sum(snapshot.upward(bundle).values()) for bundle in range(len(snapshot.bundles))]
    assert snapshot.errors() == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_downward_flux(snapshot):
    snapshot.measure()
    snapshot.measure_downward()
    expected = [sum(snapshot.downward(bundle).values()) for bundle in range(len(snapshot.bundles))]
    assert snapshot.errors() == pytest.approx(expected, rel=1e-6, abs=1e-20)


def test_the_flux_out_of_a_site(snapshot):
    snapshot.measure()
    add_hopping_flux(snapshot.sizes, snapshot.work.sites, snapshot.system.couplings, snapshot.work.site_errors)
    expected = (abs(snapshot.hamiltonian[None] * snapshot.psi[:, None, :]) ** 2).sum(axis=(0, 1))
    assert snapshot.work.site_errors.error[: len(snapshot.sites)] == pytest.approx(
        expected[snapshot.sites], rel=1e-9, abs=0
    )


@pytest.mark.parametrize("quantile", [0.0, 0.7])
def test_the_flux_into_neighbouring_auxiliaries(snapshot, quantile):
    snapshot.measure()
    snapshot.measure_downward()
    work, basis, count = snapshot.work, snapshot.work.bundles, len(snapshot.bundles)
    basis.kept[:count] = kept = np.arange(count) % 4 != 3
    survivors = {k for k, is_kept in zip(snapshot.bundles, kept, strict=True) if is_kept}
    links = [
        (k, flux, len(snapshot.rows[bundle]))
        for bundle in np.flatnonzero(kept)
        for k, flux in (snapshot.upward(bundle) | snapshot.downward(bundle)).items()
        if k not in survivors and flux
    ]
    floor = 0.999 * np.quantile([flux / rows for _, flux, rows in links], quantile)
    expected = Counter()
    for k, flux, rows in links:
        expected[k] += flux * (flux >= floor * rows)

    arguments = snapshot.sizes, basis, snapshot.depth, snapshot.terms, work.bonds, work.modes, work.aux_errors
    tabulate_outflow(*arguments)
    unassigned = collect_influx(*arguments, floor)
    known = list(snapshot.bundles)
    for position in range(count, snapshot.sizes["known"]):
        origin, mode = known[basis.origin[position]], snapshot.mode(abs(basis.change[position]) - 1)
        known.append(tuple(sorted((*origin, mode))) if basis.change[position] > 0 else without(origin, mode))
    found = {k: flux for k, flux in zip(known, work.aux_errors.error, strict=False) if flux}
    assert len(set(known)) == len(known)
    assert found == pytest.approx(dict(+expected), rel=1e-6, abs=1e-20)
    assert unassigned == pytest.approx(sum(flux for _, flux, rows in links if flux < floor * rows), rel=1e-6, abs=1e-20)
    sizes = [math.prod(q + 1 for (site, term), q in Counter(k).items() if site in PAIRED and term) for k in known]
    assert basis.rows[: len(known)].tolist() == sizes


def test_the_flux_into_neighbouring_sites(snapshot):
    work, of_sites = snapshot.work, snapshot.work.site_errors
    of_sites.kept[: len(snapshot.sites)] = kept = np.arange(len(snapshot.sites)) % 3 != 1
    survivors = np.array(snapshot.sites)[kept]
    arguments = snapshot.system.couplings, work.states[0], work.spare_map, work.entries, of_sites
    count = site_influx(snapshot.sizes, work.sites, *arguments)
    flux = (abs(snapshot.psi[:, survivors] @ snapshot.hamiltonian[:, survivors].T) ** 2).sum(axis=0)
    flux[survivors] = 0
    found = np.zeros_like(flux)
    found[of_sites.neighbour[:count]] = of_sites.error[:count]
    assert found == pytest.approx(flux, rel=1e-9, abs=0)


@given(st.lists(st.tuples(st.floats(1e-12, 10) | st.just(0.0), st.integers(1, 32)), max_size=40), st.floats(1e-6, 5))
def test_selection_spends_no_more_than_the_budget_and_nearly_all_that_it_may(members, budget):
    values, cost = np.array(members, float).reshape(-1, 2).T.copy()
    threshold, spent = affordable(values, cost, len(values), budget, np.zeros(256))
    assert spent == pytest.approx(values[values / cost < threshold].sum(), rel=1e-9, abs=0) and spent <= budget
    if 0 < threshold < budget:
        assert values[values / cost < 1.1251 * threshold].sum() > budget * (1 - 1e-12)


@pytest.mark.parametrize(
    ("bath", "partners"),
    [
        (ISHIZAKI, [1, FOLLOWS]),
        (ISHIZAKI | {"nu": 200.0}, [0, 1]),
        (DRUDE, [0, 1]),
        (PBI, [0, 1]),
        ([MODE, ISHIZAKI, ISHIZAKI | {"gamma": 300.0}], [0, 2, FOLLOWS, 4, FOLLOWS]),
    ],
)
def test_only_terms_that_cancel_are_paired(bath, partners):
    (terms,) = problem(bath=bath).environment.correlations
    assert pair_terms(terms.g, terms.gamma).tolist() == partners


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(2, 80), st.integers(1, 5), st.sampled_from([1e-2, 2e-3, 3e-4]), st.booleans())
def test_the_bookkeeping_holds_at_any_moment(index, steps, depth, tolerance, ring):
    found = Snapshot(adaptive(chain(14, ring=ring), 14, tolerance, 2.0 * steps, depth), index)
    work, sizes, row = found.work, found.sizes, {k: number for number, k in enumerate(found.auxiliaries)}
    assert len(row) == found.count and found.auxiliaries[0] == ()
    assert found.sites == sorted(set(found.sites))
    assert work.bundles.level[: sizes["bundles"]].tolist() == [len(k) for k in found.bundles]
    assert work.bundles.first_row[: sizes["bundles"]].tolist() == [rows[0] for rows in found.rows]
    assert max(map(len, row)) <= depth
    decays = [sum(found.bath[mode][1] for mode in k) for k in found.auxiliaries]
    assert work.decay[: found.count] == pytest.approx(decays)

    def element(k, mode):
        return 2 * sizes["stride"] * row[k] + found.sites.index(mode[0])

    expected = [
        (element(without(k, mode), mode), element(k, mode), mode, k.count(mode))
        for k in row
        for mode in set(k)
        if without(k, mode) in row and mode[0] in found.sites
    ]
    listed = []
    for links in (work.single_links, work.pair_links):
        for at in range(links.totals[0]):
            lower, mode = links.lower[at], links.mode[at]
            listed.append((lower, links.upper[at], found.mode(mode), links.quanta[at]))
            if links is work.pair_links:
                listed.append((lower, links.second[at], found.mode(work.modes.partner[mode]), links.second_quanta[at]))
    assert sorted(listed) == sorted(expected)
    rows = work.states[0][: 2 * sizes["stride"] * found.count].reshape(-1, sizes["stride"])
    assert not rows[:, len(found.sites) :].any()


@given(st.integers(0, 6), st.integers(0, 4))
def test_the_full_hierarchy_has_every_auxiliary_once(modes, depth):
    decay, hierarchy = full_hierarchy(10.0 ** np.arange(modes) + 0j, depth)
    digits = decay.real.astype(int)  # k, written as a decimal number
    assert len(set(digits)) == len(digits) == math.comb(modes + depth, depth)
    child = np.repeat(np.arange(len(digits)), np.diff(hierarchy.first_link))
    assert np.array_equal(digits[child] - digits[hierarchy.parent], 10**hierarchy.mode)
    assert np.array_equal(digits[child] // 10**hierarchy.mode % 10, hierarchy.quanta)
    assert np.array_equal(digits[hierarchy.children], digits[: len(hierarchy.children), None] + 10 ** np.arange(modes))
    assert len(child) == hierarchy.children.size
