"""Opening a table of any format, which is told by its content."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables.cells import MAX_CELLS, Cells, cells_of_array, cells_of_rows
from hpcdadhops.io.tables.delimited import readings, to_number
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.text import MAX_FILE_BYTES, decode, read_bytes
from hpcdadhops.model.aggregate import MAX_SITES
from hpcdadhops.model.arrays import finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import suggestion

Meaning = TypeVar("Meaning")


def read_table(
    source: Source, folder: Path, interpret: Callable[[Any], Meaning], *, allow_sparse: bool = False
) -> Meaning:
    """What `interpret` makes of the chosen cells. Of two ways to read a text, it must accept exactly one."""
    path = source.path(folder)
    with concerning(path):
        found = _open(read_bytes(path), source)
        if sparse.issparse(found):
            if allow_sparse and not (source.rows or source.columns):
                return interpret(found)
            if np.prod(found.shape, dtype=float) > MAX_CELLS:
                raise InputError(f"as a dense table it has more than the limit of {MAX_CELLS:,} cells")
            found = [_array_cells(found.toarray())]
        accepted, refusals = [], []
        for cells in found:
            try:
                chosen = cells.select(source.rows, source.columns)
                accepted.append((chosen.values, interpret(chosen)))
            except InputError as error:
                refusals.append(error)
        if not accepted:
            hint = '. If its commas are decimal marks, say so with decimal = ","' if len(refusals) > 1 else ""
            raise InputError(f"{refusals[0]}{hint}")
        if not np.array_equal(accepted[0][0], accepted[-1][0], equal_nan=True):
            raise InputError(
                'its commas may or may not be decimal marks. Say which, with { file = ..., decimal = "," } or "."'
            )
        return accepted[0][1]


def _open(data: bytes, source: Source) -> Any:
    """A sparse array, or a list of the possible Cells."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    try:
        if data.startswith(b"\x93NUMPY"):
            return [_array_cells(np.load(io.BytesIO(data)))]
        if data.startswith(b"PK\x03\x04"):
            return _open_archive(data, source)
        text = decode(data)
        if text.lstrip()[:14].lower() == "%%matrixmarket":
            return _open_matrix_market(text)
    except InputError:
        raise
    except (ValueError, KeyError, EOFError, OSError, SyntaxError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"it is damaged, or not a table of numbers ({error})") from None
    return readings(text, source.decimal)


def _array_cells(values: Any) -> Cells:
    if values.ndim > 2 or not values.size:
        raise InputError(f"expected a table of numbers, got an array of shape {values.shape}")
    return cells_of_array(finite_array(values, allow_complex=True).reshape(len(np.atleast_1d(values)), -1))


def _open_archive(data: bytes, source: Source) -> Any:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    names = [member.filename for member in members]
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB")
    if "xl/workbook.xml" in names:
        return _open_workbook(data, source)
    if not all(name.endswith(".npy") for name in names):
        raise InputError("this archive is neither .npz nor .xlsx; save it as one of them, or as CSV")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        return _within_limits(sparse.load_npz(io.BytesIO(data)))
    arrays = np.load(io.BytesIO(data))
    return [_array_cells(arrays[_chosen_sheet(arrays.files, source)])]


def _within_limits(matrix: Any) -> Any:
    if matrix.ndim != 2 or max(matrix.shape) > MAX_SITES:
        raise InputError(f"expected a matrix of at most {MAX_SITES:,} sites, got the shape {matrix.shape}")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _chosen_sheet(names: list[str], source: Source) -> str:
    if not names:
        raise InputError("it holds no numbers")
    if source.sheet is None and len(names) > 1:
        raise InputError(f'it holds {", ".join(names)}; choose one with {{ file = ..., sheet = "{names[0]}" }}')
    if source.sheet is not None and source.sheet not in names:
        raise InputError(f'sheet: there is no "{source.sheet}"; {suggestion(source.sheet, names)}')
    return source.sheet or names[0]


def _open_workbook(data: bytes, source: Source) -> list[Cells]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # which some programs state wrongly
        filled = [sheet.title for sheet in book.worksheets if any(set(row) - {None} for row in sheet.values)]
        content = list(book[_chosen_sheet(filled, source)].values)
    # A cell may hold a number as text, in the spelling of whoever typed it.
    has_commas = any(isinstance(cell, str) and "," in cell for row in content for cell in row)
    marks = [source.decimal] if source.decimal else ".,"[: 1 + has_commas]

    def spelled(cell: Any, mark: str) -> str:
        return "" if cell is None else repr(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    return [
        cells_of_rows(
            ((line, [spelled(cell, mark) for cell in row]) for line, row in enumerate(content, 1)),
            partial(to_number, decimal=mark),
            plain_floats=mark == ".",
        )
        for mark in marks
    ]


def _open_matrix_market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    content = text.strip().encode() + b"\n"
    rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(content))
    if max(rows, columns) > MAX_SITES or entries > len(content):
        raise InputError(
            f"its header promises {entries:,} entries of a {rows:,} × {columns:,} matrix, which is too many"
        )
    # SciPy fills a symmetric array that ends early with zeros.
    values = sum(bool(line.strip()) and not line.startswith(b"%") for line in content.splitlines()) - 1
    if layout == "array" and symmetry != "general" and values < rows * (rows + 1) // 2:
        raise InputError(f"it ends after {values:,} of the {rows * (rows + 1) // 2:,} entries of its triangle")
    matrix = mmread(io.BytesIO(content))
    return matrix if sparse.issparse(matrix) else [_array_cells(matrix)]
