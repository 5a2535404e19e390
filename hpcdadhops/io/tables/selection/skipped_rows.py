"""Telling the user of the numbers above and below the frame."""

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.numbering import are_counting, are_whole, may_number_sites
from hpcdadhops.io.tables.selection.framing import Frame
from hpcdadhops.io.tables.spelling import ends_in_broken_number, numbers_in
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import are_optical


def noting_skipped_rows(cells: Cells, grid: Grid, frame: Frame, heading_row: int | None) -> Cells:
    def deserves_note(row: int) -> bool:
        if row == frame.size_line:
            return False
        holds_data = _heading_holds_data(grid, row) if row == heading_row else _holds_numbers(grid, row)
        return holds_data or (bool(cells.names) and _is_label_without_numbers(grid, row, frame))

    above, below = range(frame.rows.start), range(frame.rows.stop, len(grid))
    for rows, role in (above, "a title"), (below, "a footer"):
        if skipped := list(filter(deserves_note, rows)):
            first, last = _quoted_line(grid, skipped[0]), grid.lines[skipped[-1]]
            lines = f"line {first} is" if len(skipped) == 1 else f"lines {first} to {last} are"
            cells = cells.noted(f"{lines} unlike the rows of data, and skipped as {role}")
    return cells


def doubting_lone_number(cells: Cells, grid: Grid, frame: Frame) -> Cells:
    """Where the only number of a table is broken, that of a remark such as "From Smith 2020" is all that is left."""
    if cells.values.size != 1 or len(grid) == 1 or are_optical(cells.values, "cm-1"):
        return cells
    place = frame.rows.start
    row = grid.row(place)
    is_sentence = sum(len(text.split()) for text in row.texts.values()) > 1 and not cells.headings
    if not is_sentence and not are_whole(row.numbers):
        return cells
    doubt = f"its only number is in line {_quoted_line(grid, place)}, which may be a remark"
    for other in grid.text:
        if other != place and ends_in_broken_number(" ".join(grid.spelled(other))):
            raise InputError(
                f"line {_quoted_line(grid, other)} does not end in a finite number, and {doubt}. "
                f"Mend the number, or put a # before the line that is no part of the table"
            )
    return cells.noted(doubt) if is_sentence and are_whole(row.numbers) else cells


def _quoted_line(grid: Grid, row: int) -> str:
    text = " ".join(filter(None, grid.spelled(row)))
    return f'{grid.lines[row]} ("{text[:40]}")'


def _holds_numbers(grid: Grid, row: int) -> bool:
    """In cells of their own, or in a text that another separator would cut into several."""
    return bool(grid.counts[row]) or any(numbers_in(text) > 1 for text in grid.text.get(row, {}).values())


def _heading_holds_data(grid: Grid, row: int) -> bool:
    numbers = grid.numbers_of(row)
    are_site_numbers = are_counting(numbers) or (len(numbers) > 1 and may_number_sites(numbers))
    return len(numbers) > 0 and not are_site_numbers


def _is_label_without_numbers(grid: Grid, row: int, frame: Frame) -> bool:
    """Such as "Z,", just below the data or between them and their headings."""
    is_below_headings = 0 < row == frame.rows.start - 1 and len(grid.row(row - 1).cells) > 1
    is_adjacent = is_below_headings or row == frame.rows.stop
    return is_adjacent and row in grid.cut_short and len(grid.row(row).cells) == 1
