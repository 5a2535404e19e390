"""Compiling every variant of the kernels ahead of time, on a dimer."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.fixed.lanes import most_lanes
from hpcdadhops.hops.footprint import NARROW_WIDTHS
from hpcdadhops.hops.noise.disorder import independent_normals
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.offers import neighbours
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.model.elements import Elements

_DIMER = {
    "aggregate": {"chain": {"sites": 2, "coupling": 100.0}},
    "bath": {"type": "exponentials", "g": [1e4], "gamma": [100.0]},
    "propagation": {"duration": 10.0, "step": 1.0, "depth": 1},
    "sampling": {"trajectories": 1},
}


_TOLERANCES = {"selected": {"basis_tolerance": 1e-3}, "full": {}, "adaptive": {"aux_tolerance": 1e-3}}


class Variant(NamedTuple):
    basis: str
    precision: str
    lanes: int

    def __str__(self) -> str:
        return f"the {self.basis} basis in {self.precision} precision, for {self.lanes} at a time"


def variants() -> list[Variant]:
    """Those that most runs need come first."""
    return [
        Variant(basis, precision, lanes)
        for basis in _TOLERANCES
        for precision, real in (("single", np.float32), ("double", np.float64))
        for lanes in sorted({1} if basis == "adaptive" else {most_lanes(real), *NARROW_WIDTHS}, reverse=True)
    ]


def make_ready(variant: Variant) -> Variant:
    """With the small kernels that go with it."""
    problem = build_request(_DIMER, Path()).stated_problem()
    problem = problem.with_propagation(precision=variant.precision, **_TOLERANCES[variant.basis])
    if problem.propagation.basis_tolerance:
        elements = Elements.physical(2)
        neighbours(problem, Lattice(problem, None), elements, np.ones(2), 1e-3, 0.0, np.zeros(0, np.uint64))
        independent_normals(np.zeros(1, np.uint64), np.zeros((1, 1), int))
        problem = replace(problem, elements=elements)
    Propagator(problem, width=variant.lanes)
    return variant
