"""The errors of a result that its error bars do not show."""

import math
from dataclasses import dataclass, field

# A spectrum is a curve, so its distance from the mean seldom exceeds twice what the bootstrap expects.
STATISTICAL_MARGIN = 2.0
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

    @property
    def is_shown(self) -> bool:
        """Whether every check could be made. The `obstacle` says why one could not."""
        return math.isfinite(self.systematic)

    @property
    def systematic(self) -> float:
        return sum(self.errors.values())

    def total(self, statistical: float) -> float:
        """Systematic errors may all pull one way. Noise has a shape of its own, and adds to them as squares do."""
        return math.hypot(self.systematic, STATISTICAL_MARGIN * statistical)

    def room_for_noise(self, accuracy: float) -> float:
        return math.sqrt(max(accuracy**2 - self.systematic**2, 0.0)) / STATISTICAL_MARGIN
