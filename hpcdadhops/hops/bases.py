"""The tables of a problem, which all threads share: its system, and a fixed basis for each interval of a trajectory."""

import threading
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.fixed.full_tables import full_tables
from hpcdadhops.hops.fixed.list_tables import list_tables
from hpcdadhops.hops.fixed.region import Region, make_region
from hpcdadhops.hops.fixed.workspace import Bases
from hpcdadhops.hops.footprint import real_type, selected_basis_bytes
from hpcdadhops.hops.intervals import has_mean_field
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.operator import list_operator
from hpcdadhops.hops.system import System, build_system
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import BasisLimitError
from hpcdadhops.model.problem import Problem

_STAYING = np.zeros((2, 0), np.uint32)


class Tables(NamedTuple):
    system: System
    fixed: tuple[Region, Bases] | None  # an adaptive basis has none


_OF_PROBLEM: WeakKeyDictionary[Problem, tuple[threading.Lock, list[Tables]]] = WeakKeyDictionary()
_OF_REUSED_LIST: WeakKeyDictionary[Elements, tuple[Any, tuple[Region, Bases]]] = WeakKeyDictionary()


def tables_of(problem: Problem, core: Core) -> Tables:
    """The first thread to ask builds them, and they go with the problem."""
    lock, built = _OF_PROBLEM.setdefault(problem, (threading.Lock(), []))
    with lock:
        if not built:
            system = build_system(problem)
            built.append(Tables(system, None if problem.propagation.adaptive else _fixed(problem, system, core)))
    return built[0]


def _fixed(problem: Problem, system: System, core: Core) -> tuple[Region, Bases]:
    elements, couplings = problem.elements, problem.aggregate.couplings
    if elements is None:
        assert not problem.propagation.basis_tolerance, "the basis must be selected first"
        if problem.needs_list:
            return _listed_bases(problem, Lattice(problem, None).complete_list(problem.propagation.depth), system, core)
        return make_region(problem), _full_bases(system, real_type(problem.propagation))
    if not problem.reused or elements.leaky:
        return _listed_bases(problem, elements, system, core)
    # The site energies are not in the tables, so a fit needs one set. It goes with the last result that has the list.
    entries = [array.tobytes() for array in (couplings.data, couplings.indices, couplings.indptr)]
    key = problem.environment, problem.propagation, problem.signal.intervals, entries, problem.needs_list
    kept = _OF_REUSED_LIST.get(elements)
    if not kept or kept[0] != key:
        kept = _OF_REUSED_LIST[elements] = key, _listed_bases(problem, elements, system, core)
    return kept[1]


def _full_bases(system: System, real: type) -> Bases:
    tables = full_tables(system, real)
    mean_fields = (has_mean_field(equation, system.stochastic) for equation in system.intervals["equation"].tolist())
    return Bases.of([tables._replace(has_mean_field=each) for each in mean_fields], _STAYING)


def _listed_bases(problem: Problem, elements: Elements, system: System, core: Core) -> tuple[Region, Bases]:
    lattice, real = Lattice(problem, elements.patch, core.invite), real_type(problem.propagation)

    def admit(hops: int) -> None:
        needed = selected_basis_bytes(problem, len(elements), lattice.sites, hops)
        if needed > core.memory:
            raise BasisLimitError(
                f"a list of {len(elements):,} elements needs {needed / 1e6:,.0f} MB for each rank, "
                f"and {core.memory / 1e6:,.0f} MB are available"
            )

    admit(0)  # before the hops can be counted, which takes memory too
    equations = system.intervals["equation"].tolist()
    lists = [elements.waiting] * (len(equations) - 1) + [elements]
    tables = [
        list_tables(list_operator(problem, lattice, listed, equation, admit), lattice.sites, real)
        for listed, equation in zip(lists, equations, strict=True)
    ]
    if len(tables) == 1:
        return lattice.region, Bases.of(tables, _STAYING)
    after = tables[-1].place if elements.waits is None else tables[-1].place[elements.waits]
    return lattice.region, Bases.of(tables, np.array([tables[0].place, after]))
