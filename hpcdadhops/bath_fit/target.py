"""The lines that a fitted bath must reproduce: a lone pigment's, and those of the aggregate's bright states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.bright_states import CANCELLED, Dichroism, exponents
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.signals.lone_pigment import spectral_areas

# Assumed values.
FITTED_LINES = 5  # that stand for all while the parameters move; the verdict is on all of them
LEAST_WINDOW = 0.05


class Misfit(NamedTuple):
    """Spectral errors."""

    monomer: float
    aggregate: float  # the mean over the bright states, by their strengths, in the spectrum where it is largest


class Target:
    """In every array of lines the monomer's comes first."""

    def __init__(
        self,
        time: Array,
        line_shape: Array,
        memory: Array,
        lines: Array,
        strength: Array,
        window: Array,
        dichroisms: Sequence[Dichroism] = (),
    ) -> None:
        """`line_shape` is G of what is fitted. `lines` are the exact ones, with every bath and the disorder in them."""
        self.time, self.line_shape = time, line_shape
        self._memory, self._lines, self._strength = memory, lines * window, strength
        self._dichroisms = [(each, max(_area(each, self._lines), CANCELLED)) for each in dichroisms]
        relevance = np.mean([strength, *(each.share for each in dichroisms)], axis=0)
        chosen, share = _most_unlike(memory[1:] * np.abs(lines[1:]).mean(axis=0), relevance)
        chosen, share = np.append(0, chosen + 1), np.append(1.0, share)
        weight = np.abs(lines[chosen]) * np.sqrt(window.clip(LEAST_WINDOW))
        self._weight = weight * (np.sqrt(share) / np.linalg.norm(weight, axis=1))[:, None]
        self._fitted_memory = memory[chosen]

    def weighted(self, line_shapes: Array) -> Array:
        """What each of these G would add to the exponents, weighted by how much of each line is left, as one row."""
        added = exponents(self._fitted_memory, line_shapes[..., None, :]) * self._weight
        return added.reshape(*line_shapes.shape[:-1], self._weight.size)

    def misfit(self, terms: Exponentials) -> Misfit:
        with np.errstate(over="ignore", invalid="ignore"):
            change = self._lines * np.expm1(-exponents(self._memory, terms.line_shape(self.time) - self.line_shape))
            errors = spectral_areas(change)
            spectra = [float(self._strength @ errors[1:])]
            spectra += [_area(each, change) / area for each, area in self._dichroisms]
        return Misfit(*np.nan_to_num([errors[0], np.max(spectra)], nan=np.inf).tolist())


def _area(dichroism: Dichroism, lines: Array) -> float:
    return float(dichroism.share @ spectral_areas(dichroism.beats * lines[1:]))


def _most_unlike(features: Array, strength: Array) -> tuple[Array, Array]:
    """A few rows that leave no strong row far from them all, and the strength that each stands for."""
    chosen = [int(strength.argmax())]
    distances = [np.linalg.norm(features - features[chosen[0]], axis=1)]
    while len(chosen) < FITTED_LINES and (neglect := strength * np.min(distances, axis=0)).max() > 1e-9:
        chosen.append(int(neglect.argmax()))
        distances.append(np.linalg.norm(features - features[chosen[-1]], axis=1))
    return np.array(chosen), np.bincount(np.argmin(distances, axis=0), strength, len(chosen))
