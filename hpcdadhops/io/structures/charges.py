"""Putting a table of transition charges on the atoms of a residue."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.choice import list_atoms
from hpcdadhops.io.structures.contents import Atom, Residue
from hpcdadhops.io.structures.transition_charges import TransitionCharges
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

ChargeTable = dict[str, float]  # in e, by atom name in capitals

MOST_DISPLACED = 0.25  # of Σ|q|; if more has no atom, the table is of another molecule or names its atoms otherwise
_FURTHEST_ATOM = 25.0  # Å from the middle; a carotenoid reaches 15
_LEAST_COSINE = 0.5
_MOST_LISTED = 8


class Charged(NamedTuple):
    """The charges of one residue."""

    charges: TransitionCharges
    lacking: tuple[str, ...]  # atoms of the table
    lacking_share: float  # of Σ|q|


def charges_on(residue: Residue, atoms: dict[str, Atom], table: ChargeTable, direction: Array | None) -> Charged:
    """With a `direction`, they get the sign for which their dipole points that way."""
    present = [name for name in table if name in atoms]
    lacking = tuple(name for name in table if name not in atoms)
    magnitude = sum(map(abs, table.values()))
    share = sum(abs(table[name]) for name in lacking) / magnitude
    if share > MOST_DISPLACED:
        raise InputError(
            f"pigment {residue.identity} lacks atoms that bear {share:.0%} of the charges of {residue.name}: "
            f"{_listed(lacking)}. The key charges must name atoms as the structure does: {list_atoms(residue)}"
        )
    places = np.array([atoms[name].position for name in present])
    values = np.array([table[name] for name in present])
    values -= values.mean()  # a net charge would couple as 1/r, and make the dipole depend on the origin
    if direction is not None:
        values *= _sign_along(direction, values @ places, residue)
    reach = np.linalg.norm(places - places.mean(axis=0), axis=1).max()
    if reach > _FURTHEST_ATOM:
        log.warning(
            f"pigment {residue.identity} has a charged atom {reach:.0f} Å from its middle. If a periodic box cuts "
            f"through it, make the molecules whole first"
        )
    return Charged(TransitionCharges(places[None], values[None]), lacking, share)


def _sign_along(direction: Array, dipole: Array, residue: Residue) -> float:
    along = float(direction @ dipole)
    if abs(along) <= _LEAST_COSINE * np.linalg.norm(dipole):
        raise InputError(
            f"the dipole_atoms of pigment {residue.identity} lie across the dipole of its charges, so they cannot give "
            f"its sign. Beside charges that is all they do"
        )
    return math.copysign(1, along)


def warn_of_lacking_atoms(aggregate: Iterable[tuple[Residue, Charged]]) -> None:
    """Once for each residue name."""
    incomplete = defaultdict(list)
    for residue, charged in aggregate:
        if charged.lacking:
            incomplete[residue.name].append((residue, charged))
    for name, found in incomplete.items():
        counts = Counter(atom for _, charged in found for atom in charged.lacking)
        worst, of_worst = max(found, key=lambda pigment: pigment[1].lacking_share)
        log.warning(
            f"aggregate.structure.charges: atoms of the table are missing in {len(found)} {name}: "
            f"{_listed([f'{atom} in {count}' for atom, count in counts.most_common()])}. Their charge was spread "
            f"evenly over the other atoms of the pigment. It is at most {100 * of_worst.lacking_share:.2g}% of Σ|q|, "
            f"in {worst.identity}"
        )


def _listed(items: list[str] | tuple[str, ...]) -> str:
    unlisted = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {unlisted} more" if unlisted > 0 else "")
