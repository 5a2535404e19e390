"""The keys that say which pigments of a file are meant."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from hpcdadhops.model.errors import concerning
from hpcdadhops.model.residues import by_capitals, require_every_kind
from hpcdadhops.model.validation import Table, plain, whole

Names = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else plain(value)), Field(min_length=1)
]
AtomPair = Annotated[Names, Field(min_length=2, max_length=2)]
_EVERY_RESIDUE = ""
_QY_ATOMS = ["NB", "ND"]
QX_ATOMS = {_EVERY_RESIDUE: ["NA", "NC"]}
# Atoms are given for all pigments at once or by residue name, and are kept by name in either case.
BY_RESIDUE = BeforeValidator(lambda value: by_capitals(value) if isinstance(value, dict) else {_EVERY_RESIDUE: value})


def _model_choice(value: Any) -> Any:
    choice = whole(value)
    if choice != "all" and type(choice) is not int:
        raise ValueError(f'expected the number of a model, or "all"; got {value!r}')
    return choice


class Picking(Table):
    residues: Names | None = None
    leave_out: Names | None = None
    chains: Names | None = None
    model: Annotated[int | Literal["all"], PlainValidator(_model_choice)] | None = None
    altloc: str | None = None
    assembly: Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)] | None = None
    dipole_atoms: Annotated[dict[str, AtomPair], BY_RESIDUE] | None = None
    center_atoms: Annotated[dict[str, Names], BY_RESIDUE] | None = None

    @model_validator(mode="after")
    def _does_not_contradict_itself(self) -> Self:
        if self.model == "all" and self.assembly is not None:
            raise ValueError('model = "all" takes an assembly that is already built, so give no assembly')
        if both := capitals(self.residues) & capitals(self.leave_out):
            raise ValueError(f"{min(both)} is both in residues and in leave_out")
        return self

    @property
    def needed_atoms(self) -> set[str]:
        """Those whose positions may be asked for."""
        return self.all_dipole_atoms.union(*map(capitals, (self.center_atoms or {_EVERY_RESIDUE: ["MG"]}).values()))

    @property
    def all_dipole_atoms(self) -> set[str]:
        return set().union(*map(capitals, (self.dipole_atoms or {_EVERY_RESIDUE: _QY_ATOMS}).values()))

    def dipole_atoms_of(self, residue: str) -> list[str]:
        return _atoms_of(residue, self.dipole_atoms) or _QY_ATOMS

    def center_atoms_of(self, residue: str) -> list[str]:
        """Empty if the key does not say."""
        return _atoms_of(residue, self.center_atoms)

    def require_atoms_for(self, residues: Collection[str]) -> None:
        for key, atoms in (("dipole_atoms", self.dipole_atoms), ("center_atoms", self.center_atoms)):
            if atoms is not None and list(atoms) != [_EVERY_RESIDUE]:
                with concerning(key):
                    require_every_kind(atoms, residues)


def _atoms_of(residue: str, given: dict[str, list[str]] | None) -> list[str]:
    return given.get(residue, given.get(_EVERY_RESIDUE, [])) if given else []


def capitals(names: list[str] | None) -> set[str]:
    """Residues and atoms are matched whatever their case. Chains are not."""
    return {name.upper() for name in names or ()}
