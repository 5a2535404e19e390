"""Following the moves from the elements of a list: to those that it has, and to those that it lacks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import call, inlined
from hpcdadhops.hops.density.liouville import NONE, Liouville, Rules
from hpcdadhops.hops.selected.index import ABSENT, Index, expect, position_of
from hpcdadhops.hops.selected.lattice import columns_of, keys_from, summed_over_quanta
from hpcdadhops.hops.selected.moves import quanta_of
from hpcdadhops.hops.stretches import Room, joined, written
from hpcdadhops.hops.team import Invite
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.elements import NO_MODE, Elements

LINKS_OF_AN_ELEMENT = 16  # for which room is made
SUMMED = 4.0  # so many neighbours may add up to a promise that none has alone


class Listing(NamedTuple):
    """A list as compiled code takes it."""

    keys: Array
    pair: Array
    quanta: Array
    decay: Array  # k·γ
    slots: Array


class Links(NamedTuple):
    row: Array
    column: Array
    move: Array
    ways: Array  # the quanta, by whose root the coefficient is multiplied


def listing_of(rules: Rules, elements: Elements) -> Listing:
    pair, quanta = columns_of(elements)
    keys = keys_of(rules, elements)
    return Listing(keys, pair, quanta, summed_over_quanta(rules.rate, quanta), Index(keys).slots)


def keys_of(rules: Rules, elements: Elements) -> Array:
    return keys_from(rules.pair_key, rules.mode_key, elements)


def mirrored(liouville: Liouville, elements: Elements) -> Elements:
    """Those that hold the conjugates of these in a Hermitian density matrix; or themselves, in any other interval."""
    pairs = np.concatenate(
        [
            each.pair[each.bra, each.ket] if each.is_hermitian else each.pair[each.ket, each.bra]
            for each in liouville.sectors
        ]
    )
    mirror = liouville.modes.mirror
    modes = np.append(mirror + mirror.shape[1] * np.arange(len(mirror))[:, None], NO_MODE)
    is_turned = np.array([each.is_hermitian for each in liouville.sectors])[liouville.interval_of_pair[elements.site]]
    quanta = np.where(is_turned[:, None], modes[elements.quanta.clip(max=mirror.size)], elements.quanta)
    return Elements(pairs[elements.site].astype(np.int32), np.sort(quanta, axis=1).astype(np.int32))


def find_links(rules: Rules, listing: Listing, admit: Callable[[int], None], invite: Invite) -> tuple[Links, Array]:
    """And the closure of each element in cm⁻¹. `admit` may refuse the number of links."""
    closure = np.zeros(len(listing.keys), complex)
    write, room = partial(call, _write_links, rules, listing, closure), _room(rules, [np.int32] * 4)
    return Links(*joined(written(invite, len(closure), write, room, admit))), closure


def find_offers(rules: Rules, elements: Elements, importance: Array, least: float, invite: Invite) -> Elements:
    """The neighbours outside the list that promise at least so much importance, by first-order perturbation."""
    listing = listing_of(rules, elements)
    write = partial(call, _write_offers, rules, listing, importance.astype(float), least / SUMMED)
    origin, move, promise = joined(written(invite, len(elements), write, _room(rules, [np.int32, np.int32, float])))
    leader = Index(listing.keys[origin] + rules.moves["key"][move]).first_equal
    wanted = np.flatnonzero(np.bincount(leader, promise) >= least)
    moves, quanta = rules.moves[move[wanted]], listing.quanta[origin[wanted]]
    quanta = np.column_stack([quanta, np.where(moves["change"] > 0, moves["mode"], NO_MODE)])
    losing = np.flatnonzero(moves["change"] < 0)
    quanta[losing, (quanta[losing] == moves["mode"][losing, None]).argmax(axis=1)] = NO_MODE
    return Elements(moves["pair"], np.sort(quanta, axis=1).astype(np.int32))


def _room(rules: Rules, columns: list[type]) -> Room:
    return Room(columns, LINKS_OF_AN_ELEMENT, int(np.diff(rules.first).max()))


@inlined
def _ways(move: Any, quanta: Array) -> int:
    return 1 if move.mode == NONE else quanta_of(quanta, move.mode) + (move.change > 0)


@inlined
def _rate_of_neighbour(rules: Rules, move: Any, decay: complex) -> complex:
    return decay - rules.diagonal[move.pair] + (0j if move.mode == NONE else move.change * rules.rate[move.mode])


def _write_links(
    rules: Rules,
    listing: Listing,
    closure: Array,
    first: int,
    stop: int,
    rows: Array,
    columns: Array,
    moves: Array,
    ways: Array,
) -> tuple[int, int]:
    """See `written`.

    A quantum that the list lacks is taken to follow its element at once, which is exact for a fast one. On FMO and
    LHCII that halves the list for a given error.
    """
    count = 0
    for element in range(first, stop):
        pair = listing.pair[element]
        if count + rules.first[pair + 1] - rules.first[pair] > len(rows):
            return element, count
        for number in range(rules.first[pair], rules.first[pair + 1]):
            expect(listing.slots, listing.keys[element] + rules.moves[number].key)
        for number in range(rules.first[pair], rules.first[pair + 1]):
            move = rules.moves[number]
            quanta = _ways(move, listing.quanta[element])
            if not quanta or move.coefficient == 0:
                continue
            neighbour = position_of(listing.slots, listing.keys[element] + move.key)
            if neighbour != ABSENT:
                rows[count], columns[count], moves[count], ways[count] = element, neighbour, number, quanta
                count += 1
            elif move.change > 0 and move.pair == pair:
                rate = listing.decay[element] + rules.rate[move.mode] + rules.width[pair]
                closure[element] += quanta * move.round_trip * rate.conjugate() / (rate.real**2 + rate.imag**2)
    return stop, count


def _write_offers(
    rules: Rules,
    listing: Listing,
    importance: Array,
    least: float,
    first: int,
    stop: int,
    origins: Array,
    moves: Array,
    promises: Array,
) -> tuple[int, int]:
    """Likewise, of those that are promised `least` or more."""
    count = 0
    for element in range(first, stop):
        pair = listing.pair[element]
        if count + rules.first[pair + 1] - rules.first[pair] > len(origins):
            return element, count
        for number in range(rules.first[pair], rules.first[pair + 1]):
            move = rules.moves[number]
            share = move.strength * _ways(move, listing.quanta[element])
            if share and move.dipole == NONE:
                rate = _rate_of_neighbour(rules, move, listing.decay[element])
                share /= rate.real**2 + rate.imag**2 + max(rules.width[move.pair] ** 2, share)
            promise = share * importance[element]
            if promise >= least and position_of(listing.slots, listing.keys[element] + move.key) == ABSENT:
                origins[count], moves[count], promises[count] = element, number, promise
                count += 1
    return stop, count
