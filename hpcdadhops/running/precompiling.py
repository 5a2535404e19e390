"""Compiling every variant of the kernels ahead of time, on a dimer."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.density.links import find_offers
from hpcdadhops.hops.density.liouville import liouville_of
from hpcdadhops.hops.density.propagator import DensityPropagator
from hpcdadhops.hops.fixed.lanes import most_lanes
from hpcdadhops.hops.footprint import NARROW_WIDTHS
from hpcdadhops.hops.noise.disorder import independent_normals
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.offers import neighbours
from hpcdadhops.hops.team import alone
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.model.elements import Elements
from hpcdadhops.signals.catalogue import SIGNALS

_DIMER = {
    "aggregate": {"chain": {"sites": 2, "coupling": 100.0}},
    "bath": {"type": "exponentials", "g": [1e4], "gamma": [100.0]},
    "propagation": {"duration": 10.0, "step": 1.0, "depth": 1},
    "sampling": {"trajectories": 1},
}


_TOLERANCES: dict[str, dict[str, float]] = {
    "selected": {"basis_tolerance": 1e-3},
    "density": {},
    "full": {},
    "adaptive": {"aux_tolerance": 1e-3},
}


class Variant(NamedTuple):
    basis: str
    precision: str
    lanes: int

    def __str__(self) -> str:
        what = "density matrix" if self.basis == "density" else f"{self.basis} basis"
        return f"the {what} in {self.precision} precision, for {self.lanes} at a time"


def variants() -> list[Variant]:
    """Those that most runs need come first."""
    return [
        Variant(basis, precision, lanes)
        for basis in _TOLERANCES
        for precision, real in (("single", np.float32), ("double", np.float64))
        for lanes in _widths(basis, most_lanes(real))
    ]


def _widths(basis: str, most: int) -> list[int]:
    return {"adaptive": [1], "density": [most]}.get(basis) or sorted({most, *NARROW_WIDTHS}, reverse=True)


def make_ready(variant: Variant) -> Variant:
    """With the small kernels that go with it."""
    problem = build_request(_DIMER, Path()).stated_problem()
    problem = problem.with_propagation(precision=variant.precision, **_TOLERANCES[variant.basis])
    if variant.basis == "density":
        problem = replace(problem, signal=next(each for each in SIGNALS.values() if each.pulses)).with_propagation(
            equation="density"
        )
        find_offers(liouville_of(problem).rules, Elements.physical(2), np.ones(2), 1e-3, alone)
        DensityPropagator(problem)
        return variant
    if problem.propagation.basis_tolerance:
        elements = Elements.physical(2)
        neighbours(problem, Lattice(problem, None), elements, np.ones(2), 1e-3, 0.0, np.zeros(0, np.uint64))
        independent_normals(np.zeros(1, np.uint64), np.zeros((1, 1), int))
        problem = replace(problem, elements=elements)
    Propagator(problem, width=variant.lanes)
    return variant
