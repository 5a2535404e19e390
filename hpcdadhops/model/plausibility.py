"""Warnings about inputs that are valid, but probably not what was meant."""

import logging

import numpy as np

from hpcdadhops.model.aggregate import Pigments

log = logging.getLogger(__name__)

FAINT = 0.5  # cm⁻¹; the same number in eV is more than any coupling, bath or disorder has


def warn_if_not_wavenumbers(key: str, largest: float) -> None:
    if 0 < largest < FAINT:
        log.warning(f"{key}: it is only {largest:.3g} cm⁻¹. This key is in cm⁻¹ whatever the unit of the Hamiltonian")


def warn_of_odd_magnitudes(pigments: Pigments, check_ground_state: bool) -> None:
    energy, coupling = np.abs(pigments.energies).max(), np.abs(pigments.couplings.data).max(initial=0)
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
    if check_ground_state and pigments.sites > 1 and not pigments.couplings.indptr[1]:
        first, others = pigments.energies[0], pigments.energies[1:]
        if others.min() - first > 2 * (np.ptp(others) + coupling):
            log.warning(
                "aggregate.hamiltonian: its first state is uncoupled and lies far below the others. If it is the "
                "ground state, set aggregate.ground_state = true; false says that it is a pigment"
            )
