"""Several threads on one propagation.

The rows of a basis are cut into blocks. The leading thread posts each job on a board, and whoever is there takes blocks
until none is left. Helpers may come and go at any time. No number depends on who has worked on which block.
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

Help = Callable[[Array], object]  # works on blocks until its flag tells it to leave
Invite = Callable[[Help, int], contextlib.AbstractContextManager[object]]  # lets up to so many idle threads help

NO_BLOCK = -1
BLOCK_WORK = 25_000  # in hops, about ten microseconds; sharing a stage of under two such gained nothing on two cores
ELEMENT_WORK = 8  # beside its links
MOST_BLOCKS = 512

_TICKET, _FINISHED = 0, 16  # on cache lines of their own
_JOB_SHIFT = 32  # a ticket is the job, and in its low bits the number of blocks that are left
_SPINS_BEFORE_YIELDING = 2000  # a thread that waits longer probably shares its core with the one that it waits for


def alone(help_with: Help, most: int) -> contextlib.AbstractContextManager[object]:
    return contextlib.nullcontext()


def new_board() -> Array:
    return np.zeros(2 * _FINISHED, np.int64)


def block_edges(work: Array, rows: int) -> Array:
    """The first row of each block, and the end. `work` is that of each run of so many rows, which stay together."""
    running = np.cumsum(work)
    count = int(np.clip(running[-1] // BLOCK_WORK, 1, MOST_BLOCKS))
    inner = np.searchsorted(running, running[-1] * np.arange(1, count) / count)
    return rows * np.unique(np.concatenate([[0], inner, [len(work)]])).astype(np.int64)


@inlined
def post(board: Array, job: int, blocks: int) -> None:
    _publish(board, _FINISHED, 0)
    _publish(board, _TICKET, (job << _JOB_SHIFT) + blocks)


@inlined
def take_block(board: Array) -> tuple[int, int]:
    """The job, and how many of its blocks come after this one; or NO_BLOCK."""
    while True:
        ticket = _read(board, _TICKET)
        left = ticket & ((1 << _JOB_SHIFT) - 1)
        if not left:
            return 0, NO_BLOCK
        if _replace_if_same(board, _TICKET, ticket, ticket - 1):
            return ticket >> _JOB_SHIFT, left - 1


@inlined
def finish_block(board: Array) -> None:
    _add_one(board, _FINISHED)


@inlined
def await_blocks(board: Array, blocks: int) -> None:
    spins = 0
    while _read(board, _FINISHED) < blocks:
        spins = _relax(spins)


@inlined
def await_job(board: Array, leave: Array) -> bool:
    """False once the helper is to leave."""
    spins = 0
    while not _read(leave, 0):
        if _read(board, _TICKET) & ((1 << _JOB_SHIFT) - 1):
            return True
        spins = _relax(spins)
    return False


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
def _add_one(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", _place(context, builder, signature, values), ir.IntType(64)(1), "acq_rel")

    return types.int64(array, types.int64), generate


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
