"""How the kernels record populations. See `model.cells`."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import inlined
from hpcdadhops.hops.simd import Array
from hpcdadhops.model.problem import Problem

UNRECORDED = -1


class CellTable(NamedTuple):
    """Its arrays are empty unless populations are read out."""

    time_of_step: Array  # the column of the output, or UNRECORDED
    cell_of_site: Array  # the row
    cells: int  # and so the row of the displacement
    first_lost: int  # the row of what has decayed in the first cell; 0 if nothing decays
    coordinates: Array  # [site, 3]; empty unless the displacement is recorded
    period: float


def cell_table(problem: Problem) -> CellTable:
    nowhere = np.zeros((0, 3))
    if problem.signal.has_spectrum:
        return CellTable(np.zeros(0, np.int64), np.zeros(0, np.int32), 0, 0, nowhere, 0.0)
    cells, time_of_step = problem.cells, np.full(problem.propagation.steps + 1, UNRECORDED)
    time_of_step[problem.recorded_steps] = np.arange(problem.times)
    coordinates = nowhere if cells.coordinates is None else np.array(cells.coordinates, float, order="C")
    first_lost = (cells.number + (cells.coordinates is not None)) * (problem.aggregate.lifetimes is not None)
    return CellTable(time_of_step, cells.of_site.astype(np.int32), cells.number, first_lost, coordinates, cells.period)


@inlined
def squared_distance(table: CellTable, origin: int, site: int) -> float:
    """0 unless the displacement is recorded."""
    total = 0.0
    for axis in range(3 if len(table.coordinates) else 0):
        distance = abs(table.coordinates[site, axis] - table.coordinates[origin, axis])
        total += (min(distance, table.period - distance) if table.period else distance) ** 2
    return total


@inlined
def add_population(table: CellTable, column: Array, cell: int, squared_distance: float, population: float) -> None:
    """Add one site's population to its cell in the column of one time, and to the mean squared displacement."""
    column[cell] += population
    if len(table.coordinates):
        column[table.cells] += population * squared_distance
