"""A converged noise-free calculation, against which the whole systematic error is measured at once."""

import math
from typing import NamedTuple

from hpcdadhops.convergence.runs import Runs
from hpcdadhops.ensemble.difference import Difference, difference
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.problem import Problem

FEWEST = 8
NOISE_SHARE = 0.4  # of the statistical error of what it is compared with


class Reference(NamedTuple):
    problem: Problem
    runs: Runs
    error: float  # a bound on its own systematic error

    def distance(self, record: Record) -> Difference:
        """The reference's own error widens the range, as one of unrelated shape does."""
        count = FEWEST
        while (own := self.runs.get(self.problem, count)).estimate.spectral_error > (
            NOISE_SHARE * record.estimate.spectral_error
        ) and count < 8 * record.trajectories:
            count *= 2
        found = difference(record, own)
        return found._replace(lower=max(found.lower - self.error, 0.0), upper=math.hypot(found.upper, self.error))
