"""One Runge–Kutta stage on the full basis, for every lane at once. Each row is gathered in registers, stored once."""

from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.full.workspace import BLOCK, BlockedCouplings, Equation
from hpcdadhops.hops.integrator import STAGE_HALF_STEP, STAGE_WEIGHT, States, finish_stage
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import (
    Array,
    Pack,
    complex_zero,
    load,
    load_real,
    multiply_add,
    real_zero,
    squared_modulus,
    store,
    store_real,
    times_minus_i,
    width,
)

Block = tuple[Pack, Pack, Pack, Pack]


@inlined
def element(array: Array, index: Any) -> Pack:
    return load(array, 2 * width(array) * index, width(array))


@inlined
def set_element(array: Array, index: int, value: Pack) -> None:
    store(array, 2 * width(array) * index, width(array), value)


@compiled
def stage(equation: Equation, states: States, step: int, index: int) -> None:
    keep_loops_rolled()
    source, target, last = states[index], states[(index + 1) % 4], index == 3
    weight = real_zero(source) + STAGE_WEIGHT[index]
    _prepare(equation, states, source, target, 2 * step + STAGE_HALF_STEP[index], weight, last)
    for auxiliary in range(len(equation.decay)):
        _gather_row(equation, auxiliary, states, source, target, weight, last)
        _add_parents(equation, auxiliary, source, target, weight)


@inlined
def _prepare(
    equation: Equation, states: States, source: Array, target: Array, half_step: int, weight: Pack, last: bool
) -> None:
    """Find ⟨L⟩, advance ξ, and collect z* + ξ − iE for each site."""
    modes, lanes = equation.modes, width(source)
    norm = load_real(equation.ground, 0)
    for site in range(equation.sites):
        norm = norm + squared_modulus(element(source, site))
    first = len(equation.decay) * equation.sites
    for site in range(equation.sites):
        expectation = squared_modulus(element(source, site)) / norm
        diagonal = element(equation.drive, half_step * equation.sites + site)
        for mode in range(equation.first_mode[site], equation.first_mode[site + 1]):
            memory = element(source, first + mode)
            diagonal = diagonal + memory
            slope = modes.memory_source[mode] * expectation - modes.decay[mode].conjugate() * memory
            finish_stage(states, source, target, 2 * lanes * (first + mode), lanes, weight, slope, last)
            store_real(equation.pull, mode * lanes, modes.downward[mode] * expectation)
        set_element(equation.diagonal, site, diagonal)


@inlined
def _gather_row(
    equation: Equation, auxiliary: int, states: States, source: Array, target: Array, weight: Pack, last: bool
) -> None:
    sites, lanes, children = equation.sites, width(source), equation.hierarchy.children
    row, decay, has_children = auxiliary * sites, equation.decay[auxiliary], auxiliary < len(children)
    for block in range(len(equation.couplings.first) - 1):
        slopes = _hopping(equation.couplings, block, source, row)
        if has_children and equation.stochastic:
            slopes = _add_pull(equation, auxiliary, BLOCK * block, source, slopes)
        for member in range(BLOCK):
            site = np.uint64(BLOCK * block + member)
            if site < sites:
                at = row + np.int64(site)
                slope = multiply_add(element(equation.diagonal, site) - decay, element(source, at), slopes[member])
                if has_children:
                    for mode in range(equation.first_mode[site], equation.first_mode[site + np.uint64(1)]):
                        child = element(source, children[auxiliary, mode] * sites + np.int64(site))
                        slope = multiply_add(-equation.modes.downward[mode], child, slope)
                finish_stage(states, source, target, 2 * lanes * at, lanes, weight, slope, last)


@inlined
def _hopping(couplings: BlockedCouplings, block: int, source: Array, row: int) -> Block:
    """−iHψ on one block of sites."""
    zero = complex_zero(source)
    a, b, c, d = _add_product(couplings, couplings.real, block, source, row, (zero, zero, zero, zero))
    slopes = times_minus_i(a), times_minus_i(b), times_minus_i(c), times_minus_i(d)
    if len(couplings.imaginary):
        slopes = _add_product(couplings, couplings.imaginary, block, source, row, slopes)
    return slopes


@inlined
def _add_product(couplings: BlockedCouplings, values: Array, block: int, source: Array, row: int, sums: Block) -> Block:
    a, b, c, d = sums
    for entry in range(couplings.first[block], couplings.first[block + 1]):
        amplitude = element(source, row + couplings.column[entry])
        a, b = multiply_add(values[entry, 0], amplitude, a), multiply_add(values[entry, 1], amplitude, b)
        c, d = multiply_add(values[entry, 2], amplitude, c), multiply_add(values[entry, 3], amplitude, d)
    return a, b, c, d


@inlined
def _add_pull(equation: Equation, auxiliary: int, first_site: int, source: Array, sums: Block) -> Block:
    """Add Σ_m downward_m ⟨L_m⟩ ψ^(k+e_m). A last block that is short reads on into the next row, and ignores it."""
    a, b, c, d = sums
    children = equation.hierarchy.children
    for mode in range(children.shape[1]):
        pull, at = (
            load_real(equation.pull, mode * width(source)),
            children[auxiliary, mode] * equation.sites + first_site,
        )
        a, b = multiply_add(pull, element(source, at), a), multiply_add(pull, element(source, at + 1), b)
        c, d = multiply_add(pull, element(source, at + 2), c), multiply_add(pull, element(source, at + 3), d)
    return a, b, c, d


@inlined
def _add_parents(equation: Equation, auxiliary: int, source: Array, target: Array, weight: Pack) -> None:
    """Add Σ_m k_m upward_m L_m ψ^(k−e_m), which touches one site for each m."""
    hierarchy = equation.hierarchy
    for link in range(hierarchy.first_link[auxiliary], hierarchy.first_link[auxiliary + 1]):
        site = equation.link_site[link]
        parent, at = (
            weight * element(source, hierarchy.parent[link] * equation.sites + site),
            auxiliary * equation.sites + site,
        )
        set_element(target, at, multiply_add(equation.link_rate[link], parent, element(target, at)))
