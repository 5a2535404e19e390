"""The noise that one site feels in the excited state: complex, real and white.

After the waiting time the equation is linear, so ψ is a polynomial in whatever is new in z*, and the mean of that is
its value at 0. The complex noise therefore only fades from then on, which removes its share of the variance.

Each random number has a key of its own, counted from the end of the waiting time. Runs that differ in the waiting time
thus end on the same noise, and their difference is known better than either.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.smooth_noise import MARGIN, SmoothFilter, add_samples, numbered, smooth_filter, smoothed
from hpcdadhops.hops.streams import Key, subkey
from hpcdadhops.hops.ziggurat import gaussian_pair
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

POINTS_IN_STEP = 3  # start, middle and end: white noise is constant within a step, and jumps between steps
_QUANTUM, _CLASSICAL, _WHITE = (np.uint64(number) for number in range(3))


class ExcitedNoise(NamedTuple):
    quantum: SmoothFilter
    classical: SmoothFilter  # of a circular process, whose real part is taken
    white: Array  # [bath]: the standard deviation in one step
    halves_steps: bool  # whether it is the noise of a run with twice the step, interpolated
    steps: int  # of that run, or else of this one
    waiting: int


class NoiseSpace(NamedTuple):
    """In which the noise of one site is made."""

    carried: Array  # for `noise`
    packed: Array  # for `smooth_noise`
    samples: Array


def excited_noise(problem: Problem) -> ExcitedNoise:
    """Empty for a linear signal."""
    environment, unit, excited = problem.environment, problem.propagation.step / HBAR, problem.signal.needs_noise
    joined = problem.steps_as_one
    steps = problem.all_steps // joined * excited
    quantum, classical = (
        smooth_filter(g * unit**2 * excited, gamma * unit * joined / 2, _points(steps))
        for g, gamma in (environment.padded_terms(), environment.padded_classical_terms())
    )
    dephasing = np.array([bath.markovian.real if excited else 0.0 for bath in environment.baths])
    return ExcitedNoise(
        quantum, classical, np.sqrt(2 * dephasing * unit), joined == 2, steps, problem.waiting_steps // joined
    )


def noise_space(noise: ExcitedNoise, terms: int) -> NoiseSpace:
    packed = max(noise.quantum.damping.shape[1], noise.classical.damping.shape[1])
    return NoiseSpace(np.zeros(terms, complex), np.zeros(packed), np.zeros(_points(noise.steps), complex))


def _points(steps: int) -> int:
    return 2 * steps + 1 + 2 * MARGIN


@compiled
def fill_excited_drive(noise: ExcitedNoise, bath: int, key: Key, energy: float, space: NoiseSpace, out: Array) -> None:
    """Write z* − i(E + η) at the points of each step to `out`. `key` is the site's."""
    samples, first = space.samples, -2 * noise.waiting - MARGIN
    for point in range(len(samples)):
        samples[point] = complex(0.0, -energy)
    unfelt = MARGIN + 1 if noise.waiting else first  # the first point on which the waiting state does not depend
    add_samples(noise.quantum, bath, subkey(key, _QUANTUM), first, unfelt, False, space.packed, samples)
    add_samples(noise.classical, bath, subkey(key, _CLASSICAL), first, len(samples), True, space.packed, samples)
    start, deviation, white_key = smoothed(samples, 0), noise.white[bath], subkey(key, _WHITE)
    for step in range(noise.steps):
        middle, end = smoothed(samples, 2 * step + 1), smoothed(samples, 2 * step + 2)
        white = gaussian_pair(numbered(white_key, step - noise.waiting)) if deviation else 0j
        if noise.halves_steps:
            quarter, slope = (start + 6 * middle + end) * 0.125, (end - start) * 0.25
            _write_step(out, 2 * step, start, quarter - slope, middle, deviation * (white.real + white.imag) / 2**0.5)
            _write_step(out, 2 * step + 1, middle, quarter + slope, end, deviation * (white.real - white.imag) / 2**0.5)
        else:
            _write_step(out, step, start, middle, end, deviation * white.real)
        start = end


@inlined
def _write_step(out: Array, step: int, start: complex, middle: complex, end: complex, white: float) -> None:
    at, kick = np.uint64(POINTS_IN_STEP * step), complex(0.0, white)
    out[at], out[at + np.uint64(1)], out[at + np.uint64(2)] = start + kick, middle + kick, end + kick
