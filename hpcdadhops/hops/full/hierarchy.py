"""Every auxiliary up to a depth, and the links between them."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.streams import subkey


class Links(NamedTuple):
    """Auxiliary `upper` is auxiliary `lower` with one more quantum in `mode`, which makes `quanta`."""

    lower: Array
    upper: Array
    mode: Array
    quanta: Array


def full_hierarchy(decay: Array, depth: int) -> tuple[Array, Links]:
    """k·decay of each auxiliary, level by level, and the links in the order of their upper ends."""
    modes = len(decay)
    mode_key = subkey(np.zeros(modes, np.uint64), np.arange(modes, dtype=np.uint64))
    quanta = np.zeros((1, 0), np.int32)  # a row lists the mode of each quantum, in rising order
    keys, first = np.zeros(1, np.uint64), 0
    decays, links = [np.zeros(1, complex)], [np.zeros((4, 0), np.uint32)]
    for _ in range(depth if modes else 0):
        lower_keys, lower_first, first = keys, first, first + len(keys)
        quanta = _next_level(quanta, modes)
        keys = mode_key[quanta].sum(axis=1, dtype=np.uint64)
        upper, position = np.nonzero(np.diff(quanta, axis=1, append=modes))
        mode = quanta[upper, position]
        order = np.argsort(lower_keys)
        lower = order[np.searchsorted(lower_keys, keys[upper] - mode_key[mode], sorter=order)]
        count = (quanta[upper] == mode[:, None]).sum(axis=1)
        links.append(np.array([lower_first + lower, first + upper, mode, count], np.uint32))
        decays.append(decay[quanta].sum(axis=1))
    return np.concatenate(decays), Links(*np.concatenate(links, axis=1))


def _next_level(quanta: Array, modes: int) -> Array:
    lowest = quanta[:, -1] if quanta.shape[1] else np.zeros(1, np.int32)
    children = modes - lowest
    added = np.arange(children.sum()) - np.repeat(np.cumsum(children) - modes, children)
    return np.column_stack([np.repeat(quanta, children, axis=0), added]).astype(np.int32)
