"""Fluorescence and populations, as the kernels see them.

A site's vector is its dipole and then a 1, so that a start on one site needs no dipole there. Emission is read along
each axis of detection, a_ε(t) = Σ (μ_n·ε) ψ⁰_n(T + t) with ‖ψ⁰(T)‖ = 1, and a sample is Σ w_ε a_ε(0)* a_ε(t).
"""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import PULSE


def site_vectors(problem: Problem) -> Array:
    return np.column_stack([problem.aggregate.dipoles, np.ones(problem.aggregate.sites)]).copy(order="C")


def combinations(problem: Problem, polarization: Array) -> Array:
    """The weights of the components, as [sample, the start and then each read-out, component]."""
    axes = _detected_axes(problem)
    weights = np.zeros((len(polarization), 1 + len(axes), 4))
    weights[:, 1:, :3] = axes
    if problem.signal.excitation == PULSE:
        squared_norms = ((polarization @ problem.aggregate.dipole_moments) * polarization).sum(axis=1, keepdims=True)
        weights[:, 0, :3] = polarization / np.sqrt(squared_norms)
    else:
        weights[:, 0, 3] = 1
    return weights


def emission(overlaps: Array) -> Array:
    """From [sample, read-out, time] to [sample, time]."""
    return (overlaps[:, :, :1].conj() * overlaps).sum(axis=1)


def _detected_axes(problem: Problem) -> Array:
    """Each times the square root of its weight."""
    if not problem.signal.has_spectrum:
        return np.zeros((0, 3))
    return np.eye(3) / np.sqrt(3) if problem.polarization is None else problem.polarization[None]
