"""A matrix that is written as one, full or as a triangle, and the labels along its edges."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables.cells import Cells, Names, as_names
from hpcdadhops.io.tables.headings import units_in
from hpcdadhops.io.tables.labels import as_labels, exact_order, with_site_numbers
from hpcdadhops.io.tables.numbering import are_counting, are_rising, are_whole, may_number_sites
from hpcdadhops.io.tables.spelling import has_digit
from hpcdadhops.model.arrays import Array, describe_shape
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import are_optical

_TITLE_WORD = re.compile(r"hamilton|matrix|table|energ|coupling|^(the|of|for|in|at)$", re.IGNORECASE)
_SHORT_NAME = 2  # characters


def as_square(cells: Cells) -> Cells:
    cells = _without_row_numbers(_without_column_numbers(_without_size_line(cells)))
    values, size = cells.values, len(cells.values)
    if values.shape[1] != size:
        if values.shape[1] > size:
            cells.filled()
        raise InputError(
            f"expected a square matrix, got {describe_shape(values)}; if it holds more than the matrix, choose with "
            f'{{ file = ..., columns = "1-{min(values.shape)}" }} or rows. '
            f'If its lines are wrapped, say layout = "flat"'
        )
    for names in (cells.labels, *cells.names, cells.spare_numbers):
        if names and (order := exact_order(cells.headings, names)) is not None:
            cells = cells.with_columns(order)
            break
    if not cells.names and _are_site_names(cells):
        cells = replace(cells, names=(cells.headings,))
    return replace(cells, values=_full(cells))


def _without_size_line(cells: Cells) -> Cells:
    first, size = cells.first_row, cells.values.shape[1]
    is_size = len(cells.values) == size + 1 and 0 < len(first) <= 2 and np.all(first == size)
    return cells.without_first_row() if is_size else cells


def without_numbers_of_monomer(cells: Cells, unit: str) -> Cells:
    """Spaces do not keep the empty corner, so "0" above "0 12400" looks like a triangle with a ground state."""
    if cells.values.shape != (2, 2) or cells.names:
        return cells
    number = cells.first_row
    is_numbered_twice = may_number_sites(number) and np.array_equal(number, cells.values[1, :1])
    if not is_numbered_twice or not are_optical(cells.values[1, 1:], unit):
        return cells
    note = (
        f'line {cells.lines[0]} is taken as the number of its only site. If it starts a triangle, say layout = "matrix"'
    )
    return as_labels(cells.without_first_row(), 0).noted(note)


def _without_column_numbers(cells: Cells) -> Cells:
    """Site numbers above the columns become headings."""
    (rows, columns), top = cells.values.shape, cells.first_row
    if not may_number_sites(top) or len(top) != rows - 1:
        return cells
    if columns == len(top):
        if not are_counting(top):
            cells = cells.noted(f"the numbers in line {cells.lines[0]} are taken as the labels of the sites")
        return replace(cells.without_first_row(), headings=as_names(top))
    # Spaces as separators do not keep the empty corner of a matrix that is numbered both ways.
    if columns == rows > 2 and np.array_equal(np.sort(top), np.sort(cells.values[1:, 0])):
        return replace(cells.without_first_row(), headings=("", *as_names(top)))
    return cells


def _without_row_numbers(cells: Cells) -> Cells:
    """Site numbers before the rows become labels."""
    size = len(cells.values)
    if cells.values.shape[1] <= size:
        return cells
    if cells.values.shape[1] == size + 1 and _are_serial_numbers(cells.values):
        return as_labels(cells, 0).noted("its first column is taken as the labels of the sites")
    return with_site_numbers(cells, size, cells.headings[-size:], with_gaps=cells.values.shape[1] == size + 1)


def _are_serial_numbers(values: Array) -> bool:
    """Too large for residues. Site energies in their place would come with zeros on the diagonal."""
    first = values[:, 0]
    return bool(are_rising(first) and not may_number_sites(first) and values.diagonal(1).all())


def _are_site_names(cells: Cells) -> bool:
    """Whether the headings name the sites, and do not just count them or make up a title."""
    names: Names = cells.headings
    if not names or not all(names) or len(set(names)) < len(names) or len(names) == 1:
        return False
    if all(map(str.isdecimal, names)):
        return not are_counting(np.array(names, float))
    if any(_TITLE_WORD.search(name) or units_in(name) or name.isdecimal() for name in names):
        return False
    return not cells.loosely_headed or all(map(has_digit, names)) or max(map(len, names)) <= _SHORT_NAME


def _full(cells: Cells) -> Array:
    """With zeros in a triangle that is left blank."""
    values, size = cells.values, len(cells.values)
    given, lower = ~np.isnan(values), np.tri(size, dtype=bool)
    if size > 1 and np.array_equal(given, lower[::-1]):  # an upper triangle whose rows start at the left
        matrix = np.zeros_like(values)
        matrix[lower.T] = values[given]
        return matrix
    is_triangle = np.array_equal(given, lower) or np.array_equal(given, lower.T)
    return np.nan_to_num(values) if is_triangle else cells.filled()


def refuse_numbered_corner(matrix: sparse.csr_array) -> None:
    """Site numbers along both edges with a number in their corner make a symmetric matrix too, of one site more."""
    size, first_row = matrix.shape[0], matrix[[0]].toarray()[0]
    corner, numbers = first_row[0], first_row[1:]
    is_numbered = may_number_sites(numbers) and numbers.any() and are_whole(first_row)
    if is_numbered and corner in (0, size - 1, numbers[0]) and are_optical(matrix.diagonal()[1:].real, "cm-1"):
        raise InputError(
            f"its first row and column may only number the sites. Leave them out with "
            f'{{ file = ..., rows = "2-{size}", columns = "2-{size}" }}, or keep them with layout = "matrix"'
        )
