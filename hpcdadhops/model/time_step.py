"""What a time step can and cannot resolve."""

import math

import numpy as np

from hpcdadhops.model.aggregate import Pigments
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.settings import steps_to_fill
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.units import HBAR

SHORTEST_WAITING = 125.0  # fs; a waiting time that the program chooses is a multiple of this
LONGEST_WAITING = 160 * SHORTEST_WAITING
# Of the change from T/2 to T, what is taken to remain. That holds for a decay that T/2 has brought down to a fifth.
STILL_TO_COME = 0.25
USUAL_UNSETTLED = 0.003  # the spectral error that an open waiting time may leave in a run that asks for no accuracy
STABLE_TURN = 2.6  # Runge–Kutta is stable up to this much rate × step, along any ray of the left half-plane


def longest_stable_step(pigments: Pigments, environment: Environment, sigma: Array, depth: int) -> float:
    """The step, in fs, beyond which Runge–Kutta amplifies some auxiliary at some edge of the band."""
    edges = np.array(pigments.band) - pigments.energy_offset + 3 * sigma.max() * np.array([-1, 1])
    decays = np.append(depth * environment.padded_terms()[1].ravel(), 0)
    rates = (-1j * edges[:, None] - decays).ravel() / HBAR
    fastest = np.abs(rates).max()
    if not fastest:
        return math.inf
    # Along any ray of the left half-plane the region of stability ends between 2.6 and 3.
    steps = np.linspace(2.5, 3.0, 501) / fastest
    z = steps[:, None] * rates
    stable = (np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) <= 1 + 1e-12).all(axis=1)
    return float(steps[stable].max())


def fastest_stable_rate(pigments: Pigments, sigma: Array, step: float, depth: int) -> float:
    """The largest |γ|, in cm⁻¹, that is sure to be stable at this step and depth."""
    turning = max(abs(edge - pigments.energy_offset) for edge in pigments.band) + 3 * sigma.max()
    return float(STABLE_TURN * HBAR / step - turning) / max(depth, 1)


def longest_accurate_step(pigments: Pigments, environment: Environment, sigma: Array) -> float:
    """A step, in fs, that turns the fastest phase of ψ⁰ by 0.7. Runge–Kutta then loses 0.1% of it in each step."""
    spread = max(abs(edge - pigments.energy_offset) for edge in pigments.band) + line_width(environment, sigma)
    # No hierarchy makes the step follow classical noise, and half the step on the same noise would not show that.
    rate = max(spread / 0.7, np.abs(environment.padded_classical_terms()[1]).max())
    return float(HBAR / rate) if rate else math.inf


def line_width(environment: Environment, sigma: Array) -> float:
    """The largest standard deviation of a site's own line, in cm⁻¹."""
    variance = environment.operators.diagonal_sum(
        np.array([each.variance for each in environment.correlations]), len(sigma)
    )
    return math.sqrt(np.abs(variance + sigma**2).max())


def stokes_shift(environment: Environment) -> float:
    """The most by which the hierarchy lowers the energy of a site, in cm⁻¹."""
    return 2 * max(0.0, *(bath.reorganization + bath.markovian.imag for bath in environment.correlations))


def filled_span(duration: float, signal: Signal) -> float:
    """What whole steps must fill: the waiting time, or the duration where there is none."""
    return SHORTEST_WAITING if signal.waits_to_settle else signal.waiting or duration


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
