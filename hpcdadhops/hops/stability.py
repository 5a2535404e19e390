"""What a time step can and cannot follow."""

import math

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.units import HBAR

SINGLE_GROWTH = 20.0  # so that four quanta stay above the least number of single precision, exp(−87)
STABLE_TURN = 2.6  # Runge–Kutta is stable up to this much rate × step, along any ray of the left half-plane


def longest_stable_step(aggregate: AggregateModel, environment: Environment, sigma: Array, depth: int) -> float:
    """The step, in fs, beyond which Runge–Kutta amplifies some auxiliary at some edge of the band."""
    edges = np.array(aggregate.band) - aggregate.energy_offset + 3 * sigma.max() * np.array([-1, 1])
    decays = np.append(depth * environment.padded_terms()[1].ravel(), 0) + aggregate.damping.max()
    rates = (-1j * edges[:, None] - decays).ravel() / HBAR
    fastest = np.abs(rates).max()
    if not fastest:
        return math.inf
    # Along any ray of the left half-plane the region of stability ends between 2.6 and 3.
    steps = np.linspace(2.5, 3.0, 501) / fastest
    z = steps[:, None] * rates
    stable = (np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24) <= 1 + 1e-12).all(axis=1)
    return float(steps[stable].max())


def fastest_stable_rate(aggregate: AggregateModel, sigma: Array, step: float, depth: int) -> float:
    """The largest |γ|, in cm⁻¹, that is sure to be stable at this step and depth."""
    turning = max(abs(edge - aggregate.energy_offset) for edge in aggregate.band) + 3 * sigma.max()
    return float(STABLE_TURN * HBAR / step - turning - aggregate.damping.max()) / max(depth, 1)


def longest_accurate_step(aggregate: AggregateModel, environment: Environment, sigma: Array) -> float:
    """A step, in fs, that turns the fastest phase of ψ⁰ by 0.7. Runge–Kutta then loses 0.1% of it in each step."""
    spread = max(abs(edge - aggregate.energy_offset) for edge in aggregate.band) + line_width(environment, sigma)
    spread += aggregate.damping.max()
    # No hierarchy makes the step follow classical noise, and half the step on the same noise would not show that.
    rate = max(spread / 0.7, np.abs(environment.padded_classical_terms()[1]).max())
    return float(HBAR / rate) if rate else math.inf


def least_precision(signal: Signal, environment: Environment) -> str:
    """In imaginary time a quantum grows by exp(βΩ/2), and several of them must not underflow before that."""
    highest = np.abs(environment.padded_terms()[1].imag).max()
    return "double" if signal.beta * highest / 2 > SINGLE_GROWTH else "single"


def line_width(environment: Environment, sigma: Array) -> float:
    """The largest standard deviation of a site's own line, in cm⁻¹."""
    variance = environment.operators.diagonal_sum(
        np.array([each.variance for each in environment.correlations]), len(sigma)
    )
    return math.sqrt(np.abs(variance + sigma**2).max())
