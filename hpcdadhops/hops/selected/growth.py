"""Growing a list until it holds the elements whose importance reaches a tolerance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.selected.lattice import Index, Lattice
from hpcdadhops.hops.selected.offers import neighbours
from hpcdadhops.hops.selected.pilot import Pilot
from hpcdadhops.hops.selected.rates import fastest_rates
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import BasisLimitError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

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
    fastest_refused: float = 0.0  # the rate, in cm⁻¹, of the fastest element that was wanted and the step forbade


class Selector:
    def __init__(self, problem: Problem, patch: Array | None, halt: Array, memory: float) -> None:
        """Another thread stops it by setting `halt[0]`. A list may take `memory` bytes."""
        self._problem = problem
        self._lattice = Lattice(problem, patch)
        self._pilot = Pilot(problem, self._lattice, halt, memory)

    def first(self) -> Selection:
        elements = Elements.physical(self._lattice.sites, self._lattice.region.patch)
        if np.count_nonzero(self._problem.interval_steps) > 1:
            elements = replace(elements, waits=np.ones(len(elements), bool))
        self._require_room(len(elements))
        return Selection(elements, self._pilot(elements))

    def refined(self, selection: Selection, tolerance: float) -> Selection:
        """The selection at `tolerance`, grown from one at a tolerance a few times looser."""
        for _ in range(MOST_ROUNDS):
            before = selection.elements.sizes
            tried, refused = self._with_neighbours(selection, tolerance)
            if (tried.sizes == before).all():
                return selection._replace(fastest_refused=refused)
            importance = self._pilot(tried)
            is_wanted = np.atleast_2d(importance >= tolerance)
            is_wanted[:, : self._lattice.sites] = True
            if tried.waits is not None:
                tried = replace(tried, waits=is_wanted[WAITING])
            kept = np.flatnonzero(is_wanted.any(axis=0))
            selection = Selection(tried.part(kept), importance[..., kept], refused)
            if (selection.elements.sizes < (1 + SETTLED) * before).all():
                break
        return selection

    def _with_neighbours(self, selection: Selection, tolerance: float) -> tuple[Elements, float]:
        elements, importance, keys = selection.elements, selection.importance, self._lattice.keys
        if elements.waits is None:
            return self._extended(elements, importance, tolerance)
        waiting, refused = self._extended(
            elements.waiting, importance[WAITING, elements.waits], tolerance, self._problem.signal.beta
        )
        emitting, also_refused = self._extended(replace(elements, waits=None), importance[EMITTING], tolerance)
        both = self._in_order(emitting + waiting.part(Index(keys(emitting)).find(keys(waiting)) < 0))
        return replace(both, waits=Index(keys(waiting)).find(keys(both)) >= 0), max(refused, also_refused)

    def _extended(
        self, elements: Elements, importance: Array, tolerance: float, beta: float = 0.0
    ) -> tuple[Elements, float]:
        problem, lattice = self._problem, self._lattice
        offered = neighbours(problem, lattice, elements, importance, tolerance, beta)
        offered = offered.part(offered.level <= problem.propagation.depth)
        rates = fastest_rates(problem, lattice, offered)
        stable = rates * problem.propagation.step * problem.step_share <= STABLE_TURN * HBAR
        self._require_room(len(elements) + int(stable.sum()))
        return self._in_order(elements + offered.part(stable)), float(rates[~stable].max(initial=0.0))

    def _in_order(self, elements: Elements) -> Elements:
        """ψ⁰ first, then the auxiliaries by their quanta, so that what is linked lies close together."""
        is_auxiliary = np.arange(len(elements)) >= self._lattice.sites
        return elements.part(np.lexsort((elements.site, *elements.quanta.T[::-1], is_auxiliary)))

    def _require_room(self, count: int) -> None:
        limit = self._problem.propagation.max_basis
        if count > limit:
            raise BasisLimitError(f"the list outgrew propagation.max_basis = {limit:,} elements")
