"""Whole trajectories on the adaptive basis."""

import math
from typing import Any

from hpcdadhops.hops.adaptive.choose_sites import insert_sorted, slot_of
from hpcdadhops.hops.adaptive.derivative import advance, amplitude_at, padded, physical_norm, squared
from hpcdadhops.hops.adaptive.index import rebuild_index
from hpcdadhops.hops.adaptive.update import adopt_basis, choose_basis
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Settings, Workspace
from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.integrator import excess_exponent, has_diverged, power_of_two, readout_factor
from hpcdadhops.hops.simd import Array, flush_subnormals
from hpcdadhops.hops.system import Sample, Status, System, cluster_amplitude

DROP_SHARE = 0.5
FIRST_FLOOR = 1e-3


def propagate_adaptive(
    system: System, settings: Settings, work: Workspace, samples: Array, out: Array, usage: Array, halt: Array
) -> tuple[int, int]:
    """Write C(t) / C(0) of each sample to a row of `out`. Return a status and the number of rows that are whole."""
    for row in range(len(samples)):
        flush_subnormals(True)
        status = _trajectory(system, settings, work, samples[row], out[row], usage[row], halt)
        flush_subnormals(False)
        if status != Status.FINISHED.value:
            return status, row
    return Status.FINISHED.value, len(samples)


@inlined
def _trajectory(
    system: System, settings: Settings, work: Workspace, sample: Sample, out: Array, usage: Any, halt: Array
) -> int:
    sizes, amplitude = work.sizes, cluster_amplitude(system, sample)
    slots = choose_first_basis(system, settings, work, sample)
    if slots > len(work.sites.drive):
        return Status.NEEDS_SITES.value
    out[0] = 1
    usage.auxiliaries = usage.sites = usage.elements = usage.peak_elements = usage.steps = 0
    step = exponent = lost_steps = size_before = 0
    while True:
        status = adopt_basis(system, settings, work, sample, slots)
        if status != Status.FINISHED.value or halt[0]:
            return Status.HALTED.value if halt[0] else status
        # The first step must open several layers, so it is retaken until the basis stops growing.
        if step == 0 or (step == 1 and sizes.auxiliaries + sizes.slots > size_before):
            set_initial_state(system, work, sample, amplitude)
            step = exponent = lost_steps = 0
            size_before = sizes.auxiliaries + sizes.slots
        advance(work, step, _ground(system, exponent))
        step += 1
        _count_usage(work, usage)
        norm = physical_norm(work.states[0], sizes)
        lost_steps = lost_steps + 1 if _step_error(work) > norm else 0
        if has_diverged(norm, exponent, lost_steps, system.stochastic):
            return Status.DIVERGED.value
        out[step] = _overlap(work) * (readout_factor(norm, exponent, system.stochastic) / amplitude)
        if step == system.steps:
            return Status.FINISHED.value
        slots = choose_basis(system, settings, work, norm, _ground(system, exponent), DROP_SHARE * (step > 1))
        if slots < 0:
            return -slots
        exponent += _rescale(work, norm)


@inlined
def choose_first_basis(system: System, settings: Settings, work: Workspace, sample: Sample) -> int:
    """Forget the last trajectory; mark ψ⁰ and list the first sites, if they fit. Return their number."""
    sizes, basis, chosen = work.sizes, work.auxiliaries, work.site_errors.chosen
    for local in range(sizes.touched):
        work.sites.local[work.sites.site[local]] = 0
    sizes.touched = sizes.slots = sizes.stride = sizes.bonds = 0
    sizes.auxiliaries = sizes.known = 1
    basis.key[0], basis.level[0], basis.decay[0], basis.kept[0] = 0, 0, 0, True
    basis.first_bond[0] = basis.first_bond[1] = 0
    rebuild_index(basis.lookup, basis.key, sizes)
    work.aux_errors.floor[0] = FIRST_FLOOR
    first = system.cluster_first[sample.cluster]
    slots = system.cluster_first[sample.cluster + 1] - first if settings.site_bound else len(system.energy)
    for slot in range(slots if slots <= len(work.sites.drive) else 0):
        insert_sorted(chosen, slot, system.cluster_sites[first + slot] if settings.site_bound else slot)
    return int(slots)


@inlined
def set_initial_state(system: System, work: Workspace, sample: Sample, amplitude: float) -> None:
    y, sites = work.states[0], work.sites
    for at in range(_state_size(work)):
        y[at] = 0
    for mode in range(work.sizes.touched * len(sites.carried)):
        work.modes.memory[0, mode] = 0
    for member in range(system.cluster_first[sample.cluster], system.cluster_first[sample.cluster + 1]):
        site = system.cluster_sites[member]
        y[slot_of(sites, site)] = sites.overlap[sites.local[site] - 1] / amplitude


@inlined
def _state_size(work: Workspace) -> int:
    return int(2 * work.sizes.stride * padded(work.sizes.auxiliaries, ROW_BLOCK))


@inlined
def _ground(system: System, exponent: int) -> float:
    return power_of_two(-2 * exponent) if system.stochastic else math.inf


@inlined
def _overlap(work: Workspace) -> complex:
    total = 0j
    for slot in range(work.sizes.slots):
        total += work.sites.overlap[work.sites.member[slot]] * amplitude_at(work.states[0], slot, work.sizes.stride)
    return total


@inlined
def _step_error(work: Workspace) -> float:
    total, stride = 0.0, work.sizes.stride
    for slot in range(work.sizes.slots):
        total += squared(amplitude_at(work.states[0], slot, stride) - amplitude_at(work.states[3], slot, stride))
    return total


@inlined
def _rescale(work: Workspace, norm: float) -> int:
    excess = excess_exponent(norm)
    if excess:
        y, factor = work.states[0], power_of_two(-excess)
        for at in range(_state_size(work)):
            y[at] *= factor
    return excess


@inlined
def _count_usage(work: Workspace, usage: Any) -> None:
    elements = work.sizes.auxiliaries * work.sizes.slots
    usage.auxiliaries += work.sizes.auxiliaries
    usage.sites += work.sizes.slots
    usage.elements += elements
    usage.peak_elements = max(usage.peak_elements, elements)
    usage.steps += 1
