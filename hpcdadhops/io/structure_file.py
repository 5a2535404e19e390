"""Finding pigments in a PDB or mmCIF file."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.assembly import Copy, copies_in
from hpcdadhops.io.structures.choice import choose_pigments, is_chlorophyll
from hpcdadhops.io.structures.conformers import OVERLAP, Conformer, conformer_of, without_alternates
from hpcdadhops.io.structures.picking import Picking
from hpcdadhops.io.structures.reader import read_structure
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)


class Placed(NamedTuple):
    """Pigments in space. In an assembly they come copy by copy."""

    positions: Array  # Å
    dipoles: Array
    labels: tuple[str, ...]
    copies: int = 1
    residues: tuple[str, ...] = ()  # their names, in capitals
    chains: tuple[str, ...] = ()

    def only(self, sites: Sequence[int]) -> "Placed":
        """Of pigments from a structure file."""
        labels, residues, chains = (
            tuple(names[site] for site in sites) for names in (self.labels, self.residues, self.chains)
        )
        return Placed(self.positions[sites], self.dipoles[sites], labels, 1, residues, chains)


def find_pigments(path: Path, picking: Picking) -> Placed:
    """Their dipoles have unit length."""
    contents = read_structure(path, picking)
    models = choose_pigments(contents.models, picking)
    by_metal = all(is_chlorophyll(residue) for model in models for residue in model)
    center_atoms = picking.center_atoms or (["MG"] if by_metal else picking.dipole_atoms)
    conformers = [
        without_alternates([conformer_of(residue, picking, center_atoms) for residue in model], picking.altloc)
        for model in models
        if model
    ]
    parts = [_placed(model) for model in conformers]
    if picking.assembly is not None:
        residues = [conformer.residue for conformer in conformers[0]]
        parts = [_moved(parts[0], copy) for copy in copies_in(contents.assemblies, picking.assembly, residues)]
    placed = _joined(parts)
    _check_overlap(placed)
    return placed


def _placed(conformers: list[Conformer]) -> Placed:
    labels = [str(conformer.residue.identity) for conformer in conformers]
    # Simulation programs reuse residue numbers.
    repeated = {label for label, count in Counter(labels).items() if count > 1}
    return Placed(
        np.array([conformer.center for conformer in conformers]),
        np.array([conformer.direction for conformer in conformers]),
        tuple(f"{label}:{site}" if label in repeated else label for site, label in enumerate(labels, 1)),
        residues=tuple(conformer.residue.name for conformer in conformers),
        chains=tuple(conformer.residue.identity.chain for conformer in conformers),
    )


def _moved(placed: Placed, copy: Copy) -> Placed:
    rotation, shift = copy.operator[:3, :3], copy.operator[:3, 3]
    members = placed.only(copy.members)
    return members._replace(positions=members.positions @ rotation.T + shift, dipoles=members.dipoles @ rotation.T)


def _joined(parts: list[Placed]) -> Placed:
    """They count as copies if all hold the same pigments."""
    labels = [label + f"/{number}" * (number > 1) for number, part in enumerate(parts, 1) for label in part.labels]
    return Placed(
        np.concatenate([part.positions for part in parts]),
        np.concatenate([part.dipoles for part in parts]),
        tuple(labels),
        len(parts) if all(part.labels == parts[0].labels for part in parts) else 1,
        tuple(name for part in parts for name in part.residues),
        tuple(chain for part in parts for chain in part.chains),
    )


def _check_overlap(placed: Placed) -> None:
    """Two pigments in one place are one that was counted twice, for certain if they also bear one name."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(placed.positions).query(placed.positions, 2, distance_upper_bound=OVERLAP)
    site = distances[:, 1].argmin()
    if distances[site, 1] >= OVERLAP:
        return
    first, second = (placed.labels[other] for other in sorted(nearest[site]))
    overlap = f"pigments {first} and {second} are only {distances[site, 1]:.1f} Å apart"
    first_identity, second_identity = (label.split("/")[0].split(":")[:3] for label in (first, second))
    if first_identity == second_identity:
        raise InputError(
            f"{overlap}, so one pigment is there twice. Frames of a trajectory need one model, and an assembly that is "
            f"already built needs no key assembly"
        )
    log.warning(f"aggregate.structure: {overlap}, so one pigment is probably there twice")
