"""Reading one number for each site, a vector for each site, or a few named columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.evidence import HINT
from hpcdadhops.io.tables.labels import own_labels
from hpcdadhops.io.tables.numbering import are_counting
from hpcdadhops.io.tables.quantities import (
    ANY_QUANTITY,
    Quantity,
    energy_units_in,
    noting_other_units,
)
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.site_values import as_site_values
from hpcdadhops.io.tables.source import CHOOSE_COLUMNS, Source, names_a_file
from hpcdadhops.io.tables.vectors import VectorSource, as_vectors
from hpcdadhops.model.arrays import Array, finite_array, per_site
from hpcdadhops.model.errors import InputError

Check = Callable[[Array, Array], None]  # refuses values, given their lines

_ROW_NUMBERS = re.compile(r"|mode|index|no\.?|[#ijkn]", re.IGNORECASE)  # their heading
_AXIS_TITLE = re.compile(r"^\W*[XY]\d*_?UNITS?\b[\s;:=,]*(.+)", re.IGNORECASE | re.MULTILINE)  # JASCO, JCAMP
_HEADINGS = {
    "frequency": r"freq|omega|ω",
    "reorganization": r"reorg|lambda|λ",
    "huang-rhys": r"huang|^(s|hrf?)(?![a-z])",
    "damping": r"damp|gamma|γ|width",
}


def read_site_values(
    value: Any, folder: Path, sites: int, labels: Names = (), copies: int = 1, quantity: Quantity = ANY_QUANTITY
) -> Array:
    """One number for all sites, or one for each, inline or in a file. In an assembly, those of one copy suffice."""
    counts = sites, sites // copies
    if names_a_file(value):
        values = read_table(
            Source.of(value),
            folder,
            lambda cells: as_site_values(cells, counts, labels, quantity),
            infinity=quantity.infinity,
        ).values
    else:
        values = quantity.given(finite_array(value))
    count = counts[1] if values.size == counts[1] else sites
    return np.tile(per_site(values, count), sites // count)


def read_vectors(
    value: Any, folder: Path, sites: int | None = None, labels: Names = (), quantity: Quantity = ANY_QUANTITY
) -> tuple[Array, Names]:
    """Rows of x, y and z, inline or in a file, and their labels."""
    if not names_a_file(value):
        return finite_array(value), ()
    source = VectorSource.of(value)
    cells = read_table(source, folder, lambda cells: quantity.converted(as_vectors(cells, source, sites, labels)))
    return cells.values, own_labels(cells)


def read_columns(
    source: Source, folder: Path, count: int, check: Check, *, names: Sequence[str] = (), unit: str | None = None
) -> Array:
    """`count` real columns that `check` accepts. Headings that gainsay their `names` or `unit` draw a warning."""

    def interpret(cells: Cells) -> Cells:
        cells = as_columns(cells, count, check)
        for name, heading in zip(names, cells.headings, strict=False):
            suggested = [other for other, pattern in _HEADINGS.items() if re.search(pattern, heading, re.IGNORECASE)]
            if name in _HEADINGS and suggested and name not in suggested:
                cells = cells.noted(f'the column headed "{heading}" is taken as "{name}", as the key columns says')
        # A spectral density in "a.u." is in arbitrary units as often as in atomic ones.
        headings = cells.headings if names else cells.headings[:1]
        named = energy_units_in(" ; ".join(headings)) or energy_units_in(cells.remarks) - {"hartree", "nm"}
        return noting_other_units(cells, named, unit) if unit else cells

    return read_table(source, folder, interpret).values


def as_columns(cells: Cells, count: int, check: Check, advice: str = CHOOSE_COLUMNS) -> Cells:
    if cells.values.shape[1] == count + 1 and cells.headings and _ROW_NUMBERS.fullmatch(cells.first_heading):
        cells = cells.without_column(0) if are_counting(cells.values[:, 0]) else cells
    if cells.values.shape[1] != count:
        raise InputError(f"expected {count} columns, got {cells.values.shape[1]}{_their_names(cells)}; {advice}")
    if not are_counting(cells.values[:, 0]):
        cells = cells.acquitted()
    cells = replace(cells, values=finite_array(cells.filled()))
    check(cells.values, cells.lines)
    return cells.weighed(HINT)


def _their_names(cells: Cells) -> str:
    """For a message. An instrument may name each column in a line of its own."""
    titles = _AXIS_TITLE.findall(cells.remarks)
    names = titles if len(titles) == cells.values.shape[1] else cells.headings
    return ", named " + ", ".join(f'"{name.strip(" ;")[:40]}"' for name in names[:20]) if any(names) else ""


def require_rows(valid: Array, lines: Array, complaint: str) -> None:
    if not valid.all():
        raise InputError(f"line {lines[valid.argmin()]}: {complaint}")
