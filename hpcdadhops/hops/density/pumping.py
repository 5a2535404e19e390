"""The first two pulses and the interval between them, reduced to the few states that need to wait."""

from typing import NamedTuple

import numpy as np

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
        pulse, times = self._chain.pulses[0], coherences.shape[1]
        filled, after = np.unique(pulse.after, return_inverse=True)
        pulse = pulse._replace(after=after, shape=(len(filled), pulse.shape[1]))
        mixed = np.einsum("mab,ate->bemt", self._mixtures, coherences, optimize=True).reshape(3, pulse.shape[1], -1)
        states = sum(pulse.along(dipoles[:, axis], float) @ mixed[axis] for axis in range(3))
        squares, vectors = np.linalg.eigh(states.conj().T @ states)
        discarded = max(DISCARDED * self._problem.propagation.basis_tolerance, ROUNDING) * squares.sum()
        vectors = vectors[:, min(np.count_nonzero(np.cumsum(squares) <= discarded), len(squares) - 1) :]
        real = real_type(self._problem.propagation)
        basis = np.zeros((self._chain.pulses[0].shape[0], vectors.shape[1]), np.result_type(real, np.complex64))
        basis[filled] = states @ vectors
        return Pumped(basis, np.einsum("mtv,mx->tvx", vectors.conj().reshape(len(self._last), times, -1), self._last))
