"""Finding the elements of a list by their keys, in a hash table. They are random, and so their own hashes."""

import numpy as np

from hpcdadhops.hops.compiling import call, inlined
from hpcdadhops.hops.processor import prefetch
from hpcdadhops.hops.simd import Array

ABSENT = -1
KEYS_AHEAD = 16
_SLOT = np.dtype([("key", np.uint64), ("number", np.int64)])  # which counts from 1, so that an empty slot is all zeros


class Index:
    def __init__(self, keys: Array) -> None:
        """Of equal keys the first counts."""
        self.slots = np.zeros(1 << (2 * len(keys)).bit_length(), _SLOT)
        self.first_equal = self._positions(keys, True)  # of each key

    def find(self, keys: Array) -> Array:
        """The position of each, or ABSENT."""
        return self._positions(keys, False)

    def _positions(self, keys: Array, inserts: bool) -> Array:
        positions = np.empty(len(keys), np.int64)
        call(_look_up, self.slots, np.ascontiguousarray(keys), inserts, positions)
        return positions


@inlined
def position_of(slots: Array, key: np.uint64) -> int:
    return slots[_slot_of(slots, key)].number - 1


@inlined
def expect(slots: Array, key: np.uint64) -> None:
    """Start to fetch its slot. A long list spends most of a look-up waiting for that."""
    prefetch(slots, np.int64(key & np.uint64(len(slots) - 1)))


@inlined
def _slot_of(slots: Array, key: np.uint64) -> np.uint64:
    """The one that holds the key, or else the empty one that would."""
    last = np.uint64(len(slots) - 1)
    at = key & last
    while slots[at].number and slots[at].key != key:
        at = (at + np.uint64(1)) & last
    return at


def _look_up(slots: Array, keys: Array, inserts: bool, positions: Array) -> None:
    for number in range(len(keys)):
        expect(slots, keys[min(number + KEYS_AHEAD, len(keys) - 1)])
        slot = slots[_slot_of(slots, keys[number])]
        if inserts and not slot.number:
            slot.key, slot.number = keys[number], number + 1
        positions[number] = slot.number - 1
