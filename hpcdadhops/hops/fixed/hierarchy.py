"""Every auxiliary up to a depth, and the links between them."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import NO_MODE, Elements


class Hierarchy(NamedTuple):
    """Auxiliaries come level by level. A link joins one to a parent, k − e_mode, where k_mode is `quanta`."""

    first_link: Array  # [auxiliary]
    parent: Array
    mode: Array
    quanta: Array
    children: Array  # [auxiliary above the last level, mode]: k + e_mode


def full_hierarchy(decay: Array, depth: int) -> tuple[Array, Hierarchy]:
    """k·decay of each auxiliary, and how they are linked."""
    modes = len(decay)
    mode_key = subkey(np.zeros(modes, np.uint64), np.arange(modes, dtype=np.uint64))
    quanta = np.zeros((1, 0), np.int32)  # a row lists the mode of each quantum, in rising order
    keys, first = np.zeros(1, np.uint64), 0
    decays, links = [np.zeros(1, complex)], [np.zeros((4, 0), np.uint32)]
    for _ in range(depth if modes else 0):
        lower_keys, lower_first, first = keys, first, first + len(keys)
        quanta = next_level(quanta, modes)
        keys = mode_key[quanta].sum(axis=1, dtype=np.uint64)
        upper, position = np.nonzero(np.diff(quanta, axis=1, append=modes))
        mode = quanta[upper, position]
        order = np.argsort(lower_keys)
        lower = order[np.searchsorted(lower_keys, keys[upper] - mode_key[mode], sorter=order)]
        count = (quanta[upper] == mode[:, None]).sum(axis=1)
        links.append(np.array([lower_first + lower, first + upper, mode, count], np.uint32))
        decays.append(decay[quanta].sum(axis=1))
    parent, child, mode, count = np.concatenate(links, axis=1)
    children = np.zeros((first, modes), np.uint32)
    children[parent, mode] = child
    first_link = np.searchsorted(child, np.arange(first + len(keys) + 1)).astype(np.uint32)
    return np.concatenate(decays), Hierarchy(first_link, parent, mode, count, children)


def next_level(quanta: Array, modes: int) -> Array:
    lowest = quanta[:, -1] if quanta.shape[1] else np.zeros(1, np.int32)
    children = modes - lowest
    added = np.arange(children.sum()) - np.repeat(np.cumsum(children) - modes, children)
    return np.column_stack([np.repeat(quanta, children, axis=0), added]).astype(np.int32)


def complete_list(sites: int, modes: Array, depth: int) -> Elements:
    """Every element with up to so many quanta of these modes."""
    level, rows = np.zeros((1, 0), np.int32), [np.full((1, depth), NO_MODE)]
    for filled in range(1, 1 + depth * bool(len(modes))):
        level = next_level(level, len(modes))
        rows.append(np.pad(modes[level], ((0, 0), (0, depth - filled)), constant_values=NO_MODE))
    quanta = np.repeat(np.vstack(rows).astype(np.int32), sites, axis=0)
    return Elements(np.arange(len(quanta), dtype=np.int32) % sites, quanta)
