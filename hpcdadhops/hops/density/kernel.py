"""Runge–Kutta steps of a linear equation on a list, for every lane at once."""

from typing import NamedTuple

from hpcdadhops.hops.compiling import compiled
from hpcdadhops.hops.fixed.lanes import get, put, zero_like
from hpcdadhops.hops.fixed.list_stage import list_stage
from hpcdadhops.hops.fixed.list_tables import ListTables
from hpcdadhops.hops.integrator import STAGE_WEIGHT, States
from hpcdadhops.hops.processor import flush_subnormals, keep_loops_rolled
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.team import (
    LEADERS_POSITION,
    NO_POSTING,
    POSITION,
    TAKEN,
    await_blocks,
    await_posting,
    claim,
    finish_blocks,
    job_of,
    post,
)


class Work(NamedTuple):
    states: States
    diagonal: Array  # [pair]: what the disorder of each lane adds
    factors: Array  # the real parts of each lane's couplings, and then the imaginary ones
    length: Array  # one number: that of the present step, over the longest


class Schedule(NamedTuple):
    """The state is recorded after each of these stretches."""

    steps: Array
    length: Array  # of each of its steps, over the longest


def take_steps(
    tables: ListTables, work: Work, schedule: Schedule, rows: Array, out: Array, halt: Array, board: Array, seat: Array
) -> bool:
    """Write these rows to `out` as [stretch, row]. False if it was halted. For helpers, see `propagate_fixed`."""
    blocks, y = len(tables.blocks) - 1, work.states[0]
    flush_subnormals(True)
    posting = await_posting(board, seat, NO_POSTING) if len(seat) else NO_POSTING
    while posting != NO_POSTING:
        _work_on_blocks(tables, work, board, posting, seat[POSITION])
        posting = await_posting(board, seat, posting)
    for stretch in range(0 if len(seat) else len(schedule.steps)):
        work.length[0] = schedule.length[stretch]
        for stage in range(4 * schedule.steps[stretch]):
            if halt[0]:
                break
            _work_on_blocks(tables, work, board, post(board, stage % 4, blocks), int(LEADERS_POSITION))
            await_blocks(board, blocks)
        for at in range(len(rows)):
            put(out, stretch * len(rows) + at, get(y, rows[at]))
    flush_subnormals(False)
    return not halt[0]


@compiled
def _work_on_blocks(tables: ListTables, work: Work, board: Array, posting: int, position: int) -> None:
    keep_loops_rolled()
    index, finished = job_of(posting), 0
    weight = zero_like(work.states[0]) + STAGE_WEIGHT[index] * work.length[0]
    for turn in range(len(tables.blocks) - 1):
        block = claim(board, posting, position, turn)
        if block != TAKEN:
            first, stop = tables.blocks[block], tables.blocks[block + 1]
            list_stage(tables, work, work.states, index, weight, False, first, stop, False)
            finished += 1
    finish_blocks(board, finished)
