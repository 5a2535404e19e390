"""One Runge–Kutta step on the present basis."""

import numpy as np

from hpcdadhops.hops.adaptive.row_map import map_four_rows
from hpcdadhops.hops.adaptive.workspace import ROW_BLOCK, Coefficients, Links, Modes, RowMap, Sites, Sizes, Workspace
from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.integrator import STAGE_HALF_STEP, STAGE_WEIGHT, form_last_base, last_base
from hpcdadhops.hops.simd import Array, Pack, load, load_real, multiply_add, store, times_minus_i, width


@inlined
def padded(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple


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
def advance(work: Workspace, step: int, ground: float) -> None:
    """`ground` is the 1 of ‖ψ⁰‖² + 1 in the stored scale. An infinite one switches ⟨L⟩ off."""
    y, y1, y2, y3 = work.states
    sizes, coefficients = work.sizes, work.coefficients
    for index in range(4):
        if index == 3:
            form_last_base(y, y1, y2, y3, 2 * sizes.stride * padded(sizes.auxiliaries, ROW_BLOCK))
        source, target, weight = work.states[index], work.states[(index + 1) % 4], STAGE_WEIGHT[index]
        _prepare_stage(sizes, work.sites, work.modes, coefficients, source, ground, step, index)
        _within_auxiliaries(
            sizes, work.hopping, work.auxiliaries.decay, coefficients.diagonal, weight, y, source, target
        )
        _between_auxiliaries(sizes, work.links, work.modes.slot, coefficients, source, target)


@compiled
def _prepare_stage(
    sizes: Sizes, sites: Sites, modes: Modes, now: Coefficients, source: Array, ground: float, step: int, index: int
) -> None:
    """Find ⟨L⟩ and the coefficients that depend on it, and advance ξ of every touched site."""
    stride, terms, weight, memory = sizes.stride, len(sites.carried), STAGE_WEIGHT[index], modes.memory
    normalization = 1.0 / (physical_norm(source, sizes) + ground)
    for local in range(sizes.touched):
        slot = sites.slot[local]
        expectation = squared(amplitude_at(source, slot, stride)) * normalization if slot >= 0 else 0.0
        diagonal = sites.drive[local, 2 * step + STAGE_HALF_STEP[index]]
        for mode in range(local * terms, (local + 1) * terms):
            diagonal += memory[index, mode]
            slope = modes.memory_source[mode] * expectation - modes.decay[mode].conjugate() * memory[index, mode]
            base = memory[0, mode]
            if index == 3:
                base = last_base(base, memory[1, mode], memory[2, mode], memory[3, mode])
            memory[(index + 1) % 4, mode] = base + weight * slope
            now.pull[mode] = weight * modes.downward[mode] * expectation
            now.push[mode] = -weight * modes.downward[mode]
            now.lift[mode] = weight * modes.upward[mode]
        if slot >= 0:
            now.diagonal[slot], now.diagonal[stride + slot] = diagonal.real, diagonal.imag


@compiled
def _within_auxiliaries(
    sizes: Sizes,
    hopping: RowMap,
    decay: Array,
    diagonal: Array,
    weight: float,
    base: Array,
    source: Array,
    target: Array,
) -> None:
    stride, lanes = sizes.stride, width(source)
    for block in range(0, sizes.auxiliaries, ROW_BLOCK):
        for pack in range(stride // lanes):
            coupled = map_four_rows(hopping, pack, source, 2 * stride * block, stride)
            site_rate = load(diagonal, pack * lanes, stride)
            for member in range(ROW_BLOCK):
                at = 2 * stride * (block + member) + pack * lanes
                rate = site_rate - decay[np.uint64(block + member)]
                slope = multiply_add(rate, load(source, at, stride), times_minus_i(coupled[member]))
                store(target, at, stride, multiply_add(weight, slope, load(base, at, stride)))


@inlined
def _accumulate(target: Array, at: int, stride: int, factor: Pack, value: Pack) -> None:
    store(target, at, stride, multiply_add(factor, value, load(target, at, stride)))


@compiled
def _between_auxiliaries(
    sizes: Sizes, links: Links, mode_slot: Array, now: Coefficients, source: Array, target: Array
) -> None:
    stride, lanes = sizes.stride, width(source)
    for link in range(sizes.links):
        lower, upper, mode = 2 * stride * links.lower[link], 2 * stride * links.upper[link], links.mode[link]
        # L acts on one slot. Masking its pack is faster than a scalar store, which stalls the next vector load.
        lane = mode_slot[mode] & (lanes - 1)
        own, mask = mode_slot[mode] - lane, load_real(now.lane_masks, lane * lanes)
        lift = now.lift[mode] * (links.quanta[link] * mask)
        _accumulate(target, upper + own, stride, lift, load(source, lower + own, stride))
        _accumulate(target, lower + own, stride, now.push[mode] * mask, load(source, upper + own, stride))
        pull = now.pull[mode]
        if pull != 0:
            for at in range(0, stride, lanes):
                _accumulate(target, lower + at, stride, pull, load(source, upper + at, stride))
