"""A plain density-matrix hierarchy for any Hermitian bath operators, with decay. It uses none of the program's code."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.density_hierarchy import FAST, Correlation, evolution, most_important


class Space(NamedTuple):
    """The states of one side of a density matrix."""

    hamiltonian: np.ndarray  # with −iħ/2τ on its diagonal
    operators: list  # of each bath


def ground(baths):
    return Space(np.zeros((1, 1)), [np.zeros((1, 1))] * baths)


class GeneralHierarchy:
    """A state is [auxiliary × ket × bra, column]. Each column may have site energies of its own."""

    def __init__(self, correlations: list[Correlation], operators, auxiliaries, step=4.0):
        self.correlations, self.step = correlations, step
        modes = [each.modes(1)[1:] for each in correlations]
        self.bath = np.repeat(np.arange(len(modes)), [len(rates) for rates, _, _ in modes])
        self.rate, self.ket, self.bra = map(np.concatenate, zip(*modes, strict=True))
        self.scale = np.sqrt(np.maximum(abs(self.ket), abs(self.bra)))
        reach = np.array([np.linalg.norm(each, 2) for each in operators])[self.bath]
        index = most_important((reach * self.scale) ** 2 / (abs(self.rate) ** 2 + 100**2), auxiliaries)
        links = [
            (row, index[parent], mode, quanta.count(mode))
            for quanta, row in index.items()
            for mode in set(quanta)
            if (parent := quanta[: quanta.index(mode)] + quanta[quanta.index(mode) + 1 :]) in index
        ]
        self.links = np.array(links, int).reshape(-1, 4)
        self.decay = np.array([self.rate[list(quanta)].sum() for quanta in index], complex)
        self.count = len(index)

    def generator(self, ket, bra):
        """Its diagonal that is integrated exactly, and the rest, in cm⁻¹."""

        def left(matrix):
            return sparse.kron(matrix, sparse.eye(len(bra.hamiltonian)), "csr")

        def right(matrix):
            return sparse.kron(sparse.eye(len(ket.hamiltonian)), matrix.T, "csr")

        within = -1j * (left(ket.hamiltonian) - right(bra.hamiltonian.conj().T))
        sides = [(left(a), right(b)) for a, b in zip(ket.operators, bra.operators, strict=True)]
        for (a, b), alpha in zip(sides, self.correlations, strict=True):
            within = within - (a - b) @ (alpha.markovian * a - np.conj(alpha.markovian) * b)
        rest = sparse.kron(sparse.eye(self.count), within)
        for mode, bath in enumerate(self.bath):
            (a, b), (child, parent, _, quanta) = sides[bath], self.links[self.links[:, 2] == mode].T
            raising = sparse.csr_array((np.sqrt(quanta), (child, parent)), (self.count,) * 2)
            source = self.ket[mode] * a - self.bra[mode] * b
            rest = rest - 1j * sparse.kron(raising, source / self.scale[mode])
            rest = rest - 1j * sparse.kron(raising.T, (a - b) * self.scale[mode])
            if self.rate[mode].real > FAST:  # a quantum that is left out follows at once
                is_missing = ~np.isin(np.arange(self.count), parent)
                rest = rest - sparse.kron(
                    sparse.diags(is_missing / (self.rate[mode] + self.decay.real)), (a - b) @ source
                )
        return -np.repeat(self.decay, within.shape[0])[:, None], sparse.csr_array(rest)

    def states(self, ket, bra, start, time, shifts=None):
        """At even times from 0, each as [auxiliary, ket, bra, column]. `shifts` are [ket, bra, column] in cm⁻¹."""
        diagonal, rest = self.generator(ket, bra)
        if shifts is not None:
            diagonal = diagonal - 1j * np.tile(shifts.reshape(-1, shifts.shape[-1]), (self.count, 1))
        if start.ndim == 3:
            start = np.pad(start[None] + 0j, [(0, self.count - 1), (0, 0), (0, 0), (0, 0)])
        flat = start.reshape(-1, start.shape[-1])
        return (each.reshape(start.shape) for each in evolution(diagonal, rest.__matmul__, flat, time, self.step))
