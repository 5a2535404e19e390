"""A table as a Hamiltonian: full, a triangle, flattened, packed, or a list of entries."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.evidence import HINT, lead_over, possible_readings
from hpcdadhops.io.tables.headings import units_in
from hpcdadhops.io.tables.labels import acquitted_unless_numbered, own_labels
from hpcdadhops.io.tables.numbering import are_whole
from hpcdadhops.io.tables.quantities import SiteEnergy, energy_units_in, with_energy_unit
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import Source
from hpcdadhops.io.tables.square import as_square, refuse_numbered_corner, without_numbers_of_monomer
from hpcdadhops.model.aggregate import MAX_SITES, split_hamiltonian
from hpcdadhops.model.arrays import Array, describe_shape
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import WAVENUMBERS, are_optical


class MatrixSource(Source):
    layout: Literal["matrix", "flat", "packed-lower", "packed-upper", "entries"] | None = None


class Matrix(NamedTuple):
    values: Any
    labels: Names = ()
    energy_unit: str | None = None  # where the file names them, and the run file's do not suit
    coupling_unit: str | None = None


def read_matrix(value: Any, folder: Path, energy_unit: str | None = None, ground_state: bool | None = None) -> Matrix:
    """A sparse Hermitian matrix. `energy_unit` and `ground_state` are what the run file says of it, if anything."""
    source = MatrixSource.of(value)

    def as_matrix(cells: Cells) -> Cells:
        if sparse.issparse(cells.values):
            return _completed(cells)
        if source.layout is None and ground_state is None:
            cells = without_numbers_of_monomer(cells, energy_unit or "cm-1")
        return _in_only_layout(acquitted_unless_numbered(cells), source.layout)

    def interpret(cells: Cells) -> Cells:
        cells = replace(cells, remarks="\n".join([cells.remarks, *filter(units_in, cells.headings)]))
        cells = as_matrix(cells)
        energies = cells.values.diagonal().real
        if energies.any():  # a zero is a ground state, or stands for energies that are given apart
            cells = with_energy_unit(cells, energies[energies != 0], energy_unit)
        is_too_large = abs(energies).max() * WAVENUMBERS.get(cells.unit or energy_unit or "", 1) > SiteEnergy.usual[1]
        return cells.weighed(-HINT if is_too_large else HINT)  # few misreadings are Hermitian

    cells = read_table(source, folder, interpret, allow_sparse=True)
    return Matrix(cells.values, own_labels(cells), cells.unit, _coupling_unit(cells))


def _coupling_unit(cells: Cells) -> str | None:
    """Where the file has settled the unit of the energies: the one other unit that it names, or else the same."""
    if cells.unit is None:
        return None
    others = (energy_units_in(cells.remarks) & WAVENUMBERS.keys()) - {cells.unit}
    if len(others) == 1:
        return others.pop()
    return cells.unit if cells.unit in WAVENUMBERS else None


def _in_only_layout(cells: Cells, stated: str | None) -> Cells:
    layouts = [stated] if stated else _likely_layouts(cells)
    readings = possible_readings(layouts, lambda layout: _completed(_LAYOUTS[layout](cells)))
    first = next(iter(readings.values()))
    # A list that fills a square symmetrically does not do so by chance.
    if "flat" not in readings and lead_over(first, readings.values()) != math.inf:
        choices = " or ".join(f'layout = "{layout}"' for layout in readings)
        raise InputError(f"it can be read in more than one way; say which with {{ file = ..., {choices} }}")
    if not stated and "matrix" in readings:
        refuse_numbered_corner(first.values)
    return first


def _likely_layouts(cells: Cells) -> list[str]:
    values, lists = cells.values, ["flat", "packed-lower", "packed-upper"]
    if _are_named_entries(cells):
        return ["entries"]
    if values.size == 1 or (values.size == 2 and are_optical(values[-1, -1:], "cm-1")):
        return ["matrix"]
    if 1 in values.shape:
        is_one_entry = values.shape == (1, 3) and values[0, 0] == values[0, 1] == 1
        return ["entries", *lists] if is_one_entry else lists
    return ["entries", "matrix"] if values.shape[1] == 3 and are_whole(values[:, :2]) else ["matrix"]


def _completed(cells: Cells) -> Cells:
    """As a sparse matrix with an empty triangle filled from the other, and checked."""
    matrix = sparse.csr_array(cells.values, dtype=np.result_type(cells.values.dtype, float))
    lower, upper = sparse.tril(matrix, -1), sparse.triu(matrix, 1)
    if matrix.shape[0] == matrix.shape[1] and not (lower.count_nonzero() and upper.count_nonzero()):
        matrix = matrix + (lower + upper).conj().T
    split_hamiltonian(matrix)
    return replace(cells, values=matrix)


def _numbers(cells: Cells) -> Array:
    return cells.values[~np.isnan(cells.values)]


def _flat(cells: Cells) -> Cells:
    numbers = _numbers(cells)
    size = math.isqrt(len(numbers))
    if size**2 != len(numbers):
        raise InputError(f"{len(numbers)} numbers fill neither a square matrix nor a triangle")
    split_hamiltonian(numbers.reshape(size, size))  # as it stands: a packed triangle might pass for a padded one
    return cells.with_values(numbers.reshape(size, size))


def _packed(cells: Cells, lower: bool) -> Cells:
    numbers = _numbers(cells)
    size = math.isqrt(2 * len(numbers))
    if size * (size + 1) != 2 * len(numbers):
        raise InputError(f"{len(numbers)} numbers do not fill a triangle with its diagonal")
    matrix, mask = np.zeros((size, size), numbers.dtype), np.tri(size, dtype=bool)
    matrix[mask if lower else mask.T] = numbers
    names = cells.labels if cells.values.shape[1] == 1 else () if cells.loosely_headed else cells.headings
    if len(names) > 1:
        cells = cells.noted(
            f'its labels "{names[0]}", ... are ignored, and its numbers fill a triangle of {size} sites'
        )
    return cells.with_values(matrix)


def _are_named_entries(cells: Cells) -> bool:
    """Rows such as "A, B, -80"."""
    return cells.values.shape[1] == 1 and len(cells.names) == 2 and not set(cells.names[0]).isdisjoint(cells.names[1])


def _entries(cells: Cells) -> Cells:
    values = cells.filled()
    if _are_named_entries(cells):
        labels = tuple(dict.fromkeys(name for pair in zip(*cells.names, strict=True) for name in pair))
        site_of = {label: site for site, label in enumerate(labels)}
        row, column = (np.array([site_of[name] for name in names]) for names in cells.names)
        return replace(_from_entries(cells, row, column, len(labels)), names=(labels,))
    if values.shape[1] != 3 or not are_whole(values[:, :2]):
        raise InputError(f"expected rows of two site numbers and a value, got {describe_shape(values)}")
    first = min(values[:, :2].real.min(), 1)  # they count from 0 if a 0 occurs
    size = values[:, :2].real.max() - first + 1
    # A 3 × 3 matrix of whole wavenumbers is not three entries among thousands of sites.
    if size > min(MAX_SITES, 2 * len(values) + 10):
        raise InputError(f"its {len(values)} entries are too few for site numbers up to {size + first - 1:.0f}")
    sites = (values[:, :2].real - first).astype(np.int64)
    if len(absent := np.flatnonzero(np.bincount(sites.ravel()) == 0)):
        cells = cells.noted(f"no entry names site {absent[0] + first:.0f}, which is kept with no energy or coupling")
    return _from_entries(cells, sites[:, 0], sites[:, 1], int(size)).acquitted()


def _from_entries(cells: Cells, row: Array, column: Array, size: int) -> Cells:
    """An entry whose mirror image is not listed stands for both."""
    place, values = row * size + column, cells.values[:, -1]
    order = np.argsort(place, kind="stable")
    repeated = order[1:][np.diff(place[order]) == 0]
    if len(repeated):
        raise InputError(f"line {cells.lines[repeated[0]]}: this pair of sites has come before")
    alone = ~np.isin(column * size + row, place)
    rows, columns = np.concatenate([row, column[alone]]), np.concatenate([column, row[alone]])
    entries = np.concatenate([values, values[alone].conj()])
    return cells.with_values(sparse.coo_array((entries, (rows, columns)), (size, size)))


_LAYOUTS: dict[str, Callable[[Cells], Cells]] = {
    "matrix": as_square,
    "flat": _flat,
    "packed-lower": lambda cells: _packed(cells, lower=True),
    "packed-upper": lambda cells: _packed(cells, lower=False),
    "entries": _entries,
}
