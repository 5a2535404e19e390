"""`hpcdadhops compile` must leave no run anything to compile."""

import sys
from dataclasses import replace

import numba
import pytest
from support.commands import run
from support.models import ISHIZAKI, carry_out, chain, every_element, helix, problem, random_aggregate, request

from hpcdadhops.hops import compiling, footprint, propagator
from hpcdadhops.hops.density import flow
from hpcdadhops.running.precompiling import make_ready, variants

WARM = {"type": "drude", "reorganization": 40.0, "gamma": 120.0, "temperature": 200.0}
LOOSE = {"accuracy": 0.2}
RUNS = [
    {"bath": WARM, "signal": {"type": "2d", "waiting": 20.0}, "propagation": LOOSE},
    {"aggregate": chain(200), "disorder": {"sigma": 100.0, "averaging": "sampled"}, "propagation": LOOSE},
    {"aggregate": random_aggregate(3, complex_couplings=True), "bath": WARM, "propagation": LOOSE},
    {"aggregate": helix(3), "bath": ISHIZAKI, "signal": {"circular_dichroism": True}, "propagation": LOOSE},
    {"bath": WARM, "signal": {"type": "fluorescence", "waiting": "equilibrium"}, "propagation": LOOSE},
    {"signal": {"type": "fluorescence", "waiting": 20.0}, "propagation": LOOSE | {"precision": "double"}},
    {"signal": {"type": "populations"}, "propagation": LOOSE | {"duration": 40.0, "aux_tolerance": 1e-3}},
    {"propagation": {"duration": 40.0, "step": 2.0, "depth": 2}, "sampling": {"trajectories": 1}},
]


def test_every_kind_of_run_finds_its_kernels_among_those_that_the_command_compiles(monkeypatch):
    asked_for, made_ready = set(), compiling.made_ready

    def noted(function, arguments, *announce):
        asked_for.add((function, tuple(map(numba.typeof, arguments))))
        return made_ready(function, arguments, *announce)

    monkeypatch.setattr(compiling, "made_ready", noted)
    # The rare variants take minutes to compile, so only their types are taken.
    for module in (propagator, flow):
        monkeypatch.setattr(
            module,
            "made_ready",
            lambda function, arguments, _: asked_for.add((function, tuple(map(numba.typeof, arguments)))),
        )
    for variant in variants():
        make_ready(variant)
    compiled = set(asked_for)
    for module in (propagator, flow):
        monkeypatch.setattr(module, "made_ready", noted)
    for changes in RUNS:
        assert carry_out(request(**changes)).is_finished
    assert asked_for == compiled


@pytest.mark.parametrize("large, expected", [(10**6, [8, 8, 8, 4, 4, 8]), (10, [1, 4, 8, 1, 4, 8])])
def test_only_a_large_basis_gets_a_rare_width(monkeypatch, large, expected):
    monkeypatch.setattr(footprint, "LARGE_BASIS", large)
    full = problem()
    bases = full, replace(full, elements=every_element(full))
    assert [footprint.lanes_for(of, count) for of in bases for count in (1, 3, 5)] == expected


def test_the_command_makes_each_variant_ready():
    script = "from hpcdadhops.cli import compile as c, main; v = c.variants()[:2]; c.variants = lambda: v; main.main()"
    said = run("compile", "--threads", "2", program=(sys.executable, "-c", script)).stderr
    assert all(f"Ready: {variant}." in said for variant in variants()[:2])
