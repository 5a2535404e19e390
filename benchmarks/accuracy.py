"""Core-seconds to come within 3% of an exact spectrum, with the best settings that were found."""

import numpy as np

from benchmarks.cases import case_parser, chosen_cases
from benchmarks.workloads import RESULTS, changed, report, time_run
from hpcdadhops.io.results.hdf5 import read_record

OUTPUT = RESULTS / "accuracy.h5"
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
    "chain-1000": [
        (
            {"step": 10.0, "depth": 8, "aux_tolerance": 1e-3, "state_tolerance": 1e-4},
            {"cluster_size": 16, "trajectories": 500},
        ),
        (
            NOISE_FREE | {"step": 10.0, "depth": 7, "aux_tolerance": 3e-4, "state_tolerance": 3e-4},
            {"cluster_size": 1, "trajectories": 8},
        ),
    ],
}


def measure(case, propagation, sampling, arguments):
    """The error is the mean over seeds."""
    document, records = changed(case.document, propagation=propagation, sampling=sampling), []
    for seed in range(1, arguments.seeds + 1):
        time_run(changed(document, sampling={"seed": seed}), OUTPUT, ranks=arguments.ranks)
        records.append(read_record(OUTPUT))
    errors = [case.true_error(record) for record in records]
    return {
        "case": case.name,
        "settings": ", ".join(f"{key} = {value}" for key, value in (propagation | sampling).items()),
        "true error": f"{np.mean(errors):.1%} ({min(errors):.1%} to {max(errors):.1%})",
        "statistical": f"{np.mean([record.estimate.spectral_error for record in records]):.1%}",
        "core-seconds": np.mean([record.statistics.core_seconds for record in records]),
    }


def main():
    parser = case_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    cases = chosen_cases(arguments)
    report("accuracy", [measure(case, *pair, arguments) for case in cases for pair in SETTINGS.get(case.name, [])])


if __name__ == "__main__":
    main()
