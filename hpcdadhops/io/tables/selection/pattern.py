"""What a typical row of data looks like in a grid: which of its columns hold labels, and which numbers."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hpcdadhops.io.tables.grid import Grid, Row
from hpcdadhops.io.tables.numbering import MAX_SITE_NUMBER
from hpcdadhops.model.arrays import Array

Columns = frozenset[int]

_NO_SITE = re.compile(
    r"(sum|total|mean|average|avg|median|std|min|max|table|figure|temperature|date|page)(\W+\w?\W*)?", re.I
)
_NO_WORDS: Columns = frozenset()

# A row weighs as much as it has numbers, times these factors where it looks less like data.
_SMALL_AND_WHOLE = 0.2  # as the numbers in titles and headings are
_NOT_OF_A_SITE = _SMALL_AND_WHOLE**2  # it starts with a word such as "total"
_WITH_WORDS = 0.9  # so that bare numbers win a tie
_LIKE_A_HEADING = 0.25  # the only row of bare numbers, if it may number the columns below it


@dataclass(frozen=True)
class Pattern:
    rows: Array  # all that look exactly so
    label_columns: Columns
    number_columns: Columns
    weights: Array  # how much data each row of the grid seems to hold

    @property
    def columns(self) -> Columns:
        return self.label_columns | self.number_columns

    def is_wide_enough_for(self, row: Row) -> bool:
        return max(row.cells) <= max(self.columns)


def names_no_site(cell: complex | str) -> bool:
    return isinstance(cell, str) and bool(_NO_SITE.fullmatch(cell))


def find_pattern(grid: Grid, *, prefer_bare_numbers: bool = False) -> Pattern:
    """Rows with words in the same columns form a group. The heaviest group, at its usual size, is the pattern."""
    words = {row: grid.words(row) for row in grid.text}
    sizes = grid.counts.copy()  # a broken number counts too
    for row, texts in grid.text.items():
        sizes[row] += len(texts) - len(words[row])
    is_small_and_whole = _are_small_and_whole(grid)
    weights = _row_weights(grid, words, sizes, is_small_and_whole)
    groups = _groups(grid, words, sizes)

    def weight_of_group(label_columns: Columns) -> float:
        rows = groups[label_columns]
        weight = float(weights[rows].sum())
        if label_columns:
            return weight * _WITH_WORDS
        if prefer_bare_numbers and np.count_nonzero(grid.counts[rows] > 1) > 1:
            return np.inf
        is_alone_above = len(rows) == 1 and rows[0] + 1 < len(grid)
        if is_alone_above and is_small_and_whole[rows[0]] and sizes[rows[0]] <= sizes[rows[0] + 1]:
            return weight * _LIKE_A_HEADING
        return weight

    label_columns = max(reversed(groups), key=weight_of_group)  # titles come first, and lose a tie
    group = groups[label_columns]
    usual_size = np.bincount(sizes[group], weights[group]).argmax()
    rows = group[sizes[group] == usual_size]
    heaviest = grid.row(rows[weights[rows].argmax()])
    return Pattern(rows, label_columns, frozenset(heaviest.cells) - label_columns, weights)


def _are_small_and_whole(grid: Grid) -> Array:
    """For each row, whether all its numbers are."""
    is_such = grid.numbers == grid.numbers.real.round().clip(0, MAX_SITE_NUMBER)
    return np.asarray(np.add.reduceat(is_such, grid.starts, dtype=int) == grid.counts)


def _row_weights(grid: Grid, words: dict[int, Columns], sizes: Array, is_small_and_whole: Array) -> Array:
    weights = sizes * np.where(is_small_and_whole, _SMALL_AND_WHOLE, 1)
    for row, texts in grid.text.items():
        has_broken_number = sizes[row] > grid.counts[row]
        if has_broken_number:
            weights[row] = sizes[row]
        elif is_small_and_whole[row]:  # the more words, the more like a sentence
            weights[row] /= len(words[row])
        if names_no_site(texts[min(texts)]):
            weights[row] *= _NOT_OF_A_SITE
    return weights


def _groups(grid: Grid, words: dict[int, Columns], sizes: Array) -> dict[Columns, Array]:
    """The rows that have any number, by the columns of their words."""
    groups = defaultdict(list)
    is_bare = np.ones(len(grid), bool)
    for row, columns in words.items():
        is_bare[row] = not columns
        if sizes[row]:
            groups[columns].append(row)
    return {columns: np.array(rows) for columns, rows in groups.items()} | {_NO_WORDS: np.flatnonzero(is_bare)}
