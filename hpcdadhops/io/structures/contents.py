"""What a structure file holds, whatever its format, and how its atoms are gathered into residues."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from hpcdadhops.model.arrays import Array

# Their names in the Protein Data Bank.
CHLOROPHYLLS = {"CLA", "CL0", "CL1", "CL2", "CL7", "CHL", "F6C", "KC1", "KC2", "BCL", "BCB"}
# The bulk of most files, which is passed over unless the key residues names it.
PROTEIN_AND_WATER = {
    *("ALA", "ARG", "ASN", "ASP", "CYS", "GLN", "GLU", "GLY", "HIS", "ILE"),
    *("LEU", "LYS", "MET", "PHE", "PRO", "SER", "THR", "TRP", "TYR", "VAL"),
    *("HOH", "WAT", "SOL", "TIP3"),
}


class Identity(NamedTuple):
    chain: str
    name: str
    number: str  # with its insertion code

    def __str__(self) -> str:
        return ":".join(self).replace(" ", "")


class Atom(NamedTuple):
    position: tuple[float, float, float]  # Å
    occupancy: float


@dataclass(eq=False)
class Residue:
    identity: Identity
    assembled_as: str  # the name by which assemblies list it
    names: Counter[str] = field(default_factory=Counter)  # of all its atoms, in capitals
    atoms: dict[tuple[str, str], Atom] = field(default_factory=dict)  # the needed ones, by name and alternate location

    @property
    def name(self) -> str:
        return self.identity.name.upper()

    def atom(self, name: str, altloc: str) -> Atom | None:
        """One with no location is in all of them."""
        return self.atoms.get((name, altloc)) or self.atoms.get((name, ""))

    def has(self, name: str, altloc: str) -> bool:
        """Whether such an atom would be there twice. One with no location is in all of them."""
        return name in self.names and any(
            name == own and (altloc == place or not (altloc and place)) for own, place in self.atoms
        )


class Model:
    """Atoms, gathered into residues.

    Simulation programs reuse residue numbers, and some write other things where the segment belongs. So neither settles
    where a residue ends. It ends where a needed atom comes a second time.
    """

    def __init__(self, number: int | None, appended: bool) -> None:
        self.number = number
        self.appended = appended  # whether it follows an END or the first data block, as when files were joined
        self._pieces: list[Residue] = []
        self._open_pieces: dict[tuple[Identity, str], Residue] = {}

    def add(
        self, identity: Identity, segment: str, assembled_as: str, name: str, altloc: str, atom: Atom | None
    ) -> None:
        """The atom is None unless its position is needed."""
        piece = self._open_pieces.get((identity, segment))
        if piece is None or (atom and piece.has(name, altloc)):
            piece = self._open_pieces[identity, segment] = Residue(identity, assembled_as)
            self._pieces.append(piece)
        piece.names[name] += 1
        if atom:
            piece.atoms[name, altloc] = atom

    @cached_property
    def residues(self) -> list[Residue]:
        """In the order of the file, once all atoms are added. Pieces in several segments are put together."""
        residues: list[Residue] = []
        latest: dict[Identity, Residue] = {}
        for piece in self._pieces:
            whole = latest.get(piece.identity)
            if whole is None or any(whole.has(*atom) for atom in piece.atoms):
                latest[piece.identity] = piece
                residues.append(piece)
            else:
                whole.names.update(piece.names)
                whole.atoms.update(piece.atoms)
        return residues


class Generator(NamedTuple):
    """A part of an assembly: some chains, copied by each product of one operator from every list."""

    members: set[str]
    operators: Callable[[], list[list[Array]]]  # 4 × 4 matrices, read late so that an unused fault does no harm


class Contents(NamedTuple):
    models: list[Model]
    assemblies: dict[str, list[Generator]]
