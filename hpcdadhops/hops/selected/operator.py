"""The equation on a list. Elements outside it count as 0. With m = (bath, term), and Γ and v of `oscillators`:

ħ dψ(n,k)/dt = [−iE_n − k·γ + z*_n + ξ_n] ψ(n,k) − i Σ_p V_np ψ(p,k)
               − i Σ_mp v_m (L_m)_np [√k_m ψ(p,k−e_m) + √(k_m+1) ψ(p,k+e_m)]
               + i Σ_m v_m √(k_m+1) ⟨L_m⟩ ψ(n,k+e_m) − Σ_{m≠l} Γ_ml √(k_m (k_l+1)) ψ(n,k−e_m+e_l)

A displaced term adds i v_m √k_m ⟨L_m⟩ ψ(n,k−e_m). For any other L than |n⟩⟨n|, z*_n + ξ_n stands for Σ L (z* + ξ).
"""

from collections.abc import Callable

import numpy as np

from hpcdadhops.hops.fixed.list_tables import Operator, Terms
from hpcdadhops.hops.fixed.region import met_couplings
from hpcdadhops.hops.intervals import IMAGINARY, has_mean_field
from hpcdadhops.hops.selected.hopping import Hops, find_hops
from hpcdadhops.hops.selected.index import ABSENT, Index
from hpcdadhops.hops.selected.lattice import Lattice, columns_of, occupied_modes
from hpcdadhops.hops.selected.links import Outside, find_links
from hpcdadhops.hops.selected.moves import UNSCALED
from hpcdadhops.hops.selected.rates import fastest_rates
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

TYPICAL_TIME = 0.1  # of the duration, at which missing quanta are taken to follow in real time
LEAST_ROOM = 0.15  # of rate × step, that a leak may add to an element at the edge of stability


def list_operator(
    problem: Problem, lattice: Lattice, elements: Elements, equation: int, admit: Callable[[int], None]
) -> Operator:
    """Of one interval, with the step as the unit of time. `admit` may refuse the number of hops."""
    unit, traits = problem.propagation.step * problem.step_share / HBAR, lattice.traits(elements)
    keys, site, decay = lattice.keys(elements), columns_of(elements)[0], traits["decay"].copy()
    region, auxiliary_keys = lattice.region, keys - lattice.rules.site_key[site]
    # No list grows across a coupling that no cluster has, so nothing may leak across it.
    couplings = met_couplings(problem, region) if elements.leaky else region.couplings
    squared_couplings = (abs(couplings) ** 2 + region.noise_links**2).sum(axis=1)[site]
    index, hops = Index(keys), find_hops(site, auxiliary_keys, couplings, admit, lattice.invite)
    width = _line_widths(problem, squared_couplings, traits) if elements.leaky else np.zeros(0)
    outside = Outside(width, 0 * decay, _following(problem, lattice, equation), 0 * decay)
    imaginary, fixed, varying = _hopping_terms(lattice, hops, unit)
    reached = hops.squared
    if region.noise_links.nnz:
        by_noise = find_hops(site, auxiliary_keys, region.noise_links, admit, lattice.invite)
        varying += _varying_hops(by_noise, region.factors.noise_links, region.noise_links.nnz, [1 / unit, 1j / unit])
        reached = reached + by_noise.squared
    for row, column, coefficient, scaling, _ in find_links(lattice, elements, keys, index, outside):
        if len(region.copies.motif) and scaling is not None:
            varies, factor = scaling != UNSCALED, region.factors.amplitudes + scaling
            varying.append(Terms(row[varies], column[varies], coefficient[varies], factor[varies]))
            row, column, coefficient = row[~varies], column[~varies], coefficient[~varies]
        fixed.append(Terms(row, column, coefficient))
    if has_mean_field(equation, problem.propagation.equation == "dyadic"):
        varying += _mean_field_terms(lattice, elements, keys, index)
    if elements.leaky:
        leak = outside.leak + (squared_couplings - reached).clip(0) / width
        decay += _within_the_step(problem, leak, fastest_rates(problem, traits))
    if elements.loss is not None and equation != IMAGINARY:
        decay += elements.loss
    return Operator(site, unit * (decay + outside.closure), imaginary, fixed, varying, unit)


def _hopping_terms(lattice: Lattice, hops: Hops, unit: float) -> tuple[list[Terms], list[Terms], list[Terms]]:
    """−iV, as terms with imaginary, complex or varying coefficients."""
    region = lattice.region
    if not region.couplings_vary:
        terms = [Terms(hops.row, hops.column, -1j * region.couplings.data, pick=hops.entry)]
        return ([], terms, []) if region.is_complex else (terms, [], [])
    parts = [-1j / unit, 1 / unit][: 1 + region.is_complex]
    return [], [], _varying_hops(hops, region.factors.couplings, region.couplings.nnz, parts)


def _varying_hops(hops: Hops, first_factor: int, entries: int, parts: list[complex]) -> list[Terms]:
    """The factors are [part, entry], and have the unit of time in them."""
    factors = first_factor + np.arange(len(parts) * entries).reshape(len(parts), entries)
    pairs = zip(factors, parts, strict=True)
    return [Terms(hops.row, hops.column, np.full(entries, part), factor, hops.entry) for factor, part in pairs]


def _mean_field_terms(lattice: Lattice, elements: Elements, keys: Array, index: Index) -> list[Terms]:
    """Those with ⟨L⟩, which join an element to those with one quantum fewer, whatever its site."""
    child, mode, quanta = occupied_modes(elements)
    parent = index.find(keys[child] - lattice.rules.mode_key[mode])
    child, mode, quanta, parent = (column[parent != ABSENT] for column in (child, mode, quanta, parent))
    coefficient, bath = 1j * np.sqrt(quanta), mode // lattice.terms
    lifts = child, parent, coefficient * lattice.lift[mode], bath
    return [
        Terms(parent, child, coefficient * lattice.rules.coupling[mode], bath),
        Terms(*(column[lifts[2] != 0] for column in lifts)),
    ]


def _following(problem: Problem, lattice: Lattice, equation: int) -> Array:
    """For the closure of a thermal list: the quanta that it lacks follow as they do for a lone pigment at this time.

    That is ∫ α dt of their modes. It keeps the energy of the relaxed state right however short the list is. Without it
    a missing part in a hundred of a vibration's quanta moves a cold line by a good share of its width.
    """
    if not problem.signal.is_thermal:
        return np.zeros(0, complex)
    time = -0.5j * problem.signal.beta + TYPICAL_TIME * problem.propagation.duration / HBAR * (equation != IMAGINARY)
    rate = lattice.rules.decay
    return np.expm1(-rate * time) / np.where(rate == 0, 1, rate)  # the padding of a shorter bath has no rate


def _line_widths(problem: Problem, squared_couplings: Array, traits: Array) -> Array:
    """The rate at which amplitude would leave each element, for all others alike.

    With it the golden rule gives the rate at which an element would lose amplitude to its neighbours outside the list.
    On the list alone that amplitude is reflected, and the truth lies about as far from either treatment as they do
    from each other. Every neighbour counts, however faint, so a multitude of tiny ones does not go unseen.
    """
    variance = squared_couplings + problem.sigma.mean() ** 2 + traits["variance"]
    return np.sqrt(variance) + traits["decay"].real + HBAR / problem.propagation.duration


def _within_the_step(problem: Problem, leak: Array, rates: Array) -> Array:
    highest = HBAR / problem.propagation.step
    room = np.maximum(STABLE_TURN * highest - rates, LEAST_ROOM * highest)
    return leak * (room / np.maximum(np.abs(leak), room))
