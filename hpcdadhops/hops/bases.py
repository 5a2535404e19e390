"""The tables of a fixed basis, for each interval of a trajectory."""

from collections.abc import Callable

import numpy as np

from hpcdadhops.hops.fixed.full_tables import full_tables
from hpcdadhops.hops.fixed.list_tables import list_tables
from hpcdadhops.hops.fixed.workspace import Bases
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.hops.intervals import has_mean_field
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.operator import list_operator
from hpcdadhops.hops.system import System
from hpcdadhops.model.problem import Problem

_STAYING = np.zeros((2, 0), np.uint32)


def full_bases(system: System, lanes: int, real: type) -> Bases:
    tables = full_tables(system, lanes, real)
    mean_fields = (has_mean_field(equation, system.stochastic) for equation in system.intervals["equation"].tolist())
    return Bases.of([tables._replace(has_mean_field=each) for each in mean_fields], _STAYING)


def listed_bases(problem: Problem, system: System, lattice: Lattice, admit: Callable[[int], None]) -> Bases:
    """`admit` may refuse the number of hops."""
    elements, real, equations = problem.elements, real_type(problem.propagation), system.intervals["equation"].tolist()
    assert elements is not None
    lists = [elements.waiting] * (len(equations) - 1) + [elements]
    tables = [
        list_tables(list_operator(problem, lattice, listed, equation, admit), lattice.sites, real)
        for listed, equation in zip(lists, equations, strict=True)
    ]
    if len(tables) == 1:
        return Bases.of(tables, _STAYING)
    after = tables[-1].place if elements.waits is None else tables[-1].place[elements.waits]
    return Bases.of(tables, np.array([tables[0].place, after]))
