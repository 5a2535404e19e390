"""Whether absorption with an accuracy is within it, on seeded random models with independent exact answers."""

from benchmarks.corner_models import corner_case
from benchmarks.honesty_runs import benchmark, parser_of
from benchmarks.random_cases import Case
from benchmarks.random_models import random_model


def main():
    parser = parser_of(__doc__)
    parser.add_argument("--accuracy", type=float, default=0.02, help="without --corners")
    arguments = parser.parse_args()

    def case_of(seed):
        if arguments.corners:
            return corner_case(seed, "absorption")
        return Case(random_model(seed), {}, 0.0, arguments.accuracy)

    benchmark("honesty", arguments, case_of)


if __name__ == "__main__":
    main()
