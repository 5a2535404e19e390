"""The baths as the user gave them, before any fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, group_sites
from hpcdadhops.model.motifs import signatures, told_apart
from hpcdadhops.model.operators import Entries, Operators
from hpcdadhops.model.spectral_density import FASTEST_MOTION, SpectralDensity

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
    operators: Operators  # whose correlation functions are the groups
    definition: str  # what the user asked for, in a form that can be compared

    def name_of(self, fitted: Operators, correlation: int) -> str:
        """For a message on one correlation function of the environment that these became."""
        if not fitted.are_own:
            return " + ".join(self.parts[part].name for part in self.groups[correlation])
        return (
            f"bath of site {np.argmax(fitted.correlation == correlation) + 1}" if fitted.correlation.any() else "bath"
        )

    def of_groups(self, of_parts: list[Array]) -> Array:
        """The sums over the parts of each, along the first axis."""
        nothing = np.zeros_like(of_parts[0])
        return np.array([sum((of_parts[part] for part in group), nothing) for group in self.groups])

    def with_tolerances(self, tolerances: dict[int, float]) -> Self:
        parts = (part._replace(tolerance=tolerances.get(at, part.tolerance)) for at, part in enumerate(self.parts))
        return replace(self, parts=tuple(parts))

    @property
    def fastest_motion(self) -> float:
        """In cm⁻¹, that a grid of times must follow."""
        return min(FASTEST_MOTION, max((part.correlation.highest for part in self.parts), default=0.0))

    @property
    def widest_frequency(self) -> float:
        """In cm⁻¹, that a fitted term may need."""
        return 1.3 * self.fastest_motion + USUAL_MAX_RATE / 2


def grouped(copies: list[Entries]) -> tuple[list[tuple[int, ...]], Operators]:
    """From the operators of each part. Parts that act through the same one share a bath, and so a hierarchy."""
    keys = [told_apart(signatures(each, each.bath.max(initial=-1) + 1)) for each in copies]
    _, first, distinct = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    bath, starts = np.argsort(np.argsort(first))[distinct], np.cumsum([0, *map(len, keys)])
    entries = Entries.joined([each._replace(bath=each.bath + at) for each, at in zip(copies, starts, strict=False)])
    entries = entries.part(np.isin(entries.bath, first))
    groups, group_of_bath = group_sites(list(np.split(bath, starts[1:-1])), len(first))
    return groups, Operators.of(group_of_bath, entries._replace(bath=bath[entries.bath]))
