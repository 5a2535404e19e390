"""The chosen rows and columns of a grid as Cells, with a note of every number that is left out unasked."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names, are_counting, may_number_sites
from hpcdadhops.io.tables.framing import Frame, frame_all
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.heading_rows import find_headings, headings_from_the_left, text_above, titles_of_later_table
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.tables.spelling import NO_STORED_VALUE, is_word, numbers_in
from hpcdadhops.io.tables.text_columns import Texts, broken_columns, noting_asides, with_headings_in_rows, with_labels
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion


def select(grid: Grid, source: Source, find_frame: Callable[[Grid], Frame]) -> Cells:
    if not len(grid) or not grid.counts.any():
        _refuse_for_lack_of_numbers(grid)
    frame = frame_all(grid) if source.rows else find_frame(grid)
    values, rows = grid.rectangle(frame.rows), np.arange(frame.rows.start, frame.rows.stop)
    if source.rows:
        kept = [_position(row, "rows", len(rows), ()) for row in source.rows]
        values, rows = values[kept], rows[kept]
    texts: Texts = defaultdict(dict)
    for place in np.flatnonzero(np.isin(rows, list(grid.text))).tolist():
        for column, text in grid.text[rows[place]].items():
            texts[column][place] = text

    headings, heading_row = find_headings(grid, range(frame.rows.start), values)
    remarks, is_loose = text_above(grid, range(frame.rows.start)), grid.separator == " " or heading_row is None
    cells = Cells(values, grid.lines[rows], headings, remarks=remarks, loosely_headed=is_loose)
    has_numbers = np.asarray(~np.isnan(values).all(axis=0))
    if source.columns:
        width = values.shape[1]
        choices = headings or headings_from_the_left(grid, range(frame.rows.start), width)
        chosen = [_position(column, "columns", width, choices) for column in source.columns]
    else:
        chosen = sorted({*np.flatnonzero(has_numbers).tolist(), *broken_columns(values, texts, has_numbers)})
    _require_numbers(cells, texts, chosen)
    if (titles := titles_of_later_table(grid, frame.rows.start, rows.min())) is not None:
        cells = replace(cells, headings=find_headings(grid, titles, values)[0], remarks=text_above(grid, titles))

    cells = _with_units_of_cells(cells, grid, rows, chosen)
    worded = {column: texts[column] for column in sorted(texts) if not has_numbers[column] and column not in chosen}
    cells = with_headings_in_rows(with_labels(cells, worded, chosen), worded, chosen)
    if not source.columns:
        cells = noting_asides(cells, worded, chosen)
    cells = _noting_skipped_rows(cells, grid, frame, heading_row)
    return cells.with_columns(chosen)


def _position(wanted: int | str, key: str, count: int, headings: Names) -> int:
    if isinstance(wanted, int):
        if not 1 <= wanted <= count:
            raise InputError(f"{key}: there is no number {wanted}; the table has {count}, numbered from 1")
        return wanted - 1
    found = [column for column, heading in enumerate(headings) if heading == wanted]
    found = found or [column for column, heading in enumerate(headings) if wanted in heading.split()]
    if len(found) != 1:
        advice = suggestion(wanted, headings) if headings else "use numbers"
        raise InputError(f'{key}: no single one is headed "{wanted}"; {advice}')
    return found[0]


def _require_numbers(cells: Cells, texts: Texts, chosen: list[int]) -> None:
    wrong = [(place, column) for column in chosen for place in texts.get(column, ())]
    if wrong:
        place, column = min(wrong)
        raise InputError(_no_number(cells.lines[place], column, texts[column][place]))
    if not chosen:
        raise InputError("the chosen rows hold no numbers")


def _no_number(line: int, column: int, text: str) -> str:
    place = f"line {line}, column {column + 1}"
    if text.endswith(NO_STORED_VALUE):
        return (
            f'{place}: the formula "{text.removesuffix(NO_STORED_VALUE)}" has no stored value. Recalculate the '
            f"formulas in a spreadsheet program and save the workbook, or leave them out with the key rows or columns"
        )
    return (
        f'{place}: "{text[:40]}" is not a finite number. '
        f"If it is no part of the table, leave it out with the key rows or columns"
    )


def _refuse_for_lack_of_numbers(grid: Grid) -> None:
    for row, cells in grid.text.items():
        for column, text in cells.items():
            if not is_word(text):
                raise InputError(f"it holds no numbers; {_no_number(grid.lines[row], column, text)}")
    raise InputError("it holds no numbers")


def _with_units_of_cells(cells: Cells, grid: Grid, rows: Array, chosen: list[int]) -> Cells:
    """A unit that follows every number of a column joins its heading."""
    for column in chosen if grid.units else ():
        units = [grid.units.get(row, {}).get(column, "") for row in rows[~np.isnan(cells.values[:, column])].tolist()]
        if len(set(units)) > 1:
            raise InputError(
                f'column {column + 1}: only some of its numbers are in "{max(units)}"; give all in one unit'
            )
        if any(units):
            cells = cells.headed(column, f"({units[0]})")
    return cells


def _noting_skipped_rows(cells: Cells, grid: Grid, frame: Frame, heading_row: int | None) -> Cells:
    def holds_numbers(row: int) -> bool:
        if row == frame.size_line:
            return False
        if row == heading_row and may_number_sites(numbers := grid.numbers_of(row)):
            return len(numbers) == 1 and not are_counting(numbers)
        hidden = row != heading_row and any(numbers_in(text) > 1 for text in grid.text.get(row, {}).values())
        return bool(grid.counts[row] or hidden)

    def is_label_without_numbers(row: int) -> bool:
        is_adjacent = row == frame.rows.stop or (0 < row == frame.rows.start - 1 and len(grid.row(row - 1)) > 1)
        return is_adjacent and bool(cells.names) and row in grid.cut_short and len(grid.row(row)) == 1

    for rows, role in (range(frame.rows.start), "a title"), (range(frame.rows.stop, len(grid)), "a footer"):
        skipped = [row for row in rows if holds_numbers(row) or is_label_without_numbers(row)]
        if skipped:
            first, last = grid.lines[[skipped[0], skipped[-1]]]
            text = " ".join(filter(None, grid.spelled(skipped[0])))[:40]
            lines = f'line {first} ("{text}") is' if first == last else f'lines {first} ("{text}") to {last} are'
            cells = cells.noted(f"{lines} unlike the rows of data, and skipped as {role}")
    return cells
