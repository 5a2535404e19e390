"""A table as a Hamiltonian: full, a triangle, flattened, packed, or a list of entries."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import Source
from hpcdadhops.model.aggregate import MAX_SITES, split_hamiltonian
from hpcdadhops.model.arrays import Array, describe_shape
from hpcdadhops.model.errors import InputError

Labelled = tuple[Any, tuple[str, ...]]


class MatrixSource(Source):
    layout: Literal["matrix", "flat", "packed-lower", "packed-upper", "entries"] | None = None


def read_matrix(value: Any, folder: Path) -> Labelled:
    """A Hermitian matrix, dense or sparse, and the labels of its rows if it has any."""
    source = MatrixSource.of(value)

    def interpret(table: Any) -> Labelled:
        if sparse.issparse(table):
            return _completed(table), ()
        meanings, refusals = {}, []
        for layout in [source.layout] if source.layout else _likely_layouts(table.values):
            try:
                matrix, labels = _LAYOUTS[layout](table)
                meanings[layout] = _completed(matrix), labels
            except InputError as error:
                refusals.append(error)
        return _only_meaning(meanings, refusals)

    return read_table(source, folder, interpret, allow_sparse=True)


def _likely_layouts(values: Array) -> list[str]:
    if 1 in values.shape:
        return ["flat", "packed-lower", "packed-upper"]
    return ["entries", "matrix"] if values.shape[1] == 3 and _are_indices(values[:, :2]) else ["matrix"]


def _only_meaning(meanings: dict[str, Labelled], refusals: list[InputError]) -> Labelled:
    if not meanings:
        raise refusals[0]
    first, *others = meanings.values()
    # A list that fills a square symmetrically does not do so by chance.
    if "flat" in meanings or all(m.shape == first[0].shape and not (m != first[0]).nnz for m, _ in others):
        return first
    choices = " or ".join(f'layout = "{layout}"' for layout in meanings)
    raise InputError(f"it can be read in more than one way; say which with {{ file = ..., {choices} }}")


def _completed(matrix: Any) -> sparse.csr_array:
    """With an empty triangle filled from the other, and checked."""
    matrix = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
    lower, upper = sparse.tril(matrix, -1), sparse.triu(matrix, 1)
    if matrix.shape[0] == matrix.shape[1] and not (lower.count_nonzero() and upper.count_nonzero()):
        matrix = matrix + (lower + upper).conj().T
    split_hamiltonian(matrix)
    return matrix


def _square(cells: Cells) -> Labelled:
    values = cells.values
    lone_first = np.count_nonzero(~np.isnan(values[0])) == 1 and len(values) == values.shape[1] + 1
    if lone_first and np.nanmax(values[0].real) == values.shape[1]:  # a line that states the size
        cells = Cells(values[1:], cells.lines[1:], labels=cells.labels[1:])
    rows, columns = cells.values.shape
    blank = np.isnan(cells.values)
    if rows == columns and blank.sum() == 1 and (blank[0, 0] or (blank[0, -1] and rows > 2)):
        # Numbered both ways around an empty corner, which spaces as separators do not keep.
        if np.array_equal(cells.values[0, ~blank[0]], cells.values[1:, 0]):
            cells = cells.without_numbering(rows - 1, columns - 1, with_gaps=True)
    else:
        cells = cells.without_numbering(columns, rows, with_gaps=True)
    values, size = cells.values, len(cells.values)
    if values.shape[1] != size:
        if values.shape[1] > size:
            cells.filled()
        raise InputError(
            f"expected a square matrix, got {describe_shape(values)}; if it holds more than the matrix, choose with "
            f'{{ file = ..., columns = "1-{min(values.shape)}" }} or rows. '
            f'If its lines are wrapped, say layout = "flat"'
        )
    if len(set(cells.labels)) == size and sorted(cells.headings) == sorted(cells.labels):
        column_of = {heading: column for column, heading in enumerate(cells.headings)}
        values = values[:, [column_of[label] for label in cells.labels]]
        cells = replace(cells, values=values)
    given, lower = ~np.isnan(values), np.tri(size, dtype=bool)
    if size > 1 and np.array_equal(given, lower[::-1]):  # an upper triangle whose rows start at the left
        matrix = np.zeros_like(values)
        matrix[lower.T] = values[given]
        return matrix, cells.labels
    is_triangle = np.array_equal(given, lower) or np.array_equal(given, lower.T)
    return np.nan_to_num(values) if is_triangle else cells.filled(), cells.labels


def _numbers(cells: Cells) -> Array:
    return cells.values[~np.isnan(cells.values)]


def _flat(cells: Cells) -> Labelled:
    numbers = _numbers(cells)
    size = math.isqrt(len(numbers))
    if size**2 != len(numbers):
        raise InputError(f"{len(numbers)} numbers fill neither a square matrix nor a triangle")
    split_hamiltonian(numbers.reshape(size, size))  # as it stands: a packed triangle might pass for a padded one
    return numbers.reshape(size, size), ()


def _packed(cells: Cells, lower: bool) -> Labelled:
    numbers = _numbers(cells)
    size = math.isqrt(2 * len(numbers))
    if size * (size + 1) != 2 * len(numbers):
        raise InputError(f"{len(numbers)} numbers do not fill a triangle with its diagonal")
    matrix, mask = np.zeros((size, size), numbers.dtype), np.tri(size, dtype=bool)
    matrix[mask if lower else mask.T] = numbers
    return matrix, ()


def _are_indices(values: Array) -> bool:
    return bool(np.all((values == np.round(values.real)) & (values.real >= 0)))


def _entries(cells: Cells) -> Labelled:
    values = cells.filled()
    if values.shape[1] != 3 or not _are_indices(values[:, :2]):
        raise InputError(f"expected rows of two site numbers and a value, got {describe_shape(values)}")
    first = min(values[:, :2].real.min(), 1)  # they count from 0 if a 0 occurs
    size = values[:, :2].real.max() - first + 1
    # A 3 × 3 matrix of whole wavenumbers is not three entries among thousands of sites.
    if size > min(MAX_SITES, 2 * len(values) + 10):
        raise InputError(f"its {len(values)} entries are too few for site numbers up to {size + first - 1:.0f}")
    size, (row, column) = int(size), (values[:, :2].real - first).astype(np.int64).T
    place = row * size + column
    order = np.argsort(place, kind="stable")
    repeated = order[1:][np.diff(place[order]) == 0]
    if len(repeated):
        raise InputError(f"line {cells.lines[repeated[0]]}: this pair of sites has come before")
    alone = ~np.isin(column * size + row, place)
    rows, columns = np.concatenate([row, column[alone]]), np.concatenate([column, row[alone]])
    return sparse.coo_array(
        (np.concatenate([values[:, 2], values[alone, 2].conj()]), (rows, columns)), (size, size)
    ), ()


_LAYOUTS: dict[str, Any] = {
    "matrix": _square,
    "flat": _flat,
    "packed-lower": lambda cells: _packed(cells, lower=True),
    "packed-upper": lambda cells: _packed(cells, lower=False),
    "entries": _entries,
}
