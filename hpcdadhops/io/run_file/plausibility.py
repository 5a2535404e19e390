"""Warnings about inputs that are valid, but probably not what was meant."""

import logging

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import BOLTZMANN, HBAR, WAVENUMBERS

log = logging.getLogger(__name__)

FAINT = 0.5  # cm⁻¹; the same number in eV is more than any coupling, bath or disorder has
FAINT_BESIDE_OTHERS = 0.1  # cm⁻¹; one mode among several may be weak and narrow
STRONGEST = 1e4  # cm⁻¹, of a reorganisation energy or of disorder
FASTEST_VIBRATION = 5e3  # cm⁻¹; that of H₂ is 4,400
FASTEST_DAMPING = 2e4  # cm⁻¹; a bath that forgets in a quarter of a femtosecond leaves no trace
FASTEST_CORRECTION = 1e6  # cm⁻¹, of a term that is meant to be all but instant
_TEMPERATURES = (0.5, 2000.0)  # K
_PER_SECOND = 1e15 / HBAR  # the rate that 1 cm⁻¹ stands for


def warn_if_not_wavenumbers(key: str, value: float, most: float = STRONGEST, least: float = FAINT) -> None:
    rule = "This key is in cm⁻¹ whatever the unit of the Hamiltonian"
    if 0 < value < least:
        log.warning(
            f"{key}: it is only {value:.3g} cm⁻¹. {rule}: {value:.3g} eV is {value * WAVENUMBERS['eV']:.4g} cm⁻¹, and "
            f"{value:.3g} fs⁻¹ is {value * HBAR:.4g} cm⁻¹"
        )
    elif value > most:
        converted = float(value) / _PER_SECOND
        examples = f": {value:.3g} s⁻¹ or rad/s is {converted:.4g} cm⁻¹, and {value:.3g} Hz is "
        examples += f"{2 * np.pi * converted:.4g} cm⁻¹"
        log.warning(f"{key}: it is {value:.3g} cm⁻¹, which no pigment has. {rule}{examples * (converted > 0.01)}")


def warn_if_not_kelvin(key: str, temperature: float) -> None:
    if temperature and not _TEMPERATURES[0] <= temperature <= _TEMPERATURES[1]:
        log.warning(
            f"{key}: it is {temperature:.3g} K. The unit of this key is the kelvin; a thermal energy of "
            f"{300 * BOLTZMANN / WAVENUMBERS['eV']:.3g} eV is 300 K"
        )


def warn_if_debye_squared(key: str, lengths: Array, residues: tuple[str, ...] = ()) -> None:
    """In the literature a dipole strength is the square of the length."""
    longest = np.array([_longest_dipole(name) for name in residues] or [_longest_dipole("")])
    site = int((lengths / longest).argmax())
    if (lengths > longest).any():
        length, kind = lengths[site], residues[site] if residues else "a pigment"
        log.warning(
            f"{key}: {length:.4g} D is very long for the dipole of {kind}. This key is a length in debye, not a "
            f"strength in D²: {length:.4g} D² is {length**0.5:.3g} D. If that was meant, computed couplings and molar "
            f"units are {length:.3g} times too large"
        )


def _longest_dipole(residue: str) -> float:
    """In debye. Chlorophylls have 3 to 6, bacteriochlorophylls 5 to 10, and dyes, bilins and carotenoids up to 15."""
    if residue.startswith(("BC", "BP")):
        return 11.0
    return 8.0 if residue.startswith(("CL", "CHL", "F6C", "KC", "PHO")) else 15.0


def warn_of_odd_magnitudes(aggregate: AggregateModel, check_ground_state: bool) -> None:
    energy, coupling = np.abs(aggregate.energies).max(), np.abs(aggregate.couplings.data).max(initial=0)
    for name, key, largest, usual in [
        ("site energy", "energy_unit", energy, (10, 1e5)),
        ("coupling", "coupling_unit", coupling, (FAINT, 2e4)),
    ]:
        if 0 < largest < usual[0]:
            log.warning(
                f"aggregate: the largest {name} is only {largest:.3g} cm⁻¹. If it is in eV or hartree, set {key}, "
                "or unit for the whole Hamiltonian"
            )
        elif largest > usual[1]:
            log.warning(f"aggregate: the largest {name} is {largest:.3g} cm⁻¹, which no pigment has. Check {key}")
    if check_ground_state and aggregate.sites > 1 and not aggregate.couplings.indptr[1]:
        first, others = aggregate.energies[0], aggregate.energies[1:]
        if others.min() - first > 2 * (np.ptp(others) + coupling):
            log.warning(
                "aggregate.hamiltonian: its first state is uncoupled and lies far below the others. If it is the "
                "ground state, set aggregate.ground_state = true; false says that it is a pigment"
            )
