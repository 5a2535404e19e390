"""Where an aggregate feels its baths: the lines of its bright exciton states, to second order in the baths.

State a decays as exp(−Φ_a), with Φ_a(t) = ∫₀ᵗ (t − s) α(s) K_a(s) ds / ħ² and K_a(s) = Σ_b O_ab exp(i(E_a − E_b)s/ħ),
where O_ab = Σ_n |c_na|² |c_nb|². So each state samples the bath at its own gaps, and for its own lifetime. A lone
pigment has K = 1, and then Φ is exact. These lines guide the fit and the choice of a duration, and no more.

A state that is dark in absorption may be bright in a dichroism, and lines of either sign may all but cancel there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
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
    site: Array  # those that were diagonalised
    population: Array  # [site, state]: |c|²
    energy: Array  # [state]
    line: Array  # the states that stand for all the bright ones
    strength: Array  # [line], of absorption, summing to 1
    signed_weight: Array  # [dichroism, state], whose moduli sum to 1
    dichroic_share: Array  # [dichroism, line], summing to 1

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


def bright_states(aggregate: AggregateModel, polarization: Array | None, signal: Signal) -> BrightStates:
    from scipy import linalg  # slow to import, and many runs never need it

    amplitudes = aggregate.dipoles if polarization is None else (aggregate.dipoles @ polarization)[:, None]
    brightness = (amplitudes**2).sum(axis=1)
    pieces, sizes = _pieces(aggregate, brightness), yardsticks(signal, aggregate)
    populations, energies, weights = [], [], []
    for sites in pieces:
        energy, vectors = linalg.eigh(
            aggregate.couplings[sites][:, sites].toarray() + np.diag(aggregate.energies[sites])
        )
        strength = (np.abs(vectors.conj().T @ amplitudes[sites]) ** 2).sum(axis=1)
        if signal.is_thermal:
            strength = (strength + FAINT_EMITTER * strength.mean()) * np.exp(-signal.beta * (energy - energy[0]))
        signed = [_dichroic_weights(name, signal, aggregate, sites, vectors) / size for name, size in sizes.items()]
        populations.append(np.abs(vectors) ** 2)
        energies.append(energy)
        weights.append(np.array([strength, *signed]) / strength.sum() / len(pieces))
    energy, weight = np.concatenate(energies), np.hstack(weights)
    dichroic = weight[1:][np.abs(weight[1:]).sum(axis=1) > FAINT]  # the others vanish by symmetry
    dichroic /= np.abs(dichroic).sum(axis=1, keepdims=True)
    line, shares = representatives(energy, np.vstack([weight[0], np.abs(dichroic)]))
    population = linalg.block_diag(*populations)
    return BrightStates(np.concatenate(pieces), population, energy, line, shares[0], dichroic, shares[1:])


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


def _pieces(aggregate: AggregateModel, brightness: Array) -> list[Array]:
    reached = reached_sites(aggregate, brightness)
    return [reached] if len(reached) <= MOST_DIAGONALISED else pieces_of(abs(aggregate.couplings), brightness)


def reached_sites(aggregate: AggregateModel, brightness: Array) -> Array:
    """Those that light reaches, directly or through couplings."""
    from scipy.sparse.csgraph import connected_components

    component = connected_components(abs(aggregate.couplings), directed=False)[1]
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
