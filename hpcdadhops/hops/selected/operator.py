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
from hpcdadhops.hops.selected.lattice import Index, Lattice, Moves
from hpcdadhops.hops.selected.rates import fastest_rates, line_widths, squared_couplings
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

TYPICAL_TIME = 0.1  # of the duration, at which missing quanta are taken to follow in real time
LEAST_ROOM = 0.15  # of rate × step, that a leak may add to an element at the edge of stability


def list_operator(
    problem: Problem, lattice: Lattice, elements: Elements, equation: int, admit: Callable[[int], None]
) -> Operator:
    """Of one interval, with the step as the unit of time. `admit` may refuse the number of hops."""
    unit, keys = problem.propagation.step * problem.step_share / HBAR, lattice.auxiliary_keys(elements)
    index, decay = Index(keys + lattice.site_key[elements.site]), lattice.total_decay(elements)
    hops = find_hops(elements.site, keys, lattice.region.couplings, admit)
    imaginary, fixed, varying = _hopping_terms(lattice, hops, unit)
    missing = []
    for moves in lattice.moves(elements):
        target = index.find(lattice.keys_after(keys, moves))
        found = target >= 0
        fixed.append(Terms(moves.origin[found], target[found], unit * moves.coefficient[found]))
        if elements.leaky or problem.signal.is_thermal:
            missing.append(moves.part(~found))
    if has_mean_field(equation, problem.propagation.equation == "dyadic"):
        pulls = lattice.pulls(elements)
        parent = index.find(lattice.keys_after(keys, pulls))
        origin, _, mode, _, coefficient, parent = (column[parent >= 0] for column in (*pulls, parent))
        varying.append(Terms(parent, origin, unit * coefficient * lattice.coupling(mode), mode // lattice.terms))
        lifts = origin, parent, unit * coefficient * lattice.lift(mode), mode // lattice.terms
        varying.append(Terms(*(column[lifts[2] != 0] for column in lifts)))
    if elements.leaky:
        decay = decay + _leaks(problem, lattice, elements, hops, missing)
    if elements.loss is not None and equation != IMAGINARY:
        decay = decay + elements.loss
    if problem.signal.is_thermal:
        time = -0.5j * problem.signal.beta + TYPICAL_TIME * problem.propagation.duration / HBAR * (
            equation != IMAGINARY
        )
        decay = decay + _closure(lattice, elements, missing, time)
    return Operator(elements.site, unit * decay, _by_row(imaginary), _by_row(fixed), _by_row(varying))


def _hopping_terms(lattice: Lattice, hops: Hops, unit: float) -> tuple[list[Terms], list[Terms], list[Terms]]:
    """−iV, as terms with imaginary, complex or varying coefficients."""
    region = lattice.region
    if not region.slides:
        terms = [Terms(hops.row, hops.column, (-1j * unit * region.couplings.data)[hops.entry])]
        return ([], terms, []) if region.is_complex else (terms, [], [])
    real_part, count = lattice.sites + hops.entry, len(hops.entry)
    varying = [Terms(hops.row, hops.column, np.full(count, -1j), real_part)]
    if region.is_complex:
        varying.append(Terms(hops.row, hops.column, np.full(count, 1 + 0j), real_part + region.couplings.nnz))
    return [], [], varying


def _by_row(parts: list[Terms]) -> Terms:
    nothing = np.zeros(0, np.int32)
    if len(parts) == 1 and (np.diff(parts[0].row) >= 0).all():
        return parts[0]
    row, column, coefficient, factor = (
        np.concatenate([nothing, *(part[field] for part in parts if part[field] is not None)]) for field in range(4)
    )
    order = np.argsort(row, kind="stable")
    return Terms(row[order], column[order], coefficient[order] + 0j, factor[order] if len(factor) else factor)


def _closure(lattice: Lattice, elements: Elements, missing: list[Moves], time: complex) -> Array:
    """What the quanta that the list lacks would do, if they followed as they do for a lone pigment at this time.

    That is ∫ α dt of their modes. It keeps the energy of the relaxed state right however short the list is. Without it
    a missing part in a hundred of a vibration's quanta moves a cold line by a good share of its width.
    """
    total = np.zeros(len(elements), complex)
    for moves in (each.part((each.added != NO_MODE) & (each.removed == NO_MODE)) for each in missing):
        quanta = 1 + np.count_nonzero(elements.quanta[moves.origin] == moves.added[:, None], axis=1)
        rate = lattice.decay(moves.added)
        np.add.at(total, moves.origin, moves.coefficient**2 / quanta * np.expm1(-rate * time) / rate)
    return total


def _leaks(problem: Problem, lattice: Lattice, elements: Elements, hops: Hops, missing: list[Moves]) -> Array:
    """The golden-rule rate at which each element would lose amplitude to all its neighbours outside the list.

    On the list alone that amplitude is reflected, and the truth lies about as far from either treatment as they do
    from each other. Every neighbour counts, however faint, so a multitude of tiny ones does not go unseen.
    """
    count = len(elements)
    width = line_widths(problem, lattice, elements) + lattice.total_decay(elements).real
    width += HBAR / problem.propagation.duration
    kept = np.bincount(hops.row, (np.abs(lattice.region.couplings.data) ** 2)[hops.entry], count)
    leak = (squared_couplings(lattice)[elements.site] - kept).clip(0) / width + 0j
    for moves in missing:
        change = lattice.decay(moves.added) - lattice.decay(moves.removed)
        np.add.at(leak, moves.origin, np.abs(moves.coefficient) ** 2 / (width[moves.origin] + change))
    highest = HBAR / problem.propagation.step
    room = np.maximum(STABLE_TURN * highest - fastest_rates(problem, lattice, elements), LEAST_ROOM * highest)
    return leak * (room / np.maximum(np.abs(leak), room))
