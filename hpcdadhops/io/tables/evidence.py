"""Trying the ways in which a table can be read, and comparing the evidence for them."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from scipy import sparse

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.model.errors import InputError

Way = TypeVar("Way")

# Weights of evidence. A reading that wins by a mere hint draws a warning.
HINT, PROOF = 1, 2


def possible_readings(ways: Iterable[Way], read: Callable[[Way], Cells]) -> dict[Way, Cells]:
    """Those that are not refused. If all are, the first way words the refusal, so list the likeliest first."""
    readings, refusals = {}, []
    for way in ways:
        try:
            cells = read(way)
            if cells.pending_refusal:
                raise InputError(cells.pending_refusal)
            readings[way] = cells
        except InputError as error:
            refusals.append(error)
    if not readings:
        raise refusals[0]
    return readings


def lead_over(best: Cells, readings: Iterable[Cells]) -> float:
    """By how much more evidence speaks for `best` than for any reading with other values."""
    rivals = (cells.weight for cells in readings if not _are_equal(cells.values, best.values))
    return best.weight - max(rivals, default=-math.inf)


def _are_equal(a: Any, b: Any) -> bool:
    return a is b or (a.shape == b.shape and not ((a != b).nnz if sparse.issparse(a) else (a != b).any()))
