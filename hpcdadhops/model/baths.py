"""The baths as the user gave them, before any fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.spectral_density import SpectralDensity

USUAL_MAX_RATE = 1000.0  # cm⁻¹


class Stated(NamedTuple):
    """An entry of [[bath]] in its user's terms."""

    type: str = "exponentials"
    reorganization: float = 0.0  # cm⁻¹; computed, where it is no key
    temperature: float | None = None
    gamma: float | None = None  # where it is one number


class Part(NamedTuple):
    """One entry of [[bath]]."""

    name: str
    correlation: Exponentials | SpectralDensity
    tolerance: float | None = None
    max_rate: float | None = None
    stated: Stated = Stated()

    @property
    def exact_terms(self) -> Exponentials | None:
        """Exponentials are taken as they are unless their entry asks for a fit."""
        asks_for_fit = self.tolerance or self.max_rate
        return self.correlation if isinstance(self.correlation, Exponentials) and not asks_for_fit else None

    @property
    def is_fitted(self) -> bool:
        return self.exact_terms is None


@dataclass(frozen=True, eq=False)
class Baths:
    parts: tuple[Part, ...]
    groups: list[tuple[int, ...]]  # the distinct sets of parts that act together
    group_of_site: Array
    definition: str  # what the user asked for, in a form that can be compared

    def with_tolerances(self, tolerances: dict[int, float]) -> Self:
        parts = (part._replace(tolerance=tolerances.get(at, part.tolerance)) for at, part in enumerate(self.parts))
        return replace(self, parts=tuple(parts))

    @property
    def widest_frequency(self) -> float:
        """In cm⁻¹, that a fitted term may need."""
        return 1.3 * max((part.correlation.highest for part in self.parts), default=0.0) + USUAL_MAX_RATE / 2
