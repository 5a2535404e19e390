"""The grid of times: what whole steps must fill, which of them are recorded, and the frequencies that they resolve."""

import math

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.settings import steps_to_fill
from hpcdadhops.model.signal import Readout, Signal
from hpcdadhops.model.units import HBAR

SHORTEST_WAITING = 125.0  # fs; a waiting time that the program chooses is a multiple of this
LONGEST_WAITING = 160 * SHORTEST_WAITING
# Of the change from T/2 to T, what is taken to remain. That holds for a decay that T/2 has brought down to a fifth.
STILL_TO_COME = 0.25
USUAL_UNSETTLED = 0.003  # the spectral error that an open waiting time may leave in a run that asks for no accuracy


def stokes_shift(environment: Environment) -> float:
    """The most by which the hierarchy lowers the energy of a site, in cm⁻¹."""
    shifts = np.array([bath.reorganization + bath.markovian.imag for bath in environment.correlations])
    return 2 * max(0.0, float(environment.operators.diagonal_sum(shifts).max()))


def filled_span(duration: float, signal: Signal) -> float:
    """What whole steps must fill: the waiting time, or the duration where there is none."""
    if signal.waits_to_settle:
        return SHORTEST_WAITING
    return duration if signal.is_thermal else signal.waiting or duration


def step_share(signal: Signal) -> float:
    """The step of Runge–Kutta, over the spacing of the signal's times. A square takes one such, and a response two."""
    return 0.5 if signal.readout in (Readout.SQUARE, Readout.RESPONSE) else 1.0


def whole_waiting(waiting: float) -> float:
    """The next that the program may choose."""
    return min(SHORTEST_WAITING * max(1, math.ceil(waiting / SHORTEST_WAITING)), LONGEST_WAITING)


def whole_step(longest: float, duration: float, signal: Signal) -> float:
    span = filled_span(duration, signal)
    return span / steps_to_fill(span, longest)


def recorded_steps(steps: int, most: int) -> Array:
    """Every so many steps from 0, and the last one."""
    return np.append(np.arange(0, steps, math.ceil(steps / (most - 1))), steps)


def recorded_times(signal: Signal, duration: float, step: float, times: int) -> Array:
    """In fs. Where whole steps fill a waiting time, the last one may end beyond the duration."""
    if signal.waits:
        return step * np.arange(times)
    if signal.has_spectrum:
        return np.linspace(0, duration, times)
    steps = steps_to_fill(duration, step)
    return recorded_steps(steps, times) / steps * duration


def resolved_range(energy_offset: float, step: float) -> tuple[float, float]:
    """The frequencies outside which a spectrum from samples `step` apart only repeats itself."""
    return energy_offset - math.pi * HBAR / step, energy_offset + math.pi * HBAR / step


def round_down(value: float) -> float:
    """To two significant digits, for advice."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


def window_at(time: Array, duration: float, window: str) -> Array:
    """The factor Θ(t) of C(t). The cosine is Eq. 37 of Gera et al. (2023)."""
    return np.cos(np.pi / 2 * time / duration) if window == "cosine" else np.ones(len(time))
