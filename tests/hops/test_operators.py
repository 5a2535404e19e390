"""Baths that act through other operators than a site's own projector, against a plainly written hierarchy."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support.models import problem, random_aggregate
from support.reference import HBAR

from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.growth import Selector, ladder_to
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.operators import Entries, Operators

G, GAMMA, MARKOVIAN, DEPTH = 6e3, 150 + 200j, 6 - 10j, 7
BOND = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.0]])
MATRICES = {
    "each its own": [np.diag(row) for row in np.eye(3)],
    "shared": [np.diag([1, -0.5, 0.3])],
    "on bonds": [BOND + 0.7 * BOND[::-1, ::-1], np.diag([0, 0, 1.0]) + 0.4 * BOND],
}


def operators_of(matrices):
    places = np.nonzero(matrices)
    return Operators.of(np.zeros(len(matrices), np.int64), Entries(*places, np.array(matrices)[places]))


def exact_correlation(of, matrices):
    ks = [k for k in itertools.product(range(DEPTH + 1), repeat=len(matrices)) if sum(k) <= DEPTH]
    hamiltonian = of.aggregate.couplings.toarray() + np.diag(of.aggregate.energies - of.aggregate.energy_offset)
    within = -1j * hamiltonian - MARKOVIAN * sum(each @ each for each in matrices)
    generator = np.kron(np.eye(len(ks)), within) - np.kron(np.diag(GAMMA * np.sum(ks, axis=1)), np.eye(3))
    for bath, matrix in enumerate(matrices):
        is_child = (np.array(ks)[:, None] - ks == np.eye(len(matrices))[bath]).all(axis=2)
        generator += np.kron(GAMMA * np.array(ks)[:, [bath]] * is_child - G / GAMMA * is_child.T, matrix)
    step, start = expm(generator * of.propagation.step / HBAR), np.pad(of.aggregate.dipoles[:, 2], (0, 3 * len(ks) - 3))
    states = itertools.accumulate(of.time[1:], lambda state, _: step @ state, initial=start)
    return np.array([start @ state for state in states]) / (start @ start)


@pytest.mark.parametrize("name", MATRICES)
def test_a_selected_list_follows_the_noise_free_equation(name):
    settings = {"equation": "noise-free", "duration": 150.0, "step": 1.0, "basis_tolerance": 1e-9, "depth": DEPTH}
    of = problem(
        aggregate=random_aggregate(3),
        propagation=settings,
        sampling={"cluster_size": "all"},
        field={"polarization": [0, 0, 1]},
    )
    correlations = (Exponentials.of(G, GAMMA, MARKOVIAN),)
    of = replace(
        of, environment=replace(of.environment, correlations=correlations, operators=operators_of(MATRICES[name]))
    )
    selector = Selector(of, None, Core())
    selection = selector.first()
    for tolerance in ladder_to(1e-9):
        selection = selector.refined(selection, tolerance)
    found = Propagator(replace(of, elements=selection.elements))(Sampler(of).draw(0, 1))[0][0, 0]
    assert abs(found - exact_correlation(of, MATRICES[name])).max() < 2e-4


@given(seed=st.integers(0, 2**32), baths=st.integers(1, 4), sites=st.integers(1, 5))
def test_columns_and_squares_are_those_of_the_matrices(seed, baths, sites):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(baths, sites, sites)) * (random.random((baths, sites, sites)) < 0.3)
    matrices += matrices.swapaxes(1, 2)
    operators, asked = operators_of(matrices), random.integers(sites, size=7)
    owner, (bath, row, column, weight) = operators.in_columns(asked)
    found, squares = np.zeros((baths, sites, len(asked))), np.zeros_like(matrices)
    np.add.at(found, (bath, row, owner), weight)
    assert found == pytest.approx(matrices[:, :, asked]) and np.array_equal(column, asked[owner])
    np.add.at(squares, operators.squares_off_the_diagonal[:3], operators.squares_off_the_diagonal.weight)
    assert squares == pytest.approx(matrices @ matrices * (1 - np.eye(sites)))
    assert operators.diagonal_sum(np.array([2.0]), sites) == pytest.approx(2 * (matrices**2).sum(axis=(0, 1)))
