"""A table as one number for each site, a vector for each site, or a few named columns."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import Source, names_a_file
from hpcdadhops.model.arrays import Array, describe_shape, finite_array, per_site
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

Labelled = tuple[Array, tuple[str, ...]]
_CHOOSE = "if it holds more, choose with { file = ..., columns = [...] }"


def read_site_values(value: Any, folder: Path, sites: int, labels: tuple[str, ...] = (), copies: int = 1) -> Array:
    """One number for all sites, or one for each, inline or in a file. In an assembly, those of one copy suffice."""

    def for_all_copies(values: Array, names: tuple[str, ...]) -> Array:
        count = sites // copies if values.size == sites // copies else sites
        return np.tile(per_site(_in_order(values, names, labels[:count]), count), sites // count)

    def interpret(cells: Cells) -> Array:
        if cells.values.shape != (1, sites):
            cells = cells.without_numbering(sites if cells.values.shape[1] <= 2 else 1, 1)
        if 1 not in cells.values.shape:
            raise InputError(f"expected one column, got {describe_shape(cells.values)}; {_CHOOSE}")
        if cells.values.size not in (sites, sites // copies):
            raise InputError(f"expected a number for each of the {sites} sites, got {cells.values.size}")
        return for_all_copies(cells.filled().ravel(), cells.labels if cells.values.shape[1] == 1 else ())

    if names_a_file(value):
        return read_table(Source.of(value), folder, interpret)
    return for_all_copies(finite_array(value), ())


def read_vectors(value: Any, folder: Path, sites: int | None = None, labels: tuple[str, ...] = ()) -> Labelled:
    """Rows of x, y and z, inline or in a file, and their labels. A single list runs x, y, z, x, y, z and so on."""

    def interpret(cells: Cells) -> Labelled:
        if cells.values.shape != (3, sites) and 1 not in cells.values.shape:
            cells = cells.without_numbering(sites, 3)
        values = finite_array(cells.filled())
        if 1 in values.shape and values.size % 3 == 0:
            values, cells = values.reshape(-1, 3), Cells(values, cells.lines)
        elif values.shape == (3, sites) and sites != 3:
            values, cells = values.T, Cells(values, cells.lines)
        if values.shape[1] != 3 or (sites is not None and len(values) not in (1, sites)):
            rows = "each site" if sites is None else f"each of the {sites} sites"
            raise InputError(f"expected 3 numbers for {rows}, got {describe_shape(cells.values)}; {_CHOOSE}")
        return _in_order(values, cells.labels, labels), cells.labels

    return read_table(Source.of(value), folder, interpret) if names_a_file(value) else (finite_array(value), ())


def read_columns(source: Source, folder: Path, count: int, check: Callable[[Array, Array], None]) -> Array:
    """A table of `count` real columns that `check` accepts, given the values and their lines."""

    def interpret(cells: Cells) -> Array:
        if cells.values.shape[1] != count:
            raise InputError(f"expected {count} columns, got {cells.values.shape[1]}; {_CHOOSE}")
        values = finite_array(cells.filled())
        check(values, cells.lines)
        return values

    return read_table(source, folder, interpret)


def require_rows(valid: Array, lines: Array, complaint: str) -> None:
    if not valid.all():
        raise InputError(f"line {lines[valid.argmin()]}: {complaint}")


def _in_order(values: Array, names: tuple[str, ...], labels: tuple[str, ...]) -> Array:
    """Rows that carry the labels of the sites are matched by them; any others are taken as they come."""
    if len(names) != len(labels) or names == labels:
        return values
    if set(names) != set(labels) and all(map(str.isdecimal, names)):  # counted from 0 here and from 1 there
        return values
    # A structure may have both a chain A and a chain a.
    spelling: Callable[[str], str] = str.casefold if len(set(map(str.casefold, labels))) == len(labels) else str
    row_of = {spelling(name): row for row, name in enumerate(names)}
    missing = [label for label in labels if spelling(label) not in row_of]
    if missing and not set(names) & set(labels):
        log.warning(f'rows labelled "{names[0]}", ... do not match the sites "{labels[0]}", ..., so they go by order')
        return values
    if missing or len(row_of) < len(names):
        cause = f'no row is labelled "{missing[0]}"' if missing else "some labels come twice"
        raise InputError(f"its rows carry the labels of the sites, but {cause}")
    return values[[row_of[spelling(label)] for label in labels]]
