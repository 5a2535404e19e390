"""The key aggregate.structure: pigments in space, from a structure file or from tables."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from hpcdadhops.io.run_file.charges import read_charge_tables
from hpcdadhops.io.run_file.plausibility import warn_if_debye_squared
from hpcdadhops.io.run_file.residue_values import read_residue_values
from hpcdadhops.io.run_file.states import occupation
from hpcdadhops.io.structures.dipole_coupling import coupling_matrix, fold_copies
from hpcdadhops.io.structures.picking import BY_RESIDUE, QX_ATOMS, AtomPair, Names, Picking
from hpcdadhops.io.structures.pigments import find_pigments
from hpcdadhops.io.structures.placed import SECOND, Placed
from hpcdadhops.io.tables.columns import read_vectors
from hpcdadhops.io.tables.positions import read_positions_beside
from hpcdadhops.io.tables.quantities import DIPOLE, DIPOLE_STRENGTH, Quantity
from hpcdadhops.io.tables.source import FileName, Source
from hpcdadhops.model.aggregate import AggregateModel, site_dipoles
from hpcdadhops.model.arrays import Array, describe_shape
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import Positive, Table

log = logging.getLogger(__name__)

_STRONGEST_DIPOLE = 100.0  # debye; that of a long carotenoid is about 15


class SecondTransition(Table):
    """Its keys are those of the first."""

    residues: Names | None = None
    dipole_atoms: Annotated[dict[str, AtomPair], BY_RESIDUE] | None = None
    dipoles: Any = None
    charges: Any = None
    dipole_strength: Any = None
    energies: Any = None


class Structure(Picking):
    file: FileName | None = None
    positions: Any = None
    dipoles: Any = None
    charges: Any = None
    dipole_strength: Any = None
    energies: Any = None
    screening: Positive = 1.0
    cutoff: Positive | None = None
    cyclic: bool = False
    second: SecondTransition | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.positions is None) != (self.dipoles is None) or (self.file is None) == (self.positions is None):
            raise ValueError("give either file, or both positions and dipoles")
        if self.file is None and (keys := self.model_fields_set & {*Picking.model_fields, "cyclic", "charges"}):
            raise ValueError(f"{min(keys)} needs a structure file")
        if self.cyclic and self.assembly is None and self.model != "all":
            raise ValueError('cyclic needs the assembly whose copies close the ring: assembly = "1", or model = "all"')
        return self

    @model_validator(mode="after")
    def _has_a_second_like_the_first(self) -> Self:
        for key in ("dipoles", "charges", "energies") if self.second else ():
            if (getattr(self, key) is None) != (getattr(self.second, key) is None):
                raise ValueError(f"give {key} for both transitions, here and in second, or for neither")
        if self.second and self.gives_debye != self._of_second.gives_debye:
            raise ValueError("give dipole_strength for both transitions, here and in second")
        if self.second and self.file is None and (self.second.residues or self.second.dipole_atoms):
            raise ValueError("second.residues and second.dipole_atoms need a structure file")
        if self.second and self.file and self.dipole_atoms and not (self.second.dipole_atoms or self.charges):
            raise ValueError("second.dipole_atoms: this key is required beside dipole_atoms")
        return self

    @property
    def _of_second(self) -> "Structure":
        assert self.second
        keys = {key: getattr(self.second, key) for key in ("dipoles", "charges", "dipole_strength")}
        atoms = self.second.dipole_atoms or (None if self.charges else QX_ATOMS)
        if self.second.residues:
            keys |= {"residues": self.second.residues, "leave_out": None, "center_atoms": None}
        return self.model_copy(update=keys | {"dipole_atoms": atoms, "second": None})

    def place(self, folder: Path) -> Placed:
        """Any second transition of a pigment follows its first."""
        first = self._place_transition(folder)
        if not self.second:
            return first
        with concerning("second"):
            return first.with_second(self._of_second._place_transition(folder))

    def site_energies(self, placed: Placed, folder: Path, quantity: Quantity) -> Array:
        energies, keys = np.zeros(len(placed.positions)), {"energies": self.energies}
        keys |= {"second.energies": self.second.energies} if self.second else {}
        for is_second, (key, value) in enumerate(keys.items()):
            sites = np.flatnonzero(placed.is_second == is_second)
            own = placed.only(sites.tolist())
            labels = tuple(label.removesuffix(SECOND) for label in own.labels)
            with concerning(f"aggregate.structure.{key}"):
                energies[sites] = read_residue_values(
                    value, folder, len(sites), labels, own.residues, placed.copies, quantity
                )
        return energies

    def _place_transition(self, folder: Path) -> Placed:
        """With dipoles of the stated strength."""
        if self.file is None:
            placed = self._from_tables(folder)
        else:
            path = Source.of(self.file).path(folder)
            with concerning("charges"):
                charges = {} if self.charges is None else read_charge_tables(self.charges, folder)
            with concerning(path):
                placed = find_pigments(path, self, charges)
        lengths = np.linalg.norm(placed.dipoles, axis=1)
        if self.dipole_strength is None:
            if placed.charges and lengths.max() > _STRONGEST_DIPOLE:
                raise InputError(
                    f"charges: those of {placed.labels[lengths.argmax()]} have a dipole of {lengths.max():.0f} debye. "
                    f"They must be in units of e, unless dipole_strength rescales them"
                )
            if self.file is None:
                warn_if_debye_squared("aggregate.structure.dipoles", lengths)
            return placed
        with concerning("dipole_strength"):
            strength = read_residue_values(
                self.dipole_strength,
                folder,
                len(lengths),
                placed.labels,
                placed.residues,
                placed.copies,
                DIPOLE_STRENGTH,
            )
            if strength.min() < 0 or not strength.any():
                raise InputError("expected lengths in debye, above 0")
            if placed.charges and (dark := placed.charges.are_dark & (strength > 0)).any():
                raise InputError(f"the charges of {placed.labels[dark.argmax()]} have no dipole to rescale")
        warn_if_debye_squared("aggregate.structure.dipole_strength", strength, placed.residues)
        return placed.scaled(strength / np.where(lengths, lengths, 1))

    @property
    def gives_debye(self) -> bool:
        """Two atoms give only a direction."""
        return self.file is None or self.dipole_strength is not None or self.charges is not None

    def _from_tables(self, folder: Path) -> Placed:
        with concerning("positions"):
            positions, labels = read_positions_beside(self.dipoles, self.positions, folder)
            if positions.ndim != 2 or positions.shape[1] != 3:
                raise InputError(f"expected a row of 3 numbers for each site, got {describe_shape(positions)}")
        with concerning("dipoles"):
            dipoles = site_dipoles(
                read_vectors(self.dipoles, folder, len(positions), labels, DIPOLE)[0], len(positions)
            )
        return Placed(positions, dipoles, labels)

    def couplings(self, placed: Placed) -> tuple[sparse.csr_array, Placed]:
        """In cm⁻¹, and the pigments that they are between: with `cyclic`, those of the first copy."""
        if not self.gives_debye:
            raise InputError("dipole_strength: this key is required, in debye, since the couplings depend on it")
        couplings = self.screening * coupling_matrix(
            placed.pair_couplings, placed.positions, self.cutoff, placed.labels, placed.pigments
        )
        if not self.cyclic:
            return couplings, placed
        if placed.copies < 2:
            raise InputError("cyclic: the assembly does not consist of several copies of the same pigments")
        return fold_copies(couplings, placed.copies), placed.only(range(len(placed.positions) // placed.copies))

    def describe(self, aggregate: AggregateModel, placed: Placed) -> AggregateModel:
        """The pigments with all else that the structure tells of them."""
        return replace(
            aggregate,
            positions=placed.positions,
            dipoles_in_debye=self.gives_debye,
            cyclic=self.cyclic,
            residues=placed.residues,
            chains=placed.chains,
            pigments=None if placed.pigments is None else occupation(np.arange(aggregate.sites), placed.pigments),
        )


def warn_if_signs_disagree(couplings: sparse.csr_array, placed: Placed) -> None:
    """Dipoles in another order or between other atoms than a Hamiltonian assumed give a wrong spectrum."""
    pairs = sparse.triu(couplings, 1).tocoo()
    strongest = np.argsort(-np.abs(pairs.data))[: min(2 * len(placed.positions), 1000)]
    with np.errstate(all="ignore"):
        own = placed.pair_couplings(pairs.row[strongest], pairs.col[strongest])
    agreeing = np.count_nonzero(own * pairs.data[strongest].real > 0)
    if agreeing < 0.8 * len(strongest):
        log.warning(
            f"aggregate.structure: its dipoles give the sign of only {agreeing} of the Hamiltonian's {len(strongest)} "
            f"strongest couplings. Check that the pigments come in the same order, and dipole_atoms"
        )
