"""The noise of one bath at the points where Runge–Kutta needs it: complex, real and white.

The dyadic equation takes plain samples at every half step. A density matrix takes smoothed ones, and each of their
random numbers has a key of its own, counted from the end of the waiting time. Runs that differ in that time thus end on
the same noise, and their difference is known better than either. Stored results pin both streams of numbers.

Once the equation is linear, ψ is a polynomial in whatever is new in z*, and the mean of that is its value at 0. The
complex noise therefore only fades from then on, which removes its share of the variance.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import compiled, inlined
from hpcdadhops.hops.integrator import STAGE_HALF_STEP
from hpcdadhops.hops.noise.filters import Filter, colour, make_filter
from hpcdadhops.hops.noise.streams import Key, complex_gaussian, subkey
from hpcdadhops.hops.noise.ziggurat import gaussian_pair
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR

# The points that each step adds. White noise jumps between steps, so smoothed steps do not share their ends.
NO_NOISE, PLAIN, SMOOTHED = 0, 2, 3
MARGIN = 2  # points on either side, which `_smoothed` reads
_QUANTUM, _CLASSICAL, _WHITE = (np.uint64(number) for number in range(3))


class Noise(NamedTuple):
    points_in_step: int  # NO_NOISE, PLAIN or SMOOTHED
    quantum: Filter
    classical: Filter  # of a circular process, whose real part is taken
    white: Array  # [correlation]: the standard deviation in one step
    samples: int  # that are filtered
    refinement: int  # samples in a half step of plain noise
    halves_steps: bool  # whether smoothed noise is that of a run with twice the step, interpolated
    waiting: int  # steps of that run, or else of this one


class NoiseSpace(NamedTuple):
    """In which the noise of one bath is made."""

    carried: Array
    part: Array  # [sample]
    total: Array


def points_in_step(problem: Problem) -> int:
    if problem.signal.needs_noise:
        return SMOOTHED
    return PLAIN if problem.propagation.equation == "dyadic" else NO_NOISE


def drive_points(points_in_step: int, steps: int) -> int:
    """Without noise one serves all."""
    return points_in_step * steps + (points_in_step != SMOOTHED)


@inlined
def drive_point(points_in_step: int, step: int, stage: int) -> int:
    return points_in_step * step + STAGE_HALF_STEP[stage] if points_in_step else 0


def make_noise(problem: Problem) -> Noise:
    environment, unit, points = problem.environment, problem.propagation.step / HBAR, points_in_step(problem)
    joined, refinement, is_smoothed = problem.steps_as_one, problem.noise_refinement, points == SMOOTHED
    samples = 2 * problem.all_steps // joined * refinement + 1 + 2 * MARGIN * is_smoothed if points else 1
    quantum, classical = (
        make_filter(g * unit**2 * bool(points), gamma * unit * joined / (2 * refinement), samples, is_smoothed)
        for g, gamma in (environment.padded_terms(), environment.padded_classical_terms())
    )
    dephasing = np.array([each.markovian.real * is_smoothed for each in environment.correlations])
    white = np.sqrt(2 * dephasing * unit)
    return Noise(points, quantum, classical, white, samples, refinement, joined == 2, problem.waiting_steps // joined)


def noise_space(noise: Noise) -> NoiseSpace:
    carried = np.zeros(max(noise.quantum.damping.shape[1], noise.classical.damping.shape[1]))
    return NoiseSpace(carried, np.zeros(noise.samples, complex), np.zeros(noise.samples, complex))


@compiled
def fill_noise(noise: Noise, correlation: int, key: Key, steady: complex, space: NoiseSpace, out: Array) -> None:
    """Write z* − iη, plus a `steady` part, to each of the points of `out`. `key` is the bath's."""
    if noise.points_in_step == SMOOTHED:
        _fill_smoothed(noise, correlation, key, steady, space, out)
    elif noise.points_in_step == PLAIN:
        for sample in range(noise.samples):
            space.part[sample], key = complex_gaussian(key)
        colour(noise.quantum, correlation, space.carried, space.part)
        for point in range(len(out)):
            out[point] = steady + space.part[np.uint64(point * noise.refinement)].conjugate()
    else:
        out[0] = steady


@inlined
def _fill_smoothed(noise: Noise, correlation: int, key: Key, steady: complex, space: NoiseSpace, out: Array) -> None:
    part, total, first = space.part, space.total, -2 * noise.waiting - MARGIN
    for sample in range(len(total)):
        total[sample] = steady
    if noise.quantum.terms[correlation] and noise.waiting:
        _draw(subkey(key, _QUANTUM), first, MARGIN + 1, part)  # as far as the waiting state depends on it
        colour(noise.quantum, correlation, space.carried, part)
        for sample in range(len(total)):
            total[sample] += part[sample].conjugate()
    if noise.classical.terms[correlation]:
        _draw(subkey(key, _CLASSICAL), first, len(part), part)
        colour(noise.classical, correlation, space.carried, part)
        for sample in range(len(total)):
            total[sample] += complex(0.0, -math.sqrt(2.0) * part[sample].real)
    start, deviation, white_key = _smoothed(total, 0), noise.white[correlation], subkey(key, _WHITE)
    for step in range((len(total) - 1) // 2 - MARGIN):
        middle, end = _smoothed(total, 2 * step + 1), _smoothed(total, 2 * step + 2)
        white = gaussian_pair(_numbered(white_key, step - noise.waiting)) if deviation else 0j
        if noise.halves_steps:
            quarter, slope = (start + 6 * middle + end) * 0.125, (end - start) * 0.25
            _write_step(out, 2 * step, start, quarter - slope, middle, deviation * (white.real + white.imag) / 2**0.5)
            _write_step(out, 2 * step + 1, middle, quarter + slope, end, deviation * (white.real - white.imag) / 2**0.5)
        else:
            _write_step(out, step, start, middle, end, deviation * white.real)
        start = end


@compiled
def _draw(key: Key, first: int, stop: int, out: Array) -> None:
    """White noise whose samples are numbered from `first`, and are 0 from `stop` on."""
    for sample in range(len(out)):
        pair = gaussian_pair(_numbered(key, first + sample)) if first + sample < stop else 0j
        out[np.uint64(sample)] = complex(pair.real * math.sqrt(0.5), pair.imag * math.sqrt(0.5))


@inlined
def _numbered(key: Key, number: int) -> Key:
    """The number may be negative."""
    return subkey(key, np.uint64(np.int64(number)))


@inlined
def _smoothed(samples: Array, point: int) -> complex:
    """Flat to fourth order in the frequency, and 0 at the highest, which Runge–Kutta's unequal weights would fold back.

    `point` leaves out the margin.
    """
    at = np.uint64(point)
    near = samples[at + np.uint64(1)] + samples[at + np.uint64(3)]
    far, own = samples[at] + samples[at + np.uint64(4)], samples[at + np.uint64(2)]
    return complex(
        0.625 * own.real + 0.25 * near.real - 0.0625 * far.real, 0.625 * own.imag + 0.25 * near.imag - 0.0625 * far.imag
    )


@inlined
def _write_step(out: Array, step: int, start: complex, middle: complex, end: complex, white: float) -> None:
    at, kick = np.uint64(SMOOTHED * step), complex(0.0, white)
    out[at], out[at + np.uint64(1)], out[at + np.uint64(2)] = start + kick, middle + kick, end + kick


@compiled
def disorder(key: Key, site: int) -> float:
    """The standard normal number that shifts the energy of one site."""
    return math.sqrt(2.0) * complex_gaussian(subkey(key, np.uint64(site)))[0].real
