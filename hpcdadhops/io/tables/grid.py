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

Row = dict[int, complex | str]  # the cells that are not blank, by column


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
        numbers = self.numbers[self.starts[row] :][: self.lengths[row]].tolist()
        cells: Row = {column: number for column, number in enumerate(numbers) if not math.isnan(number.real)}
        return dict(sorted((cells | self.text.get(row, {})).items()))

    def words(self, row: int) -> frozenset[int]:
        """The columns that hold them. NA is a missing number to R, but before a number it is an atom of a pigment."""

        def is_atom(column: int, text: str) -> bool:
            return text == "NA" and not np.isnan(self.numbers[self.starts[row] :][column : self.lengths[row]]).all()

        texts = self.text.get(row, {})
        return frozenset(column for column, text in texts.items() if is_word(text) or is_atom(column, text))

    def numbers_of(self, row: int) -> Array:
        numbers = self.numbers[self.starts[row] :][: self.lengths[row]]
        return numbers[~np.isnan(numbers)]

    def spelled(self, row: int) -> list[str]:
        cells = self.row(row)
        found = (cells.get(column, "") for column in range(self.lengths[row]))
        return [cell if isinstance(cell, str) else f"{cell:.12g}" for cell in found]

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
