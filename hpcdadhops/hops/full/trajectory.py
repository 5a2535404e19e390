"""Whole trajectories on the full basis. Lanes never mix, so a trajectory does not depend on its companions."""

import math

from hpcdadhops.hops.compiling import compiled
from hpcdadhops.hops.full.derivative import element, stage
from hpcdadhops.hops.full.workspace import Workspace
from hpcdadhops.hops.integrator import (
    excess_exponent,
    ground_weight,
    has_diverged,
    loss_rate,
    power_of_two,
    readout_factor,
)
from hpcdadhops.hops.processor import flush_subnormals, ticks
from hpcdadhops.hops.simd import (
    Array,
    complex_zero,
    load_real,
    multiply_add,
    real_zero,
    squared_modulus,
    store,
    store_real,
    width,
)
from hpcdadhops.hops.system import Sample, Status, System, cluster_amplitude, fill_drive, projected_dipole


def propagate_full(
    system: System, work: Workspace, samples: Array, out: Array, usage: Array, halt: Array
) -> tuple[int, int]:
    """Write C(t) / C(0) of each sample to a row of `out`. Return a status and the number of rows that are whole."""
    lanes, y = width(work.states[0]), work.states[0]
    for first in range(0, len(samples), lanes):
        used, begun = min(lanes, len(samples) - first), ticks()
        for at in range(len(y)):
            y[at] = 0
        for lane in range(used):
            start_lane(system, work, samples[first + lane], lane)
        started = ticks()
        flush_subnormals(True)
        status = propagate_lanes(work, out[first : first + used], halt)
        flush_subnormals(False)
        usage[first].noise_ticks, usage[first].derivative_ticks = started - begun, ticks() - started
        if status != Status.FINISHED.value:
            return status, first
    return Status.FINISHED.value, len(samples)


@compiled
def start_lane(system: System, work: Workspace, sample: Sample, lane: int) -> None:
    y, equation, lanes = work.states[0], work.equation, work.lanes
    stride, amplitude = width(y), cluster_amplitude(system, sample)
    for site in range(equation.sites):
        lanes.overlap[site * stride + lane] = projected_dipole(system.dipoles, sample, site) / amplitude
        fill_drive(system, sample, site, lanes.carried, lanes.site_drive)
        for point in range(len(lanes.site_drive)):
            at = 2 * (point * equation.sites + site) * stride + lane
            equation.drive[at] = lanes.site_drive[point].real
            equation.drive[at + stride] = lanes.site_drive[point].imag
    for member in range(system.cluster_first[sample.cluster], system.cluster_first[sample.cluster + 1]):
        site = system.cluster_sites[member]
        y[2 * site * stride + lane] = lanes.overlap[site * stride + lane]
    equation.ground[lane] = ground_weight(0, equation.stochastic)
    lanes.exponent[lane] = 0


@compiled
def propagate_lanes(work: Workspace, out: Array, halt: Array) -> int:
    _read_out(work, out, 0)
    for lane in range(len(out)):
        out[lane, 0] = 1  # exactly, since it counts the samples
    for step in range(out.shape[1] - 1):
        if halt[0]:
            return Status.HALTED.value
        for index in range(4):
            stage(work.equation, work.states, step, index)
        if not _read_out(work, out, step + 1):
            return Status.DIVERGED.value
    return Status.FINISHED.value


@compiled
def _read_out(work: Workspace, out: Array, time: int) -> bool:
    """Record C(t) and keep each lane in range. False if one has diverged."""
    y, y3, equation, lanes = work.states[0], work.states[3], work.equation, work.lanes
    stride, sums = width(y), lanes.sums
    overlap, norms, errors, damped = complex_zero(y), real_zero(y), real_zero(y), real_zero(y)
    for site in range(equation.sites):
        amplitude = element(y, site)
        overlap = multiply_add(load_real(lanes.overlap, site * stride), amplitude, overlap)
        norms = norms + squared_modulus(amplitude)
        damped = multiply_add(lanes.loss[site], squared_modulus(amplitude), damped)
        errors = errors + squared_modulus(amplitude - element(y3, site))
    store(sums, 0, stride, overlap)
    store_real(sums, 2 * stride, norms)
    store_real(sums, 3 * stride, errors)
    store_real(sums, 4 * stride, damped)
    for lane in range(len(out)):
        norm, exponent = float(sums[2 * stride + lane]), lanes.exponent[lane]
        lanes.lost_steps[lane] = lanes.lost_steps[lane] + 1 if time and sums[3 * stride + lane] > norm else 0
        if has_diverged(norm, exponent, lanes.lost_steps[lane], equation.stochastic):
            return False
        rate = loss_rate(sums[4 * stride + lane], norm, exponent, equation.stochastic)
        lanes.lost[lane, 0] = lost = lanes.lost[lane, 0] + (lanes.lost[lane, 1] + rate) / 2 if time else 0.0
        lanes.lost[lane, 1] = rate
        factor = readout_factor(norm, exponent, equation.stochastic) * (math.exp(-lost) if lost else 1.0)
        out[lane, time] = factor * complex(sums[lane], sums[stride + lane])
        excess = excess_exponent(norm)
        if excess:
            lanes.exponent[lane] += excess
            equation.ground[lane] = ground_weight(lanes.exponent[lane], equation.stochastic)
            shrink = power_of_two(-excess)
            for at in range(lane, 2 * stride * equation.sites * len(equation.decay), stride):
                y[at] *= shrink
    return True
