"""All the elements that there could be, and what each of them brings to the equation."""

import math
from functools import partial
from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import call
from hpcdadhops.hops.fixed.hierarchy import complete_list
from hpcdadhops.hops.fixed.region import make_region
from hpcdadhops.hops.noise.streams import subkey
from hpcdadhops.hops.selected.moves import MOVE, Columns, Rules, quanta_of
from hpcdadhops.hops.selected.oscillators import oscillators
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stretches import in_stretches
from hpcdadhops.hops.team import Invite, alone
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.operators import Entries
from hpcdadhops.model.problem import Problem

# Of an element. Rates are in cm⁻¹.
TRAITS = np.dtype(
    [
        ("decay", np.complex128),  # k·γ
        ("shift", np.float64),  # of its energy, by its links to other levels
        ("exchange", np.float64),  # the most at which its quanta pass to other modes
        ("variance", np.float64),  # of its energy under the baths, in cm⁻²
    ]
)


class Lattice:
    """An element is known by a key, the sum of a random number for its site and one for each of its quanta.

    Two of a million elements share a key with a probability of 3e-8.
    """

    def __init__(self, problem: Problem, patch: Array | None, invite: Invite = alone) -> None:
        """Loops over its lists `invite` idle threads."""
        self.region, self.invite = make_region(problem, patch), invite
        self.sites, operators = self.region.sites, self.region.operators
        found, baths, sites = oscillators(problem), operators.correlation, np.arange(self.sites)
        self.terms, self.lift = found.coupling.shape[1], found.lift[baths].ravel()
        self.hopping = abs(self.region.couplings) ** 2 + self.region.noise_links**2  # |V_np|², with its noise
        self.squared_couplings = self.hopping.sum(axis=1)
        squares = operators.squares_off_the_diagonal
        markovian = np.array([each.markovian for each in problem.environment.correlations], complex)
        markovian = 1j * markovian.imag if problem.signal.needs_noise else markovian  # whose white noise is the rest
        constant = markovian[baths[squares.bath]]
        self.rules = Rules(
            self.terms,
            _random_keys(1, self.sites),
            _random_keys(0, len(baths) * self.terms),
            found.coupling[baths].ravel(),
            found.decay[baths].ravel(),
            found.exchange[baths].reshape(-1, self.terms),
            self._by_columns(operators.in_columns(sites)[1], 1.0),
            self._by_columns(squares.part(constant != 0), -constant[constant != 0]),
        )

    def is_mode(self, mode: Array) -> Array:
        """False for the padding of a bath with fewer terms."""
        return (self.rules.coupling[mode] != 0) | self.rules.exchange[mode].any(axis=1)

    def traits(self, elements: Elements) -> Array:
        traits, exchange = np.zeros(len(elements), TRAITS), np.abs(self.rules.exchange).sum(axis=1)
        arguments = self.rules, exchange, *columns_of(elements), traits
        in_stretches(self.invite, len(elements), partial(call, _fill_traits, *arguments))
        return traits

    def keys(self, elements: Elements) -> Array:
        return keys_from(self.rules.site_key, self.rules.mode_key, elements)

    def room_for_moves(self, elements: Elements) -> Array:
        """Enough for those of any one of them."""
        operators, markovian = (np.diff(each.first).max() for each in (self.rules.operators, self.rules.markovian))
        return np.zeros(self.terms * (2 * operators + elements.depth) + markovian, MOVE)

    def complete_list(self, depth: int) -> Elements:
        """Every element up to that depth."""
        return complete_list(self.sites, np.flatnonzero(self.is_mode(np.arange(len(self.rules.decay)))), depth)

    def _by_columns(self, entries: Entries, factor: Array | float) -> Columns:
        """The operators are Hermitian, so a site's column gives its row."""
        first, weight = np.searchsorted(entries.column, np.arange(self.sites + 1)), entries.weight.conj() * factor
        return Columns(first, entries.bath.astype(np.int64), entries.row.astype(np.int64), weight.astype(complex))


def columns_of(elements: Elements) -> tuple[Array, Array]:
    """The sites and the quanta, as compiled code takes them."""
    return np.ascontiguousarray(elements.site, np.int32), np.ascontiguousarray(elements.quanta, np.int32)


def keys_from(site_key: Array, mode_key: Array, elements: Elements) -> Array:
    return site_key[elements.site] + summed_over_quanta(mode_key, elements.quanta)


def summed_over_quanta(of_modes: Array, quanta: Array) -> Array:
    padded, total = np.append(of_modes, np.zeros(1, of_modes.dtype)), np.zeros(len(quanta), of_modes.dtype)
    for modes in quanta.T:
        total += padded.take(modes, mode="clip")
    return total


def _fill_traits(
    rules: Rules, exchange: Array, sites: Array, quanta: Array, traits: Any, first: int, stop: int
) -> None:
    operators = rules.operators
    for element in range(first, stop):
        site, own, found = sites[element], quanta[element], traits[element]
        for mode in own:
            if mode != NO_MODE:
                found.decay += rules.decay[mode]
                found.exchange += exchange[mode]
        for entry in range(operators.first[site], operators.first[site + 1]):
            weight = operators.weight[entry]
            for mode in range(operators.bath[entry] * rules.terms, (operators.bath[entry] + 1) * rules.terms):
                coupling, decay, held = rules.coupling[mode], rules.decay[mode], quanta_of(own, mode)
                strength = (coupling.real**2 + coupling.imag**2) * (weight.real**2 + weight.imag**2)
                rate = decay.real**2 + decay.imag**2
                spread = strength * (2 * held + 1)
                found.variance += spread**2 / (spread + rate + 1e-300)  # a fast mode narrows it
                if held:
                    # Twice the link between levels that are alike, and of second order between levels far apart.
                    link = math.sqrt(strength * held)
                    found.shift += (2 * link**2 / (link + math.sqrt(rate) + 1e-300)) ** 2
        found.shift = math.sqrt(found.shift)


def occupied_modes(elements: Elements) -> tuple[Array, Array, Array]:
    """The element, the mode and the quanta of every k_m above 0."""
    origin, position = np.nonzero(np.diff(elements.quanta, axis=1, append=NO_MODE))
    follows = np.append(False, origin[1:] == origin[:-1])[: len(origin)]
    return origin, elements.quanta[origin, position], position - np.where(follows, np.roll(position, 1), -1)


def moved(elements: Elements, origin: Array, site: Array, removed: Array, added: Array) -> Elements:
    """New elements on `site`, with the auxiliaries of `origin` changed by a quantum or two."""
    quanta = np.empty((len(origin), elements.depth + 1), np.int32)
    quanta[:, :-1], quanta[:, -1] = elements.quanta[origin], added
    losing = np.flatnonzero(removed != NO_MODE)
    quanta[losing, (quanta[losing] == removed[losing, None]).argmax(axis=1)] = NO_MODE
    quanta.sort(axis=1)
    return Elements(site.astype(np.int32), quanta, elements.patch)


def _random_keys(stream: int, count: int) -> Array:
    return subkey(subkey(np.zeros(1, np.uint64), np.full(1, stream, np.uint64)), np.arange(count, dtype=np.uint64))
