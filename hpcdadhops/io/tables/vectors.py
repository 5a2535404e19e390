"""A table as a vector for each site: rows of x, y and z, their transpose, or one list."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names
from hpcdadhops.io.tables.evidence import PROOF
from hpcdadhops.io.tables.headings import axis_of, have_all_axes
from hpcdadhops.io.tables.labels import (
    acquitted_unless_numbered,
    exact_order,
    in_order_of_sites,
    with_site_numbers,
    without_counting_row,
)
from hpcdadhops.io.tables.numbering import are_counting, are_whole
from hpcdadhops.io.tables.source import CHOOSE_COLUMNS, Source
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.errors import InputError

_AXES = ["x", "y", "z"]
_ANGLE = re.compile(r"(?<![a-z])(theta|phi|[θφϕ])(?![a-z])", re.IGNORECASE)
_SAME_LENGTH = 0.01  # relative
_SMALLEST_RESIDUE_NUMBER = 100  # that no coordinate or dipole is mistaken for
_SAY_WHICH = 'Say which, with { file = ..., layout = "xyzxyz" } or "xxyyzz"'


class VectorSource(Source):
    layout: Literal["xyzxyz", "xxyyzz"] | None = None

    @property
    def sets_the_order(self) -> bool:
        """Whether the user has put the axes in order, by name or by numbers that do not just rise."""
        return any(
            not all(isinstance(item, int) for item in chosen) or chosen != sorted(chosen)
            for chosen in (self.columns or [], self.rows or [])
        )


def as_vectors(cells: Cells, source: VectorSource, sites: int | None, labels: Names) -> Cells:
    """A row of x, y and z for each site, or one for all. Positions come before the number of `sites` is known."""
    if not cells.loosely_headed and any(map(_ANGLE.search, cells.headings)):
        raise InputError("its headings name angles; give the components x, y and z")
    axis_columns = [names for names in cells.names if all(map(axis_of, names))]
    if len(axis_columns) == len(_AXES) and not have_all_axes(cells.headings):
        raise InputError("its rows name x, y and z in different orders; give them all in one order")
    if len(cells.values) > 1 and not _starts_with_residues(cells):
        cells = acquitted_unless_numbered(cells, labels)
    found = _by_named_axes(cells, source, labels) or _by_shape(cells, source, sites, labels)
    if found.values.shape[1] != 3 or (sites is not None and len(found.values) not in (1, sites)):
        rows = "each site" if sites is None else f"each of the {sites} sites"
        raise InputError(f"expected 3 numbers for {rows}, got {describe_shape(cells.values)}; {CHOOSE_COLUMNS}")
    found = replace(found, values=finite_array(found.filled()))
    if sites is None:
        return found
    if len(found.values) == 1 < sites and (found.names or found.notes):
        if any(names[0] in labels for names in found.names):
            raise InputError(f'it has a vector only for "{found.labels[0]}", and there are {sites} sites')
        return found.noted(f"its one vector is given to all {sites} sites")
    return in_order_of_sites(found, labels)


def counts_the_columns(row: Array) -> bool:
    """As the headings do that pandas makes up."""
    return np.array_equal(row, [0, 1, 2])


def noting_counting_site(cells: Cells) -> Cells:
    return cells.noted(f"line {cells.lines[0]} is taken as a site, though it may only count the columns")


def _starts_with_residues(cells: Cells) -> bool:
    return bool(np.all(cells.values[:, 0].real >= _SMALLEST_RESIDUE_NUMBER))


def _by_named_axes(cells: Cells, source: VectorSource, labels: Names) -> Cells | None:
    if not have_all_axes(cells.headings):
        # Sites, too, may be called X, Y and Z.
        named = [names for names in cells.names if have_all_axes(names) and exact_order(names, labels) is None]
        if not named or source.layout == "xyzxyz":
            return None
        if cells.values.shape[1] == 1 < len(cells.names):  # a line for each site and axis
            return _gathered(cells, named[0])
        cells = replace(cells.transposed(), headings=named[0])
    cells = with_site_numbers(cells, 3, labels, with_gaps=True)
    axes = [axis_of(heading) for heading in cells.headings]
    if axes.count("x") > 1 and len(cells.values) == 1:
        return _gathered(replace(cells.transposed(), names=()), cells.headings)
    if sorted(filter(None, axes)) != _AXES:
        return cells
    if None in axes:
        skipped = cells.headings[axes.index(None)]
        cells = cells.noted(f'only the numbers headed x, y and z are used, and not those headed "{skipped}"')
    elif source.sets_the_order:
        return cells
    return cells.with_columns([axes.index(axis) for axis in _AXES]).weighed(PROOF)


def _gathered(cells: Cells, axis_names: Names) -> Cells:
    """From one column, each of whose rows names its axis."""
    axes = np.array([axis_of(name) for name in axis_names])
    rows = [np.flatnonzero(axes == axis) for axis in _AXES]
    if any(3 * len(found) != len(axes) for found in rows):
        raise InputError(f"expected x, y and z equally often, and nothing else; {CHOOSE_COLUMNS}")
    cells = replace(cells, names=tuple(names for names in cells.names if names != axis_names))
    x, y, z = map(cells.with_rows, rows)
    if not x.labels == y.labels == z.labels:
        raise InputError("its x, y and z do not list the sites in the same order")
    return replace(x, values=np.hstack([x.values, y.values, z.values]), headings=())


def _by_shape(cells: Cells, source: VectorSource, sites: int | None, labels: Names) -> Cells:
    rows, columns = cells.values.shape
    is_ragged = np.isnan(cells.values).any()
    if source.layout == "xxyyzz" and rows == 3 and columns > 1 and not is_ragged:
        return cells.transposed()
    is_one_vector = rows == 1 and (columns == 3 or (columns == 4 and sites in (None, 1)))
    is_wrapped = source.layout == "xxyyzz" or (source.layout and (is_ragged or columns not in (3, 4)))
    if (1 in (rows, columns) or is_wrapped) and not is_one_vector:
        return _from_list(cells, source.layout, sites)
    if rows == 3 and columns == sites and source.layout is None:
        if sites != 3:
            return _transposed(cells, labels)
        if not cells.names and labels and exact_order(cells.headings, labels) is not None:
            return cells.transposed()
    if sites is not None:
        cells = without_counting_row(cells, sites)
    elif columns == 4 and counts_the_columns(cells.first_row) and are_counting(cells.values[1:, 0]):
        cells = cells.without_first_row()  # above an index column; spaces do not keep the empty corner
    found = with_site_numbers(cells, 3, labels, with_gaps=_starts_with_residues(cells))
    return found if source.layout or source.sets_the_order else _noting_doubts(_in_order_of_title(found), sites)


def _transposed(cells: Cells, labels: Names) -> Cells:
    """Three rows, and as many columns as sites."""
    if any(set(names) & set(labels) for names in cells.names):
        raise InputError(f"its rows carry the labels of sites, but there are {len(labels)} sites and 3 rows")
    if cells.names or (cells.values.shape[1] == 4 and are_counting(cells.values[:, 0])):
        cells = cells.noted("its three rows look like those of sites, but are taken as x, y and z of all the sites")
    return cells.transposed()


def _in_order_of_title(cells: Cells) -> Cells:
    """Headings that do not line up with the columns may still give their order."""
    words = re.split(r"[\s,;()]+", cells.remarks.rpartition("\n")[2])
    axes = [axis for word in words if (axis := axis_of(word))]
    if axes == _AXES or sorted(axes) != _AXES or cells.values.shape[1] != 3:
        return cells
    note = f"its columns are taken as {', '.join(axes)}, as the line above them says"
    return cells.with_columns([axes.index(axis) for axis in _AXES]).noted(note)


def _noting_doubts(cells: Cells, sites: int | None) -> Cells:
    values = cells.values
    if values.shape[1] != 3:
        return cells
    if not cells.loosely_headed and len(set(filter(None, map(axis_of, cells.headings)))) == 2:
        return cells.noted(f"its columns {', '.join(cells.headings)} are taken as x, y and z")
    if sites == len(values) == 3 and not cells.names and _are_alike(values.T) and not _are_alike(values):
        return cells.noted(f"its rows are taken as the sites, but it is its columns that have one length. {_SAY_WHICH}")
    if sites is not None and len(values) > 1 and counts_the_columns(values[0]):
        return noting_counting_site(cells)
    if len(values) > 1 and values[0, 0] == 1 and are_counting(values[:, 0]) and not are_whole(abs(values)):
        return cells.noted("its first column is taken as x, though it may only count the sites")
    return cells


def _from_list(cells: Cells, layout: str | None, sites: int | None) -> Cells:
    numbers = cells.filled().ravel() if 1 in cells.values.shape else cells.values[~np.isnan(cells.values)]
    # NISE starts the line of each snapshot with its number, and then lists all x, all y and all z.
    has_index = len(cells.values) == 1 and len(numbers) % 3 == 1 and len(numbers) > 4 and are_whole(numbers[:1])
    if has_index:
        cells = cells.noted(f'its first number, "{numbers[0].real:.0f}", is skipped as that of a snapshot')
        numbers = numbers[1:]
    if len(numbers) % 3:
        return cells.with_values(numbers[:, None])
    by_site, by_axis = numbers.reshape(-1, 3), numbers.reshape(3, -1).T
    cells = replace(cells, lines=np.resize(cells.lines, len(by_site)))
    if layout or np.array_equal(by_site, by_axis):
        return cells.with_values(by_axis if layout == "xxyyzz" else by_site)
    # Dipoles tend to have one length, which the wrong order spoils. Positions have no such clue.
    fits_sites, fits_axes = (sites is not None and _are_alike(vectors) for vectors in (by_site, by_axis))
    if fits_sites and not fits_axes:
        return cells.with_values(by_site)
    is_no_accident = len(by_site) > 2 and not are_whole(abs(numbers))
    if has_index or (fits_axes and not fits_sites and is_no_accident):
        return cells.with_values(by_axis).noted(
            f"its list is taken as all x, all y, all z, not as x, y, z, x. {_SAY_WHICH}"
        )
    return cells.with_values(by_site).noted(
        f"its list is taken as x, y, z, x, not as all x, all y, all z. {_SAY_WHICH}"
    )


def _are_alike(vectors: Array) -> bool:
    lengths = np.hypot.reduce(abs(vectors), axis=1)
    return bool(np.ptp(lengths) <= _SAME_LENGTH * lengths.max())
