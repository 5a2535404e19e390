"""What a density matrix starts from, and the weights with which it is read."""

import math

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import PULSE
from hpcdadhops.model.units import HBAR

NULL = 1e-9  # of the largest singular value: what rounding leaves of one that is 0
PUMP_TIMES = 6  # in a step; the trapezoid rule then errs by a thousandth
PUMP_REACH = 12.0  # ħ/fwhm, beyond which under 1e-5 is left of a pump's correlation function
FREQUENCIES_A_TIME = 16


def polarization_moments(problem: Problem) -> Array:
    """The mean of ε εᵀ."""
    return np.eye(3) / 3 if problem.polarization is None else np.outer(problem.polarization, problem.polarization)


def initial_density(problem: Problem, dipoles: Array) -> Array:
    """Of one excitation, as [site, site]."""
    excitation = problem.signal.excitation
    if isinstance(excitation, int):
        return np.diag(1.0 * (np.arange(len(dipoles)) == excitation - 1))
    coherent = dipoles @ polarization_moments(problem) @ dipoles.T
    return (coherent if excitation == PULSE else np.diag(coherent.diagonal())) / coherent.trace()


def starts_of_populations(problem: Problem, dipoles: Array) -> tuple[Array, Array]:
    """Density matrices as [start, site, site], of which the first is the true one; and weights as [start, site].

    The weights turn their populations into the mean squared displacement. That counts from where each part of a mixture
    began, and so needs a few further starts.
    """
    density, cells = initial_density(problem, dipoles), problem.cells
    if cells.coordinates is None:
        return density[None], np.zeros((1, len(density)))
    distance = np.abs(cells.coordinates[:, None] - cells.coordinates)
    distance = np.minimum(distance, cells.period - distance) if cells.period else distance
    share = density.diagonal()
    weighted = share[:, None] * (distance**2).sum(axis=2)
    of_first = share @ weighted / (share @ share)
    mixtures, sizes, weights = np.linalg.svd(weighted - np.outer(share, of_first))
    count = np.count_nonzero(sizes > NULL * np.linalg.norm(weighted))
    others = mixtures.T[:count, :, None] * np.eye(len(share))
    return np.concatenate([density[None], others]), np.vstack([of_first, sizes[:count, None] * weights[:count]])


def pump_weights(problem: Problem) -> Array:
    """Of the first interval, at PUMP_TIMES times in a step. A sum with them is ∫ P(ω₁) S dω₁ / 2πħ."""
    assert problem.signal.pulses
    pump, spacing = problem.signal.pulses.pump, problem.propagation.step / PUMP_TIMES
    if pump is None:
        return np.full(1, 0.5)
    reach = math.ceil(PUMP_REACH * HBAR / (pump.fwhm * spacing))
    times = 1 + min(reach, PUMP_TIMES * problem.propagation.steps)
    # Over the frequencies that these times resolve, so that a very wide pump becomes a flat one.
    frequency = 2 * np.pi * HBAR * np.fft.fftfreq(FREQUENCIES_A_TIME * (1 + reach), spacing)
    weights = np.fft.ifft(pump.power(problem.aggregate.energy_offset + frequency))[:times]
    return weights * np.r_[0.5, np.ones(times - 1)]
