"""Whole trajectories on a fixed basis. Lanes never mix, so a trajectory does not depend on its companions."""

import math
from typing import Any

from numba.extending import overload

from hpcdadhops.hops.compiling import OPTIONS, compiled
from hpcdadhops.hops.fixed.full_stage import full_stage
from hpcdadhops.hops.fixed.full_tables import FullTables
from hpcdadhops.hops.fixed.lanes import get, put, squared_moduli, zero_like
from hpcdadhops.hops.fixed.list_stage import list_stage
from hpcdadhops.hops.fixed.sites import Sites, prepare_stage
from hpcdadhops.hops.fixed.start import start_lane, twice
from hpcdadhops.hops.fixed.workspace import Workspace
from hpcdadhops.hops.integrator import (
    STAGE_WEIGHT,
    States,
    excess_exponent,
    ground_weight,
    has_diverged,
    loss_rate,
    power_of_two,
    readout_factor,
)
from hpcdadhops.hops.processor import flush_subnormals, keep_loops_rolled, ticks
from hpcdadhops.hops.simd import Array, multiply_add
from hpcdadhops.hops.system import Status, System

NORM, STEP_ERROR, DAMPED, FIRST_OVERLAP = range(4)  # the places in `Course.sums`


def propagate_fixed(
    system: System, work: Workspace, samples: Array, weights: Array, out: Array, usage: Array, halt: Array
) -> tuple[int, int]:
    """Write each sample's channels to its row of `out`. Return a status and the number of rows that are whole."""
    lanes, y = len(work.course.exponent), work.states[0]
    for first in range(0, len(samples), lanes):
        used, begun = min(lanes, len(samples) - first), ticks()
        for at in range(len(y)):
            put(y, at, zero_like(y))
        for lane in range(used):
            start_lane(system, work, samples[first + lane], weights[first + lane], lane)
        started = ticks()
        flush_subnormals(True)
        status = _propagate_lanes(work, out[first : first + used], halt)
        flush_subnormals(False)
        usage[first].noise_ticks, usage[first].derivative_ticks = started - begun, ticks() - started
        if status != Status.FINISHED.value:
            return status, first
    return Status.FINISHED.value, len(samples)


@compiled
def _propagate_lanes(work: Workspace, out: Array, halt: Array) -> int:
    steps = out.shape[2] - 1
    _read_out(work, out, 0)
    for step in range(steps):
        if halt[0]:
            return Status.HALTED.value
        for index in range(4):
            stage(work.tables, work.sites, work.states, step, index)
        if not _read_out(work, out, step + 1):
            return Status.DIVERGED.value
        if len(work.importance):
            _add_importance(work, work.step_weights[step])
    return Status.FINISHED.value


def stage(tables: Any, sites: Sites, states: States, step: int, index: int) -> None:
    """One Runge–Kutta stage. Compiled code picks the inner loop by the type of the tables."""
    raise NotImplementedError


@overload(stage, jit_options=OPTIONS, strict=False)
def _stage_for(tables: Any, sites: Any, states: Any, step: Any, index: Any) -> Any:
    inner_loop: Any = full_stage if tables.instance_class is FullTables else list_stage

    def implementation(tables: Any, sites: Sites, states: States, step: int, index: int) -> None:
        keep_loops_rolled()
        weight = zero_like(states[0]) + STAGE_WEIGHT[index]
        prepare_stage(sites, states, step, index, weight)
        inner_loop(tables, sites, states, index, weight)

    return implementation


@compiled
def _read_out(work: Workspace, out: Array, time: int) -> bool:
    """Record the channels and keep each lane in range. False if one has diverged."""
    course, stochastic, sums = work.course, work.sites.stochastic, work.course.sums
    _sum_over_sites(work)
    out_of_range = False
    for lane in range(len(out)):
        norm, exponent = float(sums[NORM].lane[lane].real), course.exponent[lane]
        is_lost = time > 0 and sums[STEP_ERROR].lane[lane].real > norm
        course.lost_steps[lane] = course.lost_steps[lane] + 1 if is_lost else 0
        if has_diverged(norm, exponent, course.lost_steps[lane], stochastic):
            return False
        rate = loss_rate(sums[DAMPED].lane[lane].real, norm, exponent, stochastic)
        course.lost[lane, 0] = lost = course.lost[lane, 0] + (course.lost[lane, 1] + rate) / 2 if time else 0.0
        course.lost[lane, 1] = rate
        factor = readout_factor(norm, exponent, stochastic) * (math.exp(-lost) if lost else 1.0)
        for channel in range(out.shape[1]):
            out[lane, channel, time] = factor * sums[FIRST_OVERLAP + channel].lane[lane]
        excess = excess_exponent(norm)
        course.scale[0].lane[lane] = twice(power_of_two(-excess) if excess else 1.0)
        if excess:
            out_of_range = True
            course.exponent[lane] += excess
            work.sites.ground[0].lane[lane] = twice(ground_weight(course.exponent[lane], stochastic))
    if out_of_range:
        y = work.states[0]
        for at in range(work.tables.elements):
            put(y, at, get(course.scale, 0) * get(y, at))
    return True


@compiled
def _sum_over_sites(work: Workspace) -> None:
    y, y3, course, sites = work.states[0], work.states[3], work.course, work.sites.size
    norm = step_error = damped = zero_like(y)
    for site in range(sites):
        population = squared_moduli(get(y, site))
        norm = norm + population
        step_error = step_error + squared_moduli(get(y, site) - get(y3, site))
        damped = multiply_add(get(course.loss, site), population, damped)
    put(course.sums, NORM, norm)
    put(course.sums, STEP_ERROR, step_error)
    put(course.sums, DAMPED, damped)
    for channel in range(len(course.sums) - FIRST_OVERLAP):
        overlap = zero_like(y)
        for site in range(sites):
            overlap = multiply_add(get(course.readout, channel * sites + site), get(y, site), overlap)
        put(course.sums, FIRST_OVERLAP + channel, overlap)


@compiled
def _add_importance(work: Workspace, weight: float) -> None:
    """The squares of real and imaginary parts are summed apart."""
    y, course = work.states[0], work.course
    for lane in range(len(course.exponent)):
        course.scale[0].lane[lane] = twice(weight * power_of_two(2 * course.exponent[lane]))
    scale = get(course.scale, 0)
    for at in range(len(work.importance)):
        put(work.importance, at, multiply_add(scale * get(y, at), get(y, at), get(work.importance, at)))
