"""The equation on a list against the textbook and the full basis, and the lists that a selection makes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from support import reference
from support.models import (
    DRUDE,
    ISHIZAKI,
    MODE,
    PBI,
    THREE_CANCEL,
    as_vectors,
    carry_out,
    chain,
    every_element,
    problem,
    random_aggregate,
    request,
    trajectories,
)
from support.textbook import reference_trajectory

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.hops.cores import Core, HaltedError
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.growth import Selector
from hpcdadhops.hops.selected.index import Index
from hpcdadhops.hops.selected.lattice import Lattice, occupied_modes
from hpcdadhops.hops.selected.links import Outside, find_links
from hpcdadhops.hops.selected.offers import neighbours
from hpcdadhops.hops.selected.oscillators import oscillators
from hpcdadhops.hops.selected.patch import find_reach, patch_around
from hpcdadhops.hops.selected.pilot import Pilot
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.errors import BasisLimitError

EQUATIONS = ["dyadic", "noise-free"]
SLOW_MODE = {"type": "exponentials", "g": [4e3], "gamma": ["30-120j"]}
MIXED = {
    "aggregate": random_aggregate(4, complex_couplings=True),
    "bath": [MODE | {"sites": [1, 2, 4]}, SLOW_MODE | {"sites": [2]}],
    "disorder": {"sigma": [50, 0, 20, 80]},
    "sampling": {"cluster_size": 2},
}
FAST = {"type": "exponentials", "g": [1.5e6], "gamma": ["30000+9000j"], "sites": [1], "tolerance": 0.01}
MODELS = {
    "three terms that cancel": {"aggregate": chain(2), "bath": THREE_CANCEL, "disorder": {"sigma": 9}},
    "complex, unequal baths": MIXED,
    "real and dense": {"aggregate": random_aggregate(5), "disorder": {"sigma": 30}},
    "terms that cancel": {"aggregate": chain(2), "bath": [ISHIZAKI, MODE | {"sites": [2]}], "disorder": {"sigma": 9}},
    "Markovian on one site": {"bath": [DRUDE, FAST], "disorder": {"sigma": 30}},
    "disorder in the bath": {"disorder": {"sigma": [40, 70], "averaging": "bath"}},
}


def unshaken(of):
    return sparse.csr_array(of.aggregate.couplings.shape)


def with_equation(changes, equation, **propagation):
    return problem(**changes | {"propagation": {"equation": equation} | propagation})


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize("precision, limit", [("double", 1e-9), ("single", 1e-4)])
def test_a_list_with_holes_follows_the_textbook_equation_in_every_width(equation, precision, limit):
    of = with_equation(MIXED, equation, precision=precision)
    whole = every_element(of)
    kept = (np.random.default_rng(1).random(len(whole)) < 0.6) | (whole.level == 0)
    of = replace(of, elements=whole.part(kept))
    samples = Sampler(of).draw(0, 3)
    expected = np.array([reference_trajectory(of, sample, as_vectors(of, of.elements)) for sample in samples])
    assert abs(expected - [reference_trajectory(of, sample) for sample in samples]).max() > 0.01
    widest = trajectories(of, 3)
    assert abs(widest - expected).max() < limit
    for width in (1, 4) if precision == "single" else ():  # each is compiled apart, from the same code
        assert np.array_equal(trajectories(of, 3, width=width), widest)


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize("model", MODELS)
def test_a_list_of_all_elements_is_the_full_basis(model, equation):
    of = with_equation(MODELS[model], equation, precision="double")
    count = 2 if of.is_repeatable else 5
    assert abs(trajectories(replace(of, elements=every_element(of)), count) - trajectories(of, count)).max() < 1e-10


def test_the_full_basis_does_not_depend_on_the_width():
    of = problem(**MIXED)
    assert np.array_equal(trajectories(of, 5, width=1), trajectories(of, 5))


@pytest.mark.parametrize("given", [ISHIZAKI, THREE_CANCEL])
def test_turned_oscillators_keep_the_correlation_function_and_are_smaller(given):
    of = problem(aggregate=chain(1), bath=given)
    (bath,), found = of.environment.correlations, oscillators(of)
    rates = np.diag(found.decay[0]) + found.exchange[0]
    for tau in (0.0, 0.01, 0.05):
        assert found.coupling[0] @ expm(-rates * tau) @ found.coupling[0] == pytest.approx(
            bath.g @ np.exp(-bath.gamma * tau)
        )
    assert (abs(found.coupling) ** 2).sum() < 0.3 * abs(bath.g).sum()
    assert not oscillators(problem(bath=PBI, propagation={"step": 0.5})).exchange.any()


def uneven_chain(sites, ring=False, complex_couplings=False):
    random = np.random.default_rng(0)
    bonds = -100 + 30 * random.normal(size=sites) + 40j * complex_couplings * random.normal(size=sites)
    bonds[-1] *= ring
    upper = sparse.coo_array((bonds, (np.arange(sites), (np.arange(sites) + 1) % sites)))
    energies = sparse.diags_array(50 * random.normal(size=sites))
    return {
        "hamiltonian": sparse.csr_array(upper + upper.conj().T + energies),
        "dipoles": random.normal(size=(sites, 3)),
    }


def sheet(side):
    row = sparse.diags_array([-60.0, -60.0], offsets=[-1, 1], shape=(side, side))
    return {"hamiltonian": sparse.csr_array(sparse.kronsum(row, 0.5 * row)), "dipoles": [0, 0, 1]}


@pytest.mark.parametrize("equation", EQUATIONS)
@pytest.mark.parametrize(
    "aggregate", [uneven_chain(70), uneven_chain(70, True, True), sheet(22)], ids=["chain", "complex ring", "sheet"]
)
def test_a_patch_serves_every_cluster_edges_included(aggregate, equation):
    changes = {"aggregate": aggregate, "disorder": {"sigma": 30}, "sampling": {"cluster_size": 3}}
    of = with_equation(changes, equation, depth=1, duration=40.0, step=4.0)
    reach = find_reach(of.aggregate, unshaken(of), 40.0, 1e-4)
    patch = patch_around(of, reach)
    assert len(patch) < of.aggregate.sites / 3 and reach.error < 1e-4
    on_patch = replace(of, elements=replace(every_element(of, len(patch)), patch=patch))
    samples = Sampler(of).draw(0, 8)
    samples["cluster"][:3] = 0, 7, len(of.clusters) - 1
    assert abs(Propagator(on_patch)(samples)[0] - Propagator(of)(samples)[0]).max() < 1e-3


def test_no_patch_serves_sites_in_no_order_or_baths_that_do_not_repeat():
    ordered, order = uneven_chain(300), np.random.default_rng(0).permutation(300)
    shuffled = problem(aggregate=ordered | {"hamiltonian": ordered["hamiltonian"][order][:, order]})
    assert find_reach(shuffled.aggregate, unshaken(shuffled), 100.0, 1e-3) is None
    of = problem(aggregate=ordered, bath=[MODE, SLOW_MODE | {"sites": [150]}])
    assert patch_around(of, find_reach(of.aggregate, unshaken(of), 100.0, 1e-3)) is None


quanta_rows = st.lists(st.lists(st.integers(0, 3), max_size=4).map(sorted), min_size=1, max_size=8)


def elements_of(rows):
    quanta = np.array([row + [NO_MODE] * (4 - len(row)) for row in rows], np.int32)
    return Elements(np.arange(len(rows), dtype=np.int32) % 2, quanta)


@given(quanta_rows)
def test_occupied_modes_count_the_quanta(rows):
    found = set(zip(*(column.tolist() for column in occupied_modes(elements_of(rows))), strict=True))
    assert found == {(number, mode, row.count(mode)) for number, row in enumerate(rows) for mode in row}


PAIRED = Lattice(problem(aggregate=chain(2), bath=ISHIZAKI), None)


@given(quanta_rows)
def test_every_link_has_its_mirror_and_every_neighbour_its_own_key(rows):
    own = elements_of(rows)
    own = own.part(np.unique(Index(PAIRED.keys(own)).first_equal))
    of = problem(aggregate=chain(2), bath=ISHIZAKI)
    elements = own + neighbours(of, PAIRED, own, np.ones(len(own)), 1e-300, 0.0, np.zeros(0, np.uint64))[0]
    keys = PAIRED.keys(elements)
    index, matrix = Index(keys), np.zeros((len(keys), len(keys)), complex)
    assert np.array_equal(index.find(keys), np.arange(len(keys))) and (index.find(keys + np.uint64(1)) == -1).all()
    outside = Outside(np.ones(len(keys)), np.zeros(len(keys), complex), *np.zeros((2, 0), complex))
    for terms in find_links(PAIRED, elements, keys, index, outside):
        np.add.at(matrix, (terms.row, terms.column), terms.coefficient)
    assert matrix.any() and matrix == pytest.approx(matrix.T)
    assert not outside.leak[: len(own)].any() and outside.leak[len(own) :].any()


def selected(tolerance, equation="noise-free", trajectories=3, **changes):
    propagation = {"equation": equation, "basis_tolerance": tolerance} | changes.pop("propagation")
    sampling = {"trajectories": trajectories, "cluster_size": "all"} | changes.pop("sampling", {})
    asked = request(**changes, propagation=propagation, sampling=sampling, spectrum={"window": "none"})
    return carry_out(asked), asked.stated_problem()


def distance(record, exact):
    return spectral_distance(record.estimate.spectrum, transform(exact, record.time, record.energy_offset, record.grid))


@pytest.mark.parametrize("bath, step, duration", [(PBI, 0.4, 100.0), (ISHIZAKI, 4.0, 400.0)], ids=["PBI", "cancelling"])
def test_a_tighter_list_is_closer_to_exact_and_knows_its_error(bath, step, duration):
    errors, exact = [], None
    for tolerance in (1e-3, 1e-4, 1e-7):
        record, of = selected(
            tolerance, aggregate=chain(2, -300.0), bath=bath, propagation={"duration": duration, "step": step}
        )
        exact = reference.noise_free_correlation(of, 13) if exact is None else exact
        errors.append(distance(record, exact))
        assert errors[-1] - 5e-4 < record.budget.errors["basis"] < 4 * errors[-1] + 5e-4
    assert errors[0] > errors[1] > errors[2] and errors[2] < 1e-3


def test_a_pilot_ranks_the_oscillators_of_the_whole_duration():
    """Those of its own, halved one are turned otherwise. The values are those of the release of format 3."""
    settings = {"duration": 500.0, "step": 4.0}
    of = problem(aggregate=chain(4), bath=ISHIZAKI, field={"polarization": [0, 0, 1]}, propagation=settings)
    quanta = np.r_[[NO_MODE] * 4, 0:8].astype(np.int32)[:, None]
    elements = Elements(np.r_[0:4, np.repeat(np.arange(4), 2)].astype(np.int32), quanta)
    importance = Pilot(of, Lattice(of, None), Core())(elements)
    assert importance[4:8] == pytest.approx([0.18926, 0.012689, 0.39972, 0.028830], rel=1e-3)


def test_a_list_converges_where_three_terms_cancel():
    propagation = {"duration": 300.0, "step": 2.0}
    record, of = selected(1e-6, aggregate=chain(1), bath=THREE_CANCEL, propagation=propagation)
    exact = reference.monomer_correlation(THREE_CANCEL["g"], THREE_CANCEL["gamma"], 0.0, of.time) / 3
    assert distance(record, exact) < record.budget.errors["basis"] + 1e-4 < 2e-3 and len(record.elements) < 300


def test_a_multitude_of_tiny_elements_does_not_pass_for_convergence():
    """Every site couples to every other, so an auxiliary spreads over all of them and each element stays tiny."""
    sites, random = 120, np.random.default_rng(0)
    couplings = np.triu(random.normal(size=(sites, sites)), 1) * 30
    hamiltonian = couplings + couplings.T
    bright = np.linalg.eigh(hamiltonian)[1][:, sites // 2]
    changes = {
        "aggregate": {"hamiltonian": hamiltonian, "dipoles": np.outer(bright, [0, 0, 1])},
        "bath": {"type": "exponentials", "g": [6e4], "gamma": [5.0]},
        "field": {"polarization": [0, 0, 1]},
        "propagation": {"duration": 200.0, "step": 4.0},
    }
    record, of = selected(1e-3, **changes)
    error = distance(record, reference.classical_noise_correlation(of, 300)[0])
    assert error > 0.1 and record.budget.errors["basis"] > 0.7 * error


def test_the_dyadic_equation_converges_on_the_same_list():
    changes = {"aggregate": random_aggregate(3), "bath": DRUDE, "propagation": {"duration": 200.0, "step": 2.0}}
    record, of = selected(1e-4, "dyadic", 20_000, **changes)
    assert distance(record, reference.noise_free_correlation(of, 7)) < 0.004 + 2 * record.statistical_error


def test_a_list_does_not_grow_with_the_chain_and_gives_its_spectrum():
    def on_chain(sites):
        changes = {"bath": ISHIZAKI, "field": {"polarization": [0, 0, 1]}, "sampling": {"cluster_size": 10}}
        return selected(
            3e-6, trajectories=16, aggregate=chain(sites), propagation={"duration": 200.0, "step": 8.0}, **changes
        )

    (short, of), (long, _) = on_chain(160), on_chain(100_000)
    assert len(long.elements) == pytest.approx(len(short.elements), rel=0.1) and len(long.elements.patch) < 60
    finer = replace(of, propagation=of.propagation.model_copy(update={"step": 2.0}))
    mean, error = (values[::4] for values in reference.classical_noise_correlation(finer, 150))
    assert (abs(short.estimate.correlation - mean) < 3 * error + short.budget.errors["basis"] * short.strength).all()
    assert short.budget.errors["basis"] < 0.02


def test_the_depth_and_the_step_cap_a_list_and_are_blamed():
    changes = {"aggregate": chain(2, -300.0), "bath": PBI}
    shallow = selected(1e-6, propagation={"duration": 100.0, "step": 0.5, "depth": 3}, **changes)[0]
    assert shallow.elements.depth == 3 and "propagation.depth" in shallow.budget.obstacle
    coarse = selected(1e-6, propagation={"duration": 100.0, "step": 2.0}, **changes)[0]
    assert "shorten propagation.step" in coarse.budget.obstacle
    assert min(shallow.budget.errors["basis"], coarse.budget.errors["basis"]) > 0.05


def test_a_selection_obeys_its_limits_and_stops_when_told():
    with pytest.raises(BasisLimitError, match=r"outgrew propagation\.max_basis = 100 elements"):
        selected(1e-6, bath=PBI, propagation={"duration": 100.0, "step": 0.5, "max_basis": 100})
    of = problem(propagation={"basis_tolerance": 1e-4})
    with pytest.raises(BasisLimitError, match="MB are available"):
        Selector(of, None, Core(memory=100.0)).first()
    with pytest.raises(HaltedError):
        Selector(of, None, Core(np.ones(1, bool))).first()
