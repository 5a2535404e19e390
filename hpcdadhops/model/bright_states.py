"""Where an aggregate feels its baths: the lines of its bright exciton states, to second order in the baths.

State a decays as exp(−Φ_a), with Φ_a(t) = ∫₀ᵗ (t − s) α(s) K_a(s) ds / ħ² and K_a(s) = Σ_b O_ab exp(i(E_a − E_b)s/ħ),
where O_ab = Σ_n |c_na|² |c_nb|². So each state samples the bath at its own gaps, and for its own lifetime. A lone
pigment has K = 1, and then Φ is exact. These lines guide the fit and the choice of a duration, and no more.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from hpcdadhops.model.aggregate import Pigments
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

MOST_DIAGONALISED = 600  # sites; a larger aggregate is known by pieces
PIECES, PIECE_SITES = 8, 100
MOST_LINES = 48
FAINT = 1e-4  # of the whole strength
UNRESOLVED_TURN = 2.5  # gap × time step, beyond which a state counts as too far off to matter


@dataclass(frozen=True, eq=False)
class BrightStates:
    site: Array  # those that were diagonalised
    population: Array  # [site, state]: |c|²
    energy: Array  # [state]
    line: Array  # the states that stand for all the bright ones
    strength: Array  # [line], summing to 1

    @property
    def widest_gap(self) -> float:
        """In cm⁻¹. The lines have 99% of their overlap with states no further off than this."""
        gaps = np.abs(self.energy[self.line, None] - self.energy).ravel()
        weight = (self.strength[:, None] * (self.population[:, self.line].T @ self.population)).ravel()
        order = np.argsort(gaps)
        return float(gaps[order[np.searchsorted(np.cumsum(weight[order]), 0.99 * weight.sum())]])

    def memory(self, site_weight: Array, time: Array) -> Array:
        """K as [line, time], with each site's share of O times its weight."""
        overlap = (self.population[:, self.line].T * site_weight[self.site]) @ self.population
        gaps = self.energy[self.line, None] - self.energy
        overlap[np.abs(gaps) * time[1] > UNRESOLVED_TURN * HBAR] = 0
        felt, centre = np.flatnonzero(overlap.any(axis=0)), self.energy[self.line].mean()
        phases = np.exp(-1j * np.outer(self.energy[felt] - centre, time / HBAR))
        return np.exp(1j * np.outer(self.energy[self.line] - centre, time / HBAR)) * (overlap[:, felt] @ phases)


def exponents(memory: Array, line_shape: Array) -> Array:
    """Φ from K and from a pigment's own line-shape function G, on one even grid of times along the last axis.

    The second differences of G are α integrated over each step, so an α that is singular at 0 does no harm.
    """
    alpha = np.diff(line_shape, 2, prepend=0.0)
    result = np.zeros(np.broadcast_shapes(memory.shape, line_shape.shape), complex)
    np.cumsum(np.cumsum(memory[..., :-1] * alpha, axis=-1), axis=-1, out=result[..., 1:])
    return result


def bright_states(pigments: Pigments, polarization: Array | None) -> BrightStates:
    amplitudes = pigments.dipoles if polarization is None else (pigments.dipoles @ polarization)[:, None]
    brightness = (amplitudes**2).sum(axis=1)
    pieces = _pieces(pigments, brightness)
    populations, energies, strengths = [], [], []
    for sites in pieces:
        energy, vectors = linalg.eigh(pigments.couplings[sites][:, sites].toarray() + np.diag(pigments.energies[sites]))
        strength = (np.abs(vectors.conj().T @ amplitudes[sites]) ** 2).sum(axis=1)
        populations.append(np.abs(vectors) ** 2)
        energies.append(energy)
        strengths.append(strength / strength.sum() / len(pieces))
    energy = np.concatenate(energies)
    line, strength = _representatives(energy, np.concatenate(strengths))
    return BrightStates(np.concatenate(pieces), linalg.block_diag(*populations), energy, line, strength)


def _representatives(energy: Array, strength: Array) -> tuple[Array, Array]:
    line = np.flatnonzero(strength > FAINT)
    if 0 < len(line) <= MOST_LINES:
        return line, strength[line] / strength[line].sum()
    line, count = np.unique(_evenly_by_weight(energy, strength, MOST_LINES), return_counts=True)
    return line, count / MOST_LINES


def _evenly_by_weight(rank: Array, weight: Array, count: int) -> Array:
    """The members at the middles of `count` equal shares of the weight, in the order of their rank."""
    order = np.argsort(rank, kind="stable")
    running = np.cumsum(weight[order])
    return order[np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)]


def _pieces(pigments: Pigments, brightness: Array) -> list[Array]:
    """Sites that no light reaches, directly or through couplings, are left out."""
    from scipy.sparse.csgraph import connected_components

    strength = abs(pigments.couplings)
    component = connected_components(strength, directed=False)[1]
    reached = np.flatnonzero(np.bincount(component, brightness)[component])
    if len(reached) <= MOST_DIAGONALISED:
        return [reached]
    seeds = _evenly_by_weight((strength**2).sum(axis=1), brightness, PIECES)
    return [_most_strongly_bound(strength, seed) for seed in seeds]


def _most_strongly_bound(strength: sparse.csr_array, seed: int) -> Array:
    piece = np.array([seed])
    while len(piece) < PIECE_SITES:
        bonds = strength[piece]
        outside = ~np.isin(bonds.indices, piece)
        partners, position = np.unique(bonds.indices[outside], return_inverse=True)
        if not len(partners):
            break
        strongest_first = np.argsort(-np.bincount(position, bonds.data[outside] ** 2), kind="stable")
        piece = np.append(piece, partners[strongest_first[: 1 + len(piece) // 3]])
    return np.sort(piece)
