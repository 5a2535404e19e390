"""How fast the elements of a list move, by estimates that need no propagation. All are in cm⁻¹."""

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR


def fastest_rates(problem: Problem, traits: Array) -> Array:
    """The modulus of the largest eigenvalue that each element brings to the equation."""
    aggregate, decay = problem.aggregate, traits["decay"]
    turning = max(abs(edge - aggregate.energy_offset) for edge in aggregate.band) + 3 * problem.sigma.max()
    return (
        np.hypot(decay.real + aggregate.damping.max(), np.abs(decay.imag) + turning + traits["shift"])
        + traits["exchange"]
    )


def stable_rate(problem: Problem) -> float:
    """The fastest that the step can follow."""
    return STABLE_TURN * HBAR / (problem.propagation.step * problem.step_share)
