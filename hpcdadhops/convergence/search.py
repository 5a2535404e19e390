"""The search for one equation's settings.

It starts loose and compares each setting with a much tighter one on the same noise. Large errors show in few
trajectories and are mended at once; the samples double only for what is still in doubt. After any change all
comparisons begin anew, since one loose setting can hide the error of another.
"""

import logging
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcdadhops.convergence.comparison import Difference, OutOfTimeError, Runs
from hpcdadhops.convergence.ladder import Ladder, Settings
from hpcdadhops.model.errors import BasisLimitError, PropagationError

log = logging.getLogger(__name__)


class _Rule(NamedTuple):
    share: float  # of the accuracy
    tail: float  # the whole error over the part that the tighter run removes
    gain: float  # what one notch leaves of the error


# Assumed: rough noise lets the step's error fall only as its square, a level of depth leaves a little over half
# of the error, and a factor of 3 in a tolerance a third.
_RULES = {
    "step": _Rule(0.15, 4 / 3, 0.6),
    "depth": _Rule(0.45, 1.5, 0.58),
    "aux_tolerance": _Rule(0.28, 1.5, 1 / 3),
    "state_tolerance": _Rule(0.12, 1.5, 1 / 3),
}
MOST_DIVERGENCES = 6
DEEPEST = 60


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
    settings: Settings
    findings: dict[str, Finding] = field(default_factory=dict)
    obstacle: str = ""  # why it ended undecided
    _asked: dict[str, int] = field(default_factory=dict)  # trajectories in the latest comparison of each knob

    def run(self) -> bool:
        """True once the measured errors are within the accuracy."""
        divergences = 0
        while True:
            try:
                if self._round():
                    return True
            except (OutOfTimeError, BasisLimitError) as error:
                self.obstacle = "time ran out" if isinstance(error, OutOfTimeError) else "a basis outgrew max_basis"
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
        self.settings = self.ladder.tighter(self.settings, knob)
        if knob in self.findings:
            self.findings[knob] = self.findings[knob]._replace(notches=self.findings[knob].notches + 1)
        log.info(f"{self.ladder.problem.propagation.equation}: {knob} -> {getattr(self.settings, knob):g} ({why})")

    def take_precautions(self) -> None:
        """After an undecided search: one notch more wherever the bound is over its share."""
        for knob in self.ladder.knobs(self.settings):
            if knob in self.findings and self.findings[knob].bound(knob) > self._share(knob):
                self.tighten(knob, "as a precaution")

    @property
    def _is_noise_free(self) -> bool:
        return self.ladder.problem.propagation.equation == "noise-free"

    def _share(self, knob: str) -> float:
        return self.accuracy * _RULES[knob].share / sum(_RULES[k].share for k in self.ladder.knobs(self.settings))

    def _current(self, knob: str) -> Difference | None:
        finding = self.findings.get(knob)
        return finding.error if finding and finding.settings == self.settings else None

    def _round(self) -> bool:
        """Make the one comparison that is most needed, and act on it."""
        first, enough = (8, 16) if self._is_noise_free else (64, 256)
        errors = {knob: self._current(knob) for knob in self.ladder.knobs(self.settings)}
        counts = {knob: self._asked.get(knob, 0) if error else 0 for knob, error in errors.items()}
        uppers = {knob: error.upper for knob, error in errors.items() if error and counts[knob] >= enough}
        if len(uppers) == len(errors) and sum(uppers.values()) <= self.accuracy:
            return True
        in_doubt = [knob for knob in errors if knob not in uppers or uppers[knob] > self._share(knob)]
        knob = min(in_doubt, key=lambda name: (counts[name], name == "step", name == "depth"))
        self._asked[knob] = max(first, 2 * counts[knob])
        error = self.runs.compare(self.ladder.pair(self.settings, knob), self._asked[knob]).scaled(_RULES[knob].tail)
        self.findings[knob], share = Finding(error, self.settings), self._share(knob)
        # Close to its share, one notch more is cheaper than the trajectories that would settle the matter.
        if error.upper > share and error.lower > 0.6 * share:
            self.tighten(knob, f"its error is {error.size:.2%}, from {error.trajectories} trajectories")
        elif self._asked[knob] >= 16 * enough:
            log.info(f"{knob}: at most {error.upper:.2%}, from {error.trajectories:,} trajectories")
        return False
