"""A rectangle of cells, some of them numbers, and how titles, headings and labels are told from its data."""

import itertools
import math
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion

MAX_CELLS = 100_000_000
Row = tuple[int, list[str]]  # a line's number, and its cells
ToNumber = Callable[[str], complex | None]


@dataclass(frozen=True, eq=False)
class Cells:
    values: Array  # NaN where a cell is blank or text
    lines: Array  # where each row is in the file
    headings: list[str] = field(default_factory=list)
    text: dict[int, dict[int, str]] = field(default_factory=dict)  # by column, then by line
    labels: tuple[str, ...] = ()

    def select(self, rows: list[int | str] | None, columns: list[int | str] | None) -> "Cells":
        """The chosen cells, which are then all numbers or blank. Columns that hold only text become the labels."""
        kept = slice(None) if rows is None else [self._position(row, "rows", len(self.lines), []) for row in rows]
        values, lines = self.values[kept], self.lines[kept].tolist()
        blank = np.asarray(np.isnan(values).all(axis=0))
        chosen_lines = set(lines)
        naming = [column for column in sorted(self.text) if blank[column] and chosen_lines <= self.text[column].keys()]
        if columns is None:
            chosen = np.flatnonzero(~blank).tolist()
        else:
            chosen = [self._position(column, "columns", values.shape[1], self.headings) for column in columns]
        wrong = [(line, column) for column in chosen for line in self.text.get(column, ()) if line in chosen_lines]
        if wrong:
            line, column = min(wrong)
            raise InputError(
                f'line {line}, column {column + 1}: "{self.text[column][line][:40]}" is not a finite number. '
                f"If it is no part of the table, leave it out with the key rows or columns"
            )
        labels = (" ".join(self.text[column].get(line, "") for column in naming).strip() for line in lines)
        headings = [self.headings[column] for column in chosen] if len(self.headings) == values.shape[1] else []
        return Cells(values[:, chosen], np.array(lines), headings, labels=tuple(labels) if naming else ())

    @staticmethod
    def _position(wanted: int | str, key: str, count: int, headings: list[str]) -> int:
        if isinstance(wanted, str):
            if headings.count(wanted) != 1:
                advice = suggestion(wanted, headings) if headings else "use numbers"
                raise InputError(f'{key}: no single one is headed "{wanted}"; {advice}')
            return headings.index(wanted)
        if not 1 <= wanted <= count:
            raise InputError(f"{key}: there is no number {wanted}; the table has {count}, numbered from 1")
        return wanted - 1

    def filled(self) -> Array:
        blank = np.argwhere(np.isnan(self.values))
        if len(blank):
            row, width = blank[0][0], self.values.shape[1]
            found = np.count_nonzero(~np.isnan(self.values[row]))
            raise InputError(
                f"line {self.lines[row]}: expected {width} numbers, as in the longest row, and got {found}"
            )
        return self.values

    def without_numbering(self, rows: int | None, columns: int, *, with_gaps: bool = False) -> "Cells":
        """Drop a first row or column that only numbers the others, if that gives the shape that is expected.

        Numbers `with_gaps`, such as those of residues, could be data; allow them only where a mistake would show.
        """
        cells, is_numbering = self, _rises if with_gaps else _counts
        if rows is not None and len(cells.values) == rows + 1 and is_numbering(cells.values[0]):
            cells = replace(cells, values=cells.values[1:], lines=cells.lines[1:], labels=cells.labels[1:])
        if cells.values.shape[1] == columns + 1 and is_numbering(cells.values[:, 0]):
            numbers = (f"{number.real:.0f}" for number in cells.values[:, 0])
            labels = (" ".join(pair).strip() for pair in itertools.zip_longest(cells.labels, numbers, fillvalue=""))
            cells = replace(cells, values=cells.values[:, 1:], labels=tuple(labels))
        return cells


def _counts(numbers: Array) -> bool:
    numbers = numbers[~np.isnan(numbers)]
    return any(np.array_equal(numbers, np.arange(first, first + len(numbers))) for first in (0, 1))


def _rises(numbers: Array) -> bool:
    numbers = numbers[~np.isnan(numbers)]
    are_whole = np.all((numbers == np.round(numbers.real)) & (numbers.real >= 0))
    return _counts(numbers) or bool(len(numbers) > 1 and are_whole and np.all(np.diff(numbers.real) > 0))


def cells_of_array(values: Array) -> Cells:
    return Cells(values, np.arange(1, len(values) + 1))


def cells_of_rows(rows: Iterable[Row], to_number: ToNumber, plain_floats: bool = True) -> Cells:
    """`plain_floats` says that whatever Python reads as a float means that."""
    real, lengths, lines = array("d"), array("q"), array("q")
    imaginary: dict[int, float] = {}
    text: dict[int, dict[int, str]] = {}
    first_rows: dict[int, list[str]] = {}
    for line, cells in rows:
        while cells and not cells[-1].strip():
            cells.pop()
        if not cells:
            continue
        if len(first_rows) < 200:
            first_rows[line] = cells
        numbers = _quick_floats(cells) if plain_floats else None
        if numbers is None:
            numbers = []
            for column, cell in enumerate(cells):
                number = to_number(cell) if cell.strip() else math.nan
                if number is None:
                    text.setdefault(column, {})[line] = cell.strip()
                elif number.imag:
                    imaginary[len(real) + column] = number.imag
                numbers.append(math.nan if number is None else number.real)
        real.extend(numbers)
        lengths.append(len(numbers))
        lines.append(line)
        if len(real) > MAX_CELLS:
            raise InputError(f"the table has more than the limit of {MAX_CELLS:,} cells")
    flat = np.array(real, complex if imaginary else float)
    if imaginary:
        flat.imag[list(imaginary)] = list(imaginary.values())
    return _without_titles(flat, np.array(lengths), np.array(lines), text, first_rows)


def _quick_floats(cells: list[str]) -> list[float] | None:
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    return numbers if math.isfinite(sum(numbers)) and "_" not in cells[0] else None


def _without_titles(
    flat: Array, lengths: Array, lines: Array, text: dict[int, dict[int, str]], first_rows: dict[int, list[str]]
) -> Cells:
    if np.isnan(flat).all():
        raise InputError("it holds no numbers")
    starts = np.cumsum(lengths) - lengths
    counts = np.add.reduceat(~np.isnan(flat), starts, dtype=int)
    last = np.flatnonzero(counts)[-1]
    label_columns = {column for column in text if lines[last] in text[column]}

    def is_title(row: int) -> bool:
        """A row of data with a mistyped number, or with a note after it, must not pass for one."""
        filled = [(column, cell.strip()) for column, cell in enumerate(first_rows[lines[row]]) if cell.strip()]
        is_word = {column: lines[row] in text.get(column, ()) and _is_word(cell) for column, cell in filled}
        if not counts[row] or (not counts[row + 1] and is_word[filled[0][0]] and counts[row] < max(2, counts[last])):
            return True
        words = [found for column, found in is_word.items() if column not in label_columns]
        numbers = flat[starts[row] : starts[row] + lengths[row]]
        has_no_data = _rises(numbers) or counts[row] + 1 < counts[row + 1]
        return any(words[:2]) and (sum(words) > 1 or (words[0] and has_no_data))

    first = 0
    while first < min(last, len(first_rows)) and is_title(first):
        first += 1
    width = lengths[first : last + 1].max()
    if (last + 1 - first) * width > 4 * len(flat) + 10**6:
        raise InputError(f"line {lines[first + lengths[first : last + 1].argmax()]} is far longer than the others")
    values = np.full((last + 1 - first, width), np.nan, flat.dtype)
    values[np.arange(width) < lengths[first : last + 1, None]] = flat[starts[first] : starts[last] + lengths[last]]
    headings = [cell.strip() for cell in first_rows[lines[first - 1]]] if first else []
    return Cells(values, lines[first : last + 1], headings, {column: text[column] for column in text if column < width})


def _is_word(cell: str) -> bool:
    return not (cell[0].isdigit() or cell[0] in "+-−.#" or cell.lower() in ("nan", "inf", "infinity", "na", "n/a"))
