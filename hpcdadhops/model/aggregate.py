"""The excited states of an aggregate, which the code calls sites: their Hamiltonian and transition dipoles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.model.arrays import Array, describe_place, describe_shape, finite_array
from hpcdadhops.model.correlation import Correlation
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.snapshots import Snapshots
from hpcdadhops.model.units import HBAR

MAX_SITES = 10_000_000
SHORTEST_HOP = 1.0  # Å
# Of the largest coupling: enough for rounding in a saved file, far too little to hide a wrong entry.
HERMITIAN_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class AggregateModel:
    energies: Array  # cm⁻¹
    couplings: sparse.csr_array  # H without its diagonal
    dipoles: Array  # [site, 3]
    labels: tuple[str, ...] = ()  # empty where the input has none
    positions: Array | None = None  # [site, 3] in Å
    dipoles_in_debye: bool = False  # otherwise their unit is unknown
    cyclic: bool = False  # the sites stand for all copies of an assembly, so positions do not say where a coupling acts
    residues: tuple[str, ...] = ()  # the residue name of each site, in capitals; empty without a structure file
    chains: tuple[str, ...] = ()  # the chain of each site, likewise
    frame: float | None = None  # the `energy_offset` of an earlier calculation, which this one keeps
    copies: int = 1  # of these sites in the whole assembly, if it is `cyclic`
    lifetimes: Array | None = None  # [site] in fs, of which some may be infinite
    pigments: sparse.csr_array | None = None  # [site, pigment]: which each occupies; by default one of its own
    snapshots: Snapshots | None = None  # of which the energies, couplings and dipoles here are typical
    correlation: Correlation | None = None  # of the static disorder

    @property
    def sites(self) -> int:
        return len(self.energies)

    @property
    def frames(self) -> int:
        return len(self.snapshots.hamiltonians) if self.snapshots else 1

    @property
    def damping(self) -> Array:
        """ħ/2τ of each site in cm⁻¹, which is the negative imaginary part of its energy."""
        return np.zeros(self.sites) if self.lifetimes is None else HBAR / (2 * self.lifetimes)

    def dipoles_of(self, frames: Array) -> Array:
        """As [frame, site, 3], with one frame for all where they are alike."""
        stack = self.snapshots.dipoles if self.snapshots else None
        return self.dipoles[None] if stack is None else stack[frames]

    def positions_of(self, frames: Array) -> Array:
        """Likewise."""
        assert self.positions is not None
        stack = self.snapshots.positions if self.snapshots else None
        return self.positions[None] if stack is None else stack[frames]

    def moments_of(self, frames: Array) -> Array:
        """Σ μ μᵀ, as [frame, 3, 3]."""
        if not self.snapshots or self.snapshots.dipoles is None:
            return np.broadcast_to(self.dipole_moments, (len(frames), 3, 3))
        dipoles = self.dipoles_of(frames)
        return np.einsum("fna,fnb->fab", dipoles, dipoles)

    @property
    def energy_offset(self) -> float:
        """The energy of the rotating frame. The middle of the site energies allows the longest step."""
        return float(self.energies.min() + self.energies.max()) / 2 if self.frame is None else self.frame

    @property
    def typical_gap(self) -> float:
        """The splitting of a dimer that is as strongly coupled as the typical coupled site, in cm⁻¹."""
        squared = (abs(self.couplings) ** 2).sum(axis=1)
        return 2 * float(np.sqrt(np.median(squared[squared > 0]))) if squared.any() else 0.0

    def coupled_pairs(self) -> tuple[Array, Array, Array]:
        """Their sites as [2, pair], their distances, and the moduli of their couplings."""
        assert self.positions is not None
        entries = self.couplings.tocoo()
        distance = np.linalg.norm(self.positions[entries.row] - self.positions[entries.col], axis=1)
        return np.array([entries.row, entries.col]), distance, np.abs(entries.data)

    @cached_property
    def typical_hop(self) -> float:
        """The typical distance between coupled sites, in Å."""
        assert self.positions is not None
        _, distance, coupling = self.coupled_pairs()
        typical = np.average(distance, weights=coupling**2) if coupling.any() else np.ptp(self.positions, axis=0).max()
        return max(float(typical), SHORTEST_HOP)

    @cached_property
    def dipole_moments(self) -> Array:
        """Σ μ μᵀ."""
        return self.dipoles.T @ self.dipoles

    @cached_property
    def bands(self) -> tuple[Array, Array]:
        """The offsets column − row at which H has couplings, counted round the ends, and the largest at each."""
        entries, sites = self.couplings.tocoo(), self.sites
        largest = np.zeros(sites)
        np.maximum.at(largest, (entries.col - entries.row) % sites, np.abs(entries.data))
        return np.flatnonzero(largest), largest[largest > 0]

    @cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and highest eigenvalue of H; for a large aggregate, a close estimate."""
        if self.snapshots:
            shifts = self.energies - self.snapshots.mean_energies
            return self.snapshots.band[0] + float(shifts.min()), self.snapshots.band[1] + float(shifts.max())
        offset = self.energy_offset
        centred = self.couplings + sparse.diags_array(self.energies - offset)
        if self.sites <= 500:
            edges = np.linalg.eigvalsh(centred.toarray())
        elif np.diff(self.couplings.indptr).max() <= 2:
            reach = abs(self.couplings).sum(axis=1)
            edges = np.concatenate([self.energies - reach, self.energies + reach]) - offset
        else:
            edges = _lanczos_values(centred)
        return offset + float(edges.min()), offset + float(edges.max())


def _lanczos_values(matrix: sparse.csr_array, steps: int = 40) -> Array:
    # ARPACK stores its basis and stalls on the dense edge of a band; the extremes need neither.
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    vector, previous = vector / np.linalg.norm(vector), np.zeros_like(vector)
    diagonal: list[float] = []
    beside = [0.0]
    while len(diagonal) < steps:
        image = matrix @ vector - beside[-1] * previous
        diagonal.append(np.vdot(vector, image).real)
        image = image - diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] < 1e-9:
            break
        previous, vector = vector, image / beside[-1]
    return np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))


def chain_couplings(sites: int, coupling: float, ring: bool) -> sparse.csr_array:
    if ring and sites < 3:
        raise InputError(f"a ring needs at least 3 sites, got {sites}")
    left = np.arange(sites if ring else sites - 1)
    bonds = sparse.coo_array((np.full(len(left), coupling), (left, (left + 1) % sites)), shape=(sites, sites))
    return sparse.csr_array(bonds + bonds.T).sorted_indices()


def split_hamiltonian(hamiltonian: Any) -> tuple[Array, sparse.csr_array]:
    """The site energies and couplings of a dense or sparse Hermitian matrix."""
    matrix = hamiltonian if sparse.issparse(hamiltonian) else finite_array(hamiltonian, allow_complex=True)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"expected a square matrix, got {describe_shape(matrix)}")
    if matrix.shape[0] > MAX_SITES:
        raise InputError(f"{matrix.shape[0]:,} sites are more than the limit of {MAX_SITES:,}")
    matrix = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise InputError(f"entry {describe_place([entries.row[first], entries.col[first]])} is NaN or infinite")
    energies = matrix.diagonal().real
    couplings = sparse.csr_array(matrix - sparse.diags_array(energies))
    _require_hermitian(matrix, np.abs(couplings.data).max(initial=0.0))
    couplings = sparse.csr_array((couplings + couplings.conj().T) / 2)
    couplings.eliminate_zeros()
    couplings.sort_indices()
    return energies, couplings if couplings.data.imag.any() else couplings.real


def _require_hermitian(matrix: sparse.csr_array, largest_coupling: float) -> None:
    mismatch = abs(matrix - matrix.conj().T).tocoo()
    unequal = mismatch.data > HERMITIAN_TOLERANCE * largest_coupling + 1e-9
    if not unequal.any():
        return
    worst = mismatch.data.argmax()
    i, j = mismatch.row[worst], mismatch.col[worst]
    fault = f"the matrix is not Hermitian: entry {describe_place([i, j])} is {matrix[i, j]:.8g}"
    if i == j:
        raise InputError(fault)
    pairs = int(np.count_nonzero(unequal & (mismatch.row < mismatch.col)))
    others = f", the largest difference in {pairs} unequal pairs" * (pairs > 1)
    raise InputError(
        f"{fault} but entry {describe_place([j, i])} is {matrix[j, i]:.8g}{others}. If the halves differ only by "
        f"rounding, average them, or give the matrix in a file, where one triangle is enough"
    )


def site_dipoles(dipoles: Any, sites: int) -> Array:
    array = finite_array(dipoles)
    if array.shape not in ((3,), (1, 3), (sites, 3)):
        raise InputError(
            f"expected one vector of 3 numbers, or a row of 3 for each of the {sites} sites; "
            f"got {describe_shape(array)}"
        )
    if not array.any():
        raise InputError("every dipole is zero, so nothing absorbs")
    return np.broadcast_to(array, (sites, 3)).copy()


def connections(aggregate: AggregateModel, operators: Operators) -> sparse.csr_array:
    """Positive between the sites that a coupling or a bath joins."""
    return abs(aggregate.couplings) + operators.links(np.ones(operators.correlation.max() + 1), aggregate.sites)


def is_symmetric(aggregate: AggregateModel, operators: Operators) -> bool:
    """Whether the propagator is, so that G_mn = G_nm."""
    return np.isrealobj(aggregate.couplings) and operators.are_real
