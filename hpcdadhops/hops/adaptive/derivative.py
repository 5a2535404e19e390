"""One Runge–Kutta step on the present basis.

The derivative is that of the nonlinear HOPS equation, Eq. 11 of Gera et al. (2023).
"""

import math

import numpy as np

from hpcdadhops.hops.adaptive.row_map import map_four_rows
from hpcdadhops.hops.adaptive.workspace import (
    LOOK_AHEAD,
    ROW_BLOCK,
    Coefficients,
    Links,
    Modes,
    RowMap,
    Sites,
    Sizes,
    Workspace,
)
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.integrator import STAGE_WEIGHT, States, finish_stage, last_base
from hpcdadhops.hops.intervals import DYADIC, NONLINEAR
from hpcdadhops.hops.noise.drive import drive_point
from hpcdadhops.hops.processor import keep_loops_rolled, prefetch
from hpcdadhops.hops.simd import Array, Parts, load, multiply_add, real_zero, store, times_minus_i, width


@inlined
def padded(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple


@inlined
def state_size(sizes: Sizes) -> int:
    return int(2 * sizes.stride * padded(sizes.auxiliaries, ROW_BLOCK))


@inlined
def amplitude_at(state: Array, slot: int, stride: int) -> complex:
    """ψ⁰ in one slot, in double precision."""
    return complex(np.float64(state[slot]), np.float64(state[stride + slot]))


@inlined
def squared(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag


@inlined
def physical_norm(state: Array, sizes: Sizes) -> float:
    """‖ψ⁰‖² as stored."""
    norm = 0.0
    for slot in range(sizes.slots):
        norm += squared(amplitude_at(state, slot, sizes.stride))
    return norm


@inlined
def advance(work: Workspace, equation: int, step: int, ground: float) -> None:
    sizes, now = work.sizes, work.coefficients
    for index in range(4):
        source, target = work.states[index], work.states[(index + 1) % 4]
        _prepare_stage(sizes, work.sites, work.modes, now, source, ground, step, index)
        if equation != DYADIC:
            _follow_mean_field(sizes, work.sites, work.modes, now, source, ground, index)
        _within_auxiliaries(sizes, work.hopping, work.decay, now.diagonal, work.states, index)
        _exchange_singly(sizes, work.single_links, now, source, target)
        _exchange_in_pairs(sizes, work.pair_links, work.modes.partner, now, source, target)
        if ground < math.inf:
            _pull_rows(sizes, work.single_links, work.pair_links, work.modes, now.pull, source, target)
        if equation == NONLINEAR:
            _lift_rows(sizes, work.single_links, work.pair_links, work.modes, now.mean_lift, source, target)


@compiled
def _prepare_stage(
    sizes: Sizes, sites: Sites, modes: Modes, now: Coefficients, source: Array, ground: float, step: int, index: int
) -> None:
    """Find ⟨L⟩ and the coefficients that depend on it, and advance ξ of every touched site."""
    stride, terms, weight, memory = sizes.stride, sites.terms, STAGE_WEIGHT[index], modes.memory
    normalization = 1.0 / (physical_norm(source, sizes) + ground)
    for local in range(sizes.touched):
        slot = sites.slot[local]
        expectation = squared(amplitude_at(source, slot, stride)) * normalization if slot >= 0 else 0.0
        diagonal = sites.drive[local, drive_point(sites.points_in_step, step, index)]
        for mode in range(local * terms, (local + 1) * terms):
            diagonal += memory[index, mode]
            slope = modes.memory_source[mode] * expectation - modes.decay[mode].conjugate() * memory[index, mode]
            base = memory[0, mode]
            if index == 3:
                base = last_base(base, memory[1, mode], memory[2, mode], memory[3, mode])
            memory[(index + 1) % 4, mode] = base + weight * slope
            now.pull[mode] = weight * modes.downward[mode] * expectation
            modes.pull_rate[mode] = modes.downward_rate[mode] * expectation**2
            now.push[mode] = -weight * modes.downward[mode]
            now.lift[mode] = weight * modes.upward[mode]
        if slot >= 0:
            now.diagonal[slot], now.diagonal[stride + slot] = diagonal.real, diagonal.imag


@compiled
def _follow_mean_field(
    sizes: Sizes, sites: Sites, modes: Modes, now: Coefficients, source: Array, ground: float, index: int
) -> None:
    """In the excited state: add the terms of the displaced modes, and take out the mean rate as a fixed basis does."""
    stride, terms, weight = sizes.stride, sites.terms, STAGE_WEIGHT[index]
    normalization = 1.0 / (physical_norm(source, sizes) + ground)
    mean = 0j
    for local in range(sizes.touched):
        slot, shift = sites.slot[local], 0j
        expectation = squared(amplitude_at(source, slot, stride)) * normalization if slot >= 0 else 0.0
        for mode in range(local * terms, (local + 1) * terms):
            if modes.displaced[mode]:
                shift += modes.memory[index, mode].conjugate()
                now.mean_lift[mode] = -weight * expectation * modes.upward[mode]
                modes.lift_rate[mode] = modes.upward_rate[mode] * expectation**2
        if slot >= 0:
            now.diagonal[slot] -= shift.real
            now.diagonal[stride + slot] -= shift.imag
            mean += expectation * complex(now.diagonal[slot], now.diagonal[stride + slot])
    for slot in range(sizes.slots):
        now.diagonal[slot] -= mean.real
        now.diagonal[stride + slot] -= mean.imag


@compiled
def _within_auxiliaries(
    sizes: Sizes, hopping: RowMap, decay: Array, diagonal: Array, states: States, index: int
) -> None:
    """Start the stage with (−iH − k·decay + z* + ξ) ψᵏ."""
    keep_loops_rolled()
    source, target, last = states[index], states[(index + 1) % 4], index == 3
    stride, lanes, weight = sizes.stride, width(source), real_zero(source) + STAGE_WEIGHT[index]
    for block in range(0, sizes.auxiliaries, ROW_BLOCK):
        for pack in range(stride // lanes):
            coupled = map_four_rows(hopping, pack, source, 2 * stride * block, stride)
            site_rate = load(diagonal, pack * lanes, stride)
            for member in range(ROW_BLOCK):
                at = 2 * stride * (block + member) + pack * lanes
                rate = site_rate - decay[np.uint64(block + member)]
                slope = multiply_add(rate, load(source, at, stride), times_minus_i(coupled[member]))
                finish_stage(states, source, target, at, stride, weight, slope, last)


@compiled
def _exchange_singly(sizes: Sizes, links: Links, now: Coefficients, source: Array, target: Array) -> None:
    """Add the terms with L, each of which joins one element to one other."""
    sources, targets = (source, source[sizes.stride :]), (target, target[sizes.stride :])
    for link in range(links.totals[0]):
        lower, coming = links.lower[link], links.lower[np.uint64(link + LOOK_AHEAD)]
        for array in sources + targets:
            prefetch(array, coming)
        below = sources[0][lower], sources[1][lower]
        real, imaginary = _exchange(
            now, links.mode[link], links.quanta[link], below, links.upper[link], sources, targets
        )
        targets[0][lower] += real
        targets[1][lower] += imaginary


@compiled
def _exchange_in_pairs(
    sizes: Sizes, links: Links, partner: Array, now: Coefficients, source: Array, target: Array
) -> None:
    """The same for a pair of modes, which join one element to two."""
    sources, targets = (source, source[sizes.stride :]), (target, target[sizes.stride :])
    for link in range(links.totals[0]):
        lower, mode = links.lower[link], links.mode[link]
        below = sources[0][lower], sources[1][lower]
        first = _exchange(now, mode, links.quanta[link], below, links.upper[link], sources, targets)
        second = _exchange(now, partner[mode], links.second_quanta[link], below, links.second[link], sources, targets)
        targets[0][lower] += first[0] + second[0]
        targets[1][lower] += first[1] + second[1]


@inlined
def _exchange(
    now: Coefficients, mode: int, quanta: float, below: Parts, upper: int, sources: Parts, targets: Parts
) -> Parts:
    """Lift the element `below` to `upper`, and return what comes down from there."""
    real, imaginary, lift = quanta * below[0], quanta * below[1], now.lift[mode]
    pushed = now.push[mode] * sources[0][upper], now.push[mode] * sources[1][upper]
    targets[0][upper] += lift.real * real - lift.imag * imaginary
    targets[1][upper] += lift.real * imaginary + lift.imag * real
    return pushed


@compiled
def _pull_rows(
    sizes: Sizes, singles: Links, pairs: Links, modes: Modes, strength: Array, source: Array, target: Array
) -> None:
    """Add the terms with ⟨L⟩, which join whole rows."""
    keep_loops_rolled()
    stride = sizes.stride
    for link in singles.pulling[: singles.totals[1]]:
        mode = singles.mode[link]
        lower, upper, pull = singles.lower[link], singles.upper[link], strength[mode]
        for at in range(-modes.slot[mode], stride - modes.slot[mode], width(source)):
            total = multiply_add(pull, load(source, upper + at, stride), load(target, lower + at, stride))
            store(target, lower + at, stride, total)
    for link in pairs.pulling[: pairs.totals[1]]:
        mode = pairs.mode[link]
        lower, upper, second = pairs.lower[link], pairs.upper[link], pairs.second[link]
        pull, second_pull = strength[mode], strength[modes.partner[mode]]
        for at in range(-modes.slot[mode], stride - modes.slot[mode], width(source)):
            total = multiply_add(pull, load(source, upper + at, stride), load(target, lower + at, stride))
            store(target, lower + at, stride, multiply_add(second_pull, load(source, second + at, stride), total))


@compiled
def _lift_rows(
    sizes: Sizes, singles: Links, pairs: Links, modes: Modes, strength: Array, source: Array, target: Array
) -> None:
    """Add the terms with ⟨L⟩ that lead upward, in the displaced modes."""
    keep_loops_rolled()
    for link in singles.pulling[: singles.totals[1]]:
        mode = singles.mode[link]
        if modes.displaced[mode]:
            lower, slot = singles.lower[link], modes.slot[mode]
            _add_row(
                sizes, singles.quanta[link] * strength[mode], source, lower - slot, target, singles.upper[link] - slot
            )
    for link in pairs.pulling[: pairs.totals[1]]:
        mode = pairs.mode[link]
        if modes.displaced[mode]:
            lower, slot = pairs.lower[link], modes.slot[mode]
            _add_row(sizes, pairs.quanta[link] * strength[mode], source, lower - slot, target, pairs.upper[link] - slot)
            second = pairs.second_quanta[link] * strength[modes.partner[mode]]
            _add_row(sizes, second, source, lower - slot, target, pairs.second[link] - slot)


@inlined
def _add_row(sizes: Sizes, factor: complex, source: Array, first: int, target: Array, onto: int) -> None:
    stride = sizes.stride
    for at in range(0, stride, width(source)):
        total = multiply_add(factor, load(source, first + at, stride), load(target, onto + at, stride))
        store(target, onto + at, stride, total)
