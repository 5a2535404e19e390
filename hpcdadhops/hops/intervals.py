"""The intervals of a signal as the kernels see them, and all that depends on the equation of each."""

import math
from typing import Any

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.integrator import power_of_two
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.aggregate import is_symmetric
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Equation, Readout

# Its ends are in steps, and `stride` is the length of its own steps in those of the last interval.
INTERVAL = np.dtype(
    [*((name, np.int64) for name in ("first", "stop", "equation", "readout")), ("stride", np.float64)], align=True
)
Interval = Any  # one record of that type
DYADIC, NONLINEAR, LINEAR = Equation.DYADIC.value, Equation.NONLINEAR.value, Equation.LINEAR.value
IMAGINARY, NOISE_FREE = Equation.IMAGINARY.value, Equation.NOISE_FREE.value
POPULATIONS, SQUARE = Readout.POPULATIONS.value, Readout.SQUARE.value
DOUBLED = max(Readout) + 1  # see `halved`


def interval_table(problem: Problem) -> Array:
    """Without those that take no step."""
    rows, first = [], 0
    for interval, steps in zip(problem.signal.intervals, problem.interval_steps, strict=True):
        if steps:
            is_imaginary, step = interval.equation == IMAGINARY, problem.propagation.step * problem.step_share
            stride = (interval.length or 0.0) / (steps * step) if is_imaginary else 1.0
            rows.append((first, first + steps, interval.equation, interval.readout, stride))
        first += steps
    return np.array(rows, INTERVAL)


def without_last_steps(intervals: Array) -> Array:
    """The last interval is entered, and left at once."""
    shortened = intervals.copy()
    shortened["stop"][-1] = shortened["first"][-1]
    return shortened


def can_be_halved(problem: Problem) -> bool:
    """Whether the start is also the one state that is read out, and the equation is linear and symmetric."""
    signal, elements, operators = problem.signal, problem.elements, problem.environment.operators
    is_its_own_readout = signal.starts_from_clusters and not signal.dichroisms and len(problem.clusters) == 1
    is_whole_list = elements is not None and elements.patch is None
    is_linear = problem.propagation.equation == "noise-free"
    return is_its_own_readout and is_whole_list and is_linear and is_symmetric(problem.aggregate, operators)


def halved(intervals: Array) -> Array:
    """C(t + s) = ψ(t)ᵀψ(s) gives the same numbers from half the steps. That holds for Runge–Kutta too, to rounding."""
    shortened = intervals.copy()
    shortened["stop"], shortened["readout"] = intervals["stop"] // 2 + 1, DOUBLED
    return shortened


@inlined
def interval_at(intervals: Array, step: int) -> Interval:
    """The one that the state is in after so many steps. At the end of one it has entered the next."""
    number = 0
    while number + 1 < len(intervals) and step >= intervals[number].stop:
        number += 1
    return intervals[number]


@inlined
def has_mean_field(equation: int, stochastic: bool) -> bool:
    """Whether ⟨L⟩ may differ from 0."""
    return stochastic and equation != LINEAR


@inlined
def ground_weight(equation: int, exponent: int, stochastic: bool) -> float:
    """What is added to the stored ‖ψ⁰‖² in ⟨L⟩. An infinite one switches ⟨L⟩ off, and ξ with it."""
    if not has_mean_field(equation, stochastic):
        return math.inf
    return 0.0 if equation == NONLINEAR else power_of_two(-2 * exponent)


@inlined
def overlap_factor(equation: int, norm: float, exponent: int, stochastic: bool) -> float:
    """What turns the stored ψ⁰ into its share of C(t): 2ψ⁰ / (‖ψ⁰‖² + 1), or ψ⁰ where the equation is linear."""
    scale = power_of_two(exponent)
    return 2.0 / (norm * scale + 1.0 / scale) if has_mean_field(equation, stochastic) else scale


@inlined
def loss_rate(damped_population: float, norm: float, ground: float) -> float:
    """2 Σ loss_n ⟨L_n⟩. Damping takes norm from the trajectory, whose weight falls at this rate to match."""
    return 2.0 * damped_population / (norm + ground) if damped_population else 0.0
