"""Loops over a long list, cut into stretches that idle threads may take. No result depends on who takes which."""

import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hpcdadhops.hops.cores import Value
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.team import Invite, is_to_leave, leaders_seat

SHORTEST, MOST_STRETCHES = 4096, 64  # the shortest takes about a millisecond, and so repays its call from Python
MOST_AT_ONCE = 1 << 20  # rows for which room is made


class Room(NamedTuple):
    """For the rows that a kernel writes."""

    columns: Sequence[DTypeLike]
    usual: int  # rows for each item of the list
    most: int  # for any one item


def in_stretches(invite: Invite, items: int, work: Callable[[int, int], Value]) -> list[Value]:
    """The values of `work(first, stop)`, in order."""
    length = max(SHORTEST, -(-items // MOST_STRETCHES))
    outcomes = {first: Future[Value]() for first in range(0, max(items, 1), length)}
    waiting = deque(outcomes)

    def take_stretches(seat: Array) -> None:
        with contextlib.suppress(IndexError):  # none is left
            while not is_to_leave(seat):
                first = waiting.popleft()
                try:
                    outcomes[first].set_result(work(first, min(first + length, items)))
                except Exception as error:
                    outcomes[first].set_exception(error)
                    waiting.clear()

    with invite(take_stretches, len(outcomes) - 1):
        take_stretches(leaders_seat())
    return [outcome.result() for outcome in outcomes.values()]


def written(
    invite: Invite,
    items: int,
    write: Callable[..., tuple[int, int]],
    room: Room,
    admit: Callable[[int], None] = lambda rows: None,
) -> list[list[Array]]:
    """The columns of all rows, in portions. `admit` is told how many there are so far, and may refuse them.

    `write(first, stop, *columns)` goes on while there is room, and returns its next item and the number of its rows.
    """
    counts = list[int]()

    def portions_of(first: int, stop: int) -> list[list[Array]]:
        portions = list[list[Array]]()
        while first < stop or not portions:
            rows = room.most + min(room.usual * (stop - first), MOST_AT_ONCE)
            columns = [np.empty(rows, kind) for kind in room.columns]
            first, count = write(first, stop, *columns)
            for column in columns:
                column.resize(count, refcheck=False)  # which gives the rest of the room back
            portions.append(columns)
            counts.append(count)
            admit(sum(counts))
        return portions

    return [portion for portions in in_stretches(invite, items, portions_of) for portion in portions]


def joined(portions: list[list[Array]]) -> list[Array]:
    return [np.concatenate(parts) for parts in zip(*portions, strict=True)]
