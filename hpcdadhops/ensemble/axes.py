"""A spectrum on the axes of an experiment."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdadhops.ensemble.bootstrap import Estimate
from hpcdadhops.ensemble.inputs import COPIES
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.signal import CIRCULAR, name_in_words
from hpcdadhops.model.units import HBAR, WAVENUMBERS
from hpcdadhops.signals.catalogue import FLUORESCENCE

log = logging.getLogger(__name__)

AXES = {"cm-1": "frequency", "eV": "energy", "nm": "wavelength"}
MOLAR_UNIT = "L/(mol cm)"
EXTINCTION = 108.86  # ∫ ε/ν dν of a line, in that unit, for a dipole strength of 1 D²
ANGSTROM = 1e-8  # cm


class Curve(NamedTuple):
    position: Array
    value: Array
    error: Array
    peak: float  # what the curve is divided by to compare shapes
    vanishes: bool = False  # if so, its `peak` is that which a pronounced dichroism would have


def from_wavenumbers(frequency: Array, unit: str) -> Array:
    return 1e7 / frequency if unit == "nm" else frequency / WAVENUMBERS[unit]


@dataclass(frozen=True)
class View:
    unit: str = "cm-1"
    shift: float = 0.0  # cm⁻¹
    omega_factor: bool = False  # whether the line shape is multiplied by that `power` of ω which an experiment sees
    molar: bool = False  # ε and Δε, which hold those factors

    def __post_init__(self) -> None:
        if self.unit not in AXES:
            raise InputError(f'unit: expected one of {", ".join(AXES)}, got "{self.unit}"')
        if not np.isfinite(self.shift):
            raise InputError(f"shift: expected a finite number, got {self.shift}")

    @property
    def has_omega_factor(self) -> bool:
        return self.omega_factor or self.molar

    def require_plain(self) -> None:
        """Refuse any option that is not at its default, since populations take none."""
        changed = [name for name, value in vars(self).items() if value != getattr(View, name)]
        if changed:
            raise InputError(f"{changed[0]}: it concerns spectra, and this result holds populations")

    def power(self, channel: str) -> int:
        """Absorbance is no density, so the axis does not matter. Photons are counted in a unit of the axis."""
        if channel == FLUORESCENCE:
            return 5 if self.unit == "nm" else 3
        return 2 if channel == CIRCULAR else 1

    def curve(self, record: Record, channel: str | None = None, part: Estimate | None = None) -> Curve:
        """The spectrum and its error on these axes: the record's own signal, unless a dichroism is named."""
        record.require_samples()
        channel = channel or record.signal
        if channel not in record.spectra:
            raise InputError(f"it holds no {name_in_words(channel)}; run with signal.{channel}")
        if self.molar and channel == FLUORESCENCE:
            raise InputError("molar units are those of absorption, and this result holds fluorescence")
        if self.molar and not record.inputs["aggregate.dipoles_in_debye"]:
            raise InputError(
                "molar units need dipoles in debye, and the unit of these is not known. If they are, say so with "
                'aggregate.dipole_unit = "debye" before a run, or with --dipole-unit debye in export and plot'
            )
        whole, frequency = record.estimates[channel], record.grid.frequency + self.shift
        if (self.unit == "nm" or self.has_omega_factor) and frequency[0] <= 0:
            raise InputError(
                f"wavelengths and the factor of ω need positive frequencies, and these start at {frequency[0]:g} cm⁻¹; "
                f"shift the spectrum by the optical energy that the site energies leave out"
            )
        factor, estimate = self._factor(record, channel, frequency), part or whole
        tallest = record.yardsticks[channel] * record.estimate.spectrum if whole.vanishes else whole.spectrum
        position, peak = from_wavenumbers(frequency, self.unit), float(np.abs(factor * tallest).max())
        return Curve(position, factor * estimate.spectrum, factor * estimate.spectrum_error, peak, whole.vanishes)

    def warn_if_copies_are_unknown(self, record: Record, source: str = "") -> None:
        if self.molar and COPIES not in record.inputs and _may_be_cyclic(record):
            log.warning(
                f"{source}{': ' * bool(source)}molar units: this result is of an earlier release, which did not record "
                f"how many copies structure.cyclic stands for. ε is for a mole of the "
                f"{len(record.inputs['aggregate.energies'])} sites that it holds. If the model was cyclic, multiply ε "
                f"by the number of copies, or run again with --overwrite"
            )

    def _factor(self, record: Record, channel: str, frequency: Array) -> Array | float:
        if not self.molar:
            return frequency ** self.power(channel) if self.omega_factor else 1.0
        # A line has the area πħ times its weight, which in absorption is a third of the dipole strength.
        per_weight = 2 * math.pi * ANGSTROM * frequency if channel == CIRCULAR else 3.0
        return record.inputs.get(COPIES, 1) * EXTINCTION * frequency * per_weight / (math.pi * HBAR)


def _may_be_cyclic(record: Record) -> bool:
    """Such a model comes from a structure file, which labels its sites, and it has no dichroism."""
    if not len(record.inputs["aggregate.labels"]) or len(record.spectra) > 1:
        return False
    provenance = record.provenance
    return "run_file" not in provenance or "cyclic" in provenance["run_file"] + provenance.get("command", "")
