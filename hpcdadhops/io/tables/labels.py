"""Which row belongs to which site: columns of site numbers, and matching labels to those of the sites."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names, as_names, joined
from hpcdadhops.io.tables.evidence import HINT, PROOF
from hpcdadhops.io.tables.headings import axis_of, have_all_axes, names_sites, units_in
from hpcdadhops.io.tables.numbering import are_consecutive, are_counting, are_whole, may_number_sites
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import are_optical

_PARTS = re.compile(r"[^\W\d_]+|\d+")
_NUMBERS = re.compile(r"\d+")


def without_counting_row(cells: Cells, rows: int) -> Cells:
    """Without a row too many at the top that only counts the columns, as pandas writes one."""
    first = cells.first_row
    if len(cells.values) != rows + 1 or not len(first) or not are_counting(first):
        return cells
    if len(first) == 1:
        note = f'line {cells.lines[0]} ("{first[0]:g}") is one number too many, and skipped as a heading'
    else:
        note = f"line {cells.lines[0]} counts the columns, and is skipped"
    return cells.without_first_row().noted(note)


def with_site_numbers(cells: Cells, width: int, labels: Names = (), *, with_gaps: bool = False) -> Cells:
    """With the columns that number the sites among the labels, so that `width` columns may remain.

    Numbers `with_gaps`, such as those of residues, could be data; allow them only where a mistake would show.
    """
    headed = [column for column, heading in enumerate(cells.headings) if names_sites(heading)]
    if len(headed) < len(cells.headings) and (cells.values.shape[1] > width or not cells.loosely_headed):
        for taken, column in enumerate(column for column in headed if are_whole(cells.values[:, column])):
            cells = as_labels(cells, column - taken).weighed(PROOF)
    if cells.values.shape[1] == width + 1 and _ends_in_labels(cells, labels):
        cells = as_labels(cells, width).weighed(PROOF)
    while cells.values.shape[1] > width and may_number_sites(numbers := cells.values[:, 0]):
        heading = cells.first_heading
        if units_in(heading) or (axis_of(heading) and have_all_axes(cells.headings)):
            break
        is_evident = are_counting(numbers) and numbers[-1].real > 1
        if len(numbers) > 1 and not is_evident and _loose_order(as_names(numbers), labels) is not None:
            cells = cells.weighed(PROOF)
        elif is_evident:
            cells = cells.weighed(HINT)
        elif with_gaps or are_counting(numbers) or are_consecutive(numbers):
            note = f"the numbers {numbers[0].real:.0f}, ... before the data are taken as the labels of the sites"
            cells = cells.noted(note).weighed(HINT * are_consecutive(numbers))
        else:
            break
        cells = as_labels(cells, 0)
    return cells


def _ends_in_labels(cells: Cells, labels: Names) -> bool:
    """Whether the last column has the numbers of the sites, such as 604 and 601. Mere counts could be data."""
    numbers = cells.values[:, -1]
    if len(numbers) < 2 or not may_number_sites(numbers) or are_counting(np.sort(numbers)):
        return False
    return _loose_order(as_names(numbers), labels) is not None


def as_labels(cells: Cells, column: int) -> Cells:
    names = (*cells.names, as_names(cells.values[:, column]))
    return replace(cells.without_column(column), names=names).acquitted()


def acquitted_unless_numbered(cells: Cells, labels: Names = ()) -> Cells:
    """Whole numbers in the first column are data, unless their heading, their order or the labels say otherwise."""
    if not cells.pending_refusal:
        return cells
    numbers = cells.values[:, 0]
    is_headed_so = bool(cells.headings) and (not cells.first_heading or names_sites(cells.first_heading))
    are_labels = len(numbers) == len(labels) and set(as_names(numbers)) <= set(_NUMBERS.findall(" ".join(labels)))
    has_no_clue = cells.values.size == 1 and cells.loosely_headed and not are_optical(numbers, "cm-1")  # 601, n/a
    is_numbered = is_headed_so or are_labels or has_no_clue or are_counting(numbers) or are_consecutive(numbers)
    return cells if is_numbered else cells.acquitted()


def own_labels(cells: Cells) -> Names:
    """What the table calls the sites, for other tables to be matched to."""
    return cells.labels or (() if _counts(cells.spare_numbers) else cells.spare_numbers)


def in_order_of_sites(cells: Cells, labels: Names) -> Cells:
    """Rows that carry the labels of the sites are matched by them. Any others go by order, and are noted."""
    columns = (*cells.names, cells.spare_numbers) if cells.spare_numbers else cells.names
    if not columns or len(cells.values) < 2:
        return cells
    candidates = list(dict.fromkeys([cells.labels or columns[0], joined(columns), *columns]))
    if len(labels) == len(cells.values):
        for names in candidates:
            if (order := exact_order(names, labels)) is not None:
                return cells.with_rows(order).weighed(PROOF)
        for names in candidates:
            if (order := _loose_order(names, labels)) is not None:
                return _loosely_matched(cells, names, labels, order)
        for names in candidates if cells.names else ():
            _refuse_partial_match(names, labels)
    return _unmatched(cells, candidates[0], labels)


def exact_order(names: Names, labels: Names) -> list[int] | None:
    """The place of each label among the names, in either case unless that tells two labels apart."""
    if names == labels:
        return list(range(len(names)))
    # A structure may have both a chain A and a chain a.
    spelling: Callable[[str], str] = str.casefold if len(set(map(str.casefold, labels))) == len(labels) else str
    return _order(list(map(spelling, names)), list(map(spelling, labels)))


def _loose_order(names: Names, labels: Names) -> list[int] | None:
    """By the parts that tell the labels apart, so that "Chl 601" finds "A:CLA:601"."""
    for parts in (_PARTS, _NUMBERS) if len(names) == len(labels) else ():
        if (order := _order(_telling_parts(names, parts), _telling_parts(labels, parts))) is not None:
            return order
    return None


def _telling_parts(names: Names, pattern: re.Pattern[str]) -> list[str]:
    parts = [{part.casefold().lstrip("0") or "0" for part in pattern.findall(name)} for name in names]
    common = set.intersection(*parts)
    return [" ".join(sorted(own - common)) for own in parts]


def _order(keys: list[str], wanted: list[str]) -> list[int] | None:
    place = {key: row for row, key in enumerate(keys)}
    if len(place) == len(keys) == len(wanted) and place.keys() == set(wanted):
        return [place[key] for key in wanted]
    return None


def _loosely_matched(cells: Cells, names: Names, labels: Names, order: list[int]) -> Cells:
    if order == sorted(order):
        return cells.weighed(PROOF)
    if _counts(names):  # they may count the rows and not the sites
        return cells.noted(
            f'its rows are numbered in order and the sites "{labels[0]}", ... are not, so they go by order'
        )
    note = f'its rows are matched to the sites by like labels, such as "{names[order[0]]}" to "{labels[0]}"'
    return cells.with_rows(order).weighed(PROOF).noted(note)


def _refuse_partial_match(names: Names, labels: Names) -> None:
    shared = set(names) & set(labels)
    is_another_count = all(map(str.isdecimal, names)) and min(map(int, names)) <= 1  # from 0 here and from 1 there
    if shared and not is_another_count:
        present = set(map(str.casefold, names))
        missing = [label for label in labels if label.casefold() not in present]
        cause = f'no row is labelled "{missing[0]}"' if missing else "some labels come twice"
        raise InputError(f"its rows carry the labels of the sites, but {cause}")


def _unmatched(cells: Cells, names: Names, labels: Names) -> Cells:
    if _counts(names):
        return cells
    if cells.names and all(map(str.isdecimal, names)):
        order = np.argsort(list(map(int, names)))
        if _counts(tuple(names[row] for row in order)):
            return cells.with_rows(order).noted("its rows are numbered out of order, and are sorted by these numbers")
    if labels:
        return cells.noted(
            f'rows labelled "{names[0]}", ... do not match the sites "{labels[0]}", ..., so they go by order'
        )
    if _are_out_of_order(names):
        return cells.noted(f'the sites have no labels to match "{names[0]}", "{names[1]}", ..., so they go by order')
    return cells


def _counts(names: Names) -> bool:
    return any(names == tuple(map(str, range(first, first + len(names)))) for first in (0, 1))


def _are_out_of_order(names: Names) -> bool:
    """Of labels that have an order: those that differ only in a number or a letter."""
    parts = _telling_parts(names, _PARTS)
    if all(map(str.isdecimal, parts)):
        return parts != sorted(parts, key=int)
    return all(len(part) == 1 for part in parts) and parts != sorted(parts)
