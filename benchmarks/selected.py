"""One trajectory on a selected basis, in yardsticks, with the time of the selection and the distance from exact."""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.cases import Case
from benchmarks.workloads import changed, report
from benchmarks.yardstick import yardstick_seconds
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.parallel.driver import lead
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

# The equation, the duration, the step, basis_tolerance and the samples that bring the noise under a half per cent.
SETTINGS = [
    ("isia-300", "noise-free", 130.0, 1.625, 1e-4, 8000),
    ("isia-300", "dyadic", 130.0, 1.625, 1e-4, 40_000),
    ("psi-300", "noise-free", 120.0, 1.5, 1e-4, 2000),
    ("psi-300", "dyadic", 120.0, 1.5, 1e-4, 24_000),
    ("isia-77", "noise-free", 300.0, 1.5, 1e-5, 4000),
]
FIT_TOLERANCE = 0.004


def measure(folder, yardstick, name, equation, duration, step, tolerance, samples):
    case = Case(folder / "accuracy" / f"{name}.toml")
    propagation = {"equation": equation, "duration": duration, "step": step, "basis_tolerance": tolerance}
    document = changed(case.document, sampling={"trajectories": samples, "cluster_size": "all"})
    document |= {
        "propagation": propagation,
        "bath": [entry | {"tolerance": FIT_TOLERANCE} for entry in document["bath"]],
    }
    request = build_request(document, case.run_file.parent)
    calculation = Calculation(request, World(), Hooks())
    # Once before the clock starts, to load the kernels.
    Calculation(replace(request, given=request.given | {"basis_tolerance": 1e-2}), World(), Hooks()).plan()
    start = time.perf_counter()
    plan = calculation.plan()
    selection = time.perf_counter() - start
    record = lead(World(), plan, Hooks())
    seconds, distance, noise = (
        record.statistics.seconds_per_trajectory,
        case.true_error(record),
        record.statistical_error,
    )
    return {
        "model": name,
        "equation": equation,
        "terms": record.inputs["bath.g"].shape[1],
        "elements": f"{len(record.elements):,}",
        "selection, s": selection,
        "ms / trajectory": 1e3 * seconds,
        "yardsticks": f"1/{yardstick / seconds:,.0f}",
        "from exact (statistical)": f"{distance:.2%} ({noise:.2%})",
        "beyond noise": f"{math.sqrt(max(distance**2 - noise**2, 0)):.2%}",
        "estimate for the basis": f"{record.budget.errors['basis']:.2%}",
    }


def on_the_tube(folder, tolerance):
    """With its disorder in the bath, this model needs a multitude of tiny elements."""
    case = Case(folder / "accuracy" / "tube-480.toml")
    propagation = {"equation": "noise-free", "duration": 400.0, "step": 2.5, "basis_tolerance": tolerance}
    document = changed(case.document, disorder={"averaging": "bath"}) | {"propagation": propagation}
    document["sampling"] = {"trajectories": 3, "cluster_size": "all"}
    record = Calculation(build_request(document, case.run_file.parent), World(), Hooks()).run()
    return {
        "basis_tolerance": f"{tolerance:g}",
        "elements": f"{len(record.elements):,}",
        "from exact": f"{case.true_error(record):.1%}",
        "reported": f"{record.budget.errors['basis']:.1%}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of cases, with accuracy/ and yardstick/ in it")
    folder = parser.parse_args().folder
    yardstick = yardstick_seconds(folder)
    with threadpool_limits(1):
        report("selected", [measure(folder, yardstick, *settings) for settings in SETTINGS])
        report("false-convergence", [on_the_tube(folder, tolerance) for tolerance in (3e-3, 1e-3, 3e-4)])


if __name__ == "__main__":
    main()
