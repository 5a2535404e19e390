"""Core-seconds to come within 3% of an exact spectrum.

The folder holds NAME.toml and NAME.csv: a run file, and its exact C(t) as rows of time, real and imaginary part
under a comment "# energy_offset = ...". The settings below are the best that were found; the error is the mean over
seeds of the true spectral error, systematic and statistical together.
"""

import argparse
import re
from pathlib import Path

import numpy as np

from benchmarks.workloads import RESULTS, changed, report, time_run
from hpcdadhops.ensemble.spectrum import spectral_distance, transform
from hpcdadhops.io.result_file import read_record
from hpcdadhops.io.run_file import load_document

FULL = {"aux_tolerance": 0.0, "state_tolerance": 0.0}
NOISE_FREE = FULL | {"equation": "noise-free"}
SETTINGS = {
    "chain-4": [
        ({"step": 10.0, "depth": 5}, {"cluster_size": "all", "trajectories": 1200}),
        (NOISE_FREE | {"step": 10.0, "depth": 6}, {"cluster_size": "all"}),
    ],
    "fmo": [
        ({"step": 6.0, "depth": 2}, {"trajectories": 1200}),
        (NOISE_FREE | {"step": 4.0, "depth": 3}, {}),
    ],
    "pbi-trimer": [
        (FULL | {"step": 1.0, "depth": 5}, {"trajectories": 2400}),
        (NOISE_FREE | {"step": 1.0, "depth": 6}, {}),
    ],
    "chain-1000": [({}, {})],  # as the case stands; no settings are known yet that reach 3%
}


def true_error(record, table):
    time, real, imaginary = np.loadtxt(table, delimiter=",", unpack=True)
    offset = float(re.search(r"# energy_offset = (\S+)", table.read_text())[1])
    return spectral_distance(record.estimate.spectrum, transform(real + 1j * imaginary, time, offset, record.grid))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(SETTINGS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--ranks", type=int, default=2)
    arguments, rows, output = parser.parse_args(), [], RESULTS / "accuracy.h5"
    for name in arguments.names:
        for propagation, sampling in SETTINGS[name]:
            document = changed(
                load_document(arguments.folder / f"{name}.toml"), propagation=propagation, sampling=sampling
            )
            records = []
            for seed in range(1, 2 if "equation" in propagation else arguments.seeds + 1):
                time_run(changed(document, sampling={"seed": seed}), output, ranks=arguments.ranks)
                records.append(read_record(output))
            errors = [true_error(record, arguments.folder / f"{name}.csv") for record in records]
            rows.append(
                {
                    "case": name,
                    "settings": ", ".join(f"{key} = {value}" for key, value in (propagation | sampling).items()),
                    "true error": f"{np.mean(errors):.1%} ({min(errors):.1%} to {max(errors):.1%})",
                    "statistical": f"{np.mean([record.estimate.spectral_error for record in records]):.1%}",
                    "core-seconds": np.mean([record.statistics.core_seconds for record in records]),
                }
            )
    report("accuracy", rows)


if __name__ == "__main__":
    main()
