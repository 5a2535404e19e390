"""The few small Hamiltonians that stand for an aggregate with its disorder, and how they are excited."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.estimates.bright_states import pieces_of, reached_sites, strongly_bound_piece
from hpcdadhops.model.aggregate import AggregateModel, connections
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.signal import PULSE, Signal

# Assumed values, for a rough model that steers the fit and the first settings.
MOST_SITES = 150  # a larger aggregate is known by pieces
STATES = 300  # in all the realisations of the disorder together…
MOST_REALISATIONS = 32  # …unless there would be more of them than this


class Piece(NamedTuple):
    sites: Array
    start: Array  # the density matrix of the sites at time 0
    weight: float  # its share of the excitation
    extent: float  # the share of the aggregate that it stands for


class Patch(NamedTuple):
    """A piece in one realisation of the disorder, and in one basis of states."""

    sites: Array
    weight: float
    extent: float
    energy: Array  # [state]
    vectors: Array  # [site, state]
    coupling: Array  # [state, state]: what the basis leaves of H off its diagonal
    dipoles: Array  # [state, direction]
    start: Array  # [state, state]

    @property
    def population(self) -> Array:
        """|c|² as [site, state]."""
        return np.abs(self.vectors) ** 2


@dataclass(frozen=True, eq=False)
class Experiment:
    aggregate: AggregateModel
    baths: Baths
    sigma: Array
    polarization: Array | None
    signal: Signal
    spectrum_range: list[float] | None = None

    @cached_property
    def amplitudes(self) -> Array:
        """The dipoles that the light feels, as [site, direction]."""
        dipoles = self.aggregate.dipoles
        return dipoles if self.polarization is None else (dipoles @ self.polarization)[:, None]

    @cached_property
    def excited(self) -> Array:
        """The population of each site at time 0."""
        if isinstance(self.signal.excitation, int):
            return 1.0 * (np.arange(self.aggregate.sites) == self.signal.excitation - 1)
        brightness = (self.amplitudes**2).sum(axis=1)
        return brightness / brightness.sum()

    @cached_property
    def connections(self) -> sparse.csr_array:
        return connections(self.aggregate, self.baths.operators)

    @cached_property
    def reached(self) -> Array:
        return reached_sites(self.connections, self.excited)

    @cached_property
    def centre(self) -> float:
        """The mean site energy of the excitation in cm⁻¹, from which the energies of the states are measured."""
        return float(self.excited @ self.aggregate.energies)

    @property
    def is_whole(self) -> bool:
        return len(self.reached) <= MOST_SITES

    @cached_property
    def pieces(self) -> list[Piece]:
        """Of a large aggregate: typical ones, one about its lowest site, and one about a site that is excited."""
        if self.is_whole:
            return [self._piece(self.reached, 1.0, 1.0)]
        aggregate, strength, count = self.aggregate, self.connections, len(self.reached)
        is_local = isinstance(self.signal.excitation, int)
        everywhere = np.bincount(self.reached, minlength=aggregate.sites)
        typical = pieces_of(strength, everywhere if is_local else self.excited)
        trap = strongly_bound_piece(strength, self.reached[aggregate.energies[self.reached].argmin()])
        weight, extent = float(self.excited[trap].sum()), len(trap) / count
        pieces = [self._piece(sites, (1 - weight) / len(typical), (1 - extent) / len(typical)) for sites in typical]
        pieces.append(self._piece(trap, weight, extent))
        if is_local:
            around = strongly_bound_piece(strength, int(self.excited.argmax()))
            return [*(piece._replace(weight=0.0) for piece in pieces), self._piece(around, 1.0, 0.0)]
        return pieces

    @property
    def excited_pieces(self) -> list[Piece]:
        return [piece for piece in self.pieces if piece.weight]

    @property
    def reaches_beyond_pieces(self) -> bool:
        """Otherwise they are whole complexes, which exchange nothing."""
        couplings = self.connections
        return any(couplings[piece.sites].nnz > couplings[piece.sites][:, piece.sites].nnz for piece in self.pieces)

    def patches(self, pieces: list[Piece], *, of_excitons: bool, scale: float = 1.0, seed: int = 0) -> list[Patch]:
        """The realisations of the pieces, in the basis of the excitons or of the sites. `scale` stretches the gaps."""
        from scipy.special import ndtri

        random, sites = np.random.default_rng(seed), sum(len(piece.sites) for piece in pieces)
        is_disordered = any(self.sigma[piece.sites].any() for piece in pieces)
        count = int(np.clip(STATES // sites, 1, MOST_REALISATIONS)) if is_disordered else 1
        patches = []
        for piece in pieces:
            couplings = self.aggregate.couplings[piece.sites][:, piece.sites].toarray()
            # Each site takes one value from each of `count` equally likely ranges.
            ranges = random.permuted(np.tile(np.arange(count), (len(piece.sites), 1)), axis=1).T
            for offsets in ndtri((ranges + random.uniform(0.01, 0.99, ranges.shape)) / count):
                energy = (
                    scale * (self.aggregate.energies[piece.sites] - self.centre) + self.sigma[piece.sites] * offsets
                )
                vectors, left = np.eye(len(energy)), scale * couplings
                if of_excitons:
                    (energy, vectors), left = _diagonalised(left + np.diag(energy)), 0 * left
                dipoles = vectors.conj().T @ self.amplitudes[piece.sites]
                start = vectors.conj().T @ piece.start @ vectors
                shares = piece.weight / count, piece.extent / count
                patches.append(Patch(piece.sites, *shares, energy, vectors, left, dipoles, start))
        return patches

    def _piece(self, sites: Array, weight: float, extent: float) -> Piece:
        excited = self.excited[sites]
        if not excited.any():
            start = np.eye(len(sites))
        elif self.signal.excitation == PULSE:
            start = self.amplitudes[sites] @ self.amplitudes[sites].T
        elif not self.signal.has_spectrum and not self.is_whole:
            # Even populations would hide how far each excitation moves.
            binding = abs(self.aggregate.couplings[sites][:, sites]).sum(axis=1) * excited
            central = np.flatnonzero(binding >= 0.9 * binding.max()) if binding.any() else [excited.argmax()]
            start = np.diag(1.0 * (np.arange(len(sites)) == central[len(central) // 2]))
        else:
            start = np.diag(excited)
        return Piece(sites, start / np.trace(start), weight, extent)


def _diagonalised(hamiltonian: Array) -> tuple[Array, Array]:
    """Each connected part apart, since equal ones would otherwise be mixed and seem to exchange their excitation."""
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(hamiltonian != 0, directed=False)
    energy, vectors = np.zeros(len(hamiltonian)), np.zeros_like(hamiltonian)
    for sites in (np.flatnonzero(component == number) for number in range(count)):
        block = np.ix_(sites, sites)
        energy[sites], vectors[block] = np.linalg.eigh(hamiltonian[block])
    return energy, vectors
