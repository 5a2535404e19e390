"""The tables of a list, kept between calls that reuse it. The site energies are not in them, so a fit needs one set."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from hpcdadhops.hops.fixed.workspace import Bases
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem

_KEPT: WeakKeyDictionary[Elements, tuple[Any, Bases]] = WeakKeyDictionary()


def kept_or_built(problem: Problem, build: Callable[[], Bases]) -> Bases:
    """They go with the list, when the last result that holds it has gone."""
    elements, couplings = problem.elements, problem.aggregate.couplings
    if not problem.reused or elements is None or elements.leaky:
        return build()
    entries = [array.tobytes() for array in (couplings.data, couplings.indices, couplings.indptr)]
    key = problem.environment, problem.propagation, problem.signal.intervals, entries
    kept = _KEPT.get(elements)
    if not kept or kept[0] != key:
        kept = _KEPT[elements] = key, build()
    return kept[1]
