"""The positions of a structure that is given as tables. They are read first, and so say how many sites there are."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.labels import own_labels
from hpcdadhops.io.tables.quantities import DIPOLE, POSITION
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import names_a_file
from hpcdadhops.io.tables.vectors import VectorSource, as_vectors, counts_the_columns, noting_counting_site
from hpcdadhops.model.arrays import Array, finite_array
from hpcdadhops.model.errors import InputError


def read_positions_beside(dipoles: Any, positions: Any, folder: Path) -> tuple[Array, Names]:
    """With their labels. A first row of 0, 1, 2 is a site or a heading, which the number of dipoles settles."""
    if not names_a_file(positions):
        return finite_array(positions), ()
    source = VectorSource.of(positions)

    def interpret(cells: Cells) -> Cells:
        is_bare_table = cells.values.shape[1] == 3 and not cells.names and not source.rows
        cells = as_vectors(cells, source, None, ())
        if is_bare_table and len(cells.values) > 1 and counts_the_columns(cells.values[0]):
            cells = _settled_by(dipoles, cells, folder)
        return POSITION.converted(cells)

    cells = read_table(source, folder, interpret)
    return cells.values, own_labels(cells)


def _settled_by(dipoles: Any, cells: Cells, folder: Path) -> Cells:
    rows = len(cells.values)
    with_first_row = _dipoles_of(rows, dipoles, folder)
    if len(with_first_row) == rows and not counts_the_columns(with_first_row[0]):
        return cells
    is_one_for_all = len(with_first_row) == 1
    if not is_one_for_all and len(_dipoles_of(rows - 1, dipoles, folder)) == rows - 1:
        return cells.without_first_row().noted(f"line {cells.lines[0]} counts the columns, and is skipped")
    return noting_counting_site(cells)


def _dipoles_of(sites: int, dipoles: Any, folder: Path) -> Array:
    """As they would be read for that many sites, or none. Their own reading reports any fault in them."""
    try:
        if not names_a_file(dipoles):
            return np.atleast_2d(finite_array(dipoles))
        source = VectorSource.of(dipoles)
        cells = read_table(
            source, folder, lambda cells: DIPOLE.converted(as_vectors(cells, source, sites, ())), quiet=True
        )
        return np.asarray(cells.values)
    except InputError:
        return np.empty((0, 3))
