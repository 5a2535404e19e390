"""What a typical row of data looks like in a grid, and which other rows resemble it."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hpcdadhops.io.tables.cells import MAX_SITE_NUMBER, are_consecutive, are_counting, are_whole
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.headings import names_sites
from hpcdadhops.io.tables.spelling import has_digit
from hpcdadhops.model.arrays import Array

_NO_SITE = re.compile(
    r"(sum|total|mean|average|avg|median|std|min|max|table|figure|temperature|date|page)(\W+\w?\W*)?", re.I
)
_DASHES = re.compile(r":?[-–—*.]+:?")
_WEIGHT_OF_COUNTS = 0.2  # titles and headings have small whole numbers, and data mostly have others


@dataclass(frozen=True)
class Pattern:
    grid: Grid
    rows: Array  # all that look exactly so
    label_columns: frozenset[int]
    number_columns: frozenset[int]
    weights: Array  # how much data each row of the grid seems to hold

    @classmethod
    def of(cls, grid: Grid, plain_first: bool = False) -> "Pattern":
        """The placing of words that most of the data share. With `plain_first`, two rows without words prevail."""
        sizes, rows_by_words = grid.counts.copy(), defaultdict(list)
        is_count = grid.numbers == grid.numbers.real.round().clip(0, MAX_SITE_NUMBER)
        has_only_counts = np.add.reduceat(is_count, grid.starts, dtype=int) == grid.counts
        weights = sizes * np.where(has_only_counts, _WEIGHT_OF_COUNTS, 1)
        for row, cells in grid.text.items():
            words = grid.words(row)
            if broken := len(cells) - len(words):  # each counts as a number
                weights[row] = sizes[row] = sizes[row] + broken
            elif has_only_counts[row]:
                weights[row] /= len(words)
            if _NO_SITE.fullmatch(next(iter(cells.values()))):
                weights[row] *= _WEIGHT_OF_COUNTS**2
            if sizes[row]:
                rows_by_words[words].append(row)
        plain = np.setdiff1d(np.arange(len(grid)), list(grid.text), assume_unique=True)
        groups = {words: np.array(rows) for words, rows in rows_by_words.items()}
        groups[frozenset()] = np.sort(np.append(plain, groups.get(frozenset(), plain[:0])))

        def weight(words: frozenset[int]) -> float:
            rows = groups[words]
            if words:
                return weights[rows].sum() * 0.9
            if plain_first and np.count_nonzero(grid.counts[rows] > 1) > 1:
                return np.inf
            is_heading = len(rows) == 1 and rows[0] + 1 < len(grid) and has_only_counts[rows[0]]
            return weights[rows].sum() / (4 if is_heading and sizes[rows[0] + 1] >= sizes[rows[0]] else 1)

        words = max(reversed(groups), key=weight)
        rows = groups[words]
        rows = rows[sizes[rows] == np.bincount(sizes[rows], weights[rows]).argmax()]
        return cls(grid, rows, words, frozenset(grid.row(rows[weights[rows].argmax()]).keys() - words), weights)

    def resembles(self, row: int) -> bool:
        """Whether a row was meant as data, though a number in it may be mistyped or missing."""
        cells = self.grid.row(row)
        lead_column, lead = next(iter(cells.items()))
        if isinstance(lead, str) and _NO_SITE.fullmatch(lead):
            return False
        if self.starts_with_word(row) and lead_column not in self.label_columns:
            return self._is_labelled_data(row, lead_column, str(lead))
        if not isinstance(lead, str) and lead_column in self.label_columns:  # a number among labels
            return self._is_as_long(row) and not are_counting(self.grid.numbers_of(row))
        has_all_numbers = not any(isinstance(cells.get(column, ""), str) for column in self.number_columns)
        texts = [cell for column, cell in cells.items() if isinstance(cell, str) and column not in self.label_columns]
        if has_all_numbers or (self.grid.counts[row] and not texts):  # with a note after it, or cut short
            return True
        if self.starts_with_word(row) and self._is_as_long(row) and texts and all(map(_DASHES.fullmatch, texts)):
            return not (names_sites(str(lead)) or _DASHES.fullmatch(str(lead)))  # neither a heading nor a rule
        return self._is_broken_data(row, len(texts))

    def _is_labelled_data(self, row: int, column: int, word: str) -> bool:
        """Of a row that starts with a word, where the others start with a number."""
        numbers = self.grid.numbers_of(row)
        if len(self.grid.words(row) - self.label_columns) > 1 or not len(numbers) or are_consecutive(numbers):
            return False
        if len(numbers) == len(self.number_columns):
            return not are_whole(numbers)
        return self._is_as_long(row) and (has_digit(word) or column in self.grid.text.get(self.rows[-1], ()))

    def _is_broken_data(self, row: int, texts: int) -> bool:
        """Of a row with that many texts beside its labels: whether it is more like numbers than like a sentence."""
        numbers, words = self.grid.numbers_of(row), len(self.grid.words(row) - self.label_columns)
        if self.grid.separator == " " and words and self.starts_with_word(row) and are_whole(numbers):
            return False
        broken = texts - words
        return self.is_short_enough(row) and (len(numbers) + broken >= words if len(numbers) else broken > words)

    def _is_as_long(self, row: int) -> bool:
        return len(self.grid.row(row)) == len(self.label_columns | self.number_columns)

    def is_short_enough(self, row: int) -> bool:
        return bool(self.grid.lengths[row] <= max(self.label_columns | self.number_columns) + 1)

    def starts_with_word(self, row: int) -> bool:
        return min(self.grid.row(row)) in self.grid.words(row)

    def is_setting(self, row: int) -> bool:
        """Whether a row may be something like "temperature, 77"."""
        return self.starts_with_word(row) and self.grid.counts[row] < max(2, len(self.number_columns))

    def is_title(self, row: int) -> bool:
        """Whether a row at the top is plainly no data. The key `rows` counts from the first that is not."""
        counts, numbers = self.grid.counts, self.grid.numbers_of(row)
        if not counts[row] or (not counts[row + 1] and self.is_setting(row)):
            return True
        worded = self.grid.words(row)
        words = [column in worded for column in self.grid.row(row) if column not in self.label_columns]
        rises = are_counting(numbers) or (len(numbers) > 1 and are_whole(numbers) and (np.diff(numbers.real) > 0).all())
        return any(words[:2]) and (sum(words) > 1 or (words[0] and bool(rises or counts[row] + 1 < counts[row + 1])))
