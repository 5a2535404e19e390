"""Which neighbours of a list are worth trying. A pilot then measures them, so a rough guess will do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.hops.compiling import call, inlined
from hpcdadhops.hops.selected.hopping import Auxiliaries, auxiliaries_of, rows_of
from hpcdadhops.hops.selected.index import ABSENT, Index, position_of
from hpcdadhops.hops.selected.lattice import Lattice, columns_of, moved
from hpcdadhops.hops.selected.moves import Rules, fill_moves
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stretches import Room, joined, written
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

LARGEST_SHARE = 0.5  # of an element's importance, that it may promise one neighbour
LIFETIMES = 6  # in the duration; an element is fed for about one of them
USUAL_LINE_DURATION = 300.0  # fs; that of populations says nothing of how long a coherence lasts
OFFERS_OF_AN_ITEM = 8  # an element or an auxiliary; for which room is made

_OFFER = np.dtype(
    [("key", np.uint64), ("promise", float), *((name, np.int32) for name in ("origin", "site", "removed", "added"))]
)


def neighbours(
    problem: Problem, lattice: Lattice, elements: Elements, importance: Array, least: float, beta: float, known: Array
) -> tuple[Elements, Array]:
    """The elements next to the list, but for the `known` keys, that are promised `least` or more; and their promises.

    In imaginary time a quantum that takes energy from the bath grows by exp(βΩ/2), and so has a weak coupling.
    """
    duration, rules, keys = problem.propagation.duration, lattice.rules, lattice.keys(elements)
    rate = LIFETIMES * HBAR / (duration if problem.signal.has_spectrum else min(duration, USUAL_LINE_DURATION))
    shares = sparse.diags_array(1 / (lattice.squared_couplings + rate**2)) @ lattice.hopping
    shares = sparse.csr_array(shares)
    shares.data = shares.data.clip(max=LARGEST_SHARE)
    (site, quanta), moves = columns_of(elements), lattice.room_for_moves(elements)
    auxiliaries = auxiliaries_of(keys - rules.site_key[site])
    of_list = keys, site, np.ascontiguousarray(importance, float), least, Index(np.append(keys, known)).slots
    hopping, moving = (rules.site_key, auxiliaries, rows_of(shares)), (rules, quanta, rate, float(beta))

    def offers_of(kernel: Callable[..., Any], given: tuple[Any, ...], items: int, spare: Array) -> list[list[Array]]:
        """The kernel works in a copy of `spare`, which has a place for each offer that one item can make."""
        return written(
            lattice.invite,
            items,
            lambda *span_and_offers: call(kernel, *given, spare.copy(), *of_list, *span_and_offers),
            Room([_OFFER], OFFERS_OF_AN_ITEM, len(spare)),
        )

    by_hops = offers_of(_offer_hops, hopping, len(auxiliaries.first) - 1, np.zeros(lattice.sites))
    (offers,) = joined(by_hops + offers_of(_offer_moves, moving, len(keys), moves))
    offers = offers[Index(offers["key"]).first_equal == np.arange(len(offers))]
    return moved(elements, offers["origin"], offers["site"], offers["removed"], offers["added"]), offers["promise"]


def _offer_moves(
    rules: Rules,
    quanta: Array,
    rate: float,
    beta: float,
    moves: Array,
    keys: Array,
    sites: Array,
    importance: Array,
    least: float,
    known: Array,
    first: int,
    stop: int,
    offers: Array,
) -> tuple[int, int]:
    count = 0
    for element in range(first, stop):
        if count + len(moves) > len(offers):
            return element, count
        if importance[element] * LARGEST_SHARE < least:
            continue
        for number in range(fill_moves(rules, keys[element], sites[element], quanta[element], moves)):
            move = moves[number]
            share = _squared(move.coefficient) / (rate**2 + _squared(move.change) / 2)
            if beta:
                share *= np.exp(-beta * min(move.change.imag, 0.0))
            promise = importance[element] * min(share, LARGEST_SHARE)
            if promise >= least and position_of(known, move.key) == ABSENT:
                _write(offers[count], move.key, promise, element, move.site, move.removed, move.added)
                count += 1
    return stop, count


def _offer_hops(
    site_key: Array,
    auxiliaries: Auxiliaries,
    shares: tuple[Array, Array, Array],
    promise: Array,
    keys: Array,
    sites: Array,
    importance: Array,
    least: float,
    known: Array,
    first: int,
    stop: int,
    offers: Array,
) -> tuple[int, int]:
    """The promises of all sites of an auxiliary add up, since in a delocalised state each brings only a little."""
    (first_entry, partner, share), count = shares, 0
    for auxiliary in range(first, stop):
        if count + len(promise) > len(offers):
            return auxiliary, count
        own = auxiliaries.members[auxiliaries.first[auxiliary] : auxiliaries.first[auxiliary + 1]]
        for element in own:
            for entry in range(np.uint64(first_entry[sites[element]]), np.uint64(first_entry[sites[element] + 1])):
                promise[partner[entry]] += importance[element] * share[entry]
        for element in own:
            for site in partner[first_entry[sites[element]] : first_entry[sites[element] + 1]]:
                if promise[site] >= least:
                    key = keys[element] - site_key[sites[element]] + site_key[site]
                    if position_of(known, key) == ABSENT:
                        _write(offers[count], key, promise[site], element, site, NO_MODE, NO_MODE)
                        count += 1
                promise[site] = 0.0
    return stop, count


@inlined
def _squared(number: complex) -> float:
    return number.real**2 + number.imag**2


@inlined
def _write(offer: Any, key: np.uint64, promise: float, origin: int, site: int, removed: int, added: int) -> None:
    offer.key, offer.promise = key, promise
    offer.origin, offer.site, offer.removed, offer.added = origin, site, removed, added
