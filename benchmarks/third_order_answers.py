"""Third-order spectra from a plain hierarchy of whole density matrices. It uses none of the program's code.

The states are occupations of the sites, and the rephasing path is propagated on its own.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import simpson

from benchmarks.density_hierarchy import evolution
from benchmarks.exact_baths import HBAR
from benchmarks.general_hierarchy import GeneralHierarchy, Space


class Molecule(NamedTuple):
    hamiltonian: np.ndarray  # in the rotating frame
    dipoles: np.ndarray
    operators: list  # of each bath
    lifetimes: np.ndarray
    pigments: list  # a set for each site


def lowering_operators(pigments):
    """As [site, state, state], and the excitations of each state."""
    pairs = [
        pair for pair in itertools.combinations(range(len(pigments)), 2) if not pigments[pair[0]] & pigments[pair[1]]
    ]
    states = [set(), *({site} for site in range(len(pigments))), *map(set, pairs)]
    lowering = [
        [[site in upper and upper - {site} == lower for upper in states] for lower in states]
        for site in range(len(pigments))
    ]
    return np.array(lowering, float), np.array([len(state) for state in states])


def orientation_weights(angles):
    """The mean of four projections on the axes, over rotations that integrate such products exactly."""
    from scipy.spatial.transform import Rotation

    fields = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles)), np.zeros(4)])
    turned = np.einsum("rij,pj->pri", Rotation.create_group("I").as_matrix(), fields)
    return np.einsum("ra,rb,rc,rd->abcd", *turned) / turned.shape[1]


class Paths:
    """A state is [auxiliary, pair, column], where the pairs are those of one interval."""

    def __init__(self, molecule, correlations, auxiliaries):
        lowering, count = lowering_operators(molecule.pigments)
        rates, self.size = HBAR / molecule.lifetimes, len(count)
        lifted = np.einsum(
            "bmn,mij,nik->bjk", [molecule.hamiltonian - 0.5j * np.diag(rates), *molecule.operators], lowering, lowering
        )
        self.hierarchy, space = (
            GeneralHierarchy(correlations, molecule.operators, auxiliaries),
            Space(lifted[0], list(lifted[1:])),
        )
        self.diagonal, rest = self.hierarchy.generator(space, space)
        jumps = sum(rate * sparse.kron(each, each) for rate, each in zip(rates, lowering, strict=True))
        self.rest = sparse.csr_array(rest + sparse.kron(sparse.eye(self.hierarchy.count), jumps))
        self.dipole = np.einsum("na,nij->aij", molecule.dipoles, lowering + lowering.swapaxes(1, 2))
        self.ket, self.bra = np.repeat(count, len(count)), np.tile(count, len(count))

    def pairs(self, *blocks):
        return np.flatnonzero(np.any([(self.ket == ket) & (self.bra == bra) for ket, bra in blocks], axis=0))

    def padded(self, physical):
        return np.pad(physical[None] + 0j, [(0, self.hierarchy.count - 1), (0, 0), (0, 0)])

    def pulses(self, to, origin):
        """The commutator with the dipole, as [axis, pair, pair]."""
        unit = np.eye(self.size)
        return np.array([(np.kron(each, unit) - np.kron(unit, each))[np.ix_(to, origin)] for each in self.dipole])

    def moved(self, pairs, state, time, backwards=False):
        rows = (self.size**2 * np.arange(self.hierarchy.count)[:, None] + pairs).ravel()
        rest = self.rest[rows][:, rows]
        slope = sparse.csr_array(rest.T).__matmul__ if backwards else rest.__matmul__
        found = evolution(self.diagonal[rows], slope, state.reshape(len(rows), -1), time, self.hierarchy.step)
        return np.array([each.reshape(state.shape) for each in found])


def third_order(molecule, correlations, auxiliaries, time, waiting, angles, first, detuning):
    """The three parts, as [part, waiting time, column, ω₃].

    `first` is [column, t₁]: the weights of the non-rephasing response. The waiting times rise.
    """
    paths, weights = Paths(molecule, correlations, auxiliaries), orientation_weights(angles)
    first_axes, sizes, last_axes = np.linalg.svd(weights.reshape(9, 9))
    mixtures = np.count_nonzero(sizes > 1e-9)
    first_axes, last_axes = (first_axes * sizes).T[:mixtures].reshape(-1, 3, 3), last_axes[:mixtures].reshape(-1, 3, 3)
    waits, emits, start = paths.pairs((0, 0), (1, 1)), paths.pairs((1, 0), (2, 1)), 0
    for pairs, kernel in ((paths.pairs((1, 0)), first), (paths.pairs((0, 1)), first.conj())):
        lit = paths.pulses(pairs, [0])[..., 0].T
        coherence = np.tensordot(kernel, paths.moved(pairs, paths.padded(lit), time[: kernel.shape[1]]), 1)
        start = start + np.einsum(
            "mab,bpq,ckqa->kpmc", first_axes, paths.pulses(waits, pairs), coherence, optimize=True
        )
    readout = paths.dipole.reshape(3, -1)[:, emits].T
    last = np.exp(1j * np.outer(detuning, time) / HBAR) * simpson(np.eye(len(time)), x=time)
    read = np.tensordot(last, paths.moved(emits, paths.padded(readout), time, backwards=True), 1)
    masks = [
        np.outer(paths.ket[emits] == after, paths.ket[waits] == before) for before, after in ((0, 1), (1, 1), (1, 2))
    ]
    third = np.array(masks)[:, None] * paths.pulses(emits, waits)
    read = np.einsum("mcd,xcpq,wkpd->xwkqm", last_axes, third, read, optimize=True)
    found, state = [], start.reshape(*start.shape[:2], -1)
    for gap in np.diff(waiting, prepend=0):
        state = paths.moved(waits, state, [0, gap])[-1]
        found.append(np.einsum("xwkqm,kqmc->xcw", read, state.reshape(start.shape), optimize=True).real)
    return np.stack(found, axis=1)


def weights_of_2d(time, detuning):
    return np.exp(1j * np.outer(detuning, time) / HBAR) * simpson(np.eye(len(time)), x=time)


def weights_of_a_pump(time, detuning=None, fwhm=None):
    """With the sign of pump-probe. Without a `fwhm` the pump is flat."""
    if fwhm is None:
        return np.full((1, 1), -0.5)
    width = fwhm / np.sqrt(8 * np.log(2)) / HBAR
    return -weights_of_2d(time, [detuning]) * width / np.sqrt(2 * np.pi) * np.exp(-((width * time) ** 2) / 2)
