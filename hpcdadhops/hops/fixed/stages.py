"""The work of a step that touches every element, in blocks that several threads may share."""

from typing import Any

from numba.extending import overload

from hpcdadhops.hops.compiling import OPTIONS, compiled, inlined
from hpcdadhops.hops.fixed.full_stage import full_stage
from hpcdadhops.hops.fixed.full_tables import FullTables
from hpcdadhops.hops.fixed.lanes import get, put, swapped, zero_like
from hpcdadhops.hops.fixed.list_stage import list_stage
from hpcdadhops.hops.fixed.sites import Sites, prepare_stage
from hpcdadhops.hops.fixed.workspace import SQUARES_IN_A_BLOCK, Workspace
from hpcdadhops.hops.integrator import STAGE_WEIGHT, States
from hpcdadhops.hops.intervals import IMAGINARY, Interval
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import Array, multiply_add
from hpcdadhops.hops.team import LEADERS_POSITION, TAKEN, await_blocks, claim, finish_blocks, job_of, post

# Jobs. Those below these are the Runge–Kutta stages.
LAST_STAGE = 3
LAST_STAGE_WITH_SQUARES, IMPORTANCE = 4, 5
_JOBS = 8  # for each interval
PREPARED = -1  # in place of the step, where only rows are left to do


def stage(
    tables: Any, sites: Sites, states: States, interval: Interval, step: int, index: int, first: int, stop: int
) -> None:
    """One Runge–Kutta stage on these rows. Compiled code picks the inner loop by the type of the tables."""
    raise NotImplementedError


@overload(stage, jit_options=OPTIONS, strict=False)
def _stage_for(
    tables: Any, sites: Any, states: Any, interval: Any, step: Any, index: Any, first: Any, stop: Any
) -> Any:
    inner_loop: Any = full_stage if tables.instance_class is FullTables else list_stage

    def implementation(
        tables: Any, sites: Sites, states: States, interval: Interval, step: int, index: int, first: int, stop: int
    ) -> None:
        keep_loops_rolled()
        weight = zero_like(states[0]) + STAGE_WEIGHT[index] * interval.stride
        if step != PREPARED:
            prepare_stage(sites, states, interval.equation, step, index, weight)
        inner_loop(tables, sites, states, index, weight, interval.equation == IMAGINARY, first, stop, step != PREPARED)

    return implementation


@compiled
def share(intervals: Array, work: Workspace, board: Array, number: int, job: int) -> None:
    """Do a job of interval `number` on all its blocks, with any helpers that are there."""
    blocks = len(work.bases.tables[number].blocks) - 1
    work_on_blocks(intervals, work, board, post(board, _JOBS * number + job, blocks), int(LEADERS_POSITION))
    await_blocks(board, blocks)


@compiled
def work_on_blocks(intervals: Array, work: Workspace, board: Array, posting: int, position: int) -> None:
    """On all that no other thread has claimed."""
    number, job = divmod(job_of(posting), _JOBS)
    tables, finished = work.bases.tables[number], 0
    for turn in range(len(tables.blocks) - 1):
        block = claim(board, posting, position, turn)
        if block == TAKEN:
            continue
        first, stop = tables.blocks[block], tables.blocks[block + 1]
        if job == IMPORTANCE:
            importance = work.importance[number * work.bases.tables[0].elements :]
            _add_importance(work.states[0], work.tracking.scale, importance, first, stop)
        else:
            if job == LAST_STAGE_WITH_SQUARES:
                _sum_squares(work.states, work.tracking.block_squares[SQUARES_IN_A_BLOCK * block :], first, stop)
            stage(tables, work.sites, work.states, intervals[number], int(PREPARED), min(job, LAST_STAGE), first, stop)
        finished += 1
    finish_blocks(board, finished)


@inlined
def _add_importance(y: Array, scales: Array, importance: Array, first: int, stop: int) -> None:
    """The squares of real and imaginary parts are summed apart."""
    scale = get(scales, 0)
    for at in range(first, stop):
        put(importance, at, multiply_add(scale * get(y, at), get(y, at), get(importance, at)))


@inlined
def _sum_squares(states: States, sums: Array, first: int, stop: int) -> None:
    """The products of like and of unlike parts in yᵀy and in yᵀRy, where R is the step that is about to be finished.

    With A the symmetric operator, R = Σ Aᵏ/k! up to k = 4. The stages so far hold u = Ay/2 and v = A²y/4, and so
    yᵀRy = yᵀ(y + 2u) + uᵀ(2u + 4v/3) + 2vᵀv/3.
    """
    like = unlike = next_like = next_unlike = zero_like(sums)
    for at in range(first, stop):
        y = get(states[0], at)
        u, v = get(states[1], at) - y, get(states[2], at) - get(states[1], at)
        with_y, with_u, with_v = y + 2.0 * u, 2.0 * u + (4 / 3) * v, (2 / 3) * v
        like, unlike = multiply_add(y, y, like), multiply_add(swapped(y), y, unlike)
        next_like = next_like + multiply_add(y, with_y, multiply_add(u, with_u, v * with_v))
        next_unlike = next_unlike + multiply_add(
            swapped(y), with_y, multiply_add(swapped(u), with_u, swapped(v) * with_v)
        )
    put(sums, 0, like)
    put(sums, 1, unlike)
    put(sums, 2, next_like)
    put(sums, 3, next_unlike)
