"""One Runge–Kutta stage on the full basis, for every lane at once."""

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.full.workspace import BLOCK, BlockedCouplings, Equation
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


@inlined
def element(array: Array, index: int) -> Pack:
    return load(array, 2 * width(array) * index, width(array))


@inlined
def set_element(array: Array, index: int, value: Pack) -> None:
    store(array, 2 * width(array) * index, width(array), value)


@compiled
def stage(equation: Equation, half_step: int, weight: float, base: Array, source: Array, target: Array) -> None:
    """target = base + weight × derivative(source). `target` may be `base`."""
    _expectation(equation, source)
    _memory(equation, half_step, weight, base, source, target)
    _within_auxiliaries(equation, weight, base, source, target)
    _between_auxiliaries(equation, weight, source, target)


@inlined
def _expectation(equation: Equation, source: Array) -> None:
    if equation.stochastic:
        norm = load_real(equation.ground, 0)
        for site in range(equation.sites):
            norm = norm + squared_modulus(element(source, site))
        for site in range(equation.sites):
            store_real(equation.expectation, site * width(source), squared_modulus(element(source, site)) / norm)


@inlined
def _memory(equation: Equation, half_step: int, weight: float, base: Array, source: Array, target: Array) -> None:
    """Advance ξ, and collect z* + ξ − iE for each site."""
    modes, diagonal = equation.modes, equation.diagonal
    for site in range(equation.sites):
        set_element(diagonal, site, element(equation.drive, half_step * equation.sites + site))
    first = len(equation.decay) * equation.sites
    for mode in range(len(modes.site)):
        site, memory = modes.site[mode], element(source, first + mode)
        set_element(diagonal, site, element(diagonal, site) + memory)
        growth = modes.memory_source[mode] * load_real(equation.expectation, site * width(source))
        slope = growth - modes.decay[mode].conjugate() * memory
        set_element(target, first + mode, multiply_add(weight, slope, element(base, first + mode)))


@inlined
def _block_product(
    couplings: BlockedCouplings, values: Array, block: int, source: Array, row: int
) -> tuple[Pack, Pack, Pack, Pack]:
    a = b = c = d = complex_zero(source)
    for entry in range(couplings.first[block], couplings.first[block + 1]):
        amplitude = element(source, row + couplings.column[entry])
        at = np.uint64(BLOCK * entry)
        a = multiply_add(values[at], amplitude, a)
        b = multiply_add(values[at + np.uint64(1)], amplitude, b)
        c = multiply_add(values[at + np.uint64(2)], amplitude, c)
        d = multiply_add(values[at + np.uint64(3)], amplitude, d)
    return a, b, c, d


@inlined
def _within_auxiliaries(equation: Equation, weight: float, base: Array, source: Array, target: Array) -> None:
    sites, couplings = equation.sites, equation.couplings
    for auxiliary in range(len(equation.decay)):
        row, decay = auxiliary * sites, equation.decay[auxiliary]
        for block in range(len(couplings.first) - 1):
            hopping = _block_product(couplings, couplings.real, block, source, row)
            for member in range(BLOCK):
                site = BLOCK * block + member
                if site < sites:
                    rate = element(equation.diagonal, site) - decay
                    slope = multiply_add(rate, element(source, row + site), times_minus_i(hopping[member]))
                    set_element(target, row + site, multiply_add(weight, slope, element(base, row + site)))
            if len(couplings.imaginary):
                hopping = _block_product(couplings, couplings.imaginary, block, source, row)
                for member in range(min(BLOCK, sites - BLOCK * block)):
                    _accumulate(target, row + BLOCK * block + member, weight, hopping[member])


@inlined
def _accumulate(target: Array, index: int, factor: Pack, value: Pack) -> None:
    set_element(target, index, multiply_add(factor, value, element(target, index)))


@inlined
def _between_auxiliaries(equation: Equation, weight: float, source: Array, target: Array) -> None:
    sites, links, modes = equation.sites, equation.links, equation.modes
    weights = real_zero(source) + weight
    for link in range(len(links.lower)):
        lower, upper, mode = links.lower[link] * sites, links.upper[link] * sites, links.mode[link]
        own, downward = modes.site[mode], modes.downward[mode] * weights
        upward = modes.upward[mode] * (links.quanta[link] * weights)
        _accumulate(target, upper + own, upward, element(source, lower + own))
        _accumulate(target, lower + own, real_zero(source) - downward, element(source, upper + own))
        if equation.stochastic:
            pull = downward * load_real(equation.expectation, own * width(source))
            for site in range(sites):
                _accumulate(target, lower + site, pull, element(source, upper + site))
