"""The keys of each type of bath, and the correlation function that they describe."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from hpcdadhops.io.run_file.bath_plausibility import warn_of_poor_trajectory
from hpcdadhops.io.run_file.plausibility import (
    FAINT,
    FAINT_BESIDE_OTHERS,
    FASTEST_CORRECTION,
    FASTEST_DAMPING,
    FASTEST_VIBRATION,
    warn_if_not_kelvin,
    warn_if_not_wavenumbers,
)
from hpcdadhops.io.structures.picking import Names
from hpcdadhops.io.tables.columns import read_columns, require_rows
from hpcdadhops.io.tables.source import Selection, Source, names_a_file
from hpcdadhops.model import spectral_density
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.bath import Exponentials, drude_high_temperature, ishizaki
from hpcdadhops.model.baths import Stated
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.gap_trajectory import density_of_gaps
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import WAVENUMBERS, EnergyUnit
from hpcdadhops.model.validation import NonNegative, Positive, Real, SiteNumbers, Table, plain

log = logging.getLogger(__name__)

MAX_TERMS = 1000
MAX_MODES = 2000
MAX_TABLE_ROWS = 200_000
FEWEST_FRAMES = 16
UNDAMPED = 1e-4  # a damping below this is meant as none, and not as eV
HighTemperature = Annotated[Real, Field(ge=1)]  # for the forms that have no bath at all at 0 K
Rate = tuple[str, float, float]  # a key, its value, and the most that is plausible, in cm⁻¹


class BathEntry(Table):
    type: str
    sites: SiteNumbers | None = None
    residues: Names | None = None
    operators: Any = None
    scale: Any = None
    tolerance: Annotated[Real, Field(ge=1e-4, le=0.2)] | None = None
    max_rate: Annotated[Real, Field(ge=50)] | None = None

    def correlation(self, folder: Path) -> Exponentials | SpectralDensity:
        raise NotImplementedError

    def stated(self, correlation: Exponentials | SpectralDensity) -> Stated:
        return Stated(self.type, correlation.reorganization, getattr(self, "temperature", None))

    def warn_of_odd_units(self, name: str, correlation: Exponentials | SpectralDensity, is_alone: bool) -> None:
        """Of its rates and its temperature. Its strength is judged beside that of the other entries."""
        warn_if_not_kelvin(f"{name}.temperature", getattr(self, "temperature", 0.0))
        for key, value, most in [*self._rates(correlation), ("max_rate", self.max_rate or 0.0, FASTEST_CORRECTION)]:
            least = FAINT if is_alone or key == "frequency" else FAINT_BESIDE_OTHERS
            warn_if_not_wavenumbers(f"{name}.{key}", value, most, least)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return []


class GivenExponentials(BathEntry):
    g: Any
    gamma: Any

    def correlation(self, folder: Path) -> Exponentials:
        with concerning("g"):
            g = np.atleast_1d(finite_array(self.g, allow_complex=True))
            if g.size > MAX_TERMS:
                raise InputError(f"{g.size:,} terms are more than the limit of {MAX_TERMS:,}")
        with concerning("gamma"):
            gamma = np.atleast_1d(finite_array(self.gamma, allow_complex=True))
            if gamma.ndim != 1 or gamma.shape != g.shape:
                raise InputError(
                    f"expected a list as long as g, which is {describe_shape(g)}; got {describe_shape(gamma)}"
                )
            for number, rate in enumerate(gamma, 1):
                if rate.real < 0:
                    raise InputError(f"term {number} does not decay but grows: the real part of {rate:g} is negative")
        return Exponentials.of(g, gamma)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        assert isinstance(correlation, Exponentials)
        rates = np.abs(correlation.gamma[correlation.gamma != 0])
        if len(rates) and rates.min() > FASTEST_DAMPING:  # so they correct no slower term
            return [("gamma", rates.min(), FASTEST_DAMPING)]
        return [("gamma", rates.max(initial=0), FASTEST_CORRECTION)]


class _Damped(BathEntry):
    reorganization: NonNegative
    gamma: Positive
    temperature: NonNegative

    def stated(self, correlation: Exponentials | SpectralDensity) -> Stated:
        return Stated(self.type, self.reorganization, self.temperature, self.gamma)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return [("gamma", self.gamma, FASTEST_DAMPING)]


class Ishizaki(_Damped):
    temperature: HighTemperature
    nu: Positive

    def correlation(self, folder: Path) -> Exponentials:
        return ishizaki(self.reorganization, self.gamma, self.nu, self.temperature)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return [*super()._rates(correlation), ("nu", self.nu, FASTEST_VIBRATION)]


class DrudeHighTemperature(_Damped):
    temperature: HighTemperature
    markov_gamma: Positive

    def correlation(self, folder: Path) -> Exponentials:
        return drude_high_temperature(self.reorganization, self.gamma, self.markov_gamma, self.temperature)

    def warn_of_odd_units(self, name: str, correlation: Exponentials | SpectralDensity, is_alone: bool) -> None:
        super().warn_of_odd_units(name, correlation, is_alone)
        if self.markov_gamma <= self.gamma:
            log.warning(
                f"{name}.markov_gamma: it is not above gamma, so the bath has a reorganisation energy of "
                f"{correlation.reorganization:.3g} cm⁻¹ in place of {self.reorganization:g}. The unit of both is cm⁻¹"
            )

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return [*super()._rates(correlation), ("markov_gamma", self.markov_gamma, FASTEST_CORRECTION)]


class Drude(_Damped):
    def correlation(self, folder: Path) -> SpectralDensity:
        return spectral_density.drude(self.reorganization, self.gamma, self.temperature)


class Brownian(_Damped):
    gamma: NonNegative
    frequency: Positive

    def correlation(self, folder: Path) -> SpectralDensity:
        mode = np.array([[self.frequency], [self.reorganization], [self.gamma]])
        return spectral_density.brownian(*mode, temperature=self.temperature)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return [("frequency", self.frequency, FASTEST_VIBRATION), _damping("gamma", self.gamma)]


def _damping(key: str, value: float) -> Rate:
    return key, value * (value >= UNDAMPED), FASTEST_DAMPING


class _FromFile(BathEntry):
    file: Any
    unit: EnergyUnit = "cm-1"
    temperature: NonNegative

    def _read(
        self,
        folder: Path,
        count: int,
        check: Callable[[Array, Array], None],
        chosen: list[int | str] | None = None,
        names: Sequence[str] = (),
    ) -> Array:
        """`count` columns of the file, or of the array that stands in for it."""
        with concerning("file"):
            if names_a_file(self.file):
                source = Source.of(self.file)
                source = source.model_copy(update={"columns": chosen or source.columns})
                return read_columns(source, folder, count, check, names=names, unit=self.unit)
            values = _columns_of_array(self.file, count, chosen)
            check(values, np.arange(1, len(values) + 1))
            return values


def _columns_of_array(given: Any, count: int, chosen: list[int | str] | None) -> Array:
    values = np.atleast_2d(finite_array(given))
    if chosen and values.ndim == 2:
        available = range(1, values.shape[1] + 1)
        if not all(column in available for column in chosen):
            raise InputError(f"the columns of this array are chosen by the numbers 1 to {len(available)}, got {chosen}")
        values = values[:, np.array(chosen) - 1]
    if values.shape[1:] != (count,) or not values.size:
        raise InputError(
            f"expected a file name, or an array with a row of {count} numbers for each frequency or frame; "
            f"got {describe_shape(values)}"
        )
    return values


class Modes(_FromFile):
    columns: Annotated[
        list[Literal["frequency", "reorganization", "huang-rhys", "damping", "skip"]], BeforeValidator(plain)
    ]
    damping: NonNegative | None = None

    @model_validator(mode="after")
    def _has_each_quantity_once(self) -> Self:
        count = self.columns.count
        if count("frequency") != 1 or count("reorganization") + count("huang-rhys") != 1:
            raise ValueError('columns must name "frequency" once, and once either "reorganization" or "huang-rhys"')
        if count("damping") + (self.damping is not None) != 1:
            raise ValueError('give the damping once: as the key damping, in cm⁻¹, or as a column "damping"')
        return self

    def correlation(self, folder: Path) -> SpectralDensity:
        def check(values: Array, lines: Array) -> None:
            if len(values) > MAX_MODES:
                raise InputError(f'{len(values):,} modes are more than the limit of {MAX_MODES:,}; use type = "table"')
            for name, column in zip(self.columns, values.T, strict=True):
                if name == "frequency":
                    require_rows(column > 0, lines, f"the {name} must be above 0")
                elif name != "skip":
                    require_rows(column >= 0, lines, f"the {name} column cannot be negative")

        values = self._read(folder, len(self.columns), check, names=self.columns)
        column = dict(zip(self.columns, values.T * WAVENUMBERS[self.unit], strict=True))
        frequency = column["frequency"]
        if "huang-rhys" in column:
            column["reorganization"] = frequency * values[:, self.columns.index("huang-rhys")]
        damping = column.get("damping", np.full(len(values), self.damping))
        _warn_of_odd_frequencies(frequency.max())
        if (column["reorganization"] / frequency).sum() > 20:
            log.warning(
                "bath.columns: the Huang–Rhys factors add up to more than 20; are they reorganisation energies?"
            )
        elif "reorganization" in self.columns and 0 < column["reorganization"].sum() < 2e-3 * frequency.mean():
            log.warning("bath.columns: the reorganisation energies are tiny; are they Huang–Rhys factors?")
        return spectral_density.brownian(frequency, column["reorganization"], damping, temperature=self.temperature)

    def stated(self, correlation: Exponentials | SpectralDensity) -> Stated:
        return Stated(self.type, float(self._modes(correlation)[1].sum()), self.temperature)

    def _rates(self, correlation: Exponentials | SpectralDensity) -> list[Rate]:
        return [
            _damping("file (its damping)" if self.damping is None else "damping", self._modes(correlation)[2].max())
        ]

    @staticmethod
    def _modes(correlation: Exponentials | SpectralDensity) -> Array:
        """The frequencies, reorganisation energies and dampings, as three rows."""
        assert isinstance(correlation, SpectralDensity)
        return correlation.parameters.reshape(3, -1)


class Tabulated(_FromFile):
    convention: Literal["J", "J/pi", "huang-rhys"]
    columns: Selection | None = None

    def correlation(self, folder: Path) -> SpectralDensity:
        def check(values: Array, lines: Array) -> None:
            frequency, value = values.T
            if not 2 <= len(values) <= MAX_TABLE_ROWS:
                raise InputError(f"expected from 2 to {MAX_TABLE_ROWS:,} rows, got {len(values):,}")
            require_rows(frequency >= 0, lines, "a frequency cannot be negative; give J for ω ≥ 0")
            direction = np.sign(frequency[-1] - frequency[0])
            require_rows(
                direction * np.diff(frequency) > 0, lines[1:], "the frequencies must keep rising, or keep falling"
            )
            require_rows(value >= -1e-3 * value.max(), lines, "a spectral density cannot be negative")
            if self.convention != "huang-rhys":
                vanishes = (frequency > 0) | (value <= 1e-3 * value.max())
                require_rows(vanishes, lines, "J must be 0 at zero frequency; check the key convention")

        values = self._read(folder, 2, check, self.columns)
        frequency, value = values[values[:, 0].argsort()].T
        unit = WAVENUMBERS[self.unit]
        _warn_of_odd_frequencies(unit * frequency[-1])
        if value[-1] > 0.1 * value.max():
            log.warning(
                f"bath.file: the table ends at {value[-1] / value.max():.0%} of its peak; beyond it J is taken as 0"
            )
        factor = {"J": unit, "J/pi": np.pi * unit, "huang-rhys": np.pi / unit}[self.convention]
        power = 2 if self.convention == "huang-rhys" else 0
        return spectral_density.tabulated(unit * frequency, factor * value.clip(0), power, self.temperature)


class GapTrajectory(_FromFile):
    temperature: HighTemperature
    interval: Positive
    memory: Positive = 500.0
    columns: Selection | None = None

    def correlation(self, folder: Path) -> SpectralDensity:
        def check(values: Array, lines: Array) -> None:
            if len(values) < FEWEST_FRAMES:
                raise InputError(f"expected the gaps of at least {FEWEST_FRAMES} frames, got {len(values)}")

        if self.columns and len(self.columns) > 1:
            raise InputError("columns: choose one. For a column a site, write an entry for each, with the key sites")
        is_flat = not names_a_file(self.file) and np.ndim(finite_array(self.file)) == 1
        entry = self.model_copy(update={"file": np.reshape(self.file, (-1, 1))}) if is_flat else self
        gaps = entry._read(folder, 1, check, self.columns)[:, 0] * WAVENUMBERS[self.unit]
        if (np.diff(gaps) > 0).all():
            raise InputError("file: its numbers only rise, as times do; choose the column of the gaps with columns")
        return density_of_gaps(gaps, self.interval, self.memory, self.temperature)

    def warn_of_odd_units(self, name: str, correlation: Exponentials | SpectralDensity, is_alone: bool) -> None:
        super().warn_of_odd_units(name, correlation, is_alone)
        assert isinstance(correlation, SpectralDensity)
        warn_of_poor_trajectory(name, correlation, self.interval, self.memory)


def _warn_of_odd_frequencies(highest: float) -> None:
    if not 2 < highest < 1e5:
        log.warning(f"bath.unit: the highest frequency in the file is {highest:g} cm⁻¹; is the unit right?")


TYPES: dict[str, type[BathEntry]] = {
    "exponentials": GivenExponentials,
    "ishizaki": Ishizaki,
    "drude-high-t": DrudeHighTemperature,
    "drude": Drude,
    "brownian": Brownian,
    "modes": Modes,
    "table": Tabulated,
    "trajectory": GapTrajectory,
}
