"""What the error of a spectrum is relative to.

That is its own ∫|S| dω. But a dichroism may vanish by symmetry, and no effort would then make its relative error small.
One that cannot be told from zero is judged by a yardstick instead: the size that a pronounced dichroism would have.
"""

from typing import NamedTuple

FAINT = 1e-3  # of the yardstick: what rounded coordinates, or a basis that lacks the symmetry, may leave of a zero
MOST_HIDDEN = 0.02  # of the yardstick: a larger spectrum is never taken for zero, however noisy it is
NOISE_MARGIN = 3.0  # times the distance that noise is expected to give


class Size(NamedTuple):
    value: float
    vanishes: bool


def size_of(own: float, yardstick: float, noise: float = 0.0) -> Size:
    """All three are sums of moduli over one grid of frequencies. Absorption has a yardstick of 0."""
    hidden = min(NOISE_MARGIN * noise, MOST_HIDDEN * yardstick) if noise > 0 else 0.0
    vanishes = yardstick > 0 and own <= FAINT * yardstick + hidden
    return Size(yardstick if vanishes else own, vanishes)
