"""The terms by which the baths lead from one element to another, as compiled code finds them."""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import NO_MODE

# A term that changes the auxiliary, or by a bath's operator the site.
MOVE = np.dtype(
    [
        ("key", np.uint64),  # of the element that it leads to
        ("site", np.int64),  # of that element
        ("removed", np.int64),  # the mode that loses a quantum, or NO_MODE
        ("added", np.int64),
        ("coefficient", np.complex128),  # cm⁻¹
        ("change", np.complex128),  # of k·γ
        ("scaling", np.int64),  # by the amplitude of this bath; counting on, by the square of one; or UNSCALED
    ]
)
UNSCALED = -1
Move = Any  # one record of that type


class Columns(NamedTuple):
    """The entries of some operators, by the sites that they act on."""

    first: Array  # [site]
    bath: Array
    row: Array
    weight: Array


class Rules(NamedTuple):
    """Rates are in cm⁻¹. Mode `bath × terms + j` is the j-th oscillator of that bath."""

    terms: int
    site_key: Array
    mode_key: Array
    coupling: Array  # [mode]
    decay: Array  # [mode]
    exchange: Array  # [mode, term]: with the other oscillators of its bath
    operators: Columns  # L, with the weights of the row of each site
    markovian: Columns  # what −m L² has off its diagonal, with complex weights. The rest is in the site energies.


@inlined
def quanta_of(quanta: Array, mode: int) -> int:
    count = 0
    for each in quanta:
        count += each == mode
    return count


@compiled
def fill_moves(rules: Rules, key: np.uint64, site: int, quanta: Array, moves: Array) -> int:
    """Write those of one element, other than the terms with ⟨L⟩, and return their number."""
    count, operators, markovian = 0, rules.operators, rules.markovian
    auxiliary = key - rules.site_key[site]
    for term in range(rules.terms):
        for entry in range(operators.first[site], operators.first[site + 1]):
            bath, row = operators.bath[entry], operators.row[entry]
            mode = bath * rules.terms + term
            coefficient = -1j * operators.weight[entry] * rules.coupling[mode]
            if coefficient == 0:
                continue
            held = quanta_of(quanta, mode)
            _write(rules, moves[count], auxiliary, row, NO_MODE, mode, coefficient * math.sqrt(held + 1), bath)
            count += 1
            if held:
                _write(rules, moves[count], auxiliary, row, mode, NO_MODE, coefficient * math.sqrt(held), bath)
                count += 1
    for place in range(len(quanta)):
        mode = quanta[place] + 0  # as a wide integer
        if mode == NO_MODE or (place and quanta[place - 1] == mode):
            continue
        for term in range(rules.terms):
            rate = rules.exchange[mode, term]
            if rate != 0:
                partner = mode - mode % rules.terms + term
                ways = quanta_of(quanta, mode) * (quanta_of(quanta, partner) + 1)
                _write(rules, moves[count], auxiliary, site, mode, partner, -rate * math.sqrt(ways), UNSCALED)
                count += 1
    for entry in range(markovian.first[site], markovian.first[site + 1]):
        squared = len(rules.coupling) // rules.terms + markovian.bath[entry]
        _write(rules, moves[count], auxiliary, markovian.row[entry], NO_MODE, NO_MODE, markovian.weight[entry], squared)
        count += 1
    return count


@inlined
def _write(
    rules: Rules,
    move: Move,
    auxiliary: np.uint64,
    site: int,
    removed: int,
    added: int,
    coefficient: complex,
    scaling: int,
) -> None:
    key, change = auxiliary + rules.site_key[site], 0j
    if added != NO_MODE:
        key, change = key + rules.mode_key[added], change + rules.decay[added]
    if removed != NO_MODE:
        key, change = key - rules.mode_key[removed], change - rules.decay[removed]
    move.key, move.site, move.removed, move.added = key, site, removed, added
    move.coefficient, move.change, move.scaling = coefficient, change, scaling
