"""Growing a list for a search, whose trials judge it anyway, with a third of the work."""

import numpy as np

from hpcdadhops.hops.selected.growth import MOST_ROUNDS, SETTLED, Selection, Selector
from hpcdadhops.hops.selected.rates import stable_rate
from hpcdadhops.hops.simd import Array

# Tuned on IsiA, photosystem I and the PBI chain, for the least work at a given error.
PROMISED = 2.0  # times the tolerance, for a neighbour to be tried
NEARLY_SETTLED = 1.0  # the share of the list that a round may add beyond what was known to be wanted
SHORT_LIST = 1500  # elements, whose pilots cost so little that nothing is spared
TOO_FAST = 0.1  # of the importance that is left out anyway, which the step may refuse before it is shortened


class QuickSelector(Selector):
    """It remembers what the last pilot found faint: some is wanted at the next tolerance, and the rest is spared.

    So one round mostly does. A longer memory would stall, since an element may come to matter as its neighbours arrive.
    All this suits the pilot of absorption, which has no noise. A need for a shorter step is told before any pilot.
    """

    def refined(self, selection: Selection, tolerance: float) -> Selection:
        known, importance, needed = selection.elements, selection.importance, 0.0
        if rejected := selection.rejected:
            known, importance = known + rejected.elements, np.append(importance, rejected.importance)
        for _ in range(MOST_ROUNDS):
            wanted = self._reaching(importance, tolerance)
            seeds, is_short = known.part(wanted), wanted.sum() < SHORT_LIST
            spared = self._lattice.keys(known.part(~wanted & ~is_short))
            offers = self._offers(seeds, importance[wanted], (1.0 if is_short else PROMISED) * tolerance, spared)
            needed = _rate_of_all_but(TOO_FAST * importance[~wanted].sum(), offers.rates, offers.promise)
            if needed > stable_rate(self._problem) or not len(tried := self._stable(offers, len(seeds))):
                break
            known = self._in_order(seeds + tried)
            importance = self._pilot(known)
            if self._reaching(importance, tolerance).sum() < (1 + (SETTLED if is_short else NEARLY_SETTLED)) * len(
                seeds
            ):
                break
        wanted = self._reaching(importance, tolerance)
        kept = np.flatnonzero(wanted)[self._order_of(known.part(wanted))]
        rejected = Selection(known.part(~wanted), importance[~wanted])
        return Selection(known.part(kept), importance[kept], needed * (needed > stable_rate(self._problem)), rejected)

    def _reaching(self, importance: Array, tolerance: float) -> Array:
        return (importance >= tolerance) | (np.arange(len(importance)) < self._lattice.sites)


def _rate_of_all_but(allowed: float, rates: Array, promise: Array) -> float:
    """That which leaves out only the fastest, up to so much promise."""
    fastest_first = np.argsort(-rates)
    return float(rates[fastest_first[np.cumsum(promise[fastest_first]) > allowed]].max(initial=0.0))
