"""Growing a list until it holds the elements whose importance reaches a tolerance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.cores import Cores
from hpcdadhops.hops.selected.index import ABSENT, Index
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.offers import neighbours
from hpcdadhops.hops.selected.pilot import Pilot
from hpcdadhops.hops.selected.rates import fastest_rates, stable_rate
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import BasisLimitError
from hpcdadhops.model.problem import Problem

WAITING, EMITTING = range(2)  # the intervals, where each has a list of its own
# Assumed values.
SETTLED = 0.1  # the growth of the list in one round
MOST_ROUNDS = 30
TOLERANCES = [float(f"{mantissa}e{power}") for power in range(-2, -11, -1) for mantissa in (3, 1)][1:]


def ladder_to(tolerance: float) -> list[float]:
    """The tolerances through which a list grows."""
    return [*(looser for looser in TOLERANCES if looser > 1.2 * tolerance), tolerance]


class Selection(NamedTuple):
    elements: Elements
    importance: Array  # [element], or [interval, element] if only a part of the list waits
    needed_rate: float = 0.0  # cm⁻¹, that the step must follow to let in what it has refused; 0 if there is none
    rejected: "Selection | None" = None  # what was tried and found faint, where that is remembered


class Offers(NamedTuple):
    elements: Elements
    promise: Array  # of importance
    rates: Array  # cm⁻¹


class Selector:
    """It tries every neighbour anew in each round, until the list has settled. Stated tolerances mean this list."""

    def __init__(self, problem: Problem, patch: Array | None, cores: Cores) -> None:
        self._problem = problem
        self._lattice = Lattice(problem, patch, cores.invite)
        self._pilot = Pilot(problem, self._lattice, cores)

    def first(self) -> Selection:
        elements = Elements.physical(self._lattice.sites, self._lattice.region.patch)
        if np.count_nonzero(self._problem.interval_steps) > 1:
            elements = replace(elements, waits=np.ones(len(elements), bool))
        require_room_for(self._problem, len(elements))
        return Selection(elements, self._pilot(elements))

    def refined(self, selection: Selection, tolerance: float) -> Selection:
        """The selection at `tolerance`, grown from one at a tolerance a few times looser."""
        for _ in range(MOST_ROUNDS):
            before = selection.elements.sizes
            tried, needed = self._with_neighbours(selection, tolerance)
            if (tried.sizes == before).all():
                return selection._replace(needed_rate=needed)
            importance = self._pilot(tried)
            is_wanted = np.atleast_2d(importance >= tolerance)
            is_wanted[:, : self._lattice.sites] = True
            if tried.waits is not None:
                tried = replace(tried, waits=is_wanted[WAITING])
            kept = np.flatnonzero(is_wanted.any(axis=0))
            selection = Selection(tried.part(kept), importance[..., kept], needed)
            if (selection.elements.sizes < (1 + SETTLED) * before).all():
                break
        return selection

    def _with_neighbours(self, selection: Selection, tolerance: float) -> tuple[Elements, float]:
        elements, importance, keys = selection.elements, selection.importance, self._lattice.keys

        def extended(part: Elements, importance: Array, beta: float = 0.0) -> tuple[Elements, float]:
            offers = self._offers(part, importance, tolerance, np.zeros(0, np.uint64), beta)
            needed = offers.rates[offers.rates > stable_rate(self._problem)].max(initial=0.0)
            return self._in_order(part + self._stable(offers, len(part))), float(needed)

        if elements.waits is None:
            return extended(elements, importance)
        waiting, needed = extended(elements.waiting, importance[WAITING, elements.waits], self._problem.signal.beta)
        emitting, also_needed = extended(elements, importance[EMITTING])
        both = self._in_order(emitting + waiting.part(Index(keys(emitting)).find(keys(waiting)) == ABSENT))
        return replace(both, waits=Index(keys(waiting)).find(keys(both)) != ABSENT), max(needed, also_needed)

    def _offers(self, elements: Elements, importance: Array, least: float, known: Array, beta: float = 0.0) -> Offers:
        """The neighbours that the depth allows."""
        problem, lattice = self._problem, self._lattice
        offered, promise = neighbours(problem, lattice, elements, importance, least, beta, known)
        is_shallow = offered.level <= problem.propagation.depth
        offered = offered.part(is_shallow)
        return Offers(offered, promise[is_shallow], fastest_rates(problem, lattice.traits(offered)))

    def _stable(self, offers: Offers, listed: int) -> Elements:
        """Those that the step can follow, if there is room for them beside so many."""
        stable = offers.elements.part(offers.rates <= stable_rate(self._problem))
        require_room_for(self._problem, listed + len(stable))
        return stable

    def _order_of(self, elements: Elements) -> Array:
        """ψ⁰ first, then the auxiliaries by their quanta, so that what is linked lies close together."""
        modes, is_auxiliary = len(self._lattice.rules.decay), np.arange(len(elements)) >= self._lattice.sites
        short = np.min_scalar_type(max(modes, self._lattice.sites))  # which NumPy sorts several times as fast
        quanta = elements.quanta.clip(max=modes).astype(short)
        return np.lexsort((elements.site.astype(short), *quanta.T[::-1], is_auxiliary))

    def _in_order(self, elements: Elements) -> Elements:
        return elements.part(self._order_of(elements))


def require_room_for(problem: Problem, elements: int) -> None:
    limit = problem.propagation.max_basis
    if elements > limit:
        raise BasisLimitError(f"the list outgrew propagation.max_basis = {limit:,} elements")
