"""The first two pulses and the interval between them, reduced to the few states that need to wait."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.density.flow import Drawn, Flow
from hpcdadhops.hops.density.tables import Chain
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals.density import NULL, PUMP_TIMES, pump_weights

DISCARDED = 0.1  # of the states' squared norm, times the tolerance of the list; their error is then well below its own
ROUNDING = 1e-13


class Pumped(NamedTuple):
    """At each t₁, a probe along c that is read along d sees the state Σ weights × basis."""

    basis: Array  # [element, vector]
    weights: Array  # [t₁, vector, c × d]. A pump's spectrum leaves only one t₁.


def first_times(problem: Problem) -> tuple[Array, Array | None]:
    """Those of the first interval, and the weights with which they are summed, if they are."""
    assert problem.signal.pulses
    if problem.signal.pulses.resolves_excitation:
        return problem.time, None
    weights = pump_weights(problem)
    return problem.propagation.step / PUMP_TIMES * np.arange(len(weights)), weights


def along_the_axes(chain: Chain, interval: int, dipoles: Array) -> Array:
    """The dipole operator within an interval, as [pair, sample × axis]. It is the first start, and the read-out."""
    sector = chain.liouville.sectors[interval]
    pair, site = sector.coherences(chain.liouville.states)
    operator = np.zeros((sector.size, len(dipoles), 3))
    operator[pair] = dipoles[:, site].swapaxes(0, 1)
    return operator.reshape(sector.size, -1)


class Pumping:
    def __init__(self, problem: Problem, chain: Chain, core: Core) -> None:
        assert problem.signal.pulses
        self._problem, self._chain, self._flow = problem, chain, Flow(problem, chain, 0, core)
        self._times, self._weights = first_times(problem)
        self._filled = np.unique(chain.pulses[0].after)
        self._known: tuple[Array, list[sparse.csr_array]] | None = None
        weights = problem.signal.pulses.orientation_weights.reshape(9, 9)
        first, sizes, last = np.linalg.svd(weights)
        count = np.count_nonzero(sizes > NULL * sizes[0])
        # The fewest mixtures of the first two axes: one at the magic angle, and six for parallel pulses.
        self._mixtures, self._last = (first * sizes).T[:count].reshape(-1, 3, 3), last[:count]
        self.last_axes = weights.any(axis=0).reshape(3, 3)  # [c, d]: which count

    def states(self, drawn: Drawn) -> list[Pumped]:
        """Of each sample."""
        starts, owners = along_the_axes(self._chain, 0, drawn.dipoles), np.repeat(np.arange(len(drawn.dipoles)), 3)
        everything = np.arange(self._flow.elements)
        if self._weights is None:
            found = self._flow.whole(starts, drawn, owners, self._times, everything)
        else:
            found = np.zeros((len(owners), 1, len(everything)), complex)
            for which, times, states in self._flow.portions(starts, drawn, owners, self._times, everything):
                found[which, 0] += np.einsum("t,tes->se", self._weights[times], states)
        return [self._pumped(found[owners == sample], dipoles) for sample, dipoles in enumerate(drawn.dipoles)]

    def _pumped(self, coherences: Array, dipoles: Array) -> Pumped:
        """`coherences` are [a, t₁, element]."""
        pulse, real = self._chain.pulses[0], real_type(self._problem.propagation)
        discarded = max(DISCARDED * self._problem.propagation.basis_tolerance, ROUNDING)
        # The times first, since they span few dimensions and the rest costs as the cube of their number.
        by_time = coherences.transpose(0, 2, 1).reshape(-1, coherences.shape[1]).astype(complex)
        of_times = _leading_directions(by_time, discarded)
        reduced = (by_time @ of_times).reshape(3, pulse.shape[1], -1)
        mixed = np.tensordot(self._mixtures, reduced, (1, 0)).transpose(1, 2, 0, 3).reshape(3, pulse.shape[1], -1)
        states = sum(self._matrices(dipoles)[axis] @ mixed[axis] for axis in range(3))
        vectors = _leading_directions(states, discarded)
        basis = np.zeros((pulse.shape[0], vectors.shape[1]), np.result_type(real, np.complex64))
        basis[self._filled] = states @ vectors
        weights = (of_times @ vectors.reshape(len(self._last), of_times.shape[1], -1)).conj()
        return Pumped(basis, np.tensordot(weights, self._last, (0, 0)))

    def _matrices(self, dipoles: Array) -> list[sparse.csr_array]:
        """Of the second pulse along each axis, to the elements that it fills."""
        if self._known is None or not np.array_equal(self._known[0], dipoles):
            self._known = dipoles, [self._chain.pulses[0].along(along, float)[self._filled] for along in dipoles.T]
        return self._known[1]


def _leading_directions(columns: Array, discarded: float) -> Array:
    """Orthonormal combinations of the columns that hold all but that share of their squared norm."""
    squares, vectors = np.linalg.eigh(columns.conj().T @ columns)
    return vectors[:, min(np.count_nonzero(np.cumsum(squares) <= discarded * squares.sum()), len(squares) - 1) :]
