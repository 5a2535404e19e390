"""Growing a list of density-matrix elements until it holds those whose importance reaches a tolerance."""

import numpy as np

from hpcdadhops.hops.cores import Cores
from hpcdadhops.hops.density.links import find_offers, keys_of, mirrored
from hpcdadhops.hops.density.liouville import liouville_of
from hpcdadhops.hops.density.pilot import DensityPilot
from hpcdadhops.hops.selected.growth import Selection, require_room_for
from hpcdadhops.hops.selected.index import Index
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.problem import Problem

# Tuned on FMO, LHCII and dimers, for the least work at a given error.
PROMISED = 0.25  # times the tolerance, for a neighbour to be tried
SETTLED, NEARLY_SETTLED = 0.1, 1.5  # the growth in one round, of a short list and of a long one
SHORT_LIST = 3000
MOST_ROUNDS = 8


class DensitySelector:
    """It is used as a `Selector` is. A list holds the mirror image of each element, and so stays Hermitian."""

    def __init__(self, problem: Problem, cores: Cores) -> None:
        self._problem, self._liouville, self._pilot = problem, liouville_of(problem), DensityPilot(problem, cores)
        self._invite = cores.invite

    def first(self) -> Selection:
        elements = Elements.physical(self._liouville.pairs)
        require_room_for(self._problem, len(elements))
        return Selection(elements, self._pilot(elements))

    def refined(self, selection: Selection, tolerance: float) -> Selection:
        for _ in range(MOST_ROUNDS):
            before, importance = selection.elements, selection.importance
            offered = find_offers(self._liouville.rules, before, importance, PROMISED * tolerance, self._invite)
            offered = offered.part(offered.level <= self._problem.propagation.depth)
            tried = self._in_order(before + offered + mirrored(self._liouville, before + offered))
            require_room_for(self._problem, len(tried))
            importance = self._pilot(tried)
            kept = (importance >= tolerance) | (tried.level == 0)
            selection = Selection(tried.part(kept), importance[kept])
            if kept.sum() < (1 + (SETTLED if kept.sum() < SHORT_LIST else NEARLY_SETTLED)) * len(before):
                break
        return selection

    def _in_order(self, elements: Elements) -> Elements:
        """Each once. The physical ones come first, and then those that are linked lie close together."""
        first: Array = Index(keys_of(self._liouville.rules, elements)).first_equal
        elements = elements.part(first == np.arange(len(first)))
        modes = self._liouville.modes.rate.size
        quanta = elements.quanta.clip(max=modes).astype(np.min_scalar_type(modes))
        return elements.part(np.lexsort((elements.site, *quanta.T[::-1], elements.level > 0)))


def carried_over(selection: Selection, problem: Problem, other: Problem) -> Selection:
    """For another fit of the bath, whose terms are taken to begin with those of the first."""
    own, others = (liouville_of(each).modes.rate.shape[1] for each in (problem, other))
    elements = selection.elements
    (bath, term), is_empty = np.divmod(elements.quanta, own), elements.quanta == NO_MODE
    kept = ((term < others) | is_empty).all(axis=1)
    quanta = np.where(is_empty, NO_MODE, bath * ~is_empty * others + term).astype(np.int32)
    return Selection(Elements(elements.site, quanta).part(kept), selection.importance[kept])
