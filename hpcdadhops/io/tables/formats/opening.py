"""Opening a table of any format, which is told by its content."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables import limits
from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.formats.delimited import grids_of_text
from hpcdadhops.io.tables.formats.matrix_market import is_matrix_market, read_matrix_market
from hpcdadhops.io.tables.formats.workbook import grids_of_workbook
from hpcdadhops.io.tables.grid import Grid, grid_of_array
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.text import MAX_FILE_BYTES, decode, opened
from hpcdadhops.model.aggregate import MAX_SITES
from hpcdadhops.model.arrays import finite_array
from hpcdadhops.model.errors import InputError

_NUMPY, _ZIP, _OLD_OFFICE = b"\x93NUMPY", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INFINITY = re.compile(r"\binf(inity)?\b|∞", re.IGNORECASE)
_DAMAGE = (ValueError, KeyError, EOFError, OSError, SyntaxError, zipfile.BadZipFile, zlib.error)


def open_table(path: Path, source: Source, infinity: float | None = None) -> list[Grid] | Cells:
    """The grids that the file may be, or cells whose values are a sparse matrix. See `Quantity.infinity`."""
    try:
        data = _read_within_limits(path)
        if data.startswith(_OLD_OFFICE):
            raise InputError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
        if data.startswith(_NUMPY):
            values = np.load(io.BytesIO(data))
            return _grids_of_array(np.where(values == np.inf, infinity, values) if infinity else values)
        if data.startswith(_ZIP):
            return _open_archive(data, source)
        text = _INFINITY.sub(f"{infinity:g}", decode(data)) if infinity else decode(data)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it is damaged, or not a table of numbers ({error})") from None
    return read_matrix_market(text) if is_matrix_market(text) else grids_of_text(text, source.decimal)


def _read_within_limits(path: Path) -> bytes:
    with opened(path) as file:
        if file.seekable():  # a pipe can be read only once
            start = file.peek()
            if start.startswith(_NUMPY):
                limits.require_small_array(file)
            elif not start.startswith((_ZIP, _OLD_OFFICE)) and path.stat().st_size > limits.MAX_CELLS:
                limits.require_small_text(file)
            file.seek(0)
        return file.read()


def _grids_of_array(values: Any) -> list[Grid]:
    if values.ndim > 2 or not values.size:
        raise InputError(f"expected a table of numbers, got an array of shape {values.shape}")
    return [grid_of_array(finite_array(values, allow_complex=True).reshape(len(np.atleast_1d(values)), -1))]


def _open_archive(data: bytes, source: Source) -> list[Grid] | Cells:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(f"unpacked, it is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB")
    if "xl/workbook.xml" in names:
        return grids_of_workbook(data, source)
    if not all(name.endswith(".npy") for name in names):
        raise InputError("this archive is neither .npz nor .xlsx; save it as one of them, or as CSV")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        limits.require_small_array(archive.open("data.npy"))
        return _sparse_cells(sparse.load_npz(io.BytesIO(data)))
    member = source.chosen_sheet([name.removesuffix(".npy") for name in names]) + ".npy"
    limits.require_small_array(archive.open(member))
    return _grids_of_array(np.load(archive.open(member)))


def _sparse_cells(matrix: Any) -> Cells:
    if matrix.ndim != 2 or max(matrix.shape) > MAX_SITES:
        raise InputError(f"expected a matrix of at most {MAX_SITES:,} sites, got the shape {matrix.shape}")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return Cells(matrix, np.arange(1, matrix.shape[0] + 1))
