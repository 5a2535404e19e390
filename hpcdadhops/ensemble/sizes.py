"""What the error of a spectrum is relative to.

That is its own ∫|S| dω. But a dichroism may vanish by symmetry, and no effort would then make its relative error small.
One that cannot be told from zero is judged by a yardstick instead: the size that a pronounced dichroism would have.
"""

from typing import NamedTuple

# Assumed values.
FAINT = 1e-3  # of the yardstick: what rounded coordinates, or a basis that lacks the symmetry, may leave of a zero
MOST_HIDDEN = 0.02  # of the yardstick: without a symmetry, no larger spectrum is taken for zero, however noisy it is
NOISE_MARGIN = 3.0  # times the distance that noise is expected to give


class Size(NamedTuple):
    value: float
    vanishes: bool


class Yardstick(NamedTuple):
    value: float
    is_symmetric: bool = False  # the model itself says that the spectrum should vanish

    def size(self, own: float, noise: float) -> Size:
        """These and the value are sums of moduli over one grid of frequencies."""
        hidden = NOISE_MARGIN * noise if noise > 0 else 0.0
        if not self.is_symmetric:
            hidden = min(hidden, MOST_HIDDEN * self.value)
        vanishes = own <= FAINT * self.value + hidden
        return Size(self.value if vanishes else own, vanishes)
