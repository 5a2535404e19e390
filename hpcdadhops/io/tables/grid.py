"""The cells of a file row by row, before anything is known of what they mean."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcdadhops.io.tables.headings import without_unit
from hpcdadhops.io.tables.limits import require_within_limit
from hpcdadhops.io.tables.spelling import is_word, to_number
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Row:
    cells: dict[int, complex | str]  # those that are not blank, by column
    numbers: Array
    texts: dict[int, str]  # the cells that are no numbers
    words: frozenset[int]  # the columns of the texts that were not meant as numbers either

    @property
    def first_column(self) -> int:
        return min(self.cells)

    @property
    def first(self) -> complex | str:
        return self.cells[self.first_column]

    @property
    def starts_with_word(self) -> bool:
        return self.first_column in self.words


@dataclass(frozen=True, eq=False)
class Grid:
    numbers: Array  # all rows end to end, with NaN where a cell is blank or text
    lengths: Array
    lines: Array  # where each row is in the file
    text: dict[int, dict[int, str]] = field(default_factory=dict)  # by row, then by column
    cut_short: frozenset[int] = frozenset()  # rows that end in blank cells
    comments: tuple[tuple[int, str], ...] = ()  # with their lines
    separator: str = ""  # none in a workbook
    decimal: str = "."
    units: dict[int, dict[int, str]] = field(default_factory=dict)  # of cells such as "800 nm", by row and column

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def counts(self) -> Array:
        """How many numbers each row holds."""
        return np.add.reduceat(~np.isnan(self.numbers), self.starts, dtype=int)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, row: int) -> Row:
        return Row(self._cells(row), self.numbers_of(row), self.text.get(row, {}), self.words(row))

    def words(self, row: int) -> frozenset[int]:
        """The columns that hold them. NA is a missing number to R, but before a number it is an atom of a pigment."""

        def is_atom(column: int, text: str) -> bool:
            return text == "NA" and not np.isnan(self._values(row)[column:]).all()

        texts = self.text.get(row, {})
        return frozenset(column for column, text in texts.items() if is_word(text) or is_atom(column, text))

    def numbers_of(self, row: int) -> Array:
        values = self._values(row)
        return values[~np.isnan(values)]

    def spelled(self, row: int) -> list[str]:
        cells = self._cells(row)
        found = (cells.get(column, "") for column in range(self.lengths[row]))
        return [cell if isinstance(cell, str) else f"{cell:.12g}" for cell in found]

    def _values(self, row: int) -> Array:
        return self.numbers[self.starts[row] :][: self.lengths[row]]

    def _cells(self, row: int) -> dict[int, complex | str]:
        values = enumerate(self._values(row).tolist())
        numbers = {column: value for column, value in values if not math.isnan(value.real)}
        return dict(sorted((numbers | self.text.get(row, {})).items()))

    def rectangle(self, rows: range) -> Array:
        """Those rows, padded with NaN."""
        lengths = self.lengths[rows.start : rows.stop]
        width = lengths.max()
        if len(rows) * width > 4 * len(self.numbers) + 10**6:
            raise InputError(f"line {self.lines[rows.start + lengths.argmax()]} is far longer than the others")
        values = np.full((len(rows), width), np.nan, self.numbers.dtype)
        values[np.arange(width) < lengths[:, None]] = self.numbers[self.starts[rows.start] :][: lengths.sum()]
        return values


class GridBuilder:
    def __init__(self, decimal: str, separator: str = "") -> None:
        self._decimal, self._separator = decimal, separator
        self._real, self._lengths, self._lines = array("d"), array("q"), array("q")
        self._imaginary: dict[int, float] = {}
        self._text: dict[int, dict[int, str]] = {}
        self._units: dict[int, dict[int, str]] = {}
        self._cut_short: set[int] = set()

    def add_block(self, lines: Sequence[int], numbers: Array) -> None:
        """Rows of real numbers, all of one length."""
        self._real.frombytes(numbers.tobytes())
        self._lengths.extend([numbers.shape[1]] * len(lines))
        self._lines.extend(lines)
        require_within_limit(len(self._real))

    def add_row(self, line: int, cells: Sequence[str | float]) -> None:
        row, length = len(self._lines), len(cells)
        while length and not str(cells[length - 1]).strip():
            length -= 1
        if not length:
            return
        for column, cell in enumerate(cells[:length]):
            number = self._number(cell) if isinstance(cell, str) else cell
            if number is None and (parts := without_unit(str(cell)))[1]:
                number = self._number(parts[0])
                self._units.setdefault(row, {})[column] = parts[1]
            if number is None:
                self._text.setdefault(row, {})[column] = str(cell).strip()
            elif number.imag:
                self._imaginary[len(self._real)] = number.imag
            self._real.append(math.nan if number is None else number.real)
        if length < len(cells):
            self._cut_short.add(row)
        self._lengths.append(length)
        self._lines.append(line)
        require_within_limit(len(self._real))

    def _number(self, cell: str) -> complex | None:
        if self._decimal == "." and "_" not in cell:
            try:
                return number if math.isfinite(number := float(cell)) else None
            except ValueError:
                pass
        return to_number(cell, self._decimal) if cell.strip() else math.nan

    def grid(self, comments: Sequence[tuple[int, str]] = ()) -> Grid:
        numbers = np.frombuffer(self._real)
        if self._imaginary:
            numbers = numbers.astype(complex)
            numbers.imag[list(self._imaginary)] = list(self._imaginary.values())
        lengths, lines = np.array(self._lengths), np.array(self._lines)
        cut_short = frozenset(self._cut_short)
        return Grid(
            numbers, lengths, lines, self._text, cut_short, tuple(comments), self._separator, self._decimal, self._units
        )


def grid_of_array(values: Array) -> Grid:
    return Grid(values.ravel(), np.full(len(values), values.shape[1]), np.arange(1, len(values) + 1))
