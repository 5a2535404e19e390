"""Whole trajectories on the adaptive basis."""

import math

from hpcdadhops.hops.adaptive.derivative import advance, amplitude_at, physical_norm, squared, state_size
from hpcdadhops.hops.adaptive.roulette import play_roulette
from hpcdadhops.hops.adaptive.site_basis import touch_sites
from hpcdadhops.hops.adaptive.start import choose_first_basis, damped_population, set_initial_state
from hpcdadhops.hops.adaptive.update import adopt_basis, choose_basis
from hpcdadhops.hops.adaptive.workspace import Settings, Workspace
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.integrator import (
    excess_exponent,
    has_diverged,
    power_of_two,
)
from hpcdadhops.hops.intervals import LINEAR, POPULATIONS, ground_weight, interval_at, loss_rate, overlap_factor
from hpcdadhops.hops.processor import flush_subnormals, ticks
from hpcdadhops.hops.readout import UNRECORDED, CellTable, add_population, squared_distance
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.system import Sample, Status, System, Usage


def propagate_adaptive(
    system: System,
    settings: Settings,
    work: Workspace,
    samples: Array,
    weights: Array,
    out: Array,
    usage: Array,
    halt: Array,
) -> tuple[int, int]:
    """Write each sample's read-outs to its row of `out`. Return a status and the number of rows that are whole."""
    for row in range(len(samples)):
        flush_subnormals(True)
        status = _trajectory(system, settings, work, samples[row], weights[row], out[row], usage[row], halt)
        flush_subnormals(False)
        if status != Status.FINISHED.value:
            return status, row
    return Status.FINISHED.value, len(samples)


@inlined
def _trajectory(
    system: System,
    settings: Settings,
    work: Workspace,
    sample: Sample,
    weights: Array,
    out: Array,
    usage: Usage,
    halt: Array,
) -> int:
    sizes, tracking = work.sizes, work.tracking
    if not choose_first_basis(system, settings, work, sample, weights[0]):
        return Status.NEEDS_SITES.value
    size_before = 0
    while not halt[0]:
        status = _move_to_chosen_basis(system, settings, work, sample, weights, usage)
        if status != Status.FINISHED.value:
            return status
        # The first step must open several layers, so it is retaken until the basis stops growing.
        if tracking.step <= 1 and sizes.auxiliaries + sizes.slots > size_before:
            size_before = sizes.auxiliaries + sizes.slots
            set_initial_state(system, work, sample)
            _record(system, settings, work, sample, out, 1.0)
        begun, equation = ticks(), interval_at(system.intervals, tracking.step).equation
        advance(work, equation, tracking.step, ground_weight(equation, tracking.exponent, system.stochastic))
        tracking.step += 1
        if not _read_out(system, settings, work, sample, out):
            return Status.DIVERGED.value
        advanced = ticks()
        _count_usage(work, usage, advanced - begun)
        if tracking.step == system.steps or not tracking.multiplier:
            return Status.FINISHED.value
        status = choose_basis(system, settings, work)
        if status != Status.FINISHED.value:
            return status
        _rescale(work)
        usage.update_ticks += ticks() - advanced
    return Status.HALTED.value


@inlined
def _move_to_chosen_basis(
    system: System, settings: Settings, work: Workspace, sample: Sample, weights: Array, usage: Usage
) -> int:
    begun, touched = ticks(), work.sizes.touched
    if not touch_sites(
        system, sample, weights, work.tracking.amplitude, work.sizes, work.sites, work.modes, work.site_errors.chosen
    ):
        return Status.NEEDS_SITES.value
    between = ticks()
    status = adopt_basis(system, settings, work, work.sizes.touched > touched)
    usage.noise_ticks += between - begun
    usage.update_ticks += ticks() - between
    return status


@compiled
def _read_out(system: System, settings: Settings, work: Workspace, sample: Sample, out: Array) -> bool:
    """Record what is asked for after a step. False if the trajectory has diverged."""
    y, sizes, tracking = work.states[0], work.sizes, work.tracking
    norm, step_error = physical_norm(y, sizes), 0.0
    for slot in range(sizes.slots):
        step_error += squared(amplitude_at(y, slot, sizes.stride) - amplitude_at(work.states[3], slot, sizes.stride))
    tracking.lost_steps = tracking.lost_steps + 1 if step_error > norm else 0
    if has_diverged(norm, tracking.exponent, tracking.lost_steps, not system.stochastic):
        return False
    _record(system, settings, work, sample, out, norm)
    return True


@compiled
def _record(system: System, settings: Settings, work: Workspace, sample: Sample, out: Array, norm: float) -> None:
    tracking, interval = work.tracking, interval_at(system.intervals, work.tracking.step)
    equation, time = interval.equation, tracking.step - interval.first
    if equation == LINEAR and not time:  # which begins from a norm of 1
        tracking.exponent = 0
        for state in work.states[:2]:  # y1 too, since the basis is judged by its difference from y
            for at in range(state_size(work.sizes)):
                state[at] *= 1 / math.sqrt(norm)
    if interval.readout == POPULATIONS:
        origin = system.cluster_sites[system.cluster_first[sample.cluster]]
        _record_populations(system.cell_table, work, origin, out, time, norm)
    elif interval.readout:
        ground = ground_weight(equation, tracking.exponent, system.stochastic)
        rate = loss_rate(damped_population(system, work), norm, ground)
        tracking.lost, tracking.loss_rate = tracking.lost + (tracking.loss_rate + rate) / 2 if time else 0.0, rate
        factor = overlap_factor(equation, norm, tracking.exponent, system.stochastic) * math.exp(-tracking.lost)
        _record_overlaps(work, out, time, tracking.multiplier * factor)
        if settings.roulette and tracking.step > 1:
            play_roulette(sample, tracking, factor * math.sqrt(norm))


@inlined
def _record_populations(cells: CellTable, work: Workspace, origin: int, out: Array, step: int, norm: float) -> None:
    sites, sizes, time = work.sites, work.sizes, cells.time_of_step[step]
    if time == UNRECORDED:
        return
    column = out[:, time]
    for row in range(len(out) if step <= 1 else 0):  # the first step may be retaken
        column[row] = 0
    for slot in range(sizes.slots):
        site, population = sites.site[sites.member[slot]], squared(amplitude_at(work.states[0], slot, sizes.stride))
        add_population(
            cells, column, cells.cell_of_site[site], squared_distance(cells, origin, site), population / norm
        )


@compiled
def _record_overlaps(work: Workspace, out: Array, time: int, factor: float) -> None:
    sites, sizes = work.sites, work.sizes
    for channel in range(len(out)):
        overlap = 0j
        for slot in range(sizes.slots):
            overlap += sites.amplitudes[sites.member[slot], channel + 1] * amplitude_at(
                work.states[0], slot, sizes.stride
            )
        out[channel, time] = overlap * factor


@inlined
def _rescale(work: Workspace) -> None:
    y = work.states[0]
    excess = excess_exponent(physical_norm(y, work.sizes))
    if excess:
        work.tracking.exponent += excess
        factor = power_of_two(-excess)
        for at in range(state_size(work.sizes)):
            y[at] *= factor


@inlined
def _count_usage(work: Workspace, usage: Usage, derivative_ticks: int) -> None:
    elements = work.sizes.auxiliaries * work.sizes.slots
    usage.auxiliaries += work.sizes.auxiliaries
    usage.sites += work.sizes.slots
    usage.elements += elements
    usage.peak_elements = max(usage.peak_elements, elements)
    usage.steps += 1
    usage.derivative_ticks += derivative_ticks
