"""The equation on a list of elements, laid out for the kernel.

The links are in sliced ELLPACK form: four rows at a time, each padded to the longest of them. Rows of like length are
put side by side within a short stretch of the list, so there is little padding, the processor foresees the length of
each loop, and neighbours stay close in memory.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.simd import Array

SLICE = 4
STRETCH = 512  # rows


class Terms(NamedTuple):
    """Terms of dψ[row]/dt = Σ coefficient × factor × ψ[column], in the order of their rows."""

    row: Array
    column: Array
    coefficient: Array
    factor: Array | None = None  # its place in `Sites.factors`


class Operator(NamedTuple):
    """The equation on a list whose first elements are ψ⁰ of each site."""

    site: Array
    decay: Array
    hops: Terms  # with imaginary coefficients
    fixed: Terms
    varying: Terms  # with a factor that differs between the lanes


class Links(NamedTuple):
    first: Array  # [slice]
    entries: Array  # records whose fields have a number for each row of the slice


class ListTables(NamedTuple):
    elements: int  # padded to whole slices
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
    lengths = [np.bincount(terms.row, minlength=count) for terms in kinds]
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
    links = (
        _sliced(terms, length, place, padded, np.dtype(layout, align=True))
        for terms, length, layout in zip(kinds, lengths, layouts, strict=True)
    )
    return ListTables(padded, place, site, decay, *links)


def _sliced(terms: Terms, length: Array, place: Array, padded: int, layout: np.dtype) -> Links:
    placed_length = np.zeros(padded, np.int64)
    placed_length[place] = length
    longest = placed_length.reshape(-1, SLICE).max(axis=1)
    first = np.concatenate([[0], np.cumsum(longest)])
    entries = np.zeros(first[-1], layout)
    # Padding has a coefficient of 0, and reads a row that is in the cache anyway.
    entries["column"] = np.repeat(SLICE * np.arange(len(longest), dtype=np.uint32), longest)[:, None]
    first_term = np.cumsum(length) - length
    entry = np.repeat(first[place // SLICE] - first_term, length) + np.arange(len(terms.row))
    member = np.repeat((place % SLICE).astype(np.uint8), length)
    values = {
        "column": place[terms.column],
        "real": terms.coefficient.real,
        "imaginary": terms.coefficient.imag,
        "factor": terms.factor,
    }
    for name in layout.names or ():
        entries[name][entry, member] = values[name]
    return Links(first.astype(np.uint32), entries)
