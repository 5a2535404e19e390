"""The keys of a bath that say where it acts: sites, residues, operators and scale."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.io.run_file.bath_types import BathEntry
from hpcdadhops.io.run_file.residue_values import read_residue_values
from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.quantities import ANY_QUANTITY
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import CHOOSE_COLUMNS, Source, names_a_file
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, finite_array, site_indices
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.operators import Entries
from hpcdadhops.model.residues import sites_named
from hpcdadhops.model.validation import plain

SHARED, BONDS = SHORT_FORMS = "shared", "bonds"
_FORMS = f'a list of operators, each of rows [site, site, weight]; or "{SHARED}", "{BONDS}" or a file'


def chosen_sites(entry: BathEntry, name: str, aggregate: AggregateModel) -> Array | None:
    """None stands for all."""
    if entry.residues and entry.sites:
        raise InputError(f"{name}: give either sites or residues")
    if entry.residues:
        with concerning(f"{name}.residues"):
            return sites_named(entry.residues, aggregate.residues)
    with concerning(f"{name}.sites"):
        return None if entry.sites is None else site_indices(entry.sites, aggregate.sites)


def read_operators(
    entry: BathEntry, name: str, chosen: Array | None, aggregate: AggregateModel, folder: Path
) -> Entries:
    """Of each copy of the bath, times the root of its scale. One that is then zero is left out."""
    sites = np.arange(aggregate.sites) if chosen is None else chosen
    with concerning(f"{name}.operators"):
        entries, count = _copies(entry.operators, sites, chosen is not None, aggregate, folder)
    if entry.scale is not None:
        labels, residues = (
            tuple(names[site] for site in sites if names and entry.operators is None)
            for names in (aggregate.labels, aggregate.residues)
        )
        with concerning(f"{name}.scale"):
            try:
                scale = read_residue_values(entry.scale, folder, count, labels, residues, 1, ANY_QUANTITY)
            except InputError as error:
                raise (
                    error if entry.operators is None else InputError(str(error).replace(" sites", " operators"))
                ) from None
            if scale.min() < 0:
                raise InputError(f"a spectral density cannot be negative, got a factor of {scale.min():g}")
        entries = entries._replace(weight=entries.weight * np.sqrt(scale)[entries.bath])
    entries = entries.part(entries.weight != 0)
    return entries._replace(bath=np.unique(entries.bath, return_inverse=True)[1])


def _copies(given: Any, sites: Array, are_chosen: bool, aggregate: AggregateModel, folder: Path) -> tuple[Entries, int]:
    if given is None:
        return Entries.of_sites(sites), len(sites)
    if isinstance(given, str) and given == SHARED:
        return Entries.of_sites(sites)._replace(bath=0 * sites), 1
    if isinstance(given, str) and given == BONDS:
        row, column = sparse.triu(aggregate.couplings, 1, format="csr").nonzero()
        row, column = (each[np.isin(row, sites) & np.isin(column, sites)].astype(np.int64) for each in (row, column))
        if not len(row):
            raise InputError("the Hamiltonian couples no two of these sites, so there is no bond")
        return _with_mirror_images(Entries(np.arange(len(row)), row, column, np.ones(len(row)))), len(row)
    if are_chosen:
        raise InputError("they name their own sites, so leave out the keys sites and residues")
    if names_a_file(given):
        rows = read_table(Source.of(given), folder, lambda cells: _checked_cells(cells, aggregate.sites)).values
    else:
        rows = _listed_rows(plain(given), aggregate.sites)
    numbers, bath = np.unique(rows[:, 0].real, return_inverse=True)
    row, column = rows[:, 1:3].real.astype(np.int64).T - 1
    return _with_mirror_images(Entries(bath, row, column, finite_array(rows[:, 3], allow_complex=True))), len(numbers)


def _listed_rows(given: Any, sites: int) -> Array:
    """As rows of the operator's number, two sites and a weight."""
    if not (isinstance(given, list) and given):
        raise InputError(f"expected {_FORMS}; got {repr(given)[:60]}")
    rows, places = [], []
    for number, operator in enumerate(given, 1):
        with concerning(f"operator {number}"):
            values = finite_array(operator, allow_complex=True)
            if values.ndim != 2 or values.shape[1] != 3:
                raise InputError("expected rows of [site, site, weight]. A lone operator is written [[[1, 2, 1.0]]]")
        rows += [[number, *row] for row in values]
        places += [f"operator {number}, row {row + 1}" for row in range(len(values))]
    return _checked(np.array(rows), places, sites)


def _checked_cells(cells: Cells, sites: int) -> Cells:
    if cells.values.shape[1] != 4:
        raise InputError(
            f"expected 4 columns (operator, site, site, weight), got {cells.values.shape[1]}; {CHOOSE_COLUMNS}"
        )
    _checked(finite_array(cells.filled(), allow_complex=True), [f"line {line}" for line in cells.lines], sites)
    return cells.acquitted()


def _checked(rows: Array, places: list[str], sites: int) -> Array:
    ends, weight = rows[:, 1:3], rows[:, 3]
    first = np.unique(np.column_stack([rows[:, 0].real, np.sort(ends.real, axis=1)]), axis=0, return_index=True)[1]
    faults = {
        f"there is no such site; sites are numbered from 1 to {sites}": ~np.isin(ends, np.arange(sites) + 1).all(
            axis=1
        ),
        "a weight on the diagonal must be real": (ends[:, 0] == ends[:, 1]) & (weight.imag != 0),
        "these two sites have a weight already; a row gives both |m⟩⟨n| and its mirror image": ~np.isin(
            np.arange(len(rows)), first
        ),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            at = is_faulty.argmax()
            raise InputError(f"{places[at]}, with sites {ends[at, 0].real:g} and {ends[at, 1].real:g}: {fault}")
    return rows


def _with_mirror_images(entries: Entries) -> Entries:
    bath, row, column, weight = entries.part(entries.row != entries.column)
    return Entries.joined([entries, Entries(bath, column, row, weight.conj())])
