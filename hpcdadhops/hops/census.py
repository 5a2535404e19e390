"""What the kernels need to record populations. See `model.cells`."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem

UNRECORDED = -1


class Census(NamedTuple):
    """Its arrays are empty unless populations are asked for."""

    time_of_step: Array  # the column of the output, or UNRECORDED
    cell_of_site: Array  # the row
    cells: int  # and so the row of the displacement
    coordinates: Array  # [site, 3]; empty unless the displacement is recorded
    period: float


def make_census(problem: Problem) -> Census:
    nowhere = np.zeros((0, 3))
    if problem.signal.has_spectrum:
        return Census(np.zeros(0, np.int64), np.zeros(0, np.int32), 0, nowhere, 0.0)
    cells, time_of_step = problem.cells, np.full(problem.propagation.steps + 1, UNRECORDED)
    time_of_step[problem.recorded_steps] = np.arange(problem.times)
    coordinates = nowhere if cells.coordinates is None else np.array(cells.coordinates, float, order="C")
    return Census(time_of_step, cells.of_site.astype(np.int32), cells.number, coordinates, cells.period)


@inlined
def squared_distance(census: Census, origin: int, site: int) -> float:
    total = 0.0
    for axis in range(3):
        distance = abs(census.coordinates[site, axis] - census.coordinates[origin, axis])
        total += (min(distance, census.period - distance) if census.period else distance) ** 2
    return total
