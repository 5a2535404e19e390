"""The models for which the formulas of a signal hold."""

import logging

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel, connections
from hpcdadhops.model.arrays import Array, site_indices
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.pulses import Pulses
from hpcdadhops.model.signal import CIRCULAR, Signal

log = logging.getLogger(__name__)

# Assumed values.
DARK = 1e-12  # of the largest dipole
BELOW_THE_BAND, ABOVE_THE_BAND, FAINT_PUMP = 3000.0, 6000.0, 1e-6  # cm⁻¹, to which lines reach; and a power
STRONG = 0.3  # of the largest coupling
OUT_OF_LINE, NEAR = 4.0, 30.0  # times the usual length of a strong coupling, and a length in Å that is never odd
LONG_WAVE_LIMIT = 500.0  # Å, beyond which the phase of the light is no longer linear in the distance


def check_signal(signal: Signal, aggregate: AggregateModel, operators: Operators, polarization: Array | None) -> None:
    if signal.pulses:
        _check_pulses(signal.pulses, aggregate, polarization)
    if (signal.needs_noise or signal.pulses) and aggregate.cyclic:
        raise InputError(
            f"signal.type: structure.cyclic keeps only the states that are alike in all copies, and an excitation "
            f"relaxes into the others too; for {signal.name}, leave out cyclic to take the whole assembly"
        )
    if isinstance(signal.excitation, int):
        with concerning("signal.excitation"):
            site_indices([signal.excitation], aggregate.sites)
            if signal.has_spectrum:
                _require_emission(signal.excitation - 1, signal.waiting, aggregate, operators, polarization)
    for name in signal.dichroisms:
        if polarization is not None:
            raise InputError(
                f"signal.{name}: it is made from all polarisations, and field.polarization fixes one; leave that out"
            )
        if aggregate.cyclic:
            raise InputError(
                f"signal.{name}: structure.cyclic keeps only the states that are alike in all copies, and dichroism "
                f"depends on the others too; leave out cyclic to take the whole assembly"
            )
    if signal.circular:
        if aggregate.positions is None:
            raise InputError(
                f"signal.{CIRCULAR}: it needs the position of each site; give aggregate.positions in Å, or a structure"
            )
        _warn_of_long_couplings(aggregate)


def _check_pulses(pulses: Pulses, aggregate: AggregateModel, polarization: Array | None) -> None:
    """A spectrum that is zero has no relative error, so a run would never end."""
    if polarization is not None:
        raise InputError("field.polarization: the sample is isotropic, and signal.angles gives the four polarisations")
    weights, moments = pulses.orientation_weights, aggregate.dipole_moments / aggregate.dipole_moments.trace()
    are_parallel = bool(np.linalg.eigvalsh(moments)[-2] < DARK) and not aggregate.snapshots
    if not weights.any() or (are_parallel and abs(np.einsum("abcd,ab,cd", weights, moments, moments)) < DARK):
        raise InputError(
            f"signal.angles: with {list(pulses.angles)} an isotropic sample{' of parallel dipoles' * are_parallel} "
            f"gives no signal"
        )
    low, high = aggregate.band
    if (pump := pulses.pump) and pump.power(
        np.clip(pump.center, low - BELOW_THE_BAND, high + ABOVE_THE_BAND)
    ) < FAINT_PUMP:
        raise InputError(
            f"signal.pump: a center of {pump.center:g} cm⁻¹ with a fwhm of {pump.fwhm:g} misses the band, which lies "
            f"from {low:.0f} to {high:.0f} cm⁻¹. Both are in cm⁻¹, whatever the other units"
        )


def _require_emission(
    site: int, waiting: float | None, aggregate: AggregateModel, operators: Operators, polarization: Array | None
) -> None:
    """A spectrum that is zero has no relative error, so a run would never end."""
    projected = np.abs(aggregate.dipoles if polarization is None else aggregate.dipoles @ polarization[:, None])
    is_bright = projected.max(axis=1) > DARK * projected.max()
    if is_bright[site]:
        return
    from scipy.sparse.csgraph import connected_components

    dark = f"site {site + 1} has no dipole{'' if polarization is None else ' along field.polarization'}"
    if waiting == 0:
        raise InputError(f"{dark}, so nothing is emitted at signal.waiting = 0")
    part = connected_components(connections(aggregate, operators), directed=False)[1]
    if not is_bright[part == part[site]].any():
        raise InputError(f"{dark} and is coupled to no site that has one, so nothing is emitted")


def _warn_of_long_couplings(aggregate: AggregateModel) -> None:
    """A periodic boundary joins sites that lie far apart, and that one lever can outweigh all the others."""
    sites, distance, coupling = aggregate.coupled_pairs()
    if not coupling.any():
        return
    strong = np.flatnonzero(coupling >= STRONG * coupling.max())
    longest = strong[distance[strong].argmax()]
    if distance[longest] > np.clip(OUT_OF_LINE * np.median(distance[strong]), NEAR, LONG_WAVE_LIMIT):
        first, second = np.sort(sites[:, longest]) + 1
        log.warning(
            f"signal.{CIRCULAR}: sites {first} and {second} are {distance[longest]:.0f} Å apart, yet coupled by "
            f"{coupling[longest]:.3g} cm⁻¹. The spectrum is wrong if that is a periodic boundary, or if the positions "
            f"are not in Å or not in the order of the sites"
        )
