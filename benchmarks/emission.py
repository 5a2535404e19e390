"""Fluorescence and populations: whole runs, their cost against the number of sites, and a Stokes shift.

python -m benchmarks.emission runs RUN_FILE...
python -m benchmarks.emission size
python -m benchmarks.emission stokes ABSORPTION.h5 EMISSION.h5 MEASURED_ABSORPTION MEASURED_EMISSION
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np

from benchmarks.workloads import PSI, RESULTS, report, time_command
from hpcdadhops.display.report import describe_mean_basis
from hpcdadhops.ensemble.axes import View
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.io.measured import read_measured, read_photon_counts
from hpcdadhops.io.results.hdf5 import read_record
from hpcdadhops.io.run_file.reader import build_request
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.running.calculation import Calculation

BASES = {"adaptive": {"aux_tolerance": 1e-2, "state_tolerance": 1e-2}, "selected": {"basis_tolerance": 1e-3}}
SIGNALS = {"fluorescence": {"waiting": 300.0}, "populations": {}}
SIZES, ROUNDS = (100, 10**4, 10**6), 10
SAMPLES_IN_A_ROUND = {"adaptive": 24, "selected": 128}
TOP = 0.8  # of a band's height; a parabola through what is above that locates a peak better than its highest point


def whole_runs(arguments):
    rows = []
    for run_file in arguments.run_files:
        output = RESULTS / f"emission-{run_file.stem}.h5"
        output.parent.mkdir(exist_ok=True)
        seconds, memory = time_command("run", run_file, "-o", output, "--overwrite", ranks=arguments.ranks)
        record = read_record(output)
        rows.append(
            {
                "model": run_file.stem,
                "seconds": seconds,
                "of them in the run itself": record.statistics.core_seconds / arguments.ranks,
                "trajectories": record.trajectories,
                "ms each": 1e3 * record.statistics.seconds_per_trajectory,
                "basis": describe_mean_basis(record),
                "memory, MB": memory,
            }
        )
    report("emission-runs", rows)


def _timer(signal, basis, sites):
    count = SAMPLES_IN_A_ROUND[basis]
    document = {
        "aggregate": {"chain": {"sites": sites, "coupling": -100.0}},
        "bath": PSI,
        "disorder": {"sigma": 100.0},
        "signal": {"type": signal} | SIGNALS[signal],
        "propagation": {"duration": 300.0, "step": 4.0, "depth": 4} | BASES[basis],
        "sampling": {"trajectories": count},
    }
    problem = Calculation(build_request(document, Path()), World(), Hooks()).plan().problem
    propagate, sampler = Propagator(problem), Sampler(problem)

    def seconds(turn):
        samples, start = sampler.draw(turn * count, (turn + 1) * count), time.thread_time()
        propagate(samples)
        return (time.thread_time() - start) / count

    return seconds


def against_sites(arguments):
    """The sizes take turns, so that a drift in the machine's speed meets them alike."""
    rows = []
    for signal in SIGNALS:
        for basis in BASES:
            timers = [_timer(signal, basis, sites) for sites in SIZES]
            mean = np.mean([[timer(turn) for timer in timers] for turn in range(ROUNDS)], axis=0)
            rows.append({"signal": signal, "basis": basis})
            rows[-1] |= {f"ms, {sites:,} sites": 1e3 * seconds for sites, seconds in zip(SIZES, mean, strict=True)}
            rows[-1] |= {"a million over a hundred": mean[-1] / mean[0]}
    report("emission-size", rows)


def peak(wavelength, value):
    """In cm⁻¹, of a curve against nm."""
    top = value > TOP * value.max()
    centre = wavelength[top].mean()
    curvature, slope, _ = np.polyfit(wavelength[top] - centre, value[top], 2)
    return 1e7 / (centre - slope / (2 * curvature))


def stokes_shift(arguments):
    """Between the peaks of absorbance and of photons per nm. The error is from the bootstrap."""
    view, (absorption, emission) = View("nm", omega_factor=True), map(read_record, arguments.results)
    absorbed, emitted = view.curve(absorption), view.curve(emission, "fluorescence")
    resampled = emission.averaging[1:] @ emission.transforms[:, 0] * emission.grid.frequency**5
    row = {
        "computed absorption": peak(*absorbed[:2]),
        "computed emission": peak(*emitted[:2]),
        "its error": float(np.std([peak(emitted.position, each) for each in resampled])),
        "measured absorption": peak(*read_measured(arguments.measured[0], "nm", "nm")[:2]),
        "measured emission": peak(*read_photon_counts(arguments.measured[1], "nm", "nm", "wavelength")[:2]),
    }
    shifts = {f"{kind} shift": row[f"{kind} absorption"] - row[f"{kind} emission"] for kind in ("computed", "measured")}
    report("stokes-shift", [row | shifts])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = parser.add_subparsers(required=True)
    runs, size, stokes = (parts.add_parser(name) for name in ("runs", "size", "stokes"))
    runs.add_argument("run_files", type=Path, nargs="+")
    runs.add_argument("--ranks", type=int, default=2)
    stokes.add_argument("results", type=Path, nargs=2)
    stokes.add_argument("measured", nargs=2)
    for part, action in ((runs, whole_runs), (size, against_sites), (stokes, stokes_shift)):
        part.set_defaults(action=action)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    arguments.action(arguments)


if __name__ == "__main__":
    main()
