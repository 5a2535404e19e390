"""Where an aggregate feels its baths: the lines of its bright exciton states, to second order in the baths.

State a decays as exp(−Φ_a), with Φ_a(t) = ∫₀ᵗ (t − s) α(s) K_a(s) ds / ħ² and K_a(s) = Σ_b O_ab exp(i(E_a − E_b)s/ħ),
where O_ab = Σ |L_ab|² over the baths. So each state samples the bath at its own gaps, and for its own lifetime. A lone
pigment has K = 1, and then Φ is exact. These lines guide the fit and the choice of a duration, and no more.

A state that is dark in absorption may be bright in a dichroism, and lines of either sign may all but cancel there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.estimates.overlaps import overlaps
from hpcdadhops.model.aggregate import AggregateModel, connections
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.signal import CIRCULAR, Signal
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.dichroism import yardsticks

# Assumed values, for a rough model that steers the fit and the first settings.
MOST_DIAGONALISED = 600  # sites; a larger aggregate is known by pieces
PIECES, PIECE_SITES = 8, 100
MOST_LINES = 48
FAINT = 1e-4  # of the whole strength
FAINT_EMITTER = 0.05  # of the mean strength: disorder or a bath lends a dark state about this much
CANCELLED = 1e-3  # of its lines; a dichroism that is smaller still is not followed down to its own size
UNRESOLVED_TURN = 2.5  # gap × time step, beyond which a state counts as too far off to matter


class Dichroism(NamedTuple):
    """Roughly, its C(t) is `beats` times the mean of the lines by their shares."""

    share: Array  # [line], summing to 1
    beats: Array  # [time]: its C(t) without baths, where the moduli of the states' weights sum to 1


@dataclass(frozen=True, eq=False)
class BrightStates:
    pieces: list[tuple[Array, Array]]  # the sites that were diagonalised together, and their states as [site, state]
    damping: Array  # [site], of the whole aggregate
    energy: Array  # [state]
    line: Array  # the states that stand for all the bright ones
    strength: Array  # [line], of absorption, summing to 1
    signed_weight: Array  # [dichroism, state], whose moduli sum to 1
    dichroic_share: Array  # [dichroism, line], summing to 1

    @cached_property
    def site(self) -> Array:
        return np.concatenate([sites for sites, _ in self.pieces])

    @cached_property
    def population(self) -> Array:
        """|c|² as [site, state]."""
        return _side_by_side([np.abs(vectors) ** 2 for _, vectors in self.pieces])

    @property
    def relevance(self) -> Array:
        """Each line's mean share of all the spectra, as [line]."""
        return np.vstack([self.strength, self.dichroic_share]).mean(axis=0)

    def dichroisms(self, time: Array) -> list[Dichroism]:
        if not len(self.signed_weight):
            return []
        detuning = self.energy - self.energy[self.line].mean()
        beats = self.signed_weight @ np.exp(-1j * np.outer(detuning, time / HBAR))
        return [Dichroism(*pair) for pair in zip(self.dichroic_share, beats, strict=True)]

    @property
    def widest_gap(self) -> float:
        """In cm⁻¹. The lines have 99% of their overlap with states no further off than this."""
        gaps = np.abs(self.energy[self.line, None] - self.energy).ravel()
        weight = (self.relevance[:, None] * (self.population[:, self.line].T @ self.population)).ravel()
        order = np.argsort(gaps)
        return float(gaps[order[np.searchsorted(np.cumsum(weight[order]), 0.99 * weight.sum())]])

    def overlaps_on_sites(self, weight: Array) -> Array:
        """O as [line, state], for a bath of this weight on each site."""
        return (self.population[:, self.line].T * weight[self.site]) @ self.population

    def overlaps_of_groups(self, operators: Operators, groups: int) -> list[Array]:
        if operators.are_own:
            return [self.overlaps_on_sites(operators.correlation == group) for group in range(groups)]
        first, found = 0, []
        for sites, vectors in self.pieces:
            rows = self.line[(first <= self.line) & (self.line < first + len(sites))] - first
            found.append(overlaps(operators, groups, sites, vectors, rows).transfer)
            first += len(sites)
        return [_side_by_side(list(blocks)) for blocks in zip(*found, strict=True)]

    def memory(self, overlap: Array, time: Array) -> Array:
        """K as [line, time]."""
        gaps = self.energy[self.line, None] - self.energy
        overlap = overlap * (np.abs(gaps) * time[1] <= UNRESOLVED_TURN * HBAR)
        felt, centre = np.flatnonzero(overlap.any(axis=0)), self.energy[self.line].mean()
        phases = np.exp(-1j * np.outer(self.energy[felt] - centre, time / HBAR))
        return np.exp(1j * np.outer(self.energy[self.line] - centre, time / HBAR)) * (overlap[:, felt] @ phases)


def _side_by_side(blocks: list[Array]) -> Array:
    """Along the diagonal."""
    ends = np.cumsum([block.shape for block in blocks], axis=0)
    whole = np.zeros(ends[-1])
    for block, (bottom, right) in zip(blocks, ends, strict=True):
        whole[bottom - block.shape[0] : bottom, right - block.shape[1] : right] = block
    return whole


def exponents(memory: Array, line_shape: Array) -> Array:
    """Φ from K and from a pigment's own line-shape function G, on one even grid of times along the last axis.

    The second differences of G are α integrated over each step, so an α that is singular at 0 does no harm.
    """
    alpha = np.diff(line_shape, 2, prepend=0.0)
    result = np.zeros(np.broadcast_shapes(memory.shape, line_shape.shape), complex)
    np.cumsum(np.cumsum(memory[..., :-1] * alpha, axis=-1), axis=-1, out=result[..., 1:])
    return result


def bright_states(
    aggregate: AggregateModel, operators: Operators, polarization: Array | None, signal: Signal
) -> BrightStates:
    amplitudes = aggregate.dipoles if polarization is None else (aggregate.dipoles @ polarization)[:, None]
    brightness = (amplitudes**2).sum(axis=1)
    pieces, sizes = _pieces(connections(aggregate, operators), brightness), yardsticks(signal, aggregate)
    solved, energies, weights = [], [], []
    for sites in pieces:
        energy, vectors = np.linalg.eigh(
            aggregate.couplings[sites][:, sites].toarray() + np.diag(aggregate.energies[sites])
        )
        strength = (np.abs(vectors.conj().T @ amplitudes[sites]) ** 2).sum(axis=1)
        if signal.is_thermal:
            strength = (strength + FAINT_EMITTER * strength.mean()) * np.exp(-signal.beta * (energy - energy[0]))
        signed = [_dichroic_weights(name, signal, aggregate, sites, vectors) / size for name, size in sizes.items()]
        solved.append((sites, vectors))
        energies.append(energy)
        weights.append(np.array([strength, *signed]) / strength.sum() / len(pieces))
    energy, weight = np.concatenate(energies), np.hstack(weights)
    dichroic = weight[1:][np.abs(weight[1:]).sum(axis=1) > FAINT]  # the others vanish by symmetry
    dichroic /= np.abs(dichroic).sum(axis=1, keepdims=True)
    line, shares = representatives(energy, np.vstack([weight[0], np.abs(dichroic)]))
    return BrightStates(solved, aggregate.damping, energy, line, shares[0], dichroic, shares[1:])


def _dichroic_weights(name: str, signal: Signal, aggregate: AggregateModel, sites: Array, vectors: Array) -> Array:
    """The signed strength in a linear or circular dichroism, as [state]."""
    dipoles = aggregate.dipoles[sites]
    electric = vectors.conj().T @ dipoles
    if name != CIRCULAR:
        return ((electric.conj() @ signal.anisotropy) * electric).real.sum(axis=1)
    assert aggregate.positions is not None
    magnetic = vectors.conj().T @ np.cross(aggregate.positions[sites] - aggregate.positions[sites[0]], dipoles)
    return 2 * (electric.conj() * magnetic).real.sum(axis=1)


def representatives(energy: Array, shares: Array) -> tuple[Array, Array]:
    """A few states, and the share of each spectrum that each stands for. `shares` is [spectrum, state]."""
    line = np.flatnonzero(shares.max(axis=0) > FAINT)
    if 0 < len(line) <= MOST_LINES:
        return line, shares[:, line] / shares[:, line].sum(axis=1, keepdims=True)
    chosen = np.array([_evenly_by_weight(energy, share, MOST_LINES) for share in shares])
    line = np.unique(chosen)
    return line, (chosen[:, :, None] == line).sum(axis=1) / MOST_LINES


def _evenly_by_weight(rank: Array, weight: Array, count: int) -> Array:
    """The members at the middles of `count` equal shares of the weight, in the order of their rank."""
    order = np.argsort(rank, kind="stable")
    running = np.cumsum(weight[order])
    return order[np.searchsorted(running, running[-1] * (np.arange(count) + 0.5) / count)]


def _pieces(strength: sparse.csr_array, brightness: Array) -> list[Array]:
    reached = reached_sites(strength, brightness)
    return [reached] if len(reached) <= MOST_DIAGONALISED else pieces_of(strength, brightness)


def reached_sites(strength: sparse.csr_array, brightness: Array) -> Array:
    """Those that light reaches, directly or through the `connections` between them."""
    if brightness.all():
        return np.arange(len(brightness))
    from scipy.sparse.csgraph import connected_components  # slow to import

    component = connected_components(strength, directed=False)[1]
    return np.flatnonzero(np.bincount(component, brightness)[component])


def pieces_of(strength: sparse.csr_array, brightness: Array) -> list[Array]:
    """From the most weakly to the most strongly coupled of the bright sites. `strength` is |V|."""
    seeds = _evenly_by_weight((strength**2).sum(axis=1), brightness, PIECES)
    return [strongly_bound_piece(strength, seed) for seed in seeds]


def strongly_bound_piece(strength: sparse.csr_array, seed: int) -> Array:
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
