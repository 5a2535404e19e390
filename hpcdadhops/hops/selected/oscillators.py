"""A bath as damped oscillators, in the scaling that makes the hierarchy complex symmetric.

α(t) = vᵀ exp(−Γt/ħ) v. For a plain sum of exponentials v = √g, and Γ is diagonal. Two terms that nearly cancel have
large auxiliaries that cancel too, which a list of single elements would tear apart. So such a pair is turned, by a
complex rotation that leaves α as it is, into two oscillators of small amplitude that exchange quanta.
"""

import itertools
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

WORTH_TURNING = 0.7  # the share of a pair's ∫|amplitude|² dt that the rotation must get down to


class Oscillators(NamedTuple):
    """As [bath, term], in cm⁻¹. Shorter baths are padded with zeros."""

    coupling: Array  # v
    decay: Array  # the diagonal of Γ
    partner: Array  # the term that it exchanges quanta with
    exchange: Array  # that entry of Γ, or 0


def oscillators(problem: Problem) -> Oscillators:
    g, gamma = problem.environment.padded_terms()
    found = Oscillators(np.sqrt(g), gamma.copy(), np.zeros(g.shape, np.int32), np.zeros_like(g))
    cut_off = HBAR / problem.propagation.duration  # nothing counts after the end of the run
    for bath in range(len(g)):
        pairs = map(list, itertools.combinations(np.flatnonzero(g[bath]).tolist(), 2))
        turns = [(*_best_rotation(found.coupling[bath, pair], gamma[bath, pair] + cut_off), pair) for pair in pairs]
        for remaining, rotation, pair in sorted(turns, key=lambda turn: turn[0]):
            if remaining < WORTH_TURNING and not found.exchange[bath, pair].any():
                rates = rotation @ np.diag(gamma[bath, pair]) @ rotation.T
                found.coupling[bath, pair] = rotation @ found.coupling[bath, pair]
                found.decay[bath, pair], found.exchange[bath, pair] = np.diag(rates), rates[0, 1]
                found.partner[bath, pair] = pair[::-1]
    return found


def _best_rotation(coupling: Array, rate: Array) -> tuple[float, Array]:
    """The share of ∫‖x‖² dt that is left, for x = v exp(−γt), and the rotation that leaves least."""
    gramian = np.outer(coupling, coupling.conj()) / (rate[:, None] + rate.conj())
    total = np.trace(gramian).real
    # A rotation by an imaginary angle stretches x₁ + ix₂ and shrinks x₁ − ix₂; the best makes them equally large.
    imbalance = np.clip(2 * gramian[0, 1].imag / total, -1 + 1e-12, 1 - 1e-12)
    balancing = _rotation(-0.5j * np.arctanh(imbalance))
    # A real one after that puts as much as it can into the first oscillator.
    balanced = (balancing @ gramian @ balancing.conj().T).real
    angle = 0.5 * np.arctan2(2 * balanced[0, 1], balanced[0, 0] - balanced[1, 1])
    return float(np.trace(balanced) / total), _rotation(angle) @ balancing


def _rotation(angle: complex) -> Array:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
