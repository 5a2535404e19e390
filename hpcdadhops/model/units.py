"""Energies are in cm⁻¹, times in fs and temperatures in K."""

from typing import Literal

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

HBAR = 5308.837458876  # cm⁻¹ fs
BOLTZMANN = 0.6950348  # cm⁻¹ / K

EnergyUnit = Literal["cm-1", "eV", "meV", "hartree"]
SiteEnergyUnit = Literal[EnergyUnit, "nm"]  # a difference of energies has no wavelength
WAVENUMBERS = {"cm-1": 1.0, "eV": 8065.543937, "meV": 8.065543937, "hartree": 219474.6313632}  # cm⁻¹ in one of each
_OPTICAL = (5000, 70000)  # cm⁻¹; from the near infrared to the far ultraviolet


def to_wavenumbers(position: Array, unit: str) -> Array:
    return 1e7 / position if unit == "nm" else position * WAVENUMBERS[unit]


def checked_wavenumbers(energies: Array, unit: str) -> Array:
    if unit == "nm" and (energies <= 0).any():
        raise InputError(f"a wavelength in nm must be above 0, got {energies.min():g}")
    return to_wavenumbers(energies, unit)


def are_optical(energies: Array, unit: str) -> bool:
    """Whether all could be electronic transitions in that unit."""
    with np.errstate(all="ignore"):
        wavenumbers = to_wavenumbers(energies.real, unit)
    return bool(np.all((wavenumbers >= _OPTICAL[0]) & (wavenumbers <= _OPTICAL[1])))
