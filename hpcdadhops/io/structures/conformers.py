"""One position and one dipole for each pigment, where the file offers alternatives."""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.charges import Charged, ChargeTable, charges_on
from hpcdadhops.io.structures.choice import CORE, list_atoms
from hpcdadhops.io.structures.contents import Atom, Residue
from hpcdadhops.io.structures.neighbours import Neighbours
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

OVERLAP = 3.0  # Å between centres; even stacked rings keep further apart
_WIDEST_CORE = 10.0  # Å; it is about 4 across
_FULLY_OCCUPIED = 1.015  # 1, and the rounding of the file
_MOST_ALTERNATES = 6


class Recipe(NamedTuple):
    """The atoms that make a site of one kind of pigment."""

    dipole_atoms: list[str]  # beside charges they only give the sign, and may be none
    center_atoms: list[str]  # none stands for those with a charge
    charges: ChargeTable  # empty for a point dipole


class Conformer(NamedTuple):
    residue: Residue
    center: Array
    dipole: Array  # of the charges in debye, or else with unit length
    charged: Charged | None
    altloc: str  # the location taken, if any
    offered: frozenset[str]
    occupancy: float


def conformer_of(residue: Residue, recipe: Recipe, preferred: str | None) -> Conformer:
    """Its dipole and centre come from one location: the preferred one if it exists, or else the most occupied."""
    required = [name.upper() for name in recipe.dipole_atoms + recipe.center_atoms]
    occupancy = _occupancies(residue, required or recipe.charges)
    chosen = _choose_location(residue, occupancy, required, preferred)
    atoms = {name: atom for name in required if (atom := residue.atom(name, chosen))}
    atoms |= _charged_atoms(residue, recipe.charges, chosen, preferred)
    for name, atom in atoms.items():
        if not all(map(math.isfinite, atom.position)):
            raise InputError(f"atom {name} of pigment {residue.identity} has no finite coordinates")
    axis = _positions(residue, recipe.dipole_atoms, chosen, "dipole_atoms")
    around_center = _positions(residue, recipe.center_atoms, chosen, "center_atoms")
    _warn_if_torn(residue, [atom for name, atom in atoms.items() if name in CORE])
    direction = _direction(residue, *axis) if recipe.dipole_atoms else None
    if recipe.charges:
        charged = charges_on(residue, atoms, recipe.charges, direction)
        dipole = charged.charges.dipoles[0]
        center = (around_center if recipe.center_atoms else charged.charges.places[0]).mean(axis=0)
    else:
        assert direction is not None
        charged, dipole, center = None, direction, around_center.mean(axis=0)
    share = occupancy.get(chosen, next(iter(atoms.values())).occupancy)
    return Conformer(residue, center, dipole, charged, chosen, frozenset(occupancy), share)


def _occupancies(residue: Residue, names: Collection[str]) -> dict[str, float]:
    """Of each location that one of these atoms has."""
    return {altloc: atom.occupancy for (name, altloc), atom in residue.atoms.items() if altloc and name in names}


def _charged_atoms(residue: Residue, names: Collection[str], chosen: str, preferred: str | None) -> dict[str, Atom]:
    """Side groups may have locations of their own, such as A and B for one and C and D for another."""
    occupancy = _occupancies(residue, names)
    ranked = sorted(occupancy, key=lambda altloc: (altloc != chosen, altloc != preferred, -occupancy[altloc]))
    atoms, unasked = {}, set()
    for name in names:
        offered = [altloc for altloc in (*ranked, "") if (name, altloc) in residue.atoms]
        if offered:
            atoms[name] = residue.atoms[name, offered[0]]
        if len(offered) > 1 and offered[0] not in (chosen, preferred):
            unasked.add(offered[0])
    if unasked:
        log.warning(
            f"pigment {residue.identity} has charged atoms in the locations {', '.join(occupancy)}; took "
            f"{' and '.join(sorted(unasked))} as the most occupied of their groups. The key altloc chooses"
        )
    return atoms


def _choose_location(residue: Residue, occupancy: dict[str, float], required: list[str], preferred: str | None) -> str:
    def rank(altloc: str) -> tuple[bool, bool, float]:
        return altloc == preferred, all(residue.atom(name, altloc) for name in required), occupancy[altloc]

    chosen = max(occupancy, key=rank, default="")
    if len(occupancy) > 1 and chosen != preferred:
        log.warning(
            f"pigment {residue.identity} has the locations {', '.join(occupancy)}; took {chosen}. "
            f"The key altloc chooses"
        )
    return chosen


def _positions(residue: Residue, names: list[str], altloc: str, key: str) -> Array:
    positions = []
    for name in map(str.upper, names):
        atom = residue.atom(name, altloc)
        if atom is None:
            raise InputError(
                f"pigment {residue.identity} has no atom {name}{f' in location {altloc}' * bool(altloc)}. The key "
                f"{key} chooses among its atoms: {list_atoms(residue)}"
            )
        positions.append(atom.position)
    return np.array(positions)


def _direction(residue: Residue, start: Array, end: Array) -> Array:
    axis = end - start
    length = np.sqrt((axis**2).sum())
    if not length:
        raise InputError(f"the dipole_atoms of pigment {residue.identity} are in one place")
    return np.asarray(axis / length)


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
    partial = [site for site, conformer in enumerate(conformers) if conformer.offered or 0 < conformer.occupancy < 1]
    if not partial:
        return {}
    centers = np.array([conformers[site].center for site in partial])
    distances, nearest = Neighbours(centers).nearest(centers, _MOST_ALTERNATES)
    near = {(partial[row], partial[nearest[row, rank]]) for row, rank in np.argwhere(distances < OVERLAP)}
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
