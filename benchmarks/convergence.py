"""Whether `converge`, begun from poor settings, ends within its accuracy of the exact answer."""

import math
import re
import time

from benchmarks.cases import case_parser, chosen_cases
from benchmarks.workloads import RESULTS, changed, command_output, report, time_run, write_run_file
from hpcdadhops.io.results.hdf5 import read_record
from hpcdadhops.io.run_file.reader import load_document

POOR = {"step": 50.0, "depth": 1, "aux_tolerance": 0.1, "state_tolerance": 0.1}


def search(case, arguments):
    poor = write_run_file(changed(case.document, propagation=POOR), RESULTS / "poor.toml")
    converged = RESULTS / f"converged-{case.name}.toml"
    flags = ["--accuracy", str(arguments.accuracy), "--walltime", arguments.walltime, "--overwrite"]
    start = time.perf_counter()
    budget = command_output("converge", poor, "-o", converged, *flags, ranks=arguments.ranks)
    print(budget, flush=True)
    return load_document(converged), time.perf_counter() - start, re.search(r"target +\S+ +(.*)", budget)[1]


def verify(case, document, arguments):
    output = RESULTS / f"verified-{case.name}.h5"
    sampling = {"trajectories": 10**7, "target_error": arguments.noise}
    time_run(changed(document, sampling=sampling), output, ranks=arguments.ranks)
    record = read_record(output)
    distance, noise = case.true_error(record), record.estimate.spectral_error
    return {
        "from exact": f"{distance:.2%}",
        "statistical": f"{noise:.2%}",
        "beyond noise": f"{math.sqrt(max(distance**2 - noise**2, 0)):.2%}",
    }


def measure(case, arguments):
    document, seconds, verdict = search(case, arguments)
    settings = ", ".join(f"{document['propagation'][key]:.3g}" for key in ("step", "basis_tolerance", "depth"))
    found = {"case": case.name, "seconds": seconds, "step, basis_tolerance, depth": settings, "verdict": verdict}
    return found | verify(case, document, arguments)


def main():
    parser = case_parser(__doc__)
    parser.add_argument("--accuracy", type=float, default=0.02)
    parser.add_argument("--walltime", default="0:30:0", help="of each search")
    parser.add_argument("--noise", type=float, default=0.005, help="the statistical error of the run that verifies")
    arguments = parser.parse_args()
    report("convergence", [measure(case, arguments) for case in chosen_cases(arguments)])


if __name__ == "__main__":
    main()
