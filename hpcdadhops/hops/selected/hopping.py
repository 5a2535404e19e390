"""The terms of H on a list: they join the elements of one auxiliary."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.selected.index import Index
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stretches import in_stretches
from hpcdadhops.hops.team import Invite


class Hops(NamedTuple):
    """In the order of their rows."""

    row: Array
    column: Array
    entry: Array  # of the couplings
    squared: Array  # [element]: Σ |V|² over its hops


class Auxiliaries(NamedTuple):
    """Auxiliary a has the elements `members[first[a] : first[a + 1]]`."""

    first: Array
    members: Array


def auxiliaries_of(auxiliary_key: Array) -> Auxiliaries:
    leader = Index(auxiliary_key).first_equal
    members = np.argsort(leader, kind="stable")
    return Auxiliaries(np.flatnonzero(np.diff(leader[members], prepend=-1, append=-1)), members.astype(np.int32))


def rows_of(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    """Of a real matrix, as compiled code takes them."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data.astype(float)


def find_hops(
    site: Array, auxiliary_key: Array, couplings: sparse.csr_array, admit: Callable[[int], None], invite: Invite
) -> Hops:
    """`admit` is told their number, and may refuse it, before they take any memory."""
    auxiliaries, cursor, squared = auxiliaries_of(auxiliary_key), np.zeros(len(site), np.int64), np.zeros(len(site))
    given = site, auxiliaries, rows_of(abs(couplings) ** 2), cursor, squared

    def list_hops(columns: Array, entries: Array, first: int, stop: int) -> None:
        call(_list_hops, *given, np.full(couplings.shape[0], -1, np.int32), columns, entries, first, stop)

    nowhere = np.zeros(0, np.int32)
    in_stretches(invite, len(auxiliaries.first) - 1, partial(list_hops, nowhere, nowhere))
    counts = cursor.copy()
    admit(int(counts.sum()))
    cursor[:] = np.cumsum(counts) - counts
    column, entry = np.empty(counts.sum(), np.int32), np.empty(counts.sum(), np.int32)
    in_stretches(invite, len(auxiliaries.first) - 1, partial(list_hops, column, entry))
    return Hops(np.repeat(np.arange(len(site), dtype=np.int32), counts), column, entry, squared)


def _list_hops(
    site: Array,
    auxiliaries: Auxiliaries,
    couplings: tuple[Array, Array, Array],
    cursor: Array,
    squared: Array,
    element_on: Array,
    columns: Array,
    entries: Array,
    first: int,
    stop: int,
) -> None:
    """Advance each element's cursor by its hops, and write them there unless there is no room at all."""
    first_entry, partner, squares = couplings
    for auxiliary in range(first, stop):
        own = auxiliaries.members[auxiliaries.first[auxiliary] : auxiliaries.first[auxiliary + 1]]
        if len(own) == 1:
            continue
        for element in own:
            element_on[site[element]] = element
        for element in own:
            at, total = cursor[element], 0.0
            row = range(np.uint64(first_entry[site[element]]), np.uint64(first_entry[site[element] + 1]))
            if len(columns):
                for entry in row:
                    other = element_on[partner[entry]]
                    if other >= 0:
                        columns[at], entries[at] = other, entry
                        at, total = at + 1, total + squares[entry]
            else:
                for entry in row:
                    at += element_on[partner[entry]] >= 0
            cursor[element], squared[element] = at, total
        for element in own:
            element_on[site[element]] = -1
