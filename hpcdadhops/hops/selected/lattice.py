"""All the elements that there could be, and the terms of the equation that lead from one to another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.fixed.region import make_region
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.selected.oscillators import oscillators
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.problem import Problem


class Moves(NamedTuple):
    """Terms that change the auxiliary, or by a bath's operator the site. Each has the same coefficient both ways."""

    origin: Array  # an element of the list
    site: Array  # that it leads to
    removed: Array  # the mode that loses a quantum, or NO_MODE
    added: Array
    coefficient: Array  # cm⁻¹

    def part(self, which: Array) -> "Moves":
        return Moves(*(column[which] for column in self))


class Action(NamedTuple):
    """Of one term of the baths on the elements of a list, with an entry for each entry of L that applies."""

    origin: Array
    site: Array  # that it leads to
    mode: Array
    quanta: Array  # that the element has of this mode
    coupling: Array  # cm⁻¹: that of the mode, times the weight


class Lattice:
    """An element is known by a key, the sum of a random number for its site and one for each of its quanta.

    Two of a million elements share a key with a probability of 3e-8.
    """

    def __init__(self, problem: Problem, patch: Array | None) -> None:
        self.region = make_region(problem, patch)
        self.sites, self._operators = self.region.sites, self.region.operators
        found, baths = oscillators(problem), self._operators.correlation
        self._markovian = np.array([each.markovian for each in problem.environment.correlations], complex)
        coupling, self._exchange = found.coupling[baths], found.exchange
        self.terms = coupling.shape[1]
        # By mode, with one more entry, which stands for NO_MODE.
        self._coupling, self._decay = np.append(coupling, 0), np.append(found.decay[baths], 0)
        self._lift = np.append(found.lift[baths], 0)
        self._exchange_rate = np.append(np.abs(found.exchange).sum(axis=2)[baths], 0)
        self._mode_key = np.append(_random_keys(0, coupling.size), np.uint64(0))
        self.site_key = _random_keys(1, self.sites)

    def coupling(self, mode: Array) -> Array:
        return self._coupling.take(mode, mode="clip")

    def is_mode(self, mode: Array) -> Array:
        """False for the padding of a bath with fewer terms."""
        return (self.coupling(mode) != 0) | (self.exchange_rate(mode) != 0)

    def lift(self, mode: Array) -> Array:
        """The coupling with which ⟨L⟩ adds a quantum."""
        return self._lift.take(mode, mode="clip")

    def decay(self, mode: Array) -> Array:
        return self._decay.take(mode, mode="clip")

    def exchange_rate(self, mode: Array) -> Array:
        """The most at which a quantum of this mode passes to others."""
        return self._exchange_rate.take(mode, mode="clip")

    def mode_key(self, mode: Array) -> Array:
        return self._mode_key.take(mode, mode="clip")

    def auxiliary_keys(self, elements: Elements) -> Array:
        return self.mode_key(elements.quanta).sum(axis=1, dtype=np.uint64)

    def keys(self, elements: Elements) -> Array:
        return self.auxiliary_keys(elements) + self.site_key[elements.site]

    def keys_after(self, auxiliary_keys: Array, moves: Moves) -> Array:
        change = self.mode_key(moves.added) - self.mode_key(moves.removed)
        return auxiliary_keys[moves.origin] + change + self.site_key[moves.site]

    def total_decay(self, elements: Elements) -> Array:
        """k·γ, in cm⁻¹."""
        return self.decay(elements.quanta).sum(axis=1)

    def actions(self, elements: Elements) -> Iterator[Action]:
        """For each bath term, the entries of L that act on the elements, with their modes, quanta and couplings."""
        owner, entries = self._operators.in_columns(elements.site)
        origin, quanta = np.arange(len(elements))[owner], elements.quanta[owner]
        for term in range(self.terms):
            mode = entries.bath * self.terms + term
            count = np.count_nonzero(quanta == mode[:, None], axis=1)
            yield Action(origin, entries.row, mode, count, self.coupling(mode) * entries.weight)

    def moves(self, elements: Elements) -> Iterator[Moves]:
        """Every term by which a bath leads from an element to another, other than those with ⟨L⟩."""
        for origin, site, mode, quanta, coupling in self.actions(elements):
            up, down = np.flatnonzero(coupling), np.flatnonzero(quanta)
            yield Moves(origin[up], site[up], _no_modes(up), mode[up], -1j * coupling[up] * np.sqrt(quanta[up] + 1))
            yield Moves(
                origin[down], site[down], mode[down], _no_modes(down), -1j * coupling[down] * np.sqrt(quanta[down])
            )
        yield from self._exchanges(elements)
        if not self._operators.are_own:
            yield self._markovian_hops(elements)

    def pulls(self, elements: Elements) -> Moves:
        """The terms with ⟨L⟩, by which an element acts on those with one quantum fewer, whatever its site.

        Their coefficients lack the coupling.
        """
        origin, mode, quanta = occupied_modes(elements)
        return Moves(origin, elements.site[origin], mode, _no_modes(origin), 1j * np.sqrt(quanta))

    def _exchanges(self, elements: Elements) -> Iterator[Moves]:
        """The moves of a quantum between two oscillators of one bath."""
        if not self._exchange.any():
            return
        origin, mode, quanta = occupied_modes(elements)
        bath, term = np.divmod(mode, self.terms)
        for other in np.flatnonzero(self._exchange.any(axis=(0, 1))).tolist():
            rate, partner = self._exchange[self._operators.correlation[bath], term, other], mode - term + other
            there = np.count_nonzero(elements.quanta[origin] == partner[:, None], axis=1)
            yield Moves(origin, elements.site[origin], mode, partner, -rate * np.sqrt(quanta * (there + 1))).part(
                rate != 0
            )

    def _markovian_hops(self, elements: Elements) -> Moves:
        """What −m L² has off its diagonal. The rest is in the site energies."""
        owner, (bath, row, column, weight) = self._operators.squares.in_columns(elements.site)
        coefficient = -self._markovian[self._operators.correlation[bath]] * weight * (row != column)
        return Moves(np.arange(len(elements))[owner], row, _no_modes(row), _no_modes(row), coefficient).part(
            coefficient != 0
        )


def occupied_modes(elements: Elements) -> tuple[Array, Array, Array]:
    """The element, the mode and the quanta of every k_m above 0."""
    origin, position = np.nonzero(np.diff(elements.quanta, axis=1, append=NO_MODE))
    follows = np.append(False, origin[1:] == origin[:-1])[: len(origin)]
    return origin, elements.quanta[origin, position], position - np.where(follows, np.roll(position, 1), -1)


def moved(elements: Elements, origin: Array, site: Array, removed: Array, added: Array) -> Elements:
    """New elements on `site`, with the auxiliaries of `origin` changed by a quantum or two."""
    quanta = np.column_stack([elements.quanta[origin], added]).astype(np.int32)
    losing = np.flatnonzero(removed != NO_MODE)
    quanta[losing, (quanta[losing] == removed[losing, None]).argmax(axis=1)] = NO_MODE
    quanta.sort(axis=1)
    return replace(elements, site=site.astype(np.int32), quanta=quanta)


class Index:
    """Finds elements by their keys."""

    def __init__(self, keys: Array) -> None:
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]

    def find(self, keys: Array) -> Array:
        """The position of each, or −1."""
        rising = np.argsort(keys)  # a search in order stays in the cache, and is several times faster
        place = np.empty(len(keys), np.int64)
        place[rising] = np.searchsorted(self._sorted, keys[rising]).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[place] == keys, self._order[place], -1)


def _random_keys(stream: int, count: int) -> Array:
    return subkey(subkey(np.zeros(1, np.uint64), np.full(1, stream, np.uint64)), np.arange(count, dtype=np.uint64))


def _no_modes(like: Array) -> Array:
    return np.full(len(like), NO_MODE, np.int32)
