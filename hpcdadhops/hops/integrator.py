"""What both bases share of classical Runge–Kutta, and of keeping ψ in range.

The stages are arranged so that each is `target = base + weight × derivative(source)`, with no array of slopes:

    y1 = y + f(y)/2      y2 = y + f(y1)/2      y3 = y + f(y2)      y ← (y1 + 2 y2 + y3 − y)/3 + f(y3)/6

‖ψ⁰‖ drifts over many decades, so the arrays hold ψ / 2^exponent.
"""

import math
from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.simd import Array, Pack, load, multiply_add, store

States = tuple[Array, ...]  # y, y1, y2 and y3

STAGE_WEIGHT = (0.5, 0.5, 1.0, 1 / 6)
STAGE_HALF_STEP = (0, 1, 1, 2)

# y and y3 both estimate the end of a step, and differ by more than ‖ψ⁰‖ only if the step cannot follow the
# motion. Rescaling would hide such a blow-up. One step is no proof, since ψ⁰ may pass close to zero.
LOST_STEPS_TO_DIVERGE = 3


@inlined
def last_base(y: Any, y1: Any, y2: Any, y3: Any) -> Any:
    # In differences, so that the rounding of 1/3 does not scale y at every step.
    return y + ((y1 - y) + 2.0 * (y2 - y) + (y3 - y)) * (1 / 3)


@inlined
def finish_stage(
    states: States, source: Array, target: Array, at: int, gap: int, weight: Pack, slope: Pack, last: bool
) -> None:
    """Store one pack of a stage."""
    base = load(states[0], at, gap)
    if last:
        base = last_base(base, load(states[1], at, gap), load(states[2], at, gap), load(source, at, gap))
    store(target, at, gap, multiply_add(weight, slope, base))


@inlined
def excess_exponent(norm: float) -> int:
    """The power of two to take out of ψ when the stored ‖ψ⁰‖² is `norm`; mostly 0."""
    return 0 if 2.0**-16 < norm < 2.0**16 else round(0.5 * math.log2(norm))


@inlined
def power_of_two(exponent: int) -> float:
    """From its bits, since a call to the math library at every step would show on a small basis."""
    return np.int64((max(-1000, min(1000, exponent)) + 1023) << 52).view(np.float64)


@inlined
def has_diverged(norm: float, exponent: int, lost_steps: int, is_bounded: bool) -> bool:
    """`is_bounded` where ψ⁰ is a projection of a unit vector. A shallow hierarchy overshoots 1, but not tenfold."""
    impossible = is_bounded and norm * power_of_two(2 * exponent) > 100.0
    return impossible or lost_steps >= LOST_STEPS_TO_DIVERGE or not 0.0 < norm < math.inf
