"""A sheet of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from hpcdadhops.io.tables.formats.delimited import grids_of_text
from hpcdadhops.io.tables.grid import Grid, GridBuilder
from hpcdadhops.io.tables.limits import require_within_limit
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.tables.spelling import NO_STORED_VALUE, is_word

_Content = dict[int, dict[int, str | float]]  # by row from 1, then by column from 0
_ASKS_FOR_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')


def grids_of_workbook(data: bytes, source: Source) -> list[Grid]:
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not know
        content = _content(data, source)
    cells = [(column, cell) for row in content.values() for column, cell in row.items()]
    if all(column == 0 and isinstance(cell, str) for column, cell in cells):  # a text file, opened without splitting
        lines = (str(content.get(line, {0: ""})[0]) for line in range(1, max(content) + 1))
        return grids_of_text("\n".join(lines), source.decimal)
    # A cell may hold a number as text, in the spelling of whoever typed it.
    has_commas = any(isinstance(cell, str) and "," in cell for _, cell in cells)
    builders = [GridBuilder(mark) for mark in source.decimal or (".," if has_commas else ".")]
    for builder in builders:
        for line, row in content.items():
            builder.add_row(line, [row.get(column, "") for column in range(max(row) + 1)])
    return [builder.grid() for builder in builders]


def _content(data: bytes, source: Source) -> _Content:
    written = _sheets(data, stored_values=False)
    filled = [name for name, sheet in written.items() if any(_filled_cells(sheet))]
    if source.sheet is None and len(filled) > 1:  # a sheet of notes is no rival
        filled = [name for name in filled if not all(is_word(str(cell.value)) for cell in _filled_cells(written[name]))]
    name = source.chosen_sheet(filled)
    content: _Content = {}
    formulas = {}
    for cell in _filled_cells(written[name]):
        is_number = isinstance(cell.value, int | float) and not isinstance(cell.value, bool)
        content.setdefault(cell.row, {})[cell.column - 1] = cell.value if is_number else str(cell.value)
        if cell.data_type == "f":
            formulas[cell.row, cell.column] = cell.value if isinstance(cell.value, str) else "=..."
    for (line, column), value in _results(data, name, formulas).items():
        content[line][column - 1] = value
    return content


def _results(data: bytes, sheet: str, formulas: dict[tuple[int, int], str]) -> dict[tuple[int, int], str | float]:
    """What the formulas gave when the workbook was saved. A script that writes one stores nothing, or 0 for all."""
    results: dict[tuple[int, int], str | float] = {}
    for row in _sheets(data, stored_values=True)[sheet].rows if formulas else ():
        for cell in row:
            if (cell.value is not None or cell.data_type == "str") and (cell.row, cell.column) in formulas:
                is_number = type(cell.value) in (int, float)
                results[cell.row, cell.column] = cell.value if is_number else str(cell.value or "")
    settings = zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
    if _ASKS_FOR_CALCULATION.search(settings) and all(value == 0 for value in results.values()):
        results = {}
    return {place: results.get(place, formula[:20] + NO_STORED_VALUE) for place, formula in formulas.items()}


def _sheets(data: bytes, stored_values: bool) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored_values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # which some programs state wrongly
    return {sheet.title: sheet for sheet in book.worksheets}


def _filled_cells(sheet: Any) -> Iterator[Any]:
    cells = 0
    for row in sheet.rows:
        cells += len(row)
        require_within_limit(cells)
        yield from (cell for cell in row if cell.value is not None)
