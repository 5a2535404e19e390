"""What `check` predicts for each case, beside what the run takes and how far it ends from the exact answer."""

import re

from benchmarks.cases import case_parser, chosen_cases
from benchmarks.workloads import RESULTS, command_output, report, time_run
from hpcdadhops.io.results.hdf5 import read_record

OUTPUT = RESULTS / "forecast.h5"


def measure(case, ranks):
    said = command_output("check", case.run_file, ranks=ranks)
    seconds, memory, error = (
        float(re.search(pattern, said)[1])
        for pattern in (r"\((\S+) core-seconds", r"memory per rank +(\S+) MB", r"statistical error +(\S+)%")
    )
    peak = time_run(case.document, OUTPUT, ranks=ranks)[1]
    record = read_record(OUTPUT)
    return {
        "case": case.name,
        "core-s, predicted": seconds,
        "core-s": record.statistics.core_seconds,
        "MB, predicted": memory,
        "MB": peak,
        "statistical, predicted": f"{error:.2f}%",
        "statistical": f"{record.estimate.spectral_error:.2%}",
        "from exact": f"{case.true_error(record):.2%}",
    }


def main():
    arguments = case_parser(__doc__).parse_args()
    report("forecast", [measure(case, arguments.ranks) for case in chosen_cases(arguments)])


if __name__ == "__main__":
    main()
