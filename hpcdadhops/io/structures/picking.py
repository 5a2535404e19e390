"""The keys that say which pigments of a file are meant."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from hpcdadhops.model.validation import Table, plain, whole

Names = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else plain(value)), Field(min_length=1)
]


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
    dipole_atoms: Annotated[Names, Field(min_length=2, max_length=2)] = Field(["NB", "ND"])
    center_atoms: Names | None = None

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
        return capitals(self.dipole_atoms + (self.center_atoms or ["MG"]))


def capitals(names: list[str] | None) -> set[str]:
    """Residues and atoms are matched whatever their case. Chains are not."""
    return {name.upper() for name in names or ()}
