"""How an accuracy is shared among the sources of error. The dearer a source is to reduce, the more it gets."""

import math
from dataclasses import dataclass

from hpcdadhops.ensemble.budget import LEAST_MARGIN, Budget

FIT, DURATION, STEP, WAITING = 0.3, 0.1, 0.1, 0.15
USUAL_BASIS, LEAST_BASIS = 0.3, 0.1
SYSTEMATIC_WITH_NOISE, SYSTEMATIC_ALONE = 0.8, 0.98
LEAST_NOISE = 0.15
LEAST_FREE_NOISE = 0.42  # which leaves that least under any usual margin
WELL_OVER = 1.5  # times its share, from which an error is worth a word, and a fit is worth making again
TOLERATED = 2.0  # times their shares, before the fit or the duration is chosen anew and all trials with it


@dataclass(frozen=True)
class Shares:
    accuracy: float
    counts_noise: bool = True  # false where only the settings are wanted
    chooses_waiting: bool = False

    @property
    def fit(self) -> float:
        return FIT * self.accuracy

    @property
    def tolerated_fit(self) -> float:
        """Before the bath is fitted anew."""
        return WELL_OVER * self.fit

    @property
    def duration(self) -> float:
        return DURATION * self.accuracy

    @property
    def step(self) -> float:
        return STEP * self.accuracy

    @property
    def waiting(self) -> float:
        return WAITING * self.accuracy * self.chooses_waiting

    @property
    def usual_noise(self) -> float:
        return Budget({"all": SYSTEMATIC_WITH_NOISE * self.accuracy}).room_for_noise(self.accuracy)

    def for_basis(self, errors: dict[str, float], free_noise: float) -> float:
        """What the others leave. If they leave next to nothing the accuracy is lost anyway, and the usual will do.

        `free_noise` is what the statistics add to the total in the shortest run there can be.
        """
        whole = SYSTEMATIC_ALONE * self.accuracy
        if free_noise and self.counts_noise:
            noise = min(max(free_noise / self.accuracy, LEAST_FREE_NOISE), 1.0)
            whole = max(SYSTEMATIC_WITH_NOISE, math.sqrt(1 - noise**2)) * self.accuracy
        others = errors.get("fit", self.fit) + errors.get("duration", self.duration)
        left = whole - others - self.waiting - max(self.step, errors.get("step", 0.0))
        return left if left >= LEAST_BASIS * self.accuracy else USUAL_BASIS * self.accuracy

    def for_noise(self, budget: Budget) -> float:
        room = budget.room_for_noise(self.accuracy)
        return room if room >= LEAST_NOISE * self.accuracy else self.usual_noise * LEAST_MARGIN / budget.margin
