"""Finding pigments in a PDB or mmCIF file."""

import gzip
import itertools
import logging
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from hpcdadhops.io.text import MAX_FILE_BYTES, decode, read_bytes
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import Table, Whole, plain, suggestion

log = logging.getLogger(__name__)

# Their names in the Protein Data Bank. A residue of any other name counts if it has their core.
CHLOROPHYLLS = {"CLA", "CL0", "CL1", "CL2", "CL7", "CHL", "F6C", "KC1", "KC2", "BCL", "BCB"}
_CORE = {"MG", "NA", "NB", "NC", "ND"}

Names = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else plain(value)), Field(min_length=1)
]


class Picking(Table):
    """The keys that say which pigments of a file are meant."""

    residues: Names | None = None
    chains: Names | None = None
    model: Whole | None = None
    altloc: str | None = None
    assembly: Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)] | None = None
    dipole_atoms: Annotated[Names, Field(min_length=2, max_length=2)] = Field(["NB", "ND"])
    center_atoms: Names | None = None


class Placed(NamedTuple):
    """Pigments in space. In an assembly they come copy by copy."""

    positions: Array  # Å
    dipoles: Array
    labels: tuple[str, ...]
    copies: int = 1


def find_pigments(path: Path, picking: Picking) -> Placed:
    """Their dipoles have unit length."""
    structure = _open(path)
    found = _chosen_residues(_chosen_model(structure, picking.model), picking)
    labels = [f"{chain}:{residue.name}:{residue.seqid}".replace(" ", "") for chain, residue in found]
    # Simulation programs reuse residue numbers.
    repeated = {label for label, count in Counter(labels).items() if count > 1}
    labels = [f"{label}:{site}" if label in repeated else label for site, label in enumerate(labels, 1)]
    by_metal = all(_is_chlorophyll(residue) for _, residue in found)
    names = picking.dipole_atoms + (picking.center_atoms or (["MG"] if by_metal else picking.dipole_atoms))
    atoms = np.array(
        [_coordinates(residue, label, names, picking.altloc) for (_, residue), label in zip(found, labels, strict=True)]
    )
    dipoles = atoms[:, 1] - atoms[:, 0]
    lengths = np.linalg.norm(dipoles, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError(f"the dipole_atoms of pigment {labels[lengths.argmin()]} are in one place")
    placed = Placed(atoms[:, 2:].mean(axis=1), dipoles / lengths, tuple(labels))
    return placed if picking.assembly is None else _assembled(placed, found, structure, picking.assembly)


def _open(path: Path) -> Any:
    import gemmi

    data = read_bytes(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as file:
                data = file.read(MAX_FILE_BYTES + 1)
            if len(data) > MAX_FILE_BYTES:
                raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB")
        text = decode(data)
        if re.search(r"^\s*data_", text, re.MULTILINE | re.IGNORECASE):
            structure = gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        else:
            structure = gemmi.read_pdb_string(text)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"not a readable PDB or mmCIF file ({' '.join(str(error).split())})") from None
    if not len(structure) or not structure[0].count_atom_sites():
        raise InputError("it holds no atoms; expected a PDB or mmCIF file")
    return structure


def _chosen_model(structure: Any, number: int | None) -> Any:
    models = {model.num: model for model in structure}
    if number is None and len(models) == 1:
        return structure[0]
    if number not in models:
        raise InputError(f"its models are numbered {min(models)} to {max(models)}; choose one with the key model")
    return models[number]


def _is_chlorophyll(residue: Any) -> bool:
    return residue.name in CHLOROPHYLLS or (len(residue) > 24 and {atom.name.upper() for atom in residue} >= _CORE)


def _chosen_residues(model: Any, picking: Picking) -> list[tuple[str, Any]]:
    """With the names of their chains, in the order of the file."""
    found = [
        (chain.name, residue)
        for chain in model
        for residue in chain
        if (residue.name in picking.residues if picking.residues else _is_chlorophyll(residue))
    ]
    missing = set(picking.residues or ()) - {residue.name for _, residue in found}
    if missing or not found:
        others = sorted({residue.name for chain in model for residue in chain if residue.het_flag == "H"})
        absent = f"residue {min(missing)}" if missing else "chlorophyll; name the pigments with the key residues"
        raise InputError(f"it has no {absent}. Its hetero groups are: {', '.join(others[:30]) or 'none'}")
    chains = sorted({chain for chain, _ in found})
    for name in picking.chains or ():
        if name not in chains:
            raise InputError(f'chains: "{name}" has no pigments; those that have are {", ".join(chains)}')
    return [(chain, residue) for chain, residue in found if chain in (picking.chains or chains)]


def _coordinates(residue: Any, label: str, names: list[str], altloc: str | None) -> list[list[float]]:
    """Of the named atoms, all in one conformation: the one asked for if it exists, or else the most occupied."""
    atoms = [atom for atom in residue if atom.name.upper() in map(str.upper, names)]
    occupancy = {atom.altloc: atom.occ for atom in atoms if atom.has_altloc()}
    chosen = altloc if altloc in occupancy else max(occupancy, key=occupancy.__getitem__, default="")
    if len(occupancy) > 1 and chosen != altloc:
        log.warning(f"pigment {label} has the locations {', '.join(occupancy)}; took {chosen}. The key altloc chooses")
    coordinates = []
    for name in names:
        places = [a.pos.tolist() for a in atoms if a.name.upper() == name.upper() and a.altloc in ("\0", chosen)]
        if len(places) != 1 or not np.isfinite(places).all():
            raise InputError(f"pigment {label} has {'more than one' if len(places) > 1 else 'no'} atom {name}")
        coordinates.append(places[0])
    return coordinates


def _assembled(placed: Placed, found: list[tuple[str, Any]], structure: Any, name: str) -> Placed:
    assemblies = {assembly.name: assembly for assembly in structure.assemblies}
    if name not in assemblies:
        advice = suggestion(name, assemblies) if assemblies else "the file defines none"
        raise InputError(f'assembly: there is no "{name}"; {advice}')
    parts: list[tuple[Array, Array, list[str]]] = []
    members_of_copies = set()
    for generator in assemblies[name].generators:
        chains, subchains = set(generator.chains), set(generator.subchains)
        members = [
            site for site, (chain, residue) in enumerate(found) if chain in chains or residue.subchain in subchains
        ]
        for operator in generator.operators if members else ():
            rotation, shift = np.array(operator.transform.mat.tolist()), operator.transform.vec.tolist()
            suffix = f"/{len(parts) + 1}" if parts else ""
            labels = [placed.labels[site] + suffix for site in members]
            parts.append((placed.positions[members] @ rotation.T + shift, placed.dipoles[members] @ rotation.T, labels))
            members_of_copies.add(tuple(members))
    if not parts:
        raise InputError(f'assembly: "{name}" holds none of the chosen pigments')
    positions, dipoles, names = zip(*parts, strict=True)
    copies = len(parts) if len(members_of_copies) == 1 else 1
    return Placed(np.concatenate(positions), np.concatenate(dipoles), tuple(itertools.chain(*names)), copies)
