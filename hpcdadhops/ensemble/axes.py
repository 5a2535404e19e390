"""A spectrum on the axes of an experiment."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.bootstrap import Estimate
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import WAVENUMBERS

AXES = {"cm-1": "frequency", "eV": "energy", "nm": "wavelength"}


class Curve(NamedTuple):
    position: Array
    value: Array
    error: Array
    peak: float  # what the curve is divided by to compare shapes


def from_wavenumbers(frequency: Array, unit: str) -> Array:
    return 1e7 / frequency if unit == "nm" else frequency / WAVENUMBERS[unit]


@dataclass(frozen=True)
class View:
    unit: str = "cm-1"
    shift: float = 0.0  # cm⁻¹
    omega_factor: bool = False  # absorbance is ω times the line shape

    def __post_init__(self) -> None:
        if self.unit not in AXES:
            raise InputError(f'unit: expected one of {", ".join(AXES)}, got "{self.unit}"')
        if not np.isfinite(self.shift):
            raise InputError(f"shift: expected a finite number, got {self.shift}")

    def curve(self, record: Record, part: Estimate | None = None) -> Curve:
        """Absorbance is no density, so a wavelength axis brings no Jacobian."""
        if not record.trajectories:
            raise InputError("no trajectory has finished yet, so there is no spectrum")
        estimate, frequency = part or record.estimate, record.grid.frequency + self.shift
        if (self.unit == "nm" or self.omega_factor) and frequency[0] <= 0:
            raise InputError(
                f"wavelengths and the factor of ω need positive frequencies, and these start at {frequency[0]:g} cm⁻¹; "
                f"shift the spectrum by the optical energy that the site energies leave out"
            )
        factor = frequency if self.omega_factor else 1.0
        peak = float((factor * record.estimate.spectrum).max())
        position = from_wavenumbers(frequency, self.unit)
        return Curve(position, factor * estimate.spectrum, factor * estimate.spectrum_error, peak)
