"""Whether fluorescence and populations with an accuracy are within it, on seeded random models with exact answers.

With --corners, even seeds are fluorescence and odd ones populations.
"""

from benchmarks.corner_models import corner_case
from benchmarks.honesty_runs import benchmark, parser_of
from benchmarks.random_cases import random_case


def main():
    parser = parser_of(__doc__)
    parser.add_argument("--accuracy", type=float, default=0.04, help="without --corners; populations get half of it")
    arguments = parser.parse_args()

    def case_of(seed):
        if arguments.corners:
            return corner_case(seed, "populations" if seed % 2 else "fluorescence")
        case = random_case(seed)
        return case._replace(accuracy=arguments.accuracy / (2 if case.kind == "populations" else 1))

    benchmark("excited-honesty", arguments, case_of)


if __name__ == "__main__":
    main()
