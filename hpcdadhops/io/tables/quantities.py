"""What a caller knows of the quantity in a table: its heading, its units and its usual size."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.evidence import HINT, PROOF
from hpcdadhops.io.tables.headings import units_in
from hpcdadhops.io.tables.numbering import are_whole
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import WAVENUMBERS, are_optical, checked_wavenumbers

_ENERGY_UNITS = {*WAVENUMBERS, "nm"}
_OTHER_ENERGY_UNITS = {"1000 cm-1", "µm", "THz", "1/ps", "1/fs", "kcal/mol", "kJ/mol", "rydberg"}
_WAVELENGTH = re.compile(r"λ|lambda|nm$", re.IGNORECASE)
_BOHR = 0.529177210903  # Å
_DEBYES = {"debye": 1, "a.u.": 2.541746473}


@dataclass(frozen=True)
class Quantity:
    heading: str = "(?!)"  # a pattern
    usual: tuple[float, float] = (0, math.inf)  # the range of the largest value
    factors: Mapping[str, float] = field(default_factory=dict)  # by unit, to the first of them
    infinity: float | None = None  # the number that "inf" is read as, if that is no missing value

    def is_heading(self, heading: str) -> bool:
        return bool(re.search(self.heading, heading, re.IGNORECASE))

    def given(self, values: Array) -> Array:
        """Numbers from the run file itself."""
        return values

    def is_evident(self, values: Array) -> bool:
        """Whether their size alone shows that these numbers are of this quantity."""
        return False

    def converted(self, cells: Cells) -> Cells:
        """From the unit in their headings, and weighed by their size."""
        headed, unit = units_in(" ; ".join(cells.headings)), next(iter(self.factors), None)
        if len(headed) == 1 and headed <= self.factors.keys():
            cells = replace(cells, values=cells.values * self.factors[min(headed)])
        elif unit:
            cells = noting_other_units(cells, headed or units_in(cells.remarks) & self.factors.keys(), unit)
        return self._weighed(cells)

    def _weighed(self, cells: Cells) -> Cells:
        return cells if self.usual[0] <= np.abs(cells.values).max() <= self.usual[1] else cells.weighed(-PROOF)


@dataclass(frozen=True)
class _Sigma(Quantity):
    def converted(self, cells: Cells) -> Cells:
        if "fwhm" in " ".join(cells.headings).lower():
            cells = cells.noted("its heading says FWHM, but sigma is a standard deviation, which is the FWHM / 2.355")
        return super().converted(cells)


@dataclass(frozen=True)
class SiteEnergy(Quantity):
    heading: str = r"energ|wavelength|wavenumber|^(e|eps(ilon)?|ε|lambda|λ)(?![a-z])"
    usual: tuple[float, float] = (10, 1e5)
    unit: str | None = None  # as the run file states it

    def given(self, values: Array) -> Array:
        return checked_wavenumbers(values, self.unit or "cm-1")

    def is_evident(self, values: Array) -> bool:
        return are_optical(values, self.unit or "cm-1")

    def converted(self, cells: Cells) -> Cells:
        heading = " ; ".join(cells.headings)
        if _WAVELENGTH.search(heading) and not units_in(heading):
            heading += " (nm)"
        cells = with_energy_unit(cells, cells.values, self.unit, heading)
        if len(cells.values) > 1 and cells.values[0] == 0 and self.is_evident(cells.values[1:]):
            cells = cells.noted(f"the 0 in line {cells.lines[0]} is taken as a site energy, though it may be a heading")
        cells = replace(cells, values=checked_wavenumbers(cells.values, cells.unit or self.unit or "cm-1"))
        return self._weighed(cells).weighed(HINT * are_optical(cells.values, "cm-1"))


ANY_QUANTITY = Quantity()
SIGMA = _Sigma(r"sigma|σ|disorder|std|deviation", (5, 1e4), WAVENUMBERS)
DIPOLE_STRENGTH = Quantity(r"strength|dipole|^\|?(mu|[µμ]|d)\|?(?![a-z_])", (0.05, 50), _DEBYES)
LIFETIME = Quantity(r"life|tau|τ", factors={"fs": 1, "ps": 1e3, "ns": 1e6}, infinity=1e30)
DIRECTION = Quantity(usual=(0, 100))  # a dipole beside a Hamiltonian, where only its relative size matters
DIPOLE = replace(DIRECTION, factors=_DEBYES)
POSITION = Quantity(usual=(0, 1000), factors={"Å": 1, "nm": 10, "pm": 0.01, "bohr": _BOHR, "a.u.": _BOHR})


def energy_units_in(text: str) -> set[str]:
    return {"hartree" if unit == "a.u." else unit for unit in units_in(text)} & (_ENERGY_UNITS | _OTHER_ENERGY_UNITS)


def with_energy_unit(cells: Cells, energies: Array, stated: str | None, heading: str = "") -> Cells:
    """With the unit that the file gives to optical energies, unless the `stated` one or cm⁻¹ suits them."""
    headed, assumed = energy_units_in(heading), stated or "cm-1"
    named = headed or energy_units_in(cells.remarks)
    if are_optical(energies, assumed):
        return noting_other_units(cells, headed, assumed)  # a title may mention any unit
    fitting = {unit for unit in named & _ENERGY_UNITS if are_optical(energies, unit)}
    if not fitting and not stated:  # energies from a reference of the user's own
        fitting = headed & WAVENUMBERS.keys()
    if len(fitting) == 1 and fitting != {assumed}:
        cells = replace(cells, unit=fitting.pop())
        if headed and not stated:
            return cells
        return cells.noted(f"its energies are taken in {cells.unit}, which the file names, and not in {assumed}")
    may_be_thousands = energies.size > 1 and are_optical(1000 * energies, assumed) and not are_whole(energies)
    if may_be_thousands and not stated and not named:
        return cells.noted('its energies are below 70 cm⁻¹. If points mark thousands, say so with decimal = ","')
    return noting_other_units(cells, named, assumed)


def noting_other_units(cells: Cells, named: set[str], unit: str) -> Cells:
    if not named or unit in named:
        return cells
    return cells.noted(f"it names the unit {' and '.join(sorted(named))}, but its numbers are taken in {unit}")
