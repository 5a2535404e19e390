"""The key aggregate.structure: pigments in space, from a structure file or from tables."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from hpcdadhops.io.structure_file import Placed, find_pigments
from hpcdadhops.io.structures.picking import Picking
from hpcdadhops.io.tables.columns import read_site_values, read_vectors
from hpcdadhops.io.tables.source import FileName, Source
from hpcdadhops.model.aggregate import Pigments, site_dipoles
from hpcdadhops.model.arrays import describe_shape
from hpcdadhops.model.dipole_coupling import fold_copies, pair_couplings, point_dipole_couplings
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import Positive

log = logging.getLogger(__name__)


class Structure(Picking):
    file: FileName | None = None
    positions: Any = None
    dipoles: Any = None
    dipole_strength: Any = None
    energies: Any = None
    screening: Positive = 1.0
    cutoff: Positive | None = None
    cyclic: bool = False

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.positions is None) != (self.dipoles is None) or (self.file is None) == (self.positions is None):
            raise ValueError("give either file, or both positions and dipoles")
        if self.file is None and (keys := self.model_fields_set & {*Picking.model_fields, "cyclic"}):
            raise ValueError(f"{min(keys)} needs a structure file")
        if self.cyclic and self.assembly is None and self.model != "all":
            raise ValueError('cyclic needs the assembly whose copies close the ring: assembly = "1", or model = "all"')
        return self

    def place(self, folder: Path) -> Placed:
        """With dipoles of the stated strength."""
        if self.file is None:
            placed = self._from_tables(folder)
        else:
            path = Source.of(self.file).path(folder)
            with concerning(path):
                placed = find_pigments(path, self)
        if self.dipole_strength is None:
            return placed
        with concerning("dipole_strength"):
            strength = read_site_values(self.dipole_strength, folder, len(placed.dipoles), placed.labels, placed.copies)
            if strength.min() < 0 or not strength.any():
                raise InputError("expected lengths in debye, above 0")
        lengths = np.linalg.norm(placed.dipoles, axis=1)
        return placed._replace(dipoles=placed.dipoles * (strength / np.where(lengths, lengths, 1))[:, None])

    def _from_tables(self, folder: Path) -> Placed:
        with concerning("positions"):
            positions, labels = read_vectors(self.positions, folder)
            if positions.ndim != 2 or positions.shape[1] != 3:
                raise InputError(f"expected a row of 3 numbers for each site, got {describe_shape(positions)}")
        with concerning("dipoles"):
            dipoles = site_dipoles(read_vectors(self.dipoles, folder, len(positions), labels)[0], len(positions))
        return Placed(positions, dipoles, labels)

    def couplings(self, placed: Placed) -> tuple[sparse.csr_array, Placed]:
        """In cm⁻¹, and the pigments that they are between: with `cyclic`, those of the first copy."""
        if self.file is not None and self.dipole_strength is None:
            raise InputError("dipole_strength: this key is required, in debye, since the couplings depend on it")
        couplings = self.screening * point_dipole_couplings(
            placed.positions, placed.dipoles, self.cutoff, placed.labels
        )
        if not self.cyclic:
            return couplings, placed
        if placed.copies < 2:
            raise InputError("cyclic: the assembly does not consist of several copies of the same pigments")
        return fold_copies(couplings, placed.copies), placed.only(range(len(placed.positions) // placed.copies))

    def describe(self, pigments: Pigments, placed: Placed) -> Pigments:
        """The pigments with all else that the structure tells of them."""
        return replace(
            pigments,
            positions=placed.positions,
            dipoles_in_debye=self.file is None or self.dipole_strength is not None,
            cyclic=self.cyclic,
            residues=placed.residues,
            chains=placed.chains,
        )


def warn_if_signs_disagree(couplings: sparse.csr_array, placed: Placed) -> None:
    """Dipoles in another order or between other atoms than a Hamiltonian assumed give a wrong spectrum."""
    pairs = sparse.triu(couplings, 1).tocoo()
    strongest = np.argsort(-np.abs(pairs.data))[: min(2 * len(placed.positions), 1000)]
    with np.errstate(all="ignore"):
        own = pair_couplings(placed.positions, placed.dipoles, pairs.row[strongest], pairs.col[strongest])
    agreeing = np.count_nonzero(own * pairs.data[strongest].real > 0)
    if agreeing < 0.8 * len(strongest):
        log.warning(
            f"aggregate.structure: its dipoles give the sign of only {agreeing} of the Hamiltonian's {len(strongest)} "
            f"strongest couplings. Check that the pigments come in the same order, and dipole_atoms"
        )
