"""The part of the noise that all sites of a fixed basis have in common.

If the sites are alike, that part is independent of the rest and only multiplies ψ by a number. So the kernel takes it
out of the emission interval, and its mean effect is put back exactly. A lone pigment then has no noise left at all.
"""

import numpy as np

from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Equation
from hpcdadhops.model.units import HBAR


def averages_common_noise(problem: Problem) -> bool:
    are_alike = (
        len(problem.environment.correlations) == 1
        and problem.environment.operators.are_own
        and np.ptp(problem.sigma) == 0
        and not problem.aggregate.correlation
    )
    return bool(
        problem.signal.intervals[-1].equation == Equation.LINEAR and not problem.propagation.adaptive and are_alike
    )


def common_dephasing(problem: Problem, sites: int) -> Array:
    """The factor of C(t). That of complex noise is 1."""
    bath, time = problem.environment.correlations[0], problem.time
    exponent = bath.markovian.real * time / HBAR + (problem.sigma[0] * time / HBAR) ** 2 / 2
    if bath.classical:
        exponent += bath.classical.line_shape(time).real
    return np.exp(-exponent / sites)
