"""The data of a table with their headings and labels, and the account of how they have been read so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Cells:
    values: Any  # an array with NaN where a cell is blank; for a Hamiltonian, in the end a sparse one
    lines: Array  # where each row is in the file
    headings: Names = ()  # one for each column, or none
    names: tuple[Names, ...] = ()  # the columns that label the rows
    spare_numbers: Names = ()  # a first column that the user did not choose, if it might number the sites
    remarks: str = ""  # all that is written above the data
    loosely_headed: bool = False  # the headings may be just the words of a title or a comment
    unit: str | None = None  # of energies, where the file has settled it
    notes: tuple[str, ...] = ()  # warnings of what was skipped or assumed
    weight: int = 0  # the evidence for this reading
    # A column of n/a was left out, and site numbers may have taken its place. This refusal stands until a reader
    # has taken the first column as labels, or has found that it is data.
    pending_refusal: str = ""

    @property
    def labels(self) -> Names:
        return joined(self.names)

    @property
    def first_row(self) -> Array:
        """Without its blank cells."""
        return np.asarray(self.values[0][~np.isnan(self.values[0])])

    @property
    def first_heading(self) -> str:
        return self.headings[0] if self.headings else ""

    def noted(self, note: str) -> "Cells":
        return replace(self, notes=(*self.notes, note))

    def weighed(self, evidence: int) -> "Cells":
        return replace(self, weight=self.weight + evidence)

    def acquitted(self) -> "Cells":
        return replace(self, pending_refusal="")

    def headed(self, column: int, text: str) -> "Cells":
        headings = list(self.headings or [""] * self.values.shape[1])
        headings[column] = f"{headings[column]} {text}".strip()
        return replace(self, headings=tuple(headings))

    def with_values(self, values: Any) -> "Cells":
        """Values in another shape, to which the headings and labels do not apply."""
        return replace(self, values=values, headings=(), names=(), spare_numbers=())

    def with_rows(self, rows: Any) -> "Cells":
        def picked(names: Names) -> Names:
            return tuple(np.array(names, object)[rows]) if names else ()

        names, spare = tuple(map(picked, self.names)), picked(self.spare_numbers)
        return replace(self, values=self.values[rows], lines=self.lines[rows], names=names, spare_numbers=spare)

    def without_first_row(self) -> "Cells":
        return self.with_rows(slice(1, None))

    def with_columns(self, columns: list[int]) -> "Cells":
        headings = tuple(self.headings[column] for column in columns) if self.headings else ()
        return replace(self, values=self.values[:, columns], headings=headings)

    def without_column(self, column: int) -> "Cells":
        return self.with_columns([other for other in range(self.values.shape[1]) if other != column])

    def transposed(self) -> "Cells":
        values, names = self.filled().T, (self.headings,) if self.headings and all(self.headings) else ()
        lines = np.full(len(values), self.lines[0])
        return replace(self, values=values, lines=lines, headings=self.labels, names=names, spare_numbers=())

    def filled(self) -> Array:
        blank = np.isnan(self.values)
        if blank.any():
            row, width = blank.any(axis=1).argmax(), self.values.shape[1]
            raise InputError(
                f"line {self.lines[row]}: expected {width} number{'s' * (width > 1)}, as in the longest row, "
                f"and got {width - blank[row].sum()}"
            )
        return self.values


def joined(columns: tuple[Names, ...]) -> Names:
    return tuple(" ".join(parts).strip() for parts in zip(*columns, strict=True))


def as_names(numbers: Array) -> Names:
    return tuple(f"{number:.0f}" for number in numbers.real)
