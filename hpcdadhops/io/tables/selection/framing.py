"""Which rows of a grid are data, and which are the titles, headings and footers around them.

A row that was meant as data stays in the frame however broken it is, so that it is refused and not dropped.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.io.tables.grid import Grid, Row
from hpcdadhops.io.tables.headings import names_sites
from hpcdadhops.io.tables.numbering import are_counting, are_rising, may_number_sites
from hpcdadhops.io.tables.selection.pattern import Pattern, find_pattern
from hpcdadhops.io.tables.selection.resemblance import resembles_data
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

_MAX_STRAY_ROWS = 2  # of an instrument's metadata that look just like its data
_BELOW_SITE_HEADING = 4  # times the weight of a block, if a heading such as "site" stands above it


class Frame(NamedTuple):
    rows: range
    size_line: int | None = None  # a row above them that only says how many they are


def frame_all(grid: Grid) -> Frame:
    """Every row from below the titles to the last number, for the user to choose from with the key rows."""
    return Frame(_below_titles(grid, find_pattern(grid)))


def frame_table(grid: Grid) -> Frame:
    """The main block of data, and any other that cannot be dismissed. What lies between them is then refused."""
    pattern = find_pattern(grid)
    top = _below_titles(grid, pattern).start
    rows = np.concatenate(_without_asides(grid, pattern, _blocks(grid, pattern), top))
    while len(rows) > 1 and rows[0] < top and not pattern.is_wide_enough_for(grid.row(rows[0])):
        rows = rows[1:]  # a title that touches the data
    size_line = None
    if _states_size(grid, rows[0], rows[1:]):
        size_line, rows = int(rows[0]), rows[1:]
    if len(rows) > 1 and _numbers_the_columns(grid.row(rows[0]), grid.row(rows[0] + 1)):
        rows = rows[1:]
    return Frame(range(rows[0], rows[-1] + 1), size_line)


def frame_export(grid: Grid) -> Frame:
    """The longest run of whole rows. Instruments write any sort of metadata around their data, even bare numbers."""
    pattern = find_pattern(grid, prefer_bare_numbers=True)
    whole_rows = pattern.rows[grid.counts[pattern.rows] == len(pattern.number_columns)]
    *others, longest = sorted((np.intersect1d(block, whole_rows) for block in _blocks(grid, pattern)), key=len)
    has_rival = any(len(run) > _MAX_STRAY_ROWS or len(run) == len(longest) for run in others)
    if has_rival or not len(longest):
        return frame_table(grid)
    return Frame(range(longest[0], longest[-1] + 1))


def _blocks(grid: Grid, pattern: Pattern) -> list[Array]:
    """The runs of rows that resemble data."""
    first, last = pattern.rows[0], pattern.rows[-1]
    is_data = np.zeros(len(grid), bool)
    is_data[pattern.rows[1:-1]] = True  # the first and the last may yet be a title or a total
    for row in np.flatnonzero(~is_data).tolist():
        is_data[row] = resembles_data(grid, grid.row(row), pattern)
    rows = np.flatnonzero(is_data)
    if not len(rows):
        raise InputError(f"it holds no numbers but those of a remark, as in line {grid.lines[first]}")
    ends_block = np.diff(rows) > 1
    if len(pattern.rows) > 1:  # so this is no triangle, and a blank line sets off a row that is shorter than these
        has_blank_line_below = np.diff(grid.lines[rows]) > np.diff(grid.lines[pattern.rows]).min()
        is_outside_pattern = (rows[:-1] < first) | (rows[1:] > last)
        ends_block |= has_blank_line_below & is_outside_pattern
    return np.split(rows, np.flatnonzero(ends_block) + 1)


def _without_asides(grid: Grid, pattern: Pattern, blocks: list[Array], top: int) -> list[Array]:
    """The heaviest block, and the others unless they are titles above `top`, have no number, or are a few settings."""

    def weight(block: Array) -> float:
        is_headed = block[0] > 0 and names_sites(grid.spelled(block[0] - 1)[0])
        return float(pattern.weights[block].sum()) * (_BELOW_SITE_HEADING if is_headed else 1)

    main = max(blocks, key=weight)
    half_of_main = weight(main) / 2

    def is_aside(block: Array) -> bool:
        if block[-1] < top or not grid.counts[block].any():
            return True
        return weight(block) <= half_of_main and all(_is_setting(grid.row(row), pattern) for row in block)

    return [block for block in blocks if block is main or not is_aside(block)]


def _is_setting(row: Row, pattern: Pattern) -> bool:
    """Whether a row may be something like "temperature, 77"."""
    return row.starts_with_word and len(row.numbers) < max(2, len(pattern.number_columns))


def _below_titles(grid: Grid, pattern: Pattern) -> range:
    """Up to the last row with a number."""
    last = int(np.flatnonzero(grid.counts)[-1])
    first = 0
    while first < last and _is_title(grid.row(first), grid.counts[first + 1], pattern):
        first += 1
    return range(first, last + 1)


def _is_title(row: Row, numbers_below: int, pattern: Pattern) -> bool:
    """Whether a row at the top is plainly no data."""
    if not len(row.numbers) or (not numbers_below and _is_setting(row, pattern)):
        return True
    is_word = [column in row.words for column in row.cells if column not in pattern.label_columns]
    if not any(is_word[:2]):  # data with a note after them
        return False
    if sum(is_word) > 1:  # Fitted to 2 spectra
        return True
    numbers_the_columns = are_counting(row.numbers) or are_rising(row.numbers)  # site, 601, 602
    is_far_shorter = len(row.numbers) + 1 < numbers_below  # Model 7
    return is_word[0] and (numbers_the_columns or is_far_shorter)


def _states_size(grid: Grid, row: int, below: Array) -> bool:
    """Whether a row holds only the number of those below it, and cannot be the tip of a triangle or a list."""
    if len(below) < 2 or grid.row(row).cells != {0: len(below)}:
        return False
    return bool(grid.lengths[below[0]] > 1 and np.all(grid.counts[below] == grid.counts[below[0]]))


def _numbers_the_columns(row: Row, below: Row) -> bool:
    """Site numbers beside an empty corner."""
    has_empty_corner = row.first_column > below.first_column and len(below.cells) > 1
    return has_empty_corner and not row.texts and may_number_sites(row.numbers)
