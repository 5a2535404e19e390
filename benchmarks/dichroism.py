"""What circular and linear dichroism add to the time of a trajectory: python -m benchmarks.dichroism"""

import time
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

ROUNDS = 15
BOTH = {"circular_dichroism": True, "linear_dichroism": [0, 0, 1]}
BATH = {"type": "exponentials", "g": [1.2e4, 2e4], "gamma": [100.0, "100+400j"]}
# The sites of a helix, its basis, and the samples of one round.
CASES: dict[str, tuple[int, dict[str, Any], int]] = {
    "full to depth 2, noise-free": (2, {"depth": 2, "equation": "noise-free"}, 512),
    "full, dyadic": (2, {"depth": 6}, 128),
    "full, noise-free": (7, {"depth": 3, "equation": "noise-free"}, 16),
    "selected, dyadic": (12, {"basis_tolerance": 1e-4}, 64),
    "selected, noise-free": (12, {"basis_tolerance": 1e-4, "equation": "noise-free"}, 64),
    "patch, noise-free": (1000, {"basis_tolerance": 1e-5, "equation": "noise-free"}, 32),
    "adaptive, dyadic": (1000, {"depth": 4, "aux_tolerance": 2e-3, "state_tolerance": 2e-3}, 2),
}


def helix(sites: int) -> dict[str, Any]:
    angle = 0.7 * np.arange(sites)
    return {
        "chain": {"sites": sites, "coupling": -100.0, "energy": 15000.0},
        "positions": np.column_stack([6 * np.cos(angle), 6 * np.sin(angle), 7.0 * np.arange(sites)]),
        "dipoles": np.column_stack([np.cos(angle + 0.9), np.sin(angle + 0.9), np.full(sites, 0.6)]),
    }


def best_seconds(sites: int, basis: dict[str, Any], count: int) -> list[float]:
    """Of a trajectory without and with both, timed in turns on the same samples."""
    document = {
        "aggregate": helix(sites),
        "bath": BATH,
        "disorder": {"sigma": 50.0},
        "propagation": {"duration": 300.0, "step": 2.0} | basis,
        "sampling": {"trajectories": 1000},
    }
    requests = [build_request(document | {"signal": signal}, Path()) for signal in ({}, BOTH)]
    plans = [Calculation(request, World(), Hooks()).plan() for request in requests]
    propagators, samples = [Propagator(plan.problem) for plan in plans], plans[0].sampler.draw(0, count)
    seconds = np.zeros((ROUNDS, len(plans)))
    for row in seconds:
        for column, propagate in enumerate(propagators):
            begun = time.process_time()
            propagate(samples)
            row[column] = (time.process_time() - begun) / count
    return list(seconds.min(axis=0))


def main() -> None:
    print("| basis and equation | sites | ms for absorption | added by both |\n|---|---|---|---|")
    for name, (sites, basis, count) in CASES.items():
        alone, with_both = best_seconds(sites, basis, count)
        print(f"| {name} | {sites:,} | {1e3 * alone:.2g} | {with_both / alone - 1:.1%} |", flush=True)


if __name__ == "__main__":
    main()
