"""The equation on a list of elements, laid out for the kernel.

The links are in sliced ELLPACK form: four rows at a time, each padded to the longest of them. Rows of like length are
put side by side within a short stretch of the list, so there is little padding, the processor foresees the length of
each loop, and neighbours stay close in memory.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.team import ELEMENT_WORK, block_edges

SLICE = 4
STRETCH = 512  # rows


class Terms(NamedTuple):
    """Terms of dψ[row]/dt = Σ coefficient × factor × ψ[column], in any order."""

    row: Array
    column: Array
    coefficient: Array
    factor: Array | None = None  # its place in `Sites.factors`
    pick: Array | None = None  # where many terms share their coefficients and factors: which each one has


class Operator(NamedTuple):
    """The equation on a list whose first elements are ψ⁰ of each site."""

    site: Array
    decay: Array
    hops: list[Terms]  # with imaginary coefficients
    fixed: list[Terms]
    varying: list[Terms]  # with a factor that differs between the lanes
    unit: float  # by which all their coefficients are multiplied


class Links(NamedTuple):
    first: Array  # [slice]
    entries: Array  # records whose fields have a number for each row of the slice


class ListTables(NamedTuple):
    elements: int  # padded to whole slices
    blocks: Array  # see `block_edges`
    place: Array  # of each element of the list
    site: Array
    decay: Array
    hops: Links
    fixed: Links
    varying: Links


def list_tables(operator: Operator, sites: int, real: DTypeLike) -> ListTables:
    count = len(operator.site)
    padded, position = -(-count // SLICE) * SLICE, np.arange(count)
    kinds = operator.hops, operator.fixed, operator.varying
    lengths = [_row_lengths(kind, count) for kind in kinds]
    stretch = np.where(position < sites, position - sites, position // STRETCH)  # ψ⁰ stays where it is
    order = np.lexsort((*lengths[::-1], stretch))
    place = np.empty(count, np.uint32)
    place[order] = position
    site, decay = np.zeros(padded, np.uint32), np.zeros(padded, np.result_type(real, np.complex64))
    site[place], decay[place] = operator.site, operator.decay
    column, part = ("column", np.uint32, SLICE), {name: (name, real, SLICE) for name in ("real", "imaginary")}
    layouts = (
        [column, part["imaginary"]],
        [column, *part.values()],
        [column, ("factor", np.uint32, SLICE), *part.values()],
    )
    links = [
        _sliced(kind, length, operator.unit, place, padded, np.dtype(layout, align=True))
        for kind, length, layout in zip(kinds, lengths, layouts, strict=True)
    ]
    work = ELEMENT_WORK + sum(cost * np.diff(each.first) for cost, each in zip((1, 2, 3), links, strict=True))
    return ListTables(padded, block_edges(SLICE * np.asarray(work, np.int64), SLICE), place, site, decay, *links)


def _row_lengths(kind: list[Terms], rows: int) -> Array:
    lengths = np.zeros(rows, np.int64)
    for row in (terms.row for terms in kind if len(terms.row)):
        lowest = row.min()  # a portion of a long list has only a stretch of the rows
        counts = np.bincount(row - lowest if lowest else row)
        lengths[lowest : lowest + len(counts)] += counts
    return lengths


def _sliced(kind: list[Terms], length: Array, unit: float, place: Array, padded: int, layout: np.dtype) -> Links:
    placed_length = np.zeros(padded, np.int64)
    placed_length[place] = length
    longest = placed_length.reshape(-1, SLICE).max(axis=1)
    first = np.concatenate([[0], np.cumsum(longest)])
    entries = np.zeros(first[-1], layout)
    # Padding has a coefficient of 0, and reads a row that is in the cache anyway.
    entries["column"] = np.repeat(SLICE * np.arange(len(longest), dtype=np.uint32), longest)[:, None]
    # As flat arrays, so that one compiled loop serves every layout.
    words, reals = entries.view(np.uint32), entries.view(layout["imaginary"].base)
    offsets = {name: field[1] // field[0].base.itemsize for name, field in (layout.fields or {}).items()}
    fields = _Fields(*(offsets.get(name, -1) for name in _Fields._fields))
    strides, cursor = (layout.itemsize // 4, layout.itemsize // reals.itemsize), np.repeat(first[:-1], SLICE)
    for row, column, coefficient, *optional in kind:
        rows = (np.asarray(() if each is None else each, np.int32) for each in (row, column, *optional))
        terms = Terms(next(rows), next(rows), np.asarray(coefficient, complex), *rows)
        call(_write_terms, terms, unit, place, cursor, fields, strides, words, reals)
    return Links(first.astype(np.uint32), entries)


class _Fields(NamedTuple):
    """Where each begins in an entry, in numbers of its own type; −1 if the entry lacks it."""

    column: int
    factor: int
    real: int
    imaginary: int


def _write_terms(
    terms: Any,
    unit: float,
    place: Array,
    cursor: Array,
    fields: _Fields,
    strides: tuple[int, int],
    words: Array,
    reals: Array,
) -> None:
    """`cursor` is the next free entry of each row."""
    for term in range(len(terms.row)):
        row, column = np.uint32(terms.row[term]), np.uint32(terms.column[term])
        which, at = terms.pick[term] if len(terms.pick) else term, place[row]
        word, real = cursor[at] * strides[0] + at % SLICE, cursor[at] * strides[1] + at % SLICE
        cursor[at] += 1
        words[word + fields.column] = place[column]
        reals[real + fields.imaginary] = unit * terms.coefficient[which].imag
        if fields.real >= 0:
            reals[real + fields.real] = unit * terms.coefficient[which].real
        if fields.factor >= 0:
            words[word + fields.factor] = terms.factor[which]
