"""Whether a run with an accuracy is within it, on seeded random models with independent exact answers."""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.random_models import CENTRE, exact_correlation, random_model
from benchmarks.workloads import RESULTS, report
from hpcdadhops.calculation import Calculation
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.io.run_file import build_request
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World

LONGER = 1.4  # the exact answer goes on for so many times the duration that the run chose


def exact_spectra(seed, model, record):
    """At two closenesses. They are kept, since they take longer than the runs."""
    duration, step = LONGER * record.time[-1], min(record.time[1], 3.0)
    path = RESULTS / "exact" / f"{seed}.npz"
    if not path.exists() or np.load(path)["time"][-1] < 0.9 * duration:
        times = np.arange(0, duration + step, step)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, time=times, correlations=[exact_correlation(model, times, closeness) for closeness in (0, 1)])
    stored = np.load(path)
    return transform(stored["correlations"], stored["time"], CENTRE, replace(record.grid, window="none"))


def measure(seed, accuracy):
    model, start = random_model(seed), time.process_time()
    request = build_request(model.document | {"propagation": {"accuracy": accuracy}}, Path())
    record = Calculation(request, World(), Hooks()).run()
    seconds = time.process_time() - start
    rougher, exact = exact_spectra(seed, model, record)
    row = {"seed": seed} | model.describe()
    row |= {
        "averaging": record.inputs["disorder.averaging"] if model.sigma else "",
        "core-s": seconds,
        "bound, %": 100 * record.total_error,
        "from exact, %": 100 * float(spectral_distance(record.estimate.spectrum, exact)),
        "doubt in exact, %": 100 * float(spectral_distance(rougher, exact)),
    }
    print(row, flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="seed")
    parser.add_argument("stop", type=int)
    parser.add_argument("--accuracy", type=float, default=0.02)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        rows = [measure(seed, arguments.accuracy) for seed in range(arguments.first, arguments.stop)]
    report(f"honesty-{arguments.first}-{arguments.stop}", rows)
    errors, bounds = (np.array([row[key] for row in rows]) for key in ("from exact, %", "bound, %"))
    print(
        f"{np.sum(errors <= 100 * arguments.accuracy)} of {len(rows)} are within the accuracy, and "
        f"{np.sum(errors <= bounds)} within their own bound. "
        f"Median {np.median(errors):.2f}%, worst {errors.max():.2f}%."
    )


if __name__ == "__main__":
    main()
