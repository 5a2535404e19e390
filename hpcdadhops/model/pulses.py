"""The pulses of a pump-probe or a 2D experiment. They are short, and do not overlap."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

MAGIC_ANGLE = math.degrees(math.acos(1 / math.sqrt(3)))
AT_THE_MAGIC_ANGLE = (0.0, 0.0, MAGIC_ANGLE, MAGIC_ANGLE)
ROUNDING = 1e-12


class Pump(NamedTuple):
    """A Gaussian power spectrum with a peak of 1, in cm⁻¹."""

    center: float
    fwhm: float

    def power(self, frequency: Array) -> Array:
        return np.exp(-4 * math.log(2) * ((frequency - self.center) / self.fwhm) ** 2)

    def decay(self, time: Array) -> Array:
        """−ln of the modulus of its Fourier transform, which is 1 at a time of 0 fs."""
        return (self.fwhm * time / HBAR) ** 2 / (16 * math.log(2))


@dataclass(frozen=True)
class Pulses:
    resolves_excitation: bool  # whether the first interval is transformed, or summed with the spectrum of the pump
    waiting: tuple[float, ...] = (0.0,)  # fs, in any order
    angles: tuple[float, ...] = AT_THE_MAGIC_ANGLE  # of the four polarisations, in degrees
    pump: Pump | None = None  # or a flat one

    @property
    def is_flat(self) -> bool:
        """Whether the first interval counts only at its start."""
        return not (self.resolves_excitation or self.pump)

    @property
    def orientation_weights(self) -> Array:
        """Of the responses to pulses along the axes, as [a, b, c, d], for the mean over an isotropic sample."""
        cosine, unit = np.cos(np.radians(np.subtract.outer(self.angles, self.angles))), np.eye(3)
        products = np.array([cosine[0, 1] * cosine[2, 3], cosine[0, 2] * cosine[1, 3], cosine[0, 3] * cosine[1, 2]])
        weights = (5 * products - products.sum()) / 30
        pairings = [np.einsum(f"{pairs}->abcd", unit, unit) for pairs in ("ab,cd", "ac,bd", "ad,bc")]
        return np.tensordot(np.where(np.abs(weights) > ROUNDING, weights, 0.0), pairings, 1)

    def shape(self, times: int) -> tuple[int, ...]:
        """Of each part of the response: [T, t₃], or [T, non-rephasing and rephasing, t₁, t₃]."""
        return (len(self.waiting), 2, times, times) if self.resolves_excitation else (len(self.waiting), times)
