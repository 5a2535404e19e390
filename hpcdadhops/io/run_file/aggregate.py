"""The table [aggregate]."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from hpcdadhops.io.run_file.plausibility import warn_if_debye_squared, warn_of_odd_magnitudes
from hpcdadhops.io.run_file.positions import read_positions, warn_if_not_angstroms
from hpcdadhops.io.run_file.residue_values import read_residue_values
from hpcdadhops.io.run_file.snapshots import SnapshotsTable, Summary
from hpcdadhops.io.run_file.states import read_lifetimes, read_pigments
from hpcdadhops.io.run_file.structure import Structure, warn_if_signs_disagree
from hpcdadhops.io.structures.placed import Placed
from hpcdadhops.io.tables.columns import read_site_values, read_vectors
from hpcdadhops.io.tables.matrices import Matrix, read_matrix
from hpcdadhops.io.tables.quantities import DIRECTION, SiteEnergy
from hpcdadhops.io.tables.source import names_a_file
from hpcdadhops.model.aggregate import MAX_SITES, AggregateModel, chain_couplings, site_dipoles, split_hamiltonian
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.units import WAVENUMBERS, EnergyUnit, SiteEnergyUnit, checked_wavenumbers
from hpcdadhops.model.validation import Count, Real, Table

log = logging.getLogger(__name__)

_Hamiltonian = tuple[Array, sparse.csr_array, tuple[str, ...]]  # energies and couplings in cm⁻¹, and labels


class Chain(Table):
    sites: Annotated[Count, Field(le=MAX_SITES)]
    coupling: Real
    energy: Any = 0.0
    ring: bool = False


class AggregateTable(Table):
    chain: Chain | None = None
    hamiltonian: Any = None
    structure: Structure | None = None
    snapshots: SnapshotsTable | None = None
    pigments: Any = None
    lifetime: Any = None
    dipoles: Any = None
    dipole_unit: Literal["debye"] | None = None
    positions: Any = None
    energies: Any = None
    ground_state: bool | None = None
    unit: SiteEnergyUnit | None = None
    energy_unit: SiteEnergyUnit | None = None
    coupling_unit: EnergyUnit | None = None

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        structure, frames = self.structure, self.snapshots
        has_matrix = self.hamiltonian is not None or frames is not None
        if frames and (self.hamiltonian is not None or self.chain or self.ground_state):
            raise ValueError("snapshots give the Hamiltonian, so leave out hamiltonian, chain and ground_state")
        for key in ("dipoles", "positions"):
            if getattr(frames, key, None) is not None and getattr(self, key) is not None:
                raise ValueError(f"{key} and snapshots.{key} both give the {key}")
        if structure and structure.second and self.pigments is not None:
            raise ValueError("pigments and structure.second both say which sites share a pigment")
        if (self.chain is not None) == (has_matrix or structure is not None):
            raise ValueError(
                "give exactly one of chain, hamiltonian and structure, or a hamiltonian and a structure. Snapshots may "
                "take the place of the hamiltonian"
            )
        if structure and self.dipoles is not None:
            raise ValueError("dipoles and structure both give the dipoles")
        if structure and self.positions is not None:
            raise ValueError("positions and structure both give the positions")
        if self.dipole_unit and self.dipoles is None and getattr(frames, "dipoles", None) is None:
            raise ValueError("dipole_unit is the unit of the key dipoles, which is not given")
        if self.energies is not None and (self.chain or (structure and structure.energies is not None)):
            raise ValueError(f"give the energies once, in {'chain.energy' if self.chain else 'structure.energies'}")
        if structure and has_matrix and (keys := structure.model_fields_set & {"screening", "cutoff", "cyclic"}):
            raise ValueError(f"structure.{min(keys)} has no effect, since hamiltonian gives the couplings")
        if structure and not has_matrix and self.coupling_unit:
            raise ValueError("coupling_unit has no effect, since the couplings are computed from the structure")
        if self.ground_state and not has_matrix:
            raise ValueError("ground_state needs a hamiltonian")
        if self.unit == "nm":
            raise ValueError('couplings cannot be in nm, so say energy_unit = "nm" in place of unit')
        return self

    @property
    def site_energy(self) -> SiteEnergy:
        return SiteEnergy(unit=self.energy_unit or self.unit)

    def coupling_scale(self, unit_in_file: str | None = None) -> float:
        return WAVENUMBERS[self.coupling_unit or unit_in_file or self.unit or "cm-1"]


def read_aggregate(given: Any, folder: Path) -> AggregateModel:
    table = AggregateTable.parse(given, "aggregate")
    with concerning("aggregate.structure"):
        placed = table.structure.place(folder) if table.structure else None
    copies = placed.copies if placed and table.structure and table.structure.cyclic else 1
    frames = None
    if table.snapshots:
        frames = table.snapshots.read(folder, table.site_energy.unit or "cm-1", table.coupling_scale())
        energies, couplings, labels = _from_frames(table, frames, placed, folder)
    elif table.chain:
        energies, couplings, labels = _from_chain(table, table.chain, folder)
    elif table.hamiltonian is not None:
        energies, couplings, labels = _from_matrix(table, placed, folder)
    else:
        assert table.structure and placed
        with concerning("aggregate.structure"):
            matrix, placed = table.structure.couplings(placed)
        stated = _stated_energies(table, matrix.shape[0], placed.labels, placed, folder)
        if stated is None:
            raise InputError("aggregate.structure.energies: this key is required: one site energy for all, or one each")
        # In a cyclic model a pigment's coupling to its own images lands on the diagonal.
        (energies, couplings), labels = split_hamiltonian(matrix + sparse.diags_array(stated)), placed.labels
    with concerning("aggregate.dipoles"):
        dipoles = placed.dipoles if placed else (0, 0, 1) if table.dipoles is None else table.dipoles
        dipoles = site_dipoles(read_vectors(dipoles, folder, len(energies), labels, DIRECTION)[0], len(energies))
    if frames and frames.dipoles is not None:
        dipoles = frames.dipoles
    elif not table.chain and table.dipoles is None and not placed and len(energies) > 1:
        log.warning("aggregate.dipoles: none are given, so all are equal and parallel; [0, 0, 1] says that you mean it")
    if table.dipole_unit:
        warn_if_debye_squared("aggregate.dipoles", np.linalg.norm(dipoles, axis=1))
    positions = read_positions(table.positions, folder, len(energies), labels)
    aggregate = AggregateModel(energies, couplings, dipoles, labels, positions, bool(table.dipole_unit), copies=copies)
    if table.structure and placed:
        aggregate = table.structure.describe(aggregate, placed)
    if frames:
        aggregate = _with_frames(aggregate, frames, bool(table.dipole_unit))
    if table.pigments is not None:
        aggregate = replace(aggregate, pigments=read_pigments(table.pigments, aggregate.sites))
    if table.lifetime is not None:
        lifetimes = read_lifetimes(table.lifetime, folder, aggregate, placed.copies if placed else 1)
        aggregate = replace(aggregate, lifetimes=lifetimes)
    warn_of_odd_magnitudes(aggregate, check_ground_state=table.hamiltonian is not None and table.ground_state is None)
    return aggregate


def _from_frames(table: AggregateTable, frames: Summary, placed: Placed | None, folder: Path) -> _Hamiltonian:
    """Energies that are stated take the place of the means over the frames."""
    if placed:
        _require_same_pigments(frames.couplings, placed)
    means, labels = frames.snapshots.mean_energies, placed.labels if placed else ()
    stated = _stated_energies(table, len(means), labels, placed, folder)
    return means if stated is None else stated, frames.couplings, labels


def _with_frames(aggregate: AggregateModel, frames: Summary, are_in_debye: bool) -> AggregateModel:
    if frames.positions is not None:
        warn_if_not_angstroms("aggregate.snapshots.positions", frames.positions)
    return replace(
        aggregate,
        snapshots=frames.snapshots,
        positions=aggregate.positions if frames.positions is None else frames.positions,
        dipoles_in_debye=aggregate.dipoles_in_debye if frames.dipoles is None else are_in_debye,
    )


def _from_chain(table: AggregateTable, chain: Chain, folder: Path) -> _Hamiltonian:
    with concerning("aggregate.chain"):
        couplings = chain_couplings(chain.sites, table.coupling_scale() * chain.coupling, chain.ring)
    with concerning("aggregate.chain.energy"):
        return read_site_values(chain.energy, folder, chain.sites, quantity=table.site_energy), couplings, ()


def _from_matrix(table: AggregateTable, placed: Placed | None, folder: Path) -> _Hamiltonian:
    given = table.hamiltonian
    with concerning("aggregate.hamiltonian"):
        is_file = names_a_file(given)
        matrix = read_matrix(given, folder, table.site_energy.unit, table.ground_state) if is_file else Matrix(given)
        energies, couplings = split_hamiltonian(matrix.values)
    labels, unit = matrix.labels, matrix.energy_unit or table.site_energy.unit or "cm-1"
    if table.ground_state:
        if len(energies) < 2 or couplings.indptr[1]:
            raise InputError("aggregate.ground_state: the first state of the matrix is coupled, or is the only one")
        if unit == "nm" and energies[0]:
            raise InputError("aggregate.ground_state: with site energies in nm, that of the first state must be 0")
        energies, couplings, labels = energies[1:] - energies[0], couplings[1:, 1:], labels[1:]
    if placed:
        _require_same_pigments(couplings, placed)
        labels = labels or placed.labels
    stated = _stated_energies(table, len(energies), labels, placed, folder)
    if stated is not None and table.energies is None and np.ptp(energies):
        log.warning(
            "aggregate.structure.energies: they replace the site energies on the diagonal of aggregate.hamiltonian. "
            "Leave the key out to keep those; aggregate.energies replaces them without this warning"
        )
    with concerning("aggregate.hamiltonian"):
        energies = checked_wavenumbers(energies, unit) if stated is None else stated
    return energies, table.coupling_scale(matrix.coupling_unit) * couplings, labels


def _stated_energies(
    table: AggregateTable, sites: int, labels: tuple[str, ...], placed: Placed | None, folder: Path
) -> Array | None:
    in_structure = table.structure.energies if table.structure else None
    if in_structure is None and table.energies is None:
        return None
    if in_structure is not None and table.structure and placed:
        return table.structure.site_energies(placed, folder, table.site_energy)
    residues, copies = (placed.residues, placed.copies) if placed else ((), 1)
    with concerning("aggregate.energies"):
        return read_residue_values(table.energies, folder, sites, labels, residues, copies, table.site_energy)


def _require_same_pigments(couplings: sparse.csr_array, placed: Placed) -> None:
    if len(placed.positions) != couplings.shape[0]:
        raise InputError(
            f"aggregate.structure: it has {len(placed.positions)} pigments and the Hamiltonian has "
            f"{couplings.shape[0]} sites; choose among them with chains or residues"
        )
    warn_if_signs_disagree(couplings, placed)
