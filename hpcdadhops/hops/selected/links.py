"""The terms of the baths on a list, and what the neighbours outside it would do to its elements."""

from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.fixed.list_tables import Terms
from hpcdadhops.hops.selected.index import ABSENT, Index, expect, position_of
from hpcdadhops.hops.selected.lattice import Lattice, columns_of
from hpcdadhops.hops.selected.moves import Rules, fill_moves, quanta_of
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stretches import Room, written
from hpcdadhops.model.elements import NO_MODE, Elements

LINKS_OF_AN_ELEMENT = 8  # for which room is made


class Outside(NamedTuple):
    """Sums over the missing neighbours of each element. One is made only if the array before it is not empty."""

    width: Array  # [element]
    leak: Array  # Σ |coefficient|² / (width + change of k·γ)
    following: Array  # [mode]
    closure: Array  # Σ (coefficient of a first quantum)² × following


def find_links(lattice: Lattice, elements: Elements, keys: Array, index: Index, outside: Outside) -> list[Terms]:
    """In cm⁻¹, with the `scaling` of each move as its factor. The sums are added to `outside`."""
    moves, of_list = lattice.room_for_moves(elements), (keys, *columns_of(elements), index.slots)

    def write(*span_and_columns: Any) -> Any:
        return call(_write_links, lattice.rules, *of_list, moves.copy(), outside, *span_and_columns)

    room = Room((np.int32, np.int32, complex, np.int32), LINKS_OF_AN_ELEMENT, len(moves))
    return [Terms(*columns) for columns in written(lattice.invite, len(elements), write, room)]


def _write_links(
    rules: Rules,
    keys: Array,
    sites: Array,
    quanta: Array,
    slots: Array,
    moves: Array,
    outside: Outside,
    first: int,
    stop: int,
    rows: Array,
    columns: Array,
    coefficients: Array,
    scalings: Array,
) -> tuple[int, int]:
    """See `written`."""
    count = 0
    for element in range(first, stop):
        if count + len(moves) > len(rows):
            return element, count
        possible = fill_moves(rules, keys[element], sites[element], quanta[element], moves)
        for number in range(possible):
            expect(slots, moves[number].key)
        for number in range(possible):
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
    return stop, count
