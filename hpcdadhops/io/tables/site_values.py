"""A table as one number for each site: a column, or a row."""

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.evidence import PROOF, lead_over, possible_readings
from hpcdadhops.io.tables.headings import names_sites
from hpcdadhops.io.tables.labels import (
    acquitted_unless_numbered,
    in_order_of_sites,
    with_site_numbers,
    without_counting_row,
)
from hpcdadhops.io.tables.numbering import are_consecutive, are_whole
from hpcdadhops.io.tables.quantities import Quantity
from hpcdadhops.io.tables.source import CHOOSE_COLUMNS
from hpcdadhops.model.arrays import describe_shape, finite_array
from hpcdadhops.model.errors import InputError


def as_site_values(cells: Cells, counts: tuple[int, int], labels: Names, quantity: Quantity) -> Cells:
    """One column. `counts` are the sites of the whole, and of one copy in an assembly."""
    cells = acquitted_unless_numbered(cells, labels)
    rows, columns = cells.values.shape
    orientations = [cells]
    if not np.isnan(cells.values).any() and not _is_headed_as_column(cells) and (rows == 1 or columns in counts):
        orientations.insert(0 if rows < columns else 1, cells.transposed())  # the likelier one words a refusal
    readings = possible_readings(orientations, lambda oriented: _as_column(oriented, counts, labels, quantity)).values()
    best = max(readings, key=lambda reading: reading.weight)
    if not lead_over(best, readings):
        raise InputError("its values may be a column or a row; choose them with { file = ..., columns = ... } or rows")
    return best


def _is_headed_as_column(cells: Cells) -> bool:
    is_named = list(map(names_sites, cells.headings))
    return any(is_named) and not all(is_named) and not cells.loosely_headed and are_whole(cells.values[:, is_named])


def _as_column(cells: Cells, counts: tuple[int, int], labels: Names, quantity: Quantity) -> Cells:
    if len(cells.values) not in counts:
        cells = _without_size_line(without_counting_row(cells, counts[0]), counts[0])
    labels = labels[: len(cells.values)]
    cells = with_site_numbers(cells, 1, labels, with_gaps=quantity.is_evident(cells.values[:, -1]))
    cells = _only_column(cells, quantity)
    if len(cells.values) not in counts:
        raise InputError(f"expected a number for each of the {counts[0]} sites, got {len(cells.values)}")
    finite_array(cells.filled())
    return quantity.converted(in_order_of_sites(cells, labels))


def _without_size_line(cells: Cells, sites: int) -> Cells:
    if cells.values.shape == (sites + 1, 1) and cells.values[0, 0] == sites and not cells.names:
        return cells.without_first_row().noted(f'its first number, "{sites}", is skipped as the number of sites')
    return cells


def _only_column(cells: Cells, quantity: Quantity) -> Cells:
    if cells.values.shape[1] == 1:
        if names_sites(cells.first_heading) and are_consecutive(cells.values[:, 0]):
            raise InputError(f'it has numbers only under "{cells.first_heading}", and these number the sites')
        return cells
    headed = [column for column, heading in enumerate(cells.headings) if quantity.is_heading(heading)]
    if len(headed) != 1:
        raise InputError(f"expected one column, got {describe_shape(cells.values)}; {CHOOSE_COLUMNS}")
    note = f'only the numbers headed "{cells.headings[headed[0]]}" are used; the key columns says which you mean'
    return cells.with_columns(headed).noted(note).weighed(-PROOF)
