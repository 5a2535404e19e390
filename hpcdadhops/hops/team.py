"""Several threads on one propagation.

The rows of a basis are cut into blocks. The leading thread posts each job on a board, and whoever is there claims
blocks until none is left. Each begins at a seat of its own, so that it mostly gets the rows that are still in its
cache. Helpers may come and go at any time. No number depends on who has worked on which block.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.simd import Array

Help = Callable[[Array], object]  # works from the given seat, until that tells it to leave or nothing is left to do
Invite = Callable[[Help, int], contextlib.AbstractContextManager[object]]  # lets up to so many idle threads help

BLOCK_WORK = 25_000  # in hops, about ten microseconds; sharing a stage of under two such gained nothing on two cores
ELEMENT_WORK = 8  # beside its links
MOST_BLOCKS = 512

LEAVE, POSITION = range(2)  # in a seat
LEADERS_POSITION, NO_POSTING, TAKEN = 0, 0, -1
_POSTING, _FINISHED, _CLAIMS = 0, 16, 32  # in a board, on cache lines of their own
_FIELD = 1 << 10  # a posting has three digits to this base: its serial number, the job, and the number of blocks
_SPINS_BEFORE_YIELDING = 2000  # a thread that waits longer probably shares its core with the one that it waits for


def alone(help_with: Help, most: int) -> contextlib.AbstractContextManager[object]:
    return contextlib.nullcontext()


def new_board() -> Array:
    """Each block has a place for the last posting under which it was claimed."""
    return np.zeros(_CLAIMS + MOST_BLOCKS, np.int64)


def new_seat(number: int) -> Array:
    """Helpers count from 1, and sit at a half of the rows, a quarter, three quarters, an eighth, and so on."""
    position = int(f"{number % MOST_BLOCKS:0{MOST_BLOCKS.bit_length() - 1}b}"[::-1], 2)
    return np.array([False, position], np.int64)


def leaders_seat() -> Array:
    return np.zeros(0, np.int64)


def is_to_leave(seat: Array) -> bool:
    return bool(len(seat) and seat[LEAVE])


def block_edges(work: Array, rows: int) -> Array:
    """The first row of each block, and the end. `work` is that of each run of so many rows, which stay together."""
    running = np.cumsum(work)
    count = int(np.clip(running[-1] // BLOCK_WORK, 1, MOST_BLOCKS))
    inner = np.searchsorted(running, running[-1] * np.arange(1, count) / count)
    return rows * np.unique(np.concatenate([[0], inner, [len(work)]])).astype(np.int64)


@inlined
def post(board: Array, job: int, blocks: int) -> int:
    """Return the posting, which is greater than all before it."""
    posting = ((_read(board, _POSTING) // _FIELD**2 + 1) * _FIELD + job) * _FIELD + blocks
    _publish(board, _FINISHED, 0)
    _publish(board, _POSTING, posting)
    return posting


@inlined
def job_of(posting: int) -> int:
    return posting // _FIELD % _FIELD


@inlined
def claim(board: Array, posting: int, position: int, turn: int) -> int:
    """The block so many after the thread's own, or TAKEN. To a helper who is late, all are."""
    blocks = posting % _FIELD
    block = (blocks * position // MOST_BLOCKS + turn) % blocks
    before = _read(board, _CLAIMS + block)
    return block if before < posting and _replace_if_same(board, _CLAIMS + block, before, posting) else TAKEN


@inlined
def finish_blocks(board: Array, count: int) -> None:
    if count:
        _add(board, _FINISHED, count)


@inlined
def await_blocks(board: Array, blocks: int) -> None:
    spins = 0
    while _read(board, _FINISHED) < blocks:
        spins = _relax(spins)


@inlined
def await_posting(board: Array, seat: Array, last: int) -> int:
    """A later one than the `last`, or NO_POSTING once the helper is to leave."""
    spins = 0
    while _read(board, _POSTING) <= last and not _read(seat, LEAVE):
        spins = _relax(spins)
    return NO_POSTING if _read(seat, LEAVE) else _read(board, _POSTING)


@inlined
def _relax(spins: int) -> int:
    if spins >= _SPINS_BEFORE_YIELDING:
        _yield_the_core()
    return spins + 1


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _read(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_place(context, builder, signature, values), "acquire", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def _publish(_: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store_atomic(values[2], _place(context, builder, signature, values), "release", 8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


@intrinsic
def _add(_: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", _place(context, builder, signature, values), values[2], "acq_rel")

    return types.int64(array, types.int64, types.int64), generate


@intrinsic
def _replace_if_same(_: Any, array: Any, at: Any, expected: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        outcome = builder.cmpxchg(_place(context, builder, signature, values), *values[2:], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.int64, types.int64, types.int64), generate


@intrinsic
def _yield_the_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, *unused: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.int32(), generate
