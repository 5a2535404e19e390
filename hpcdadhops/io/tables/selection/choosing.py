"""The chosen rows and columns of a grid as Cells, with a note of every number that is left out unasked."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.numbering import may_number_sites
from hpcdadhops.io.tables.selection.framing import Frame, frame_all
from hpcdadhops.io.tables.selection.heading_rows import (
    axes_in_comments,
    find_headings,
    headings_from_the_left,
    text_above,
    titles_of_later_table,
)
from hpcdadhops.io.tables.selection.skipped_rows import doubting_lone_number, noting_skipped_rows
from hpcdadhops.io.tables.selection.text_columns import (
    Texts,
    broken_columns,
    missing_columns,
    noting_asides,
    with_headings_in_rows,
    with_labels,
)
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.tables.spelling import NO_STORED_VALUE, is_word
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion


def select(grid: Grid, source: Source, find_frame: Callable[[Grid], Frame]) -> Cells:
    if not len(grid) or not grid.counts.any():
        _refuse_for_lack_of_numbers(grid)
    frame = frame_all(grid) if source.rows else find_frame(grid)
    titles = range(frame.rows.start)
    rows, values = _chosen_rows(grid, frame, source)
    texts = _texts_by_column(grid, rows)

    headings, heading_row = find_headings(grid, titles, values)
    is_loose = grid.separator == " " or heading_row is None
    cells = Cells(values, grid.lines[rows], headings, remarks=text_above(grid, titles), loosely_headed=is_loose)
    numeric = np.flatnonzero(~np.isnan(values).all(axis=0)).tolist()
    if source.columns:
        choices = headings or headings_from_the_left(grid, titles, values.shape[1])
        chosen = [_position(column, "columns", values.shape[1], choices) for column in source.columns]
        _refuse_chosen_names(texts, [column for column in chosen if column not in numeric])
    else:
        chosen = sorted({*numeric, *broken_columns(texts, numeric)})
    _require_numbers(cells, texts, chosen)
    if (own_titles := titles_of_later_table(grid, frame.rows.start, rows.min())) is not None:
        own_headings, _ = find_headings(grid, own_titles, values)
        cells = replace(cells, headings=own_headings, remarks=text_above(grid, own_titles))

    cells = _with_units_of_cells(cells, grid, rows, chosen)
    worded = {column: texts[column] for column in sorted(texts.keys() - {*numeric, *chosen})}
    cells = with_labels(cells, worded, chosen)
    if axes := axes_in_comments(grid, cells.lines):
        cells = replace(cells, names=(*cells.names, axes))
    cells = with_headings_in_rows(cells, worded, chosen)
    if not source.columns:
        cells = noting_asides(cells, worded, chosen)
        cells = _doubting_first_column(cells, worded, chosen)
    cells = noting_skipped_rows(cells, grid, frame, heading_row).with_columns(chosen)
    return cells if source.rows else doubting_lone_number(cells, grid, frame)


def _chosen_rows(grid: Grid, frame: Frame, source: Source) -> tuple[Array, Array]:
    """Their places in the grid, and their values."""
    rows, values = np.arange(frame.rows.start, frame.rows.stop), grid.rectangle(frame.rows)
    if not source.rows:
        return rows, values
    kept = [_position(row, "rows", len(rows), ()) for row in source.rows]
    return rows[kept], values[kept]


def _texts_by_column(grid: Grid, rows: Array) -> Texts:
    texts: Texts = defaultdict(dict)
    for place in np.flatnonzero(np.isin(rows, list(grid.text))).tolist():
        for column, text in grid.text[rows[place]].items():
            texts[column][place] = text
    return texts


def _doubting_first_column(cells: Cells, worded: Texts, chosen: list[int]) -> Cells:
    """Beside a column of n/a, whole numbers may be the data, or the sites whose data are missing."""
    missing = missing_columns(worded, chosen)
    if not missing or not may_number_sites(cells.values[:, chosen[0]]):
        return cells
    place, text = next(iter(worded[missing[0]].items()))
    return replace(cells, pending_refusal=_no_number(cells.lines[place], missing[0], text))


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


def _refuse_chosen_names(texts: Texts, without_numbers: list[int]) -> None:
    for column in without_numbers:
        if name := next(filter(is_word, texts.get(column, {}).values()), None):
            raise InputError(
                f'columns: column {column + 1} holds names, such as "{name[:40]}", and this key chooses only among the '
                f"columns of numbers. Leave it out of columns; names are read without being chosen"
            )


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
