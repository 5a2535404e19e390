"""Whether fluorescence and populations with an accuracy are within it, on seeded random models with exact answers.

With --corners, even seeds are fluorescence and odd ones populations. With --equilibrium every seed is a corner model
whose emission in equilibrium is set beside that of a density matrix which has relaxed.
"""

import itertools
import math

import numpy as np

from benchmarks.corner_models import corner_case
from benchmarks.honesty_runs import benchmark, parser_of
from benchmarks.random_cases import random_case

SEEDS_APART = 1000  # so that no two seeds come to the same model


def equilibrium_case(seed):
    """The first model from this seed on that is warm, holds together, and was drawn for a steady state."""
    cases = (corner_case(each, "fluorescence") for each in itertools.count(seed * SEEDS_APART))
    case = next(
        case
        for case in cases
        if case.span == math.inf and case.model.bath[0]["temperature"] and np.diag(case.model.hamiltonian, 1).all()
    )
    return case._replace(signal={"type": "fluorescence", "waiting": "equilibrium"})


def main():
    parser = parser_of(__doc__)
    parser.add_argument("--accuracy", type=float, default=0.04, help="without --corners; populations get half of it")
    parser.add_argument("--equilibrium", action="store_true", help="corner models, all in equilibrium")
    arguments = parser.parse_args()

    def case_of(seed):
        if arguments.equilibrium:
            return equilibrium_case(seed)
        if arguments.corners:
            return corner_case(seed, "populations" if seed % 2 else "fluorescence")
        case = random_case(seed)
        return case._replace(accuracy=arguments.accuracy / (2 if case.kind == "populations" else 1))

    benchmark("equilibrium-honesty" if arguments.equilibrium else "excited-honesty", arguments, case_of)


if __name__ == "__main__":
    main()
