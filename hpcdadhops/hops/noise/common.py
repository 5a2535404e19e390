"""The part of the noise that all sites of a fixed basis have in common.

If the sites are alike, that part is independent of the rest and only multiplies ψ by a number. So the kernel takes it
out of the emission interval, and its mean effect is put back exactly. A lone pigment then has no noise left at all.
"""

import numpy as np

from hpcdadhops.hops.compiling import entry_point, load_or_compile
from hpcdadhops.hops.noise.drive import disorder
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Equation
from hpcdadhops.model.units import HBAR


def averages_common_noise(problem: Problem) -> bool:
    are_alike = (
        len(problem.environment.correlations) == 1
        and problem.environment.operators.are_own
        and np.ptp(problem.sigma) == 0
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


def common_broadening(problem: Problem) -> Array:
    """The mean effect on C(t) of a shift of all sites, which drops out of a thermal state.

    With each site weighted by 1/σ², that shift is independent of the rest of the disorder.
    """
    variance = 1 / (problem.sigma**-2.0).sum() if problem.sigma.all() else 0.0
    return np.exp(-variance * (problem.time / HBAR) ** 2 / 2)


def without_common_shift(problem: Problem, disorder_keys: Array) -> Array:
    """The factor of C(t), as [sample, time], that takes out the shift which was drawn."""
    shifts = np.zeros(len(disorder_keys))
    if problem.sigma.all():
        weights, kernel = 1 / problem.sigma, entry_point(_sum_disorder)
        arguments = disorder_keys.copy(), weights / (weights @ weights), shifts
        load_or_compile(kernel, arguments, lambda: None)
        kernel(*arguments)
    return np.exp(1j * np.outer(shifts, problem.time / HBAR))


def _sum_disorder(keys: Array, weights: Array, out: Array) -> None:
    for sample in range(len(keys)):
        for site in range(len(weights)):
            out[sample] += weights[site] * disorder(keys[sample], site)
