"""The lines that the baths give the bright states of an aggregate."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.bright_states import BrightStates, exponents
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.units import HBAR

# Assumed values, for a rough model that steers the fit and the first settings.
MOST_TIMES = 20_000
FEWEST_TIMES = 64
BATH_TURN = 1.2  # frequency × time step, for the fastest term that a fit may have
GAP_TURN = 0.5


class Lines(NamedTuple):
    """Of the bright states, on an even grid of times."""

    time: Array
    line_shapes: list[Array]  # G of each part
    memories: list[Array]  # K of each group, as [line, time]
    exponents: Array  # [line, time], of all baths and the disorder together


def exact_lines(baths: Baths, states: BrightStates, sigma: Array, span: float) -> Lines:
    turns = max(baths.widest_frequency / BATH_TURN, states.widest_gap / GAP_TURN) * span / HBAR
    time = np.linspace(0, span, int(np.clip(turns, FEWEST_TIMES, MOST_TIMES)))
    line_shapes = [part.correlation.line_shape(time) for part in baths.parts]
    memories = [states.memory(each, time) for each in states.overlaps_of_groups(baths.operators, len(baths.groups))]
    total = exponents(states.memory(states.overlaps_on_sites(sigma**2), time), (time / HBAR) ** 2 / 2)
    total += np.outer(states.damping[states.site] @ states.population[:, states.line], time / HBAR)
    for group, memory in zip(baths.groups, memories, strict=True):
        total += exponents(memory, sum((line_shapes[part] for part in group), np.zeros(len(time))))
    return Lines(time, line_shapes, memories, total)
