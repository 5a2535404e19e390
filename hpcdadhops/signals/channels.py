"""The seam between the signals and the rest: what the kernels are told, and the rows that the ensemble sums."""

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.signals import excited, linear
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE

DISPLACEMENT, WEIGHT = "mean_squared_displacement", "weight"


def channel_names(problem: Problem) -> tuple[str, ...]:
    signal = problem.signal
    if not signal.needs_noise:
        return (ABSORPTION, *signal.dichroisms)
    if signal.waits:
        return FLUORESCENCE, WEIGHT
    cells = problem.cells
    displacement = (DISPLACEMENT,) * (cells.coordinates is not None)
    return *(f"cell {cell + 1}" for cell in range(cells.number)), *displacement, WEIGHT


def counting_channel(channels: tuple[str, ...]) -> int:
    """The one in which every sample starts at 1, so that its sum at time 0 is the weight of the samples."""
    return channels.index(WEIGHT) if WEIGHT in channels else 0


def site_vectors(problem: Problem) -> Array:
    """As [site, component]."""
    return linear.site_vectors(problem) if not problem.signal.needs_noise else excited.site_vectors(problem)


def combinations(problem: Problem, cluster: Array, polarization: Array) -> Array:
    """The weights of the components, as [sample, the start and then each read-out, component]."""
    if not problem.signal.needs_noise:
        return np.ascontiguousarray(linear.combinations(problem, cluster, polarization))
    return excited.combinations(problem, polarization)


def as_channels(problem: Problem, rows: Array) -> Array:
    """From what the kernels have recorded, to [sample, channel, time]."""
    if problem.signal.waits:
        emission = excited.emission(rows)
        rows = np.stack([emission, np.zeros_like(emission)], axis=1)
    rows[:, counting_channel(channel_names(problem)), 0] = 1  # exactly, since it counts the samples
    return rows
