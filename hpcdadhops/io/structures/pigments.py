"""Finding pigments in a PDB or mmCIF file."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np

from hpcdadhops.io.structures.assembly import copies_in
from hpcdadhops.io.structures.charges import ChargeTable, warn_of_lacking_atoms
from hpcdadhops.io.structures.choice import choose_pigments, is_chlorophyll
from hpcdadhops.io.structures.conformers import OVERLAP, Conformer, Recipe, conformer_of, without_alternates
from hpcdadhops.io.structures.contents import Residue
from hpcdadhops.io.structures.neighbours import Neighbours
from hpcdadhops.io.structures.picking import Picking
from hpcdadhops.io.structures.placed import Placed
from hpcdadhops.io.structures.reader import read_structure
from hpcdadhops.io.structures.transition_charges import TransitionCharges
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.residues import require_every_kind

log = logging.getLogger(__name__)


def find_pigments(path: Path, picking: Picking, charges: dict[str, ChargeTable]) -> Placed:
    """Their dipoles are those of the `charges`, which go by residue name, or else have unit length."""
    contents = read_structure(path, picking, picking.needed_atoms.union(*charges.values()))
    models = choose_pigments(contents.models, picking)
    recipes = _recipes([residue for model in models for residue in model], picking, charges)
    conformers = [
        without_alternates(
            [conformer_of(residue, recipes[residue.name], picking.altloc) for residue in model], picking.altloc
        )
        for model in models
        if model
    ]
    warn_of_lacking_atoms((each.residue, each.charged) for model in conformers for each in model if each.charged)
    parts = [_placed(model) for model in conformers]
    if picking.assembly is not None:
        residues = [conformer.residue for conformer in conformers[0]]
        copies = copies_in(contents.assemblies, picking.assembly, residues)
        parts = [parts[0].only(copy.members).moved(copy.operator) for copy in copies]
    placed = Placed.joined(parts)
    _check_overlap(placed)
    return placed


def _recipes(aggregate: list[Residue], picking: Picking, charges: dict[str, ChargeTable]) -> dict[str, Recipe]:
    """By residue name."""
    names = {residue.name for residue in aggregate}
    not_chlorophylls = {residue.name for residue in aggregate if not is_chlorophyll(residue)}
    picking.require_atoms_for(names)
    if charges:
        with concerning("charges"):
            require_every_kind(charges, names)
    recipes = {}
    for name in names:
        if charges:
            dipole_atoms = picking.dipole_atoms_of(name) if picking.dipole_atoms else []
            usual_center = [] if name in not_chlorophylls else ["MG"]
        else:
            dipole_atoms = picking.dipole_atoms_of(name)
            usual_center = dipole_atoms if not_chlorophylls else ["MG"]
        recipes[name] = Recipe(dipole_atoms, picking.center_atoms_of(name) or usual_center, charges.get(name, {}))
    return recipes


def _placed(conformers: list[Conformer]) -> Placed:
    labels = [str(conformer.residue.identity) for conformer in conformers]
    # Simulation programs reuse residue numbers.
    repeated = {label for label, count in Counter(labels).items() if count > 1}
    charges = [conformer.charged.charges for conformer in conformers if conformer.charged]
    return Placed(
        np.array([conformer.center for conformer in conformers]),
        np.array([conformer.dipole for conformer in conformers]),
        tuple(f"{label}:{site}" if label in repeated else label for site, label in enumerate(labels, 1)),
        residues=tuple(conformer.residue.name for conformer in conformers),
        chains=tuple(conformer.residue.identity.chain for conformer in conformers),
        charges=TransitionCharges.joined(charges) if charges else None,
    )


def _check_overlap(placed: Placed) -> None:
    """Two pigments in one place are one that was counted twice, for certain if they also bear one name."""
    distances, nearest = Neighbours(placed.positions).nearest(placed.positions, 2)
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
