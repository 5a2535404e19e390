"""One Runge–Kutta stage on a list of elements, for every lane at once.

A slice of four rows is gathered in registers and stored once. Each row has two sums, `plain` and `turned`, of which
the second is multiplied by i at the end. So a link with an imaginary coefficient, such as a hop, is one multiplication.
"""

from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.fixed.lanes import get, imaginary_parts, plus_i_times, real_parts
from hpcdadhops.hops.fixed.list_tables import SLICE, STRETCH, Links, ListTables
from hpcdadhops.hops.fixed.sites import Index, Sites, finish_element
from hpcdadhops.hops.integrator import States
from hpcdadhops.hops.processor import prefetch
from hpcdadhops.hops.simd import Array, Pack, multiply_add

BEYOND_THE_CACHE = 1_500_000  # bytes of one state; prefetching cost a fifth at 600 kB, and gained as much at 2.3 MB
# In rows. Links reach far ahead, in an order that the processor cannot foresee.
LINKS_AHEAD, ROWS_AHEAD = 2 * STRETCH, 32
Sums = tuple[Pack, Pack]  # plain and turned


@inlined
def list_stage(
    tables: ListTables,
    sites: Any,  # with the `diagonal` and the `factors` of `Sites`
    states: States,
    index: int,
    weight: Pack,
    is_imaginary: bool,
    first: int,
    stop: int,
    _: bool,
) -> None:
    source, target, last = states[index], states[(index + 1) % 4], index == 3
    hops, fixed, varying = tables.hops, tables.fixed, tables.varying
    is_long = tables.elements * source.itemsize > BEYOND_THE_CACHE
    for part in range(np.uint64(first // SLICE), np.uint64(stop // SLICE)):
        row, following = np.uint64(SLICE) * part, part + np.uint64(1)
        if is_long:
            _prefetch_rows(states, source, target, np.int64(row), last)
        a, b = _diagonal(tables, sites, source, row), _diagonal(tables, sites, source, row + np.uint64(1))
        c, d = (
            _diagonal(tables, sites, source, row + np.uint64(2)),
            _diagonal(tables, sites, source, row + np.uint64(3)),
        )
        for entry in range(hops.first[part], hops.first[following]):
            a, b = _hop(a, hops, entry, 0, source), _hop(b, hops, entry, 1, source)
            c, d = _hop(c, hops, entry, 2, source), _hop(d, hops, entry, 3, source)
        for entry in range(fixed.first[part], fixed.first[following]):
            a, b = _fixed(a, fixed, entry, 0, source), _fixed(b, fixed, entry, 1, source)
            c, d = _fixed(c, fixed, entry, 2, source), _fixed(d, fixed, entry, 3, source)
        for entry in range(varying.first[part], varying.first[following]):
            a, b = _varying(a, varying, entry, 0, source, sites), _varying(b, varying, entry, 1, source, sites)
            c, d = _varying(c, varying, entry, 2, source, sites), _varying(d, varying, entry, 3, source, sites)
        if is_imaginary:
            a, b, c, d = _times_minus_i(a), _times_minus_i(b), _times_minus_i(c), _times_minus_i(d)
        finish_element(states, source, target, row, weight, plus_i_times(a[0], a[1]), last)
        finish_element(states, source, target, row + np.uint64(1), weight, plus_i_times(b[0], b[1]), last)
        finish_element(states, source, target, row + np.uint64(2), weight, plus_i_times(c[0], c[1]), last)
        finish_element(states, source, target, row + np.uint64(3), weight, plus_i_times(d[0], d[1]), last)


@inlined
def _prefetch_rows(states: States, source: Array, target: Array, row: Index, last: bool) -> None:
    for coming in range(row + ROWS_AHEAD, row + ROWS_AHEAD + SLICE):
        prefetch(source, coming + LINKS_AHEAD)
        prefetch(states[0], coming)
        prefetch(target, coming)
        if last:
            prefetch(states[1], coming)
            prefetch(states[2], coming)


@inlined
def _diagonal(tables: ListTables, sites: Sites, source: Array, row: Index) -> Sums:
    own, diagonal, decay = get(source, row), get(sites.diagonal, tables.site[row]), tables.decay[row]
    return (real_parts(diagonal) - decay.real) * own, (imaginary_parts(diagonal) - decay.imag) * own


@inlined
def _times_minus_i(sums: Sums) -> Sums:
    return sums[1], -1.0 * sums[0]


@inlined
def _hop(sums: Sums, links: Links, entry: int, member: int, source: Array) -> Sums:
    record = links.entries[entry]
    return sums[0], multiply_add(record.imaginary[member], get(source, record.column[member]), sums[1])


@inlined
def _fixed(sums: Sums, links: Links, entry: int, member: int, source: Array) -> Sums:
    record = links.entries[entry]
    amplitude = get(source, record.column[member])
    return multiply_add(record.real[member], amplitude, sums[0]), multiply_add(
        record.imaginary[member], amplitude, sums[1]
    )


@inlined
def _varying(sums: Sums, links: Links, entry: int, member: int, source: Array, sites: Sites) -> Sums:
    record = links.entries[entry]
    amplitude = get(sites.factors, record.factor[member]) * get(source, record.column[member])
    return multiply_add(record.real[member], amplitude, sums[0]), multiply_add(
        record.imaginary[member], amplitude, sums[1]
    )
