"""Finding the headings above the data, and which column each belongs to."""

import re
from collections.abc import Iterator

import numpy as np

from hpcdadhops.io.tables.cells import Names, joined
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.headings import have_all_axes, is_unit, names_sites
from hpcdadhops.io.tables.numbering import may_number_sites
from hpcdadhops.model.arrays import Array

_REACH = 3  # headings may have rows of units and comments under them
_MAX_REMARKS = 200
# Where spaces separate the cells, they also cut through "energy (nm)", "E / eV" and "Chl 601".
_HEADING_WITH_UNIT = re.compile(r"\S+(?:\s+(?:[(\[][^()\[\]]*[)\]]|(?:/|in)\s+\S+))?")
_NUMBERED_HEADING = re.compile(r"[^\d\s]\S*\s+\d+(?!\S)|\S+")


def titles_of_later_table(grid: Grid, top: int, row: int) -> range | None:
    """The rows that set `row` apart from an earlier table at `top`, whose headings then do not apply to it."""
    steps = np.diff(grid.lines[top : row + 2])
    after_break = (grid.counts[top:row] == 0) | (steps[: row - top] > steps.min(initial=grid.lines[-1]))
    if not after_break.any():
        return None
    start = top + int(np.flatnonzero(after_break)[-1]) + 1
    return range(int(np.flatnonzero(grid.counts[:start]).max(initial=-1)) + 1, start)


def text_above(grid: Grid, titles: range) -> str:
    """The comments and the rows of `titles`, which end where the data start."""
    between_cells = " " if grid.separator == " " else " ; "
    rows = [(int(grid.lines[row]), between_cells.join(grid.spelled(row))) for row in titles[-_MAX_REMARKS:]]
    return "\n".join(text for _, text in sorted(_comments(grid, titles)[-_MAX_REMARKS:] + rows))


def _comments(grid: Grid, titles: range) -> list[tuple[int, str]]:
    after = grid.lines[titles.start - 1] if titles.start else 0
    return [(line, text) for line, text in grid.comments if after < line < grid.lines[titles.stop]]


def axes_in_comments(grid: Grid, lines: Array) -> Names:
    """The comments "# x", "# y" and "# z", if each stands right above one of three rows."""
    if len(lines) != 3:
        return ()
    comments = dict(grid.comments)
    names = tuple(comments.get(line - 1, "") for line in lines.tolist())
    return names if have_all_axes(names) else ()


def find_headings(grid: Grid, titles: range, values: Array) -> tuple[Names, int | None]:
    """A heading for each column of `values`, and their row among `titles`. They may be a comment, as NumPy's are."""
    candidates = [candidate for candidate in _heading_candidates(grid, titles, values) if candidate[1]]
    _, headings, row = max(candidates, key=lambda candidate: candidate[0], default=(0, (), None))
    return headings, row


def _heading_candidates(grid: Grid, titles: range, values: Array) -> Iterator[tuple[int, Names, int | None]]:
    """Each with a rank, which is its line because the nearest is best, and its row unless it is a comment."""
    spaced = grid.separator == " "
    for row in reversed(titles[-_REACH:]):
        headings = _aligned(grid.spelled(row), values, spaced)
        may_be_units = _are_all_units(headings) and row - 1 in titles
        if may_be_units and (names := _aligned(grid.spelled(row - 1), values, spaced)):
            headings = joined((names, headings))
        yield grid.lines[row], headings, row
    for line, comment in reversed(_comments(grid, titles)[-_REACH:]):
        if not spaced and grid.separator in comment:
            yield line, _aligned([cell.strip() for cell in comment.split(grid.separator)], values, spaced=False), None
        else:
            yield line if spaced else 0, _aligned(comment.replace(",", " ").split(), values, spaced=True), None


def headings_from_the_left(grid: Grid, titles: range, width: int) -> Names:
    """The last row of the titles, for the key columns to choose from though it has too few or too many cells."""
    return tuple([*grid.spelled(titles[-1]), *[""] * width][:width]) if titles else ()


def _are_all_units(headings: Names) -> bool:
    return any(map(is_unit, headings)) and all(is_unit(text) or not text.strip("-()[] ") for text in headings)


def _aligned(cells: list[str], values: Array, spaced: bool) -> Names:
    """The cells as headings if there is one for each column, or for each but the leading labels."""
    width = values.shape[1]
    has_numbers = ~np.isnan(values).all(axis=0)
    leading_labels = int(has_numbers.argmax())
    may_be_numbered = may_number_sites(values[:, leading_labels])
    for found in _regrouped(cells) if spaced else [cells]:
        missing = width - len(found)
        if missing == 0 or (missing < 0 and not spaced):  # the last columns may be empty
            return tuple(found[:width])
        is_lone_title = len(found) == 1 and width > 2
        if not found or not found[0] or is_lone_title:
            continue
        # There may be no heading for the corner, or one for a label that takes several columns.
        unheaded = leading_labels + may_be_numbered - names_sites(found[0])
        if 0 < missing <= unheaded:
            return ("",) * missing + tuple(found)
    return ()


def _regrouped(words: list[str]) -> list[list[str]]:
    """The headings that words between spaces may make up, the likeliest first."""
    line = " ".join(words)
    numbered, with_units = _NUMBERED_HEADING.findall(line), _HEADING_WITH_UNIT.findall(line)
    has_several_numbers = len(numbered) < len(words) - 1
    return [numbered, with_units, words] if has_several_numbers else [with_units, words]
