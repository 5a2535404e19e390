"""Choosing the smallest errors that fit in a budget, in linear time."""

import numpy as np

from hpcdadhops.hops.compiling import compiled
from hpcdadhops.hops.simd import Array

_SHIFT = 49  # leaves the exponent of a double and three more bits: eight bins to a factor of two


@compiled
def affordable(errors: Array, cost: Array, count: int, budget: float, histogram: Array) -> tuple[float, float]:
    """A threshold such that the errors below it × their cost sum to at most `budget`, and that sum.

    It is the edge of a bin, and so up to an eighth lower than the best threshold: errors on the safe side.
    """
    if not budget:
        return 0.0, 0.0
    bins = len(histogram)
    for place in range(bins):
        histogram[place] = 0.0
    lowest = int(np.float64(budget).view(np.int64) >> _SHIFT) - (bins - 2)
    for position in range(count):
        error = np.float64(errors[position])
        rank = int(np.float64(error / cost[position]).view(np.int64) >> _SHIFT) - lowest
        histogram[np.uint64(max(0, min(bins - 1, rank)))] += error
    spent, place = 0.0, 0
    while place < bins - 1 and spent + histogram[place] <= budget:
        spent += histogram[place]
        place += 1
    return (float(np.int64((lowest + place) << _SHIFT).view(np.float64)) if place else 0.0), spent
