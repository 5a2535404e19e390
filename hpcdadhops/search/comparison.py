"""The difference between two calculations on the same noise and disorder."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from hpcdadhops.ensemble.budget import LEAST_MARGIN
from hpcdadhops.ensemble.caveats import cut_off_error
from hpcdadhops.ensemble.difference import Difference, largest_difference, noise_of_difference
from hpcdadhops.ensemble.record import Record
from hpcdadhops.hops.footprint import lanes
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.search.cost import sample_seconds
from hpcdadhops.search.shares import Shares
from hpcdadhops.search.trials import Trials, digest

# These decide only how long a trial takes. Times are nominal seconds.
FEWEST = {"noise-free": 8, "dyadic": 64, "density": 4}  # samples
MOST_AT_FIRST, FIRST_SECONDS = 256, {"noise-free": 0.02, "dyadic": 0.2, "density": 0.02}
MOST_OF_A_SHORT_RUN, SHORT_RUN_SECONDS = 4096, 5.0
MOST_RESPONSES_AT_FIRST = 8
GROWTH, DEAR_SECONDS = 4, 0.1  # a trial without noise that takes longer is only doubled
WELL_KNOWN = 1.5  # the upper bound over the lower; without noise a tighter setting then costs less than a longer trial
SHORT_TRIAL, LONG_TRIAL = 0.1, 3.0  # times the samples that the run itself will need
ANNOUNCED_SECONDS = 5.0
FIRST_MOMENTS = 250.0  # fs, for which the trajectories of a pair stayed together on FMO and IsiA
WORTH_SHORTENING = 3  # times that


class Pair(NamedTuple):
    """A calculation, and one in which a single source of error is changed."""

    own: Problem
    other: Problem
    safety: float = 1.0  # the error of `own`, over their difference
    fewest_samples: int = 0  # if it needs fewer than usual

    @property
    def seconds(self) -> float:
        """Nominal, for one sample of both."""
        return sample_seconds(self.own) + sample_seconds(self.other)

    def first_moments(self) -> Self | None:
        """The same over the start of the excited state's wait. None if that has little more."""
        step = self.own.propagation.step
        steps = max(2, math.ceil(FIRST_MOMENTS / step))
        if self.own.waiting_steps < WORTH_SHORTENING * steps:
            return None
        own, other = (each.with_first_interval(steps * step) for each in (self.own, self.other))
        return self._replace(own=own, other=other)


class Comparison(NamedTuple):
    error: Difference
    cut_off: Difference  # of the second calculation
    spread: float  # the statistical error of one sample
    margin: float  # times the statistical error, that noise seldom exceeds
    concentration: float  # the area that the lines could have, over the area that the spectrum has in its range
    spread_of_change: float = 0.0  # the statistical error of one sample of the difference between two spectra

    def samples_for(self, accuracy: float) -> float:
        """That a run will need."""
        return (self.spread / Shares(accuracy).usual_noise) ** 2


class OtherFailedError(PropagationError):
    """The second calculation of a pair failed, which says nothing against the first. Its cause is chained."""


def compare(trials: Trials, pair: Pair, allowed: float, most_samples: float = math.inf) -> Comparison:
    """With more samples, up to the most, while noise leaves it open whether the error is within what is allowed."""
    own, other = pair.own, replace(pair.other, grid=pair.own.grid)
    brief = 2 ** math.floor(math.log2(FIRST_SECONDS[own.propagation.equation] / pair.seconds))
    samples = max(pair.fewest_samples or FEWEST[own.propagation.equation], int(min(MOST_AT_FIRST, brief)))
    if own.signal.is_by_density:  # fewer than go together would save nothing, and many take long to compare
        samples = max(lanes(own), min(samples, MOST_RESPONSES_AT_FIRST) if own.signal.pulses else samples)
    while True:
        found = _trial(trials, Pair(own, other, pair.safety), samples)
        more = _more_samples(own, found, samples, allowed)
        if not (found.error.is_open(allowed) and 0 < more <= most_samples):
            return found
        if more * pair.seconds > ANNOUNCED_SECONDS:
            trials.note(f"a trial shows {found.error.lower:.2%} to {found.error.upper:.2%}; on to {more:,} samples")
        samples = more


def _trial(trials: Trials, pair: Pair, samples: int) -> Comparison:
    def run_both() -> dict[str, Any]:
        with trials.services.ahead(lambda: trials.run(pair.other, samples), is_sure=True):
            own = trials.run(pair.own, samples)
            try:
                return _compared(own, trials.run(pair.other, samples))
            except PropagationError as error:
                raise OtherFailedError(str(error)) from error

    entry = trials.remembered(f"{digest(pair.own)} against {digest(pair.other)} in {samples}", run_both)
    (size, lower, upper, count), cut_off = entry["error"].tolist(), Difference(*entry["cut_off"].tolist())
    # Of a signal that needs noise, most of the upper bound is a margin for that, which needs no second margin.
    upper += (pair.safety - 1) * (size if pair.own.signal.needs_noise else upper)
    error = Difference(pair.safety * size, pair.safety * lower, upper, count)
    return Comparison(error, cut_off, *(float(entry[name]) for name in Comparison._fields[2:]))


def _more_samples(problem: Problem, found: Comparison, samples: int, allowed: float) -> int:
    """For the next trial, or 0 if none is worth making."""
    second_trial, accuracy = GROWTH * FEWEST[problem.propagation.equation], problem.propagation.accuracy
    # What is sure to be there and seems too large seldom turns out to be allowed, and to see it takes long.
    if problem.signal.needs_noise and found.error.standing_out > allowed:
        return 0
    if not problem.signal.needs_noise and found.error.upper < WELL_KNOWN * found.error.lower:
        return 0
    if problem.signal.needs_noise and accuracy:  # the run is long, and so worth a long trial
        in_the_run = found.samples_for(accuracy)
        more, most = math.ceil(samples * (2 if samples < SHORT_TRIAL * in_the_run else 1.4)), LONG_TRIAL * in_the_run
    else:
        growth = 2 if samples * sample_seconds(problem) > DEAR_SECONDS and not problem.signal.needs_noise else GROWTH
        more, most = growth * samples, min(MOST_OF_A_SHORT_RUN, SHORT_RUN_SECONDS / sample_seconds(problem))
    return more if more <= max(second_trial, most) else 0


def _compared(own: Record, other: Record) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        found: dict[str, Any] = {
            "error": largest_difference(own, other),
            "cut_off": cut_off_error(other),
            "spread": 0.0 if own.holds_every_start else own.statistical_error * math.sqrt(own.trajectories),
            "margin": LEAST_MARGIN if own.holds_every_start else max(LEAST_MARGIN, own.statistical_margin),
            "concentration": _concentration(own),
            "spread_of_change": noise_of_difference(own, other) * math.sqrt(own.trajectories),
        }
    # No comparison with NaN is true, so such a trial would pass for a good one.
    if not all(np.isfinite(values).all() for values in found.values()):
        raise PropagationError("a trial gave no finite result")
    return found


def _concentration(record: Record) -> float:
    if record.response:
        return 1.0
    width = record.grid.high - record.grid.low
    concentrations = [
        math.pi * HBAR * np.abs(estimate.correlation).max() / (width * np.abs(estimate.spectrum).mean())
        for estimate in record.estimates.values()
        if not estimate.vanishes
    ]
    return max([1.0, *concentrations])
