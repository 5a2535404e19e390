"""Which rows of a grid are data, and which are the titles, headings and footers around them.

A row that was meant as data stays in the frame however broken it is, so that it is refused and not dropped.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.io.tables.cells import may_number_sites
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.headings import names_sites
from hpcdadhops.io.tables.pattern import Pattern
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

_MAX_STRAY_ROWS = 2  # of an instrument's metadata that look just like its data


class Frame(NamedTuple):
    rows: range
    size_line: int | None = None  # a row above them that only says how many they are


def frame_all(grid: Grid) -> Frame:
    """Every row from below the titles to the last number, for the user to choose from."""
    return Frame(_below_titles(Pattern.of(grid)))


def frame_table(grid: Grid) -> Frame:
    """The main block of data, and any other that cannot be dismissed. What lies between them is then refused."""
    pattern = Pattern.of(grid)
    blocks, top = _blocks(pattern), _below_titles(pattern).start

    def weight(block: Array) -> float:
        is_headed = block[0] > 0 and names_sites(grid.spelled(block[0] - 1)[0])
        return pattern.weights[block].sum() * (4 if is_headed else 1)

    def is_aside(block: Array) -> bool:
        if block[-1] < top or not grid.counts[block].any():
            return True
        return 2 * weight(block) <= weight(main) and all(map(pattern.is_setting, block))

    main = max(blocks, key=weight)
    kept = np.concatenate([block for block in blocks if block is main or not is_aside(block)])
    while len(kept) > 1 and kept[0] < top and not pattern.is_short_enough(kept[0]):
        kept = kept[1:]
    size_line = None
    if _states_size(pattern, kept[0], kept[1:]):
        size_line, kept = int(kept[0]), kept[1:]
    if len(kept) > 1 and _heads_columns(grid, kept[0]):
        kept = kept[1:]
    return Frame(range(kept[0], kept[-1] + 1), size_line)


def frame_export(grid: Grid) -> Frame:
    """The longest run of whole rows. Instruments write any sort of metadata around their data, even bare numbers."""
    pattern = Pattern.of(grid, plain_first=True)
    whole = pattern.rows[grid.counts[pattern.rows] == len(pattern.number_columns)]
    *strays, run = sorted((np.intersect1d(block, whole) for block in _blocks(pattern)), key=len)
    if not len(run) or any(len(stray) > _MAX_STRAY_ROWS or len(stray) == len(run) for stray in strays):
        return frame_table(grid)
    return Frame(range(run[0], run[-1] + 1))


def _below_titles(pattern: Pattern) -> range:
    last = int(np.flatnonzero(pattern.grid.counts)[-1])
    return range(next((row for row in range(last) if not pattern.is_title(row)), last), last + 1)


def _blocks(pattern: Pattern) -> list[Array]:
    """The runs of rows that resemble data."""
    grid, first, last = pattern.grid, pattern.rows[0], pattern.rows[-1]
    is_data = np.zeros(len(grid), bool)
    is_data[pattern.rows[1:-1]] = True
    for row in np.flatnonzero(~is_data).tolist():
        is_data[row] = pattern.resembles(row)
    rows = np.flatnonzero(is_data)
    if not len(rows):
        raise InputError(f"it holds no numbers but those of a remark, as in line {grid.lines[first]}")
    is_break = np.diff(rows) > 1
    if len(pattern.rows) > 1:  # so this is no triangle, and a blank line sets off a row that is shorter than these
        is_gap = np.diff(grid.lines[rows]) > np.diff(grid.lines[pattern.rows]).min()
        is_break |= is_gap & ((rows[:-1] < first) | (rows[1:] > last))
    return np.split(rows, np.flatnonzero(is_break) + 1)


def _states_size(pattern: Pattern, row: int, rows: Array) -> bool:
    grid = pattern.grid
    if len(rows) < 2 or grid.row(row) != {0: len(rows)}:
        return False
    return bool(grid.lengths[rows[0]] > 1 and np.all(grid.counts[rows] == grid.counts[rows[0]]))


def _heads_columns(grid: Grid, row: int) -> bool:
    """Site numbers beside an empty corner."""
    below = grid.row(row + 1)
    is_indented = min(grid.row(row)) > min(below) and len(below) > 1
    return is_indented and row not in grid.text and may_number_sites(grid.numbers_of(row))
