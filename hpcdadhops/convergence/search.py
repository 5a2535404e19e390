"""The search for one equation's settings.

It starts loose and compares each setting with a much tighter one on the same noise. Large errors show in few
trajectories and are mended at once; the samples double only for what is still in doubt. After any change all
comparisons begin anew, since one loose setting can hide the error of another.

Paired trajectories drift apart, so small errors take many of them, at the price of the tighter run. With a reference
the pairs only say which setting is the worst, and the distance from the reference decides.
"""

import logging
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcdadhops.convergence.ladder import STEP_NOTCH, Ladder, Settings
from hpcdadhops.convergence.reference import Reference
from hpcdadhops.convergence.runs import Runs, StoppedError
from hpcdadhops.ensemble.difference import Difference
from hpcdadhops.model.errors import BasisLimitError, PropagationError

log = logging.getLogger(__name__)


class _Rule(NamedTuple):
    share: float  # of the accuracy
    tail: float  # the whole error over the part that the tighter run removes
    gain: float  # what one notch leaves of the error


# Assumed: rough noise lets the step's error fall only as its square, a level of depth leaves a little over half
# of the error, and a factor of 3 in a tolerance a third. The dearer a setting is to tighten, the larger its share.
_RULES = {
    "step": _Rule(0.15, 4 / 3, STEP_NOTCH**2),
    "depth": _Rule(0.3, 1.5, 0.58),
    "aux_tolerance": _Rule(0.43, 1.5, 1 / 3),
    "state_tolerance": _Rule(0.12, 1.5, 1 / 3),
}
MOST_DIVERGENCES = 6
DEEPEST = 60
# An error that is surely over this share of the accuracy is mended: that is cheaper than showing that it just fits.
CLOSE = 0.6
FIRST_AGAINST_REFERENCE = 1024


class Finding(NamedTuple):
    error: Difference
    settings: Settings  # at which it was measured
    notches: int = 0  # by which this setting has been tightened since

    def bound(self, knob: str) -> float:
        return self.error.upper * _RULES[knob].gain ** self.notches


@dataclass
class Search:
    ladder: Ladder
    runs: Runs
    accuracy: float
    reference: Reference | None = None
    settings: Settings = field(init=False)
    total: Difference | None = None  # from the reference, at the present settings but for any precautions
    findings: dict[str, Finding] = field(default_factory=dict)
    obstacle: str = ""  # why it ended undecided
    precautions: list[str] = field(default_factory=list)  # the knobs that were tightened after that
    _tightened: str = ""  # the latest knob, which is the likeliest to need another notch
    _asked: dict[str, int] = field(default_factory=dict)  # trajectories in the latest comparison of each knob

    def __post_init__(self) -> None:
        self.settings = self.ladder.loosest()

    @property
    def sum_of_bounds(self) -> float:
        """NaN while a setting has never been measured."""
        knobs = self.ladder.knobs(self.settings)
        return sum(self.findings[knob].bound(knob) if knob in self.findings else math.nan for knob in knobs)

    def run(self) -> bool:
        """True once the measured errors are within the accuracy."""
        divergences = 0
        while True:
            try:
                if self._round():
                    return True
            except (StoppedError, BasisLimitError) as error:
                self.obstacle = str(error) if isinstance(error, StoppedError) else "a basis outgrew max_basis"
                return False
            except PropagationError:
                divergences += 1
                if divergences > MOST_DIVERGENCES:
                    raise
                self.tighten("step", "a trajectory diverged")
                if divergences > 1 or self._is_noise_free:
                    self.tighten("depth", "a trajectory diverged")
            if self.settings.depth > DEEPEST:
                self.obstacle = f"depth {DEEPEST} was not enough"
                return False

    def tighten(self, knob: str, why: str) -> None:
        self.settings, self.total, self._tightened = self.ladder.tighter(self.settings, knob), None, knob
        if knob in self.findings:
            self.findings[knob] = self.findings[knob]._replace(notches=self.findings[knob].notches + 1)
        log.info(f"{self.ladder.problem.propagation.equation}: {knob} -> {getattr(self.settings, knob):g} ({why})")

    def take_precautions(self) -> None:
        """After an undecided search: one notch more wherever the bound is over its share."""
        total = self.total
        for knob in self.ladder.knobs(self.settings):
            if knob in self.findings and self.findings[knob].bound(knob) > self._share(knob):
                self.tighten(knob, "as a precaution")
                self.precautions.append(knob)
        self.total = total

    @property
    def _is_noise_free(self) -> bool:
        return self.ladder.problem.propagation.equation == "noise-free"

    @property
    def _is_refuted(self) -> bool:
        """By a distance from the reference that is real and too large."""
        if not (self.reference and self.total):
            return False
        return self.total.lower > 0 and self.total.size > CLOSE * self.accuracy + self.reference.error / 2

    def _share(self, knob: str) -> float:
        return self.accuracy * _RULES[knob].share / sum(_RULES[k].share for k in self.ladder.knobs(self.settings))

    def _current(self, knob: str) -> Difference | None:
        finding = self.findings.get(knob)
        return finding.error if finding and finding.settings == self.settings else None

    def _round(self) -> bool:
        """Act on what is known, or else make the one comparison that is most needed."""
        knobs = self.ladder.knobs(self.settings)
        first, enough = (4, 8) if self._is_noise_free else (64, 256)
        errors = {knob: error for knob in knobs if (error := self._current(knob))}
        counts = {knob: self._asked[knob] if knob in errors else 0 for knob in knobs}
        fits = sum(error.upper for error in errors.values()) <= self.accuracy
        if not fits and sum(error.lower for error in errors.values()) > CLOSE * self.accuracy:
            worst = max(errors, key=lambda knob: errors[knob].lower / self._share(knob))
            self.tighten(worst, f"its error is {errors[worst].size:.2%}")
            return False
        # Adaptive pairs are dear, so beside a reference they wait until there is an error to lay blame for.
        may_wait = self.reference and not self._is_refuted and not self.ladder.is_full(self.settings)
        in_doubt = [knob for knob in knobs if counts[knob] < (first if may_wait else enough)]
        if not in_doubt and self.reference:
            return self._round_against(self.reference, errors, fits and min(counts.values()) >= enough)
        if not in_doubt and fits:
            return True
        in_doubt = in_doubt or [knob for knob in knobs if errors[knob].upper > self._share(knob)]
        knob = min(in_doubt, key=lambda name: (counts[name], name != self._tightened, name == "step", name == "depth"))
        self._asked[knob] = max(first, 2 * counts[knob])
        error = self.runs.compare(self.ladder.pair(self.settings, knob), self._asked[knob]).scaled(_RULES[knob].tail)
        self.findings[knob] = Finding(error, self.settings)
        if self._asked[knob] >= 16 * enough:
            log.info(f"{knob}: at most {error.upper:.2%}, from {error.trajectories:,} trajectories")
        return False

    def _round_against(self, reference: Reference, errors: dict[str, Difference], parts_fit: bool) -> bool:
        if self.total and self._is_refuted:
            # The more a setting matters, the further its pairs drift apart, so even their noise tells something.
            worst = max(errors, key=lambda knob: (errors[knob].size + errors[knob].upper) / self._share(knob))
            for _ in range(self._notches_to_mend(worst, self.total.size)):
                self.tighten(worst, "the likeliest cause")
            return False
        count = 3 * self.total.trajectories // 2 if self.total else FIRST_AGAINST_REFERENCE
        own = self.runs.get(self.ladder.calculation(self.ladder.effective(self.settings)), count)
        self.total = total = reference.distance(own)
        log.info(f"from the reference: {total.lower:.2%} to {total.upper:.2%}, in {count:,} trajectories")
        return total.upper <= self.accuracy or (parts_fit and not total.lower)

    def _notches_to_mend(self, knob: str, error: float) -> int:
        """On an adaptive basis a level of depth adds little, while showing that it is too shallow takes very long."""
        if knob != "depth" or self.ladder.is_full(self.settings):
            return 1
        return math.ceil(math.log(CLOSE * self.accuracy / error, _RULES[knob].gain))
