"""The key aggregate.structure.charges: for each residue name, a table of transition charges by atom name."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcdadhops.io.run_file.residue_values import is_by_name
from hpcdadhops.io.structures.charges import MOST_DISPLACED, ChargeTable
from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.labels import with_site_numbers
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import Source, names_a_file
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.residues import by_capitals

log = logging.getLogger(__name__)

MAX_ATOMS = 2000
_ROUNDING = 0.005  # of Σ|q|, by which the charges of a printed table may miss summing to zero


def read_charge_tables(given: Any, folder: Path) -> dict[str, ChargeTable]:
    """By residue name, in capitals."""
    if not is_by_name(given):
        raise InputError('expected a table for each residue name, as in { CLA = "CLA.csv" }')
    tables = {}
    for residue, value in by_capitals(given).items():
        with concerning(residue):
            tables[residue] = _read_table(value, folder)
            _check_sum(residue, tables[residue])
    return tables


def _read_table(value: Any, folder: Path) -> ChargeTable:
    if is_by_name(value):
        return _table(tuple(map(str, value)), finite_array(list(value.values())))
    if not names_a_file(value):
        raise InputError("expected a file, or charges by atom name as in { NB = -0.2, ND = 0.2 }")
    cells = read_table(Source.of(value), folder, _interpret)
    with concerning(Source.of(value).path(folder)):
        return _table(cells.labels, cells.values[:, 0])


def _interpret(cells: Cells) -> Cells:
    if len(cells.names) > 1:
        examples = " and ".join(f'"{column[0][:40]}"' for column in cells.names)
        raise InputError(
            f"it has {len(cells.names)} columns of text ({examples} in line {cells.lines[0]}), and only the names of "
            f"the atoms may be text. Delete the other columns, such as remarks, from the file"
        )
    if not cells.labels or not all(cells.labels):
        raise InputError("expected a row for each atom, with its name and its charge, but some rows have no name")
    charges = with_site_numbers(cells, 1, with_gaps=True).filled()
    if charges.shape[1] != 1:
        raise InputError(
            f"expected one column of charges, got {describe_shape(charges)}; choose it with "
            f"{{ file = ..., columns = [...] }}"
        )
    return replace(cells, values=finite_array(charges), headings=())


def _table(atoms: tuple[str, ...], charges: Array) -> ChargeTable:
    if charges.ndim != 1:
        raise InputError("expected one number for each atom")
    if len(atoms) > MAX_ATOMS:
        raise InputError(f"{len(atoms):,} atoms are more than the limit of {MAX_ATOMS:,}")
    names = [atom.strip().upper() for atom in atoms]
    commonest, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"atom {commonest} is listed {count} times; each row needs the atom's name in the structure")
    if not charges.any():
        raise InputError("every charge is zero")
    # Tables often list hydrogens with no charge, and a structure need not have those.
    return {name: float(charge) for name, charge in zip(names, charges, strict=True) if charge}


def _check_sum(residue: str, table: ChargeTable) -> None:
    total, magnitude = sum(table.values()), sum(map(abs, table.values()))
    complaint = f"the charges sum to {total:.3g}, but transition charges sum to zero"
    if abs(total) > MOST_DISPLACED * magnitude:
        raise InputError(complaint)
    if abs(total) > _ROUNDING * magnitude:
        log.warning(
            f"aggregate.structure.charges.{residue}: {complaint}. The excess was taken evenly from all atoms; look for "
            f"a missing row or a wrong sign"
        )
