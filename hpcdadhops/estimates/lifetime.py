"""How long C(t) will last, told from the lines of the bright states before anything is propagated."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.bright_states import CANCELLED, BrightStates, Dichroism
from hpcdadhops.estimates.lines import Lines, exact_lines
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.baths import Baths
from hpcdadhops.model.pulses import Pulses
from hpcdadhops.model.units import HBAR

# Assumed values, for a rough model that steers the fit and the first settings.
# In fs. The first is long enough to see a line come back after one period of a slow vibration.
SPANS = (2500.0, 7500.0, 22_500.0)
NARROWEST_SHARE = 0.3  # of a third-order signal
OF_TWO_AXES = 4.0  # what a cut-off costs a 2D spectrum of FMO, over what it would a line


class Decay(NamedTuple):
    time: Array
    remainder: Array  # the most of its height that any spectrum's |C| has from each time on

    def time_below(self, level: float) -> float | None:
        """None if it does not get there."""
        late = np.flatnonzero(self.remainder[: 3 * len(self.time) // 4] < level)
        return float(self.time[late[0]]) if len(late) else None

    def remainder_at(self, time: float) -> float:
        return float(np.interp(min(time, 0.75 * self.time[-1]), self.time, self.remainder))


NO_LINES = Decay(np.arange(4.0), np.eye(1, 4)[0])  # populations have no C(t) to cut off


def expected_decay(
    baths: Baths, states: BrightStates, sigma: Array, level: float, pulses: Pulses | None = None
) -> Decay:
    """Followed until it is below `level`, if it ever is."""
    detuning = states.energy[states.line] - states.strength @ states.energy[states.line]
    for span in SPANS:
        lines = exact_lines(baths, states, sigma, span)
        with np.errstate(over="ignore", invalid="ignore"):
            total = states.strength @ np.exp(-lines.exponents - 1j * np.outer(detuning, lines.time / HBAR))
        modulus = np.nan_to_num(np.abs(total), nan=1.0).clip(max=1.0)
        if pulses:
            modulus = _of_response(states.strength, lines, pulses)
        for dichroism in states.dichroisms(lines.time):
            modulus = np.maximum(modulus, _envelope(dichroism, lines.exponents))
        decay = Decay(lines.time, np.maximum.accumulate(modulus[::-1])[::-1])
        if decay.time_below(level):
            break
    return decay


def _of_response(strength: Array, lines: Lines, pulses: Pulses) -> Array:
    """Lines do not cancel here, and in the end the narrowest emits. There is an echo where t₁ = t₃."""
    decay = np.nan_to_num(lines.exponents.real).clip(min=0)
    half = (len(lines.time) + 1) // 2
    if not pulses.is_flat:
        of_pump = pulses.pump.decay(lines.time[:half]) if pulses.pump else 0.0
        decay[:, :half] = np.minimum(decay[:, :half], (4 * decay[:, :half] - decay[:, ::2]).clip(min=0) + of_pump)
    left = np.exp(-decay)
    remainder = (1 - NARROWEST_SHARE) * strength @ left + NARROWEST_SHARE * left.max(axis=0)
    return (remainder * (OF_TWO_AXES if pulses.resolves_excitation else 1.0)).clip(max=1.0)


def _envelope(dichroism: Dichroism, exponents: Array) -> Array:
    """Lines that nearly cancel part only slowly, so |C| stays low, and its end counts for more."""
    lines = np.exp(-np.nan_to_num(exponents.real).clip(min=0))
    envelope = np.maximum.accumulate(np.abs(dichroism.beats)) * (dichroism.share @ lines)
    return envelope / max(envelope.max(), CANCELLED)
