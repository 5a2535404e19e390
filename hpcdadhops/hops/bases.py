"""The tables of a fixed basis, for each interval of a trajectory."""

from collections.abc import Callable

import numpy as np

from hpcdadhops.hops.fixed.full_tables import full_tables
from hpcdadhops.hops.fixed.list_tables import ListTables, list_tables
from hpcdadhops.hops.fixed.workspace import Bases
from hpcdadhops.hops.footprint import real_type
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.operator import list_operator
from hpcdadhops.hops.system import System
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.problem import Problem

_STAYING = np.zeros((2, 0), np.uint32)


def full_bases(system: System, lanes: int, real: type) -> Bases:
    tables = full_tables(system, lanes, real)
    return Bases(tables._replace(has_mean_field=False) if system.excited else tables, tables, _STAYING)


def listed_bases(problem: Problem, lattice: Lattice, admit: Callable[[int], None]) -> Bases:
    """`admit` may refuse the number of hops."""

    def tables_of(listed: Elements, has_mean_field: bool) -> ListTables:
        operator = list_operator(problem, lattice, listed, has_mean_field, admit)
        return list_tables(operator, lattice.sites, real_type(problem.propagation))

    elements, waiting = problem.elements, problem.waiting_steps
    assert elements is not None
    if not 0 < waiting < problem.all_steps:  # there is one interval only
        has_mean_field = problem.propagation.equation == "dyadic" if not problem.signal.needs_noise else bool(waiting)
        tables = tables_of(elements, has_mean_field)
        return Bases(tables, tables, _STAYING)
    tables, waiting_tables = tables_of(elements, False), tables_of(elements.waiting, True)
    after = tables.place if elements.waits is None else tables.place[elements.waits]
    return Bases(tables, waiting_tables, np.array([waiting_tables.place, after]))
