"""The errors of a result that its error bars do not show."""

import math
from dataclasses import dataclass, field

# The distance of a curve from its mean seldom exceeds twice what the bootstrap expects. Noise that moves the whole
# curve as one, as where a bright and a dark state share the excitation, needs up to 2.5 for 19 cases in 20.
LEAST_MARGIN = 2.0
SOURCES = {
    "fit": "bath fit",
    "duration": "cut-off in time",
    "basis": "basis",
    "step": "step",
    "waiting": "waiting time",  # the change of emission that remains after one that the program chose
}


@dataclass(frozen=True)
class Budget:
    # Of the signal, by those SOURCES that were estimated. One whose check could not be made is infinite.
    errors: dict[str, float] = field(default_factory=dict)
    obstacle: str = ""  # what kept them from being smaller
    is_final: bool = True  # false while the settings or the basis are still being chosen
    monomer_error: float = 0.0  # that a lone pigment would have at the run's depth; 0 where that was not looked at
    unsettled: bool = False  # emission still changed at the longest waiting time
    margin: float = LEAST_MARGIN  # by which the statistical error is multiplied in the total

    @property
    def is_shown(self) -> bool:
        """Whether every check could be made. The `obstacle` says why one could not."""
        return math.isfinite(self.systematic)

    @property
    def systematic(self) -> float:
        return sum(self.errors.values())

    def total(self, statistical: float) -> float:
        """Systematic errors may all pull one way. Noise has a shape of its own, and adds to them as squares do."""
        return math.hypot(self.systematic, self.margin * statistical)

    def room_for_noise(self, accuracy: float) -> float:
        return math.sqrt(max(accuracy**2 - self.systematic**2, 0.0)) / self.margin
