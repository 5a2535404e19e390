"""The terms of H on a list: they join the elements of one auxiliary."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.compiling import entry_point, load_or_compile
from hpcdadhops.hops.simd import Array


class Hops(NamedTuple):
    """In the order of their rows."""

    row: Array
    column: Array
    entry: Array  # of the couplings


def find_hops(site: Array, auxiliary_key: Array, couplings: sparse.csr_array, admit: Callable[[int], None]) -> Hops:
    """`admit` is told their number, and may refuse it, before they take any memory."""
    members = np.argsort(auxiliary_key, kind="stable").astype(np.int32)
    first_member = np.unique(auxiliary_key[members], return_index=True)[1]
    of_list = site.astype(np.int32), members, np.append(first_member, len(site))
    of_sites = couplings.indptr.astype(np.int64), couplings.indices.astype(np.int32)
    element_on, cursor = np.full(couplings.shape[0], -1, np.int32), np.zeros(len(site), np.int64)
    nowhere = np.zeros(0, np.int32)
    kernel, arguments = entry_point(_list_hops), (*of_list, *of_sites, element_on, cursor)
    load_or_compile(kernel, (*arguments, nowhere, nowhere), lambda: None)
    kernel(*arguments, nowhere, nowhere)
    counts = cursor.copy()
    admit(int(counts.sum()))
    cursor[:] = np.cumsum(counts) - counts
    column, entry = np.empty(counts.sum(), np.int32), np.empty(counts.sum(), np.int32)
    kernel(*arguments, column, entry)
    return Hops(np.repeat(np.arange(len(site), dtype=np.int32), counts), column, entry)


def _list_hops(
    site: Array,
    members: Array,
    first_member: Array,
    first_entry: Array,
    partner: Array,
    element_on: Array,
    cursor: Array,
    columns: Array,
    entries: Array,
) -> None:
    """Advance each element's cursor by its hops, and write them there unless there is no room at all."""
    for auxiliary in range(len(first_member) - 1):
        own = members[first_member[auxiliary] : first_member[auxiliary + 1]]
        if len(own) == 1:
            continue
        for element in own:
            element_on[site[element]] = element
        for element in own:
            at = cursor[element]
            for entry in range(first_entry[site[element]], first_entry[site[element] + 1]):
                other = element_on[np.uint32(partner[entry])]
                if other >= 0:
                    if len(columns):
                        columns[at], entries[at] = other, entry
                    at += 1
            cursor[element] = at
        for element in own:
            element_on[site[element]] = -1
