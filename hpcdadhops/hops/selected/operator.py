"""The equation on a list. Elements outside it count as 0. With m = (bath, term), and Γ and v of `oscillators`:

ħ dψ(n,k)/dt = [−iE_n − k·γ + z*_n + ξ_n] ψ(n,k) − i Σ_p V_np ψ(p,k)
               − i Σ_mp v_m (L_m)_np [√k_m ψ(p,k−e_m) + √(k_m+1) ψ(p,k+e_m)]
               + i Σ_m v_m √(k_m+1) ⟨L_m⟩ ψ(n,k+e_m) − Σ_{m≠l} Γ_ml √(k_m (k_l+1)) ψ(n,k−e_m+e_l)

A displaced term adds i v_m √k_m ⟨L_m⟩ ψ(n,k−e_m).
"""

from collections.abc import Callable

import numpy as np

from hpcdadhops.hops.fixed.list_tables import Operator, Terms
from hpcdadhops.hops.intervals import IMAGINARY, has_mean_field
from hpcdadhops.hops.selected.hopping import Hops, find_hops
from hpcdadhops.hops.selected.index import ABSENT, Index
from hpcdadhops.hops.selected.lattice import Lattice, columns_of, occupied_modes
from hpcdadhops.hops.selected.links import Outside, find_links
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
    keys, site, decay = traits["key"].copy(), columns_of(elements)[0], traits["decay"].copy()
    index, hops = Index(keys), find_hops(site, keys - lattice.rules.site_key[site], lattice.region.couplings, admit)
    width = _line_widths(problem, lattice, site, traits) if elements.leaky else np.zeros(0)
    outside = Outside(width, 0 * decay, _following(problem, lattice, equation), 0 * decay)
    imaginary, fixed, varying = _hopping_terms(lattice, hops, unit)
    fixed += find_links(lattice, elements, keys, index, outside)
    if has_mean_field(equation, problem.propagation.equation == "dyadic"):
        varying += _mean_field_terms(lattice, elements, keys, index)
    if elements.leaky:
        leak = outside.leak + (lattice.squared_couplings[site] - hops.squared).clip(0) / width
        decay += _within_the_step(problem, leak, fastest_rates(problem, traits))
    if elements.loss is not None and equation != IMAGINARY:
        decay += elements.loss
    return Operator(site, unit * (decay + outside.closure), imaginary, fixed, varying, unit)


def _hopping_terms(lattice: Lattice, hops: Hops, unit: float) -> tuple[list[Terms], list[Terms], list[Terms]]:
    """−iV, as terms with imaginary, complex or varying coefficients. The factors of the last have the unit in them."""
    region, count = lattice.region, lattice.region.couplings.nnz
    if not region.slides:
        terms = [Terms(hops.row, hops.column, -1j * region.couplings.data, pick=hops.entry)]
        return ([], terms, []) if region.is_complex else (terms, [], [])
    factors = lattice.sites + np.arange(region.varying_couplings).reshape(1 + region.is_complex, count)
    parts = zip(factors, (-1j / unit, 1 / unit), strict=False)
    return [], [], [Terms(hops.row, hops.column, np.full(count, part), factor, hops.entry) for factor, part in parts]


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


def _line_widths(problem: Problem, lattice: Lattice, site: Array, traits: Array) -> Array:
    """The rate at which amplitude would leave each element, for all others alike.

    With it the golden rule gives the rate at which an element would lose amplitude to its neighbours outside the list.
    On the list alone that amplitude is reflected, and the truth lies about as far from either treatment as they do
    from each other. Every neighbour counts, however faint, so a multitude of tiny ones does not go unseen.
    """
    variance = lattice.squared_couplings[site] + problem.sigma.mean() ** 2 + traits["variance"]
    return np.sqrt(variance) + traits["decay"].real + HBAR / problem.propagation.duration


def _within_the_step(problem: Problem, leak: Array, rates: Array) -> Array:
    highest = HBAR / problem.propagation.step
    room = np.maximum(STABLE_TURN * highest - rates, LEAST_ROOM * highest)
    return leak * (room / np.maximum(np.abs(leak), room))
