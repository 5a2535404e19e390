"""Whole trajectories on a fixed basis. Lanes never mix, so a trajectory does not depend on its companions."""

import math
from typing import Any

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.fixed.lanes import get, put, real_parts, squared_moduli, zero_like
from hpcdadhops.hops.fixed.sites import Sites
from hpcdadhops.hops.fixed.stages import IMPORTANCE, LAST_STAGE, LAST_STAGE_WITH_SQUARES, share, stage, work_on_blocks
from hpcdadhops.hops.fixed.start import fill_drives, start_lane, twice
from hpcdadhops.hops.fixed.workspace import SQUARES_IN_A_BLOCK, Given, Tracking, Workspace
from hpcdadhops.hops.integrator import (
    States,
    excess_exponent,
    has_diverged,
    power_of_two,
)
from hpcdadhops.hops.intervals import (
    DOUBLED,
    DYADIC,
    IMAGINARY,
    LINEAR,
    NOISE_FREE,
    NONLINEAR,
    POPULATIONS,
    SQUARE,
    Interval,
    ground_weight,
    loss_rate,
    overlap_factor,
)
from hpcdadhops.hops.processor import flush_subnormals, ticks
from hpcdadhops.hops.readout import UNRECORDED, CellTable, add_population
from hpcdadhops.hops.simd import Array, multiply_add
from hpcdadhops.hops.system import Status, System
from hpcdadhops.hops.team import NO_POSTING, POSITION, await_posting

NORM, STEP_ERROR, DAMPED, FIRST_OVERLAP = range(4)  # the places in `Tracking.sums`


def propagate_fixed(
    system: System,
    work: Workspace,
    samples: Array,
    weights: Array,
    out: Array,
    usage: Array,
    halt: Array,
    given: Given,
    board: Array,
    seat: Array,
) -> tuple[int, int]:
    """Write each sample's read-outs to its row of `out`. Return a status and the number of rows that are whole.

    A helper passes the arguments of the leading thread, but with a `seat` of its own. The leader's is empty.
    """
    if len(seat):
        flush_subnormals(True)
        posting = await_posting(board, seat, NO_POSTING)
        while posting != NO_POSTING:
            work_on_blocks(system.intervals, work, board, posting, seat[POSITION])
            posting = await_posting(board, seat, posting)
        flush_subnormals(False)
        return Status.HALTED.value, 0
    lanes, y = len(work.tracking.exponent), work.states[0]
    for first in range(0, len(samples), lanes):
        used, begun = min(lanes, len(samples) - first), ticks()
        for at in range(len(y)):
            put(y, at, zero_like(y))
        for lane in range(used):
            start_lane(system, work, samples[first + lane], weights[first + lane], given, first + lane, lane)
        fill_drives(system, work, samples[first : first + used], given, first)
        started = ticks()
        flush_subnormals(True)
        status = _propagate_lanes(system.cell_table, system.intervals, work, board, out[first : first + used], halt)
        flush_subnormals(False)
        usage[first].noise_ticks, usage[first].derivative_ticks = started - begun, ticks() - started
        if status != Status.FINISHED.value:
            return status, first
    return Status.FINISHED.value, len(samples)


@compiled
def _propagate_lanes(cells: CellTable, intervals: Array, work: Workspace, board: Array, out: Array, halt: Array) -> int:
    for number in range(len(intervals)):
        if number and work.bases.handover.size:
            _hand_over(work)
        status = _take_steps(cells, intervals, number, work.bases.tables[number], work, board, out, halt)
        if status != Status.FINISHED.value:
            return status
    return Status.FINISHED.value


@compiled
def _take_steps(
    cells: CellTable, intervals: Array, number: int, tables: Any, work: Workspace, board: Array, out: Array, halt: Array
) -> int:
    interval, blocks = intervals[number], len(tables.blocks) - 1
    # The work space goes in parts, since a call copies its arguments and the whole is large.
    _read_out(cells, interval, work.sites, work.tracking, work.states, tables.elements, out, 0)
    for step in range(interval.first, interval.stop):
        if halt[0]:
            return Status.HALTED.value
        for index in range(4):
            job = LAST_STAGE_WITH_SQUARES if index == LAST_STAGE and interval.readout == DOUBLED else index
            is_shared = blocks > 1 or job != index
            stage(tables, work.sites, work.states, interval, step, index, 0, 0 if is_shared else tables.elements)
            if is_shared:
                share(intervals, work, board, number, job)
        if interval.readout == DOUBLED:
            _record_doubled(work.tracking, blocks, out, 2 * (step - interval.first))
        time = step + 1 - interval.first
        if not _read_out(cells, interval, work.sites, work.tracking, work.states, tables.elements, out, time):
            return Status.DIVERGED.value
        weight = work.step_weights[step] if len(work.importance) else 0.0
        if weight:
            _scale_for_importance(work.tracking, interval.equation, weight)
            share(intervals, work, board, number, int(IMPORTANCE))
    return Status.FINISHED.value


@compiled
def _hand_over(work: Workspace) -> None:
    """Move ψ from the list of one interval to that of the next."""
    y, spare, before, after = work.states[0], work.states[1], work.bases.handover[0], work.bases.handover[1]
    for at in range(work.bases.tables[0].elements):
        put(spare, at, get(y, at))
        put(y, at, zero_like(y))
    for element in range(len(before)):
        put(y, after[element], get(spare, before[element]))


@compiled
def _read_out(
    cells: CellTable,
    interval: Interval,
    sites: Sites,
    tracking: Tracking,
    states: States,
    elements: int,
    out: Array,
    time: int,
) -> bool:
    """Record what is asked for so many steps into the interval, and keep each lane in range. False if one diverged."""
    y, sums = states[0], tracking.sums
    _sum_over_sites(states, tracking, sites.size)
    if interval.readout == SQUARE:
        _record_squares(tracking, y, elements, out, time)
    is_rescaled, is_bounded = False, interval.equation == DYADIC and not sites.stochastic
    for lane in range(len(out)):
        norm = float(sums[NORM].lane[lane].real)
        is_lost = time > 0 and sums[STEP_ERROR].lane[lane].real > norm
        tracking.lost_steps[lane] = tracking.lost_steps[lane] + 1 if is_lost else 0
        if has_diverged(norm, tracking.exponent[lane], tracking.lost_steps[lane], is_bounded):
            return False
        left = _advance_loss(sites, tracking, y, interval.equation, lane, time, norm) if tracking.loses else 1.0
        if interval.readout == POPULATIONS:
            _record_populations(cells, tracking, y, sites.size, out, lane, cells.time_of_step[time], left / norm)
        elif interval.readout and interval.readout not in (SQUARE, DOUBLED):
            factor = _weight_of_lane(sites, tracking, interval.equation, lane, time, norm, left)
            for row in range(out.shape[1]):
                out[lane, row, time] = factor * sums[FIRST_OVERLAP + row].lane[lane]
        is_rescaled |= _choose_scale(sites, tracking, interval.equation, lane, time, norm)
    if is_rescaled:
        for at in range(elements):
            put(y, at, get(tracking.scale, 0) * get(y, at))
    return True


@inlined
def _weight_of_lane(
    sites: Sites, tracking: Tracking, equation: int, lane: int, time: int, norm: float, left: float
) -> float:
    """What turns the stored ψ⁰ into its share of the signal. In emission two such make one C(t)."""
    factor = overlap_factor(equation, norm, tracking.exponent[lane], sites.stochastic)
    if equation != LINEAR:
        return factor * left
    return (factor if time else 1 / math.sqrt(norm)) * math.sqrt(left)


@inlined
def _advance_loss(
    sites: Sites, tracking: Tracking, y: Array, equation: int, lane: int, time: int, norm: float
) -> float:
    """The weight that the trajectory has left. What it has just lost is shared among the sites by their rates."""
    ground = ground_weight(equation, tracking.exponent[lane], sites.stochastic)
    rate, before = loss_rate(tracking.sums[DAMPED].lane[lane].real, norm, ground), tracking.lost[lane, 1]
    fall = (before + rate) / 2 if time else 0.0
    tracking.lost[lane, 0], tracking.lost[lane, 1] = tracking.lost[lane, 0] + fall, rate
    left, gone = math.exp(-tracking.lost[lane, 0]), tracking.gone[lane]
    share = left * math.expm1(fall) / (2 * fall) if fall else 0.0
    for site in range(len(gone)):
        amplitude = y[site].lane[lane]
        own = 2.0 * tracking.loss[site].lane[lane].real * (amplitude.real**2 + amplitude.imag**2) / norm
        gone[site, 0], gone[site, 1] = gone[site, 0] + share * (gone[site, 1] + own) if time else 0.0, own
    return left


@inlined
def _choose_scale(sites: Sites, tracking: Tracking, equation: int, lane: int, time: int, norm: float) -> bool:
    """Whether the lane is to be multiplied by its `scale`. The linear equation begins from a norm of 1."""
    # After imaginary time the whole of ψ keeps its size, however small ψ⁰ becomes.
    excess, is_normalised = 0 if equation == NOISE_FREE else excess_exponent(norm), equation == LINEAR and not time
    if is_normalised:
        tracking.scale[0].lane[lane], tracking.exponent[lane] = twice(1 / math.sqrt(norm)), 0
    else:
        tracking.scale[0].lane[lane] = twice(power_of_two(-excess) if excess else 1.0)
        tracking.exponent[lane] += excess
    if excess or not time:
        sites.ground[0].lane[lane] = twice(ground_weight(equation, tracking.exponent[lane], sites.stochastic))
    return is_normalised or bool(excess)


@inlined
def _record_populations(
    cells: CellTable, tracking: Tracking, y: Array, sites: int, out: Array, lane: int, time: int, share: float
) -> None:
    if time == UNRECORDED:
        return
    column = out[lane, :, time]
    for site in range(sites):
        amplitude = y[site].lane[lane]
        population = share * (amplitude.real**2 + amplitude.imag**2)
        add_population(cells, column, tracking.cell[lane, site], tracking.squared_distance[lane, site], population)
    for site in range(tracking.gone.shape[1]):
        column[cells.first_lost + tracking.cell[lane, site]] += tracking.gone[lane, site, 0]


@compiled
def _record_squares(tracking: Tracking, y: Array, elements: int, out: Array, time: int) -> None:
    squares = products = zero_like(y)
    for at in range(elements):
        squares = multiply_add(get(y, at), get(y, at), squares)
        products = multiply_add(real_parts(get(y, at)), get(y, at), products)
    put(tracking.squares, 0, squares)
    put(tracking.squares, 1, products)
    for lane in range(len(out)):
        of_parts, mixed = tracking.squares[0].lane[lane], tracking.squares[1].lane[lane].imag
        out[lane, 0, time] = complex(of_parts.real - of_parts.imag, 2 * mixed) * power_of_two(
            2 * tracking.exponent[lane]
        )


@inlined
def _record_doubled(tracking: Tracking, blocks: int, out: Array, time: int) -> None:
    """C at this time and the next, from ψ at half of it. The blocks are summed in order, whoever has worked on them."""
    for lane in range(len(out)):
        for later in range(min(2, out.shape[2] - time)):
            total = 0j
            for block in range(blocks):
                like = tracking.block_squares[SQUARES_IN_A_BLOCK * block + 2 * later].lane[lane]
                unlike = tracking.block_squares[SQUARES_IN_A_BLOCK * block + 2 * later + 1].lane[lane]
                total += complex(like.real - like.imag, unlike.real + unlike.imag)
            out[lane, 0, time + later] = total * power_of_two(2 * tracking.exponent[lane])


@inlined
def _sum_over_sites(states: States, tracking: Tracking, sites: int) -> None:
    y, y3 = states[0], states[3]
    norm = step_error = damped = zero_like(y)
    for site in range(sites):
        population = squared_moduli(get(y, site))
        norm = norm + population
        step_error = step_error + squared_moduli(get(y, site) - get(y3, site))
        damped = multiply_add(get(tracking.loss, site), population, damped)
    put(tracking.sums, NORM, norm)
    put(tracking.sums, STEP_ERROR, step_error)
    put(tracking.sums, DAMPED, damped)
    for channel in range(len(tracking.sums) - FIRST_OVERLAP):
        overlap = zero_like(y)
        for site in range(sites):
            overlap = multiply_add(get(tracking.readout, channel * sites + site), get(y, site), overlap)
        put(tracking.sums, FIRST_OVERLAP + channel, overlap)


@inlined
def _scale_for_importance(tracking: Tracking, equation: int, weight: float) -> None:
    """In the nonlinear equation |ψ|² is relative to that of ψ⁰.

    In and after imaginary time they are in the stored scale, since the true one may not fit in single precision.
    """
    for lane in range(len(tracking.exponent)):
        size = 1.0 if equation in (IMAGINARY, NOISE_FREE) else power_of_two(2 * tracking.exponent[lane])
        if equation == NONLINEAR:
            size = 1 / (tracking.sums[NORM].lane[lane].real * tracking.scale[0].lane[lane].real ** 2)
        tracking.scale[0].lane[lane] = twice(weight * size)
