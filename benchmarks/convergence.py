"""Whether `converge`, begun from poor settings, ends within its accuracy of the exact answer."""

import math
import re
import time

from benchmarks.cases import case_parser, chosen_cases
from benchmarks.workloads import RESULTS, changed, command_output, report, time_run, write_run_file
from hpcdadhops.io.result_file import read_record
from hpcdadhops.io.run_file import load_document

POOR = {"step": 50.0, "depth": 1, "aux_tolerance": 0.1, "state_tolerance": 0.1}
UNSEEN_SEED = 2  # the searches have odd ones


def search(case, seed, arguments):
    poor = write_run_file(changed(case.document, propagation=POOR, sampling={"seed": seed}), RESULTS / "poor.toml")
    converged = RESULTS / f"converged-{case.name}.toml"
    flags = ["--accuracy", str(arguments.accuracy), "--walltime", arguments.walltime, "--overwrite"]
    start = time.perf_counter()
    budget = command_output("converge", poor, "-o", converged, *flags, ranks=arguments.ranks)
    print(budget, flush=True)
    return load_document(converged), time.perf_counter() - start, re.search(r"target +\S+ +(.*)", budget)[1]


def verify(case, document, arguments):
    output = RESULTS / f"verified-{case.name}.h5"
    sampling = {"seed": UNSEEN_SEED, "trajectories": 10**7, "target_error": arguments.noise}
    time_run(changed(document, sampling=sampling), output, ranks=arguments.ranks)
    record = read_record(output)
    distance, noise = case.true_error(record), record.estimate.spectral_error
    return {
        "from exact": f"{distance:.2%}",
        "statistical": f"{noise:.2%}",
        "beyond noise": f"{math.sqrt(max(distance**2 - noise**2, 0)):.2%}",
    }


def measure(case, arguments):
    verified = {}
    for seed in range(1, 2 * arguments.seeds, 2):
        document, seconds, verdict = search(case, seed, arguments)
        settings = ", ".join(f"{document['propagation'][knob]:g}" for knob in POOR)
        if settings not in verified:
            verified[settings] = verify(case, document, arguments)
        found = {"case": case.name, "seconds": seconds, "step, depth, δ_A, δ_S": settings, "verdict": verdict}
        yield found | verified[settings]


def main():
    parser = case_parser(__doc__)
    parser.add_argument("--accuracy", type=float, default=0.02)
    parser.add_argument("--walltime", default="0:30:0", help="of each search")
    parser.add_argument("--noise", type=float, default=0.005, help="the statistical error of the run that verifies")
    parser.add_argument("--seeds", type=int, default=1, help="the number of searches for each case")
    arguments = parser.parse_args()
    report("convergence", [row for case in chosen_cases(arguments) for row in measure(case, arguments)])


if __name__ == "__main__":
    main()
