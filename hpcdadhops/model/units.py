"""Energies are in cm⁻¹, times in fs and temperatures in K."""

from typing import Literal

HBAR = 5308.837458876  # cm⁻¹ fs
BOLTZMANN = 0.6950348  # cm⁻¹ / K

EnergyUnit = Literal["cm-1", "eV", "meV", "hartree"]
WAVENUMBERS = {"cm-1": 1.0, "eV": 8065.543937, "meV": 8.065543937, "hartree": 219474.6313632}  # cm⁻¹ in one of each
