"""The error of a bath's fit: by the closed form of a lone pigment, and by a trial beside a better fit."""

import math

from hpcdadhops.model.problem import Problem
from hpcdadhops.planning.request import Request
from hpcdadhops.search.better_fit import better_fit_checks
from hpcdadhops.search.depth_ladder import DepthLadder
from hpcdadhops.search.list_ladder import ListLadder
from hpcdadhops.search.measurement import Error
from hpcdadhops.search.sources import Sources
from hpcdadhops.search.trials import Trials


class FitError:
    """Until it is measured, the estimate of a rough model stands in for the trial."""

    def __init__(
        self, request: Request, trials: Trials, ladder: ListLadder | DepthLadder, problem: Problem, estimate: float
    ) -> None:
        # A full or an adaptive basis has no room for the terms of a better fit, and keeps the estimate.
        self._checks = (
            better_fit_checks(request, trials, ladder, problem.signal.is_by_density)
            if any(problem.environment.fits) and isinstance(ladder, ListLadder)
            else []
        )
        self._trials = trials
        self._of_lone_pigment, self._estimate = request.lone_pigment_error(problem), estimate
        self._measured = Error(0.0)

    @property
    def doubt(self) -> str:
        return self._measured.doubt

    def bound(self, concentration: float) -> float:
        """Lines are judged as a whole, and `concentration` refers that to the range of the spectrum."""
        return max(concentration * max(self._of_lone_pigment, self._estimate), self._measured.bound)

    def measure(self, problem: Problem, allowed: float, of_basis: float) -> None:
        """Later calls do nothing, unless a density matrix failed: its trial shows some of its list's error too."""
        checks, self._checks = self._checks, []
        for check in checks:
            most_samples = math.inf if check is checks[-1] else 0  # the close one is better than more samples
            found = Sources(self._trials, most_samples).fit(problem, check, allowed, of_basis)
            if check is checks[0] or not found.doubt:  # the quick one stands if the close one finds no room
                self._measured = found
            if found.bound <= allowed or found.doubt:
                break
        if problem.signal.is_by_density and allowed < self._measured.bound < math.inf:
            self._checks = checks
        if checks:
            self._trials.note(f"beside a better fit, the error is {self._measured.seen:.2%}")
            if not problem.signal.needs_noise:  # whose trial is a bound
                self._estimate = 0.0
