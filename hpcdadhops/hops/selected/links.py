"""The terms of the baths on a list, and what the neighbours outside it would do to its elements."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.fixed.list_tables import Terms
from hpcdadhops.hops.selected.index import ABSENT, Index, position_of
from hpcdadhops.hops.selected.lattice import Lattice, columns_of
from hpcdadhops.hops.selected.moves import Rules, fill_moves, quanta_of
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import NO_MODE, Elements

LINKS_OF_AN_ELEMENT, MOST_AT_ONCE = 8, 1 << 20  # for which room is made


class Outside(NamedTuple):
    """Sums over the missing neighbours of each element. One is made only if the array before it is not empty."""

    width: Array  # [element]
    leak: Array  # Σ |coefficient|² / (width + change of k·γ)
    following: Array  # [mode]
    closure: Array  # Σ (coefficient of a first quantum)² × following


def find_links(lattice: Lattice, elements: Elements, keys: Array, index: Index, outside: Outside) -> list[Terms]:
    """In cm⁻¹, with the `scaling` of each move as its factor. The sums are added to `outside`."""
    moves, parts, done = lattice.room_for_moves(elements), [], 0
    of_list = keys, *columns_of(elements), index.slots
    while done < len(elements):
        room = len(moves) + min(LINKS_OF_AN_ELEMENT * (len(elements) - done), MOST_AT_ONCE)
        links = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, complex), np.empty(room, np.int32)
        done, count = call(_write_links, lattice.rules, *of_list, moves, outside, done, *links)
        parts.append(Terms(*(column[:count] for column in links)))
    return parts


def _write_links(
    rules: Rules,
    keys: Array,
    sites: Array,
    quanta: Array,
    slots: Array,
    moves: Array,
    outside: Outside,
    first: int,
    rows: Array,
    columns: Array,
    coefficients: Array,
    scalings: Array,
) -> tuple[int, int]:
    """From the `first` element on, while there is room. Return the next element and the number of links."""
    count = 0
    for element in range(first, len(keys)):
        if count + len(moves) > len(rows):
            return element, count
        for number in range(fill_moves(rules, keys[element], sites[element], quanta[element], moves)):
            move = moves[number]
            target, coefficient = position_of(slots, move.key), move.coefficient
            if target != ABSENT:
                rows[count], columns[count], coefficients[count] = element, target, coefficient
                scalings[count] = move.scaling
                count += 1
                continue
            if len(outside.width):
                rate = outside.width[element] + move.change
                share = (coefficient.real**2 + coefficient.imag**2) / (rate.real**2 + rate.imag**2)
                outside.leak[element] += share * rate.conjugate()
            if len(outside.following) and move.added != NO_MODE and move.removed == NO_MODE:
                share = 1 / (1 + quanta_of(quanta[element], move.added))
                outside.closure[element] += share * coefficient * coefficient * outside.following[move.added]
    return len(keys), count
