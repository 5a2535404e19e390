"""Which neighbours of a list are worth trying. A pilot then measures them, so a rough guess will do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.hops.selected.lattice import Index, Lattice, moved
from hpcdadhops.hops.selected.rates import squared_couplings
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

LARGEST_SHARE = 0.5  # of an element's importance, that it may promise one neighbour
LIFETIMES = 6  # in the duration; an element is fed for about one of them
USUAL_LINE_DURATION = 300.0  # fs; that of populations says nothing of how long a coherence lasts
PRODUCTS_AT_ONCE = 1 << 23


class _Offers(NamedTuple):
    key: Array
    origin: Array
    site: Array
    removed: Array
    added: Array


def neighbours(
    problem: Problem, lattice: Lattice, elements: Elements, importance: Array, least: float, beta: float
) -> Elements:
    """The elements next to the list that are promised an importance of `least` or more.

    In imaginary time a quantum that takes energy from the bath grows by exp(βΩ/2), and so has a weak coupling.
    """
    duration = problem.propagation.duration
    rate = LIFETIMES * HBAR / (duration if problem.signal.has_spectrum else min(duration, USUAL_LINE_DURATION))
    parts = [
        *_by_hopping(lattice, elements, importance, rate, least),
        *_by_moves(lattice, elements, importance, rate, least, beta),
    ]
    offers = _Offers(*map(np.concatenate, zip(*parts, strict=True)))
    keys, first = np.unique(offers.key, return_index=True)
    taken = first[Index(lattice.keys(elements)).find(keys) < 0]
    return moved(elements, *(column[taken] for column in offers[1:]))


def _by_moves(
    lattice: Lattice, elements: Elements, importance: Array, rate: float, least: float, beta: float
) -> Iterator[_Offers]:
    keys = lattice.auxiliary_keys(elements)
    for moves in lattice.moves(elements):
        change = lattice.decay(moves.added) - lattice.decay(moves.removed)
        share = np.abs(moves.coefficient) ** 2 / (rate**2 + np.abs(change) ** 2 / 2)
        if beta:
            share *= np.exp(-beta * change.imag.clip(max=0))
        promise = importance[moves.origin] * np.minimum(share, LARGEST_SHARE)
        offers = _Offers(lattice.keys_after(keys, moves), *moves[:4])
        yield _Offers(*(column[promise >= least] for column in offers))


def _by_hopping(
    lattice: Lattice, elements: Elements, importance: Array, rate: float, least: float
) -> Iterator[_Offers]:
    """The promises of all sites of an auxiliary add up, since in a delocalised state each brings only a little."""
    couplings = lattice.region.couplings
    shares = sparse.csr_array(sparse.diags_array(1 / (squared_couplings(lattice) + rate**2)) @ abs(couplings) ** 2)
    shares.data = shares.data.clip(max=LARGEST_SHARE)
    keys, member, auxiliary = np.unique(lattice.auxiliary_keys(elements), return_index=True, return_inverse=True)
    table = sparse.csr_array((importance, (auxiliary, elements.site)), shape=(len(keys), lattice.sites))
    most_reached = min(lattice.sites, 1 + len(elements) * couplings.nnz // (lattice.sites * len(keys)))
    at_once = 1 + PRODUCTS_AT_ONCE // most_reached
    for first in range(0, len(keys), at_once):
        promised = (table[first : first + at_once] @ shares).tocoo()
        large = promised.data >= least
        row, site = first + promised.row[large], promised.col[large]
        unchanged = np.full(len(row), NO_MODE)
        yield _Offers(keys[row] + lattice.site_key[site], member[row], site, unchanged, unchanged)
