"""A bath as damped oscillators, in the scaling that makes the hierarchy complex symmetric.

α(t) = vᵀ exp(−Γt/ħ) v. For a plain sum of exponentials v = √g, and Γ is diagonal. Terms that nearly cancel have
large auxiliaries that cancel too, which a list of single elements would tear apart. So such terms are turned, by
complex rotations that leave α as it is, into oscillators of small amplitude that exchange quanta.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.displacement import displaced_terms
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

# Assumed values.
# The share of a pair's ∫|amplitude|² dt that a rotation must get down to, and that among terms which are mixed already.
WORTH_TURNING, WORTH_TURNING_AGAIN = 0.7, 0.95
MOST_TURNS = 200


class Oscillators(NamedTuple):
    """In cm⁻¹. Shorter baths are padded with zeros."""

    coupling: Array  # [bath, term]: v
    decay: Array  # [bath, term]: the diagonal of Γ
    exchange: Array  # [bath, term, term]: the rest of Γ
    lift: Array  # [bath, term]: the part of v that the displaced terms make up


def oscillators(problem: Problem) -> Oscillators:
    g, gamma = problem.environment.padded_terms()
    # Nothing counts after the end of the run. A pilot must rank the very oscillators that the run will have.
    cut_off = HBAR / (problem.whole_duration or problem.propagation.duration)
    turns = 0 if problem.signal.is_thermal else MOST_TURNS  # whose closure needs each mode to follow by itself
    baths = zip(g, gamma, displaced_terms(problem), strict=True)
    coupling, rates, lift = map(np.array, zip(*(_turned(*bath, cut_off, turns) for bath in baths), strict=True))
    return Oscillators(coupling, np.diagonal(rates, axis1=1, axis2=2), rates * (1 - np.eye(g.shape[1])), lift)


def _turned(g: Array, gamma: Array, displaced: Array, cut_off: float, most_turns: int) -> tuple[Array, Array, Array]:
    """v, Γ and the lift, after turning one pair after another, each time the pair that gains most."""
    coupling, rates, is_mixed = np.sqrt(g), np.diag(gamma), np.zeros(len(g), bool)
    lift = coupling * displaced
    gramian = np.outer(coupling, coupling.conj()) / (gamma[:, None] + gamma.conj() + 2 * cut_off)  # ∫ x x† dt
    for _ in range(most_turns):
        sizes = gramian.diagonal().real
        imbalance = (2 * gramian.imag / (sizes[:, None] + sizes + 1e-300)).clip(-1 + 1e-12, 1 - 1e-12)
        remaining = np.sqrt(1 - imbalance**2)
        remaining[remaining >= np.where(np.outer(is_mixed, is_mixed), WORTH_TURNING_AGAIN, WORTH_TURNING)] = np.inf
        pair = sorted(np.unravel_index(remaining.argmin(), remaining.shape))
        if remaining[*pair] == np.inf:
            break
        rotation, block = np.eye(len(g), dtype=complex), np.ix_(pair, pair)
        rotation[block], is_mixed[pair] = _best_rotation(gramian[block], imbalance[*pair]), True
        coupling, lift, rates = rotation @ coupling, rotation @ lift, rotation @ rates @ rotation.T
        gramian = rotation @ gramian @ rotation.conj().T
    return coupling, rates, lift


def _best_rotation(gramian: Array, imbalance: float) -> Array:
    # A rotation by an imaginary angle stretches x₁ + ix₂ and shrinks x₁ − ix₂; the best makes them equally large.
    balancing = _rotation(-0.5j * np.arctanh(imbalance))
    # A real one after that puts as much as it can into the first oscillator.
    balanced = (balancing @ gramian @ balancing.conj().T).real
    return _rotation(0.5 * np.arctan2(2 * balanced[0, 1], balanced[0, 0] - balanced[1, 1])) @ balancing


def _rotation(angle: complex) -> Array:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
