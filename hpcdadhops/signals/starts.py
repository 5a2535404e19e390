"""The states that light prepares: a cluster of sites, excited with one polarisation.

This is the initial state decomposition, Eqs. 20–22 and 26 of Gera et al. (2023).
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem

DARK = 1e-24  # of the brightest start
CUBE_DIAGONALS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
# An assumed value.
LEAST_CHANCE = 1 / 3  # of that which would be best for a dichroism


class Starts(NamedTuple):
    cluster: Array
    polarization: Array
    share: Array  # of C(0) in absorption; in the excited state, of the population
    frame: Array  # of the snapshots, or 0


def bright_starts(problem: Problem) -> Starts:
    frames = problem.aggregate.frames
    if problem.signal.starts_from_clusters:
        return _by_light(problem)
    signal = problem.signal
    if isinstance(signal.excitation, int) or signal.is_thermal or signal.is_by_density:  # no light is drawn for them
        polarization = np.tile(np.eye(1, 3), (frames, 1))
        return Starts(np.zeros(frames, np.int64), polarization, np.full(frames, 1 / frames), np.arange(frames))
    starts = _by_light(problem)
    total = starts.share.sum() if frames == 1 else frames * np.bincount(starts.frame, starts.share)[starts.frame]
    return starts._replace(share=starts.share / total)


def _by_light(problem: Problem) -> Starts:
    clusters, frames = problem.clusters, problem.aggregate.frames
    dipoles = problem.aggregate.dipoles_of(np.arange(frames))[:, clusters.sites]
    axes = _polarizations(problem)
    strength = np.add.reduceat((dipoles @ axes.T) ** 2, clusters.first[:-1], axis=1) / (len(axes) * frames)
    # One site starts from the same state under every polarisation, so the one along its dipole serves all three.
    single = (np.diff(clusters.first) == 1) & (problem.polarization is None)
    strength[:, single, 0], strength[:, single, 1:] = strength[:, single].sum(axis=2), 0
    strength, dipoles = (np.broadcast_to(each, (frames, *each.shape[1:])) for each in (strength, dipoles))
    axis, cluster, frame = np.nonzero(DARK * strength.max() < strength.T)
    polarization, is_single = axes[axis], single[cluster]
    along = dipoles[frame[is_single], clusters.first[cluster[is_single]]]
    polarization[is_single] = along / np.linalg.norm(along, axis=1, keepdims=True)
    return Starts(cluster, polarization, strength[frame, cluster, axis], frame)


def _polarizations(problem: Problem) -> Array:
    """Unit vectors, over which the spectrum is the mean.

    The spectra along x, y and z may be quite unlike, and drawing among them then adds noise. The four diagonals of the
    cube of principal axes have the same mean, and each holds a third of all three. Runs that state their settings keep
    to x, y and z, so that their stored samples stay what they were.
    """
    if problem.polarization is not None:
        return problem.polarization[None]
    if not problem.was_searched or problem.is_repeatable or problem.signal.dichroisms:
        return np.eye(3)
    moments = problem.aggregate.dipole_moments
    # Rounded, so that where two axes are alike every machine picks the same ones.
    principal = np.linalg.eigh((moments / moments.trace()).round(6))[1].T
    return CUBE_DIAGONALS @ principal


def chances(problem: Problem, starts: Starts) -> Array:
    """How often each start should be drawn, up to a factor. For absorption that is its share.

    A dichroism is linear in the amplitude of the start, so one that hardly absorbs may carry half of it. Drawn by its
    share, it would be missing from most runs, and from their error bars.
    """
    signal, moments, polarization = problem.signal, problem.aggregate.dipole_moments, starts.polarization
    # Each is the matrix Q for which ε·Qε is the squared norm of the read-out, leaving its levers aside.
    readouts = [np.trace(moments) * np.eye(3) - moments] * signal.circular
    if signal.axis is not None:
        readouts.append(signal.anisotropy @ moments @ signal.anisotropy)
    chance = starts.share
    for readout in readouts:
        effect = np.sqrt(starts.share * ((polarization @ readout) * polarization).sum(axis=1).clip(min=0))
        if effect.any():
            chance = np.maximum(chance, LEAST_CHANCE * starts.share.sum() * effect / effect.sum())
    return chance
