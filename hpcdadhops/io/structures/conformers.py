"""One position and one dipole for each pigment, where the file offers alternatives."""

import itertools
import logging
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.choice import CORE, list_atoms
from hpcdadhops.io.structures.contents import Atom, Residue
from hpcdadhops.io.structures.picking import Picking
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

OVERLAP = 3.0  # Å between centres; even stacked rings keep further apart
_WIDEST_CORE = 10.0  # Å; it is about 4 across
_FULLY_OCCUPIED = 1.015  # 1, and the rounding of the file
_MOST_ALTERNATES = 6


class Conformer(NamedTuple):
    residue: Residue
    center: Array
    direction: Array  # of the dipole, with unit length
    altloc: str  # the location taken, if any
    offered: frozenset[str]
    occupancy: float


def conformer_of(residue: Residue, picking: Picking, center_atoms: list[str]) -> Conformer:
    """All atoms come from one location: the one asked for if it exists, or else the most occupied."""
    names = [name.upper() for name in picking.dipole_atoms + center_atoms]
    occupancy = {altloc: atom.occupancy for (name, altloc), atom in residue.atoms.items() if altloc and name in names}

    def atoms_at(altloc: str) -> list[Atom | None]:
        return [residue.atoms.get((name, altloc)) or residue.atoms.get((name, "")) for name in names]

    ranks = {altloc: (altloc == picking.altloc, all(atoms_at(altloc)), occupancy[altloc]) for altloc in occupancy}
    chosen = max(ranks, key=ranks.__getitem__, default="")
    if len(occupancy) > 1 and chosen != picking.altloc:
        log.warning(
            f"pigment {residue.identity} has the locations {', '.join(occupancy)}; took {chosen}. "
            f"The key altloc chooses"
        )
    atoms = []
    for place, (name, atom) in enumerate(zip(names, atoms_at(chosen), strict=True)):
        if atom is None:
            raise InputError(
                f"pigment {residue.identity} has no atom {name}{f' in location {chosen}' * bool(chosen)}. The key "
                f"{'dipole_atoms' if place < 2 else 'center_atoms'} chooses among its atoms: {list_atoms(residue)}"
            )
        if not all(map(math.isfinite, atom.position)):
            raise InputError(f"atom {name} of pigment {residue.identity} has no finite coordinates")
        atoms.append(atom)
    positions = np.array([atom.position for atom in atoms])
    _warn_if_torn(residue, [atom for name, atom in zip(names, atoms, strict=True) if name in CORE])
    dipole = positions[1] - positions[0]
    length = np.sqrt((dipole**2).sum())
    if not length:
        raise InputError(f"the dipole_atoms of pigment {residue.identity} are in one place")
    share = occupancy.get(chosen, atoms[0].occupancy)
    return Conformer(residue, positions[2:].mean(axis=0), dipole / length, chosen, frozenset(occupancy), share)


def _warn_if_torn(residue: Residue, core: list[Atom]) -> None:
    width = max((math.dist(atom.position, core[0].position) for atom in core), default=0)
    if width > _WIDEST_CORE and "MG" in residue.names:
        log.warning(
            f"pigment {residue.identity} has atoms of its core {width:.0f} Å apart. If a periodic box cuts through it, "
            f"make the molecules whole first"
        )


def without_alternates(conformers: list[Conformer], altloc: str | None) -> list[Conformer]:
    """Of residues that stand for one another, keep the one in the location asked for, or else the most occupied."""
    rivals = _rivals(conformers)
    dropped: set[int] = set()
    for site in sorted(rivals, key=lambda site: (conformers[site].altloc != altloc, -conformers[site].occupancy, site)):
        if site in dropped:
            continue
        dropped |= rivals[site]
        if conformers[site].altloc != altloc:
            others = ", ".join(_describe(conformers[other]) for other in sorted(rivals[site]))
            log.warning(
                f"pigment {_describe(conformers[site])} was taken in place of its alternate {others}. The key altloc "
                f"or residues chooses"
            )
    return [conformer for site, conformer in enumerate(conformers) if site not in dropped]


def _describe(conformer: Conformer) -> str:
    location = f"location {conformer.altloc}, " if conformer.altloc else ""
    return f"{conformer.residue.identity} ({location}occupancy {conformer.occupancy:g})"


def _rivals(conformers: list[Conformer]) -> dict[int, set[int]]:
    """Alternates share a number or a place. They differ in their locations or, lacking those, share the occupancy."""
    from scipy.spatial import KDTree

    partial = [site for site, conformer in enumerate(conformers) if conformer.offered or 0 < conformer.occupancy < 1]
    if not partial:
        return {}
    centers = np.array([conformers[site].center for site in partial])
    _, nearest = KDTree(centers).query(centers, _MOST_ALTERNATES, distance_upper_bound=OVERLAP)
    near = {
        (partial[row], partial[other]) for row, others in enumerate(nearest) for other in others[others < len(partial)]
    }
    with_number = defaultdict(list)
    for site in partial:
        identity = conformers[site].residue.identity
        with_number[identity.chain, identity.number].append(site)
    # A number that many residues bear was reused, and says nothing.
    alike = (itertools.permutations(sites, 2) for sites in with_number.values() if len(sites) <= _MOST_ALTERNATES)
    rivals = defaultdict(set)
    for first, second in near.union(*alike):
        a, b = conformers[first], conformers[second]
        differ_in_location = a.offered and b.offered and a.offered.isdisjoint(b.offered)
        share_a_place = (first, second) in near and a.occupancy + b.occupancy <= _FULLY_OCCUPIED
        if first != second and (differ_in_location or share_a_place):
            rivals[first].add(second)
            rivals[second].add(first)
    return rivals
