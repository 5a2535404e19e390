"""The result that Python users hold."""

import copy
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import View
from hpcdadhops.ensemble.bootstrap import Estimate
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.figure import draw, new_panels, save_figure
from hpcdadhops.io.result_file import read_record, write_record
from hpcdadhops.io.storage import claimed
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.settings import SpectrumSettings
from hpcdadhops.model.signal import CIRCULAR, LINEAR
from hpcdadhops.report import statistical_errors


class Result:
    """A spectrum with its errors, from `absorption` or `Result.load`. The attributes are those of the result file.

    time, correlation, correlation_error: fs, and C(t) in dipole² in the frame that rotates at `energy_offset`
    frequency, spectrum, spectrum_error: cm⁻¹, and A(ω) in dipole² fs; errors are one standard error
    spectral_error: the expected ∫|ΔA| dω / ∫A dω from statistics alone
    total_error: the bound on that from every source, if an `accuracy` was asked for; otherwise NaN
    contributions, contributions_error: A(ω) of each cluster as a row; none unless they were asked for
    circular_dichroism, linear_dichroism: None unless they were asked for. Each has its own correlation, spectrum, their
        errors and spectral_error; and `vanishes`, which is true if it cannot be told from zero
    """

    def __init__(self, record: Record) -> None:
        self._record, estimate = record, record.estimate
        self.signal: str = record.channels[0]
        self.time: Array = record.time
        self.correlation: Array = estimate.correlation.copy()
        self.correlation_error: Array = estimate.correlation_error.copy()
        self.frequency: Array = record.grid.frequency
        self.spectrum: Array = estimate.spectrum.copy()
        self.spectrum_error: Array = estimate.spectrum_error.copy()
        self.spectral_error: float = estimate.spectral_error
        self.total_error: float = record.total_error if record.accuracy else math.nan
        self.energy_offset: float = record.energy_offset
        self.trajectories: int = record.trajectories
        self.stop_reason: str = record.stop_reason
        self.contributions: Array = np.array([part.spectrum for part in record.contributions])
        self.contributions_error: Array = np.array([part.spectrum_error for part in record.contributions])
        self.circular_dichroism: Estimate | None = copy.deepcopy(record.estimates.get(CIRCULAR))
        self.linear_dichroism: Estimate | None = copy.deepcopy(record.estimates.get(LINEAR))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        return cls(read_record(Path(path)))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        with claimed(Path(path)):
            if Path(path).exists() and not overwrite:
                raise InputError(f"{path}: the file exists; pass overwrite=True to replace it")
            write_record(Path(path), self._record)

    def with_spectrum(self, **settings: Any) -> "Result":
        """The same C(t) transformed with other keys of [spectrum]: `range`, `points`, `window`."""
        return Result(self._record.with_spectrum(SpectrumSettings.parse(settings, "spectrum")))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Any = None,
        unit: str = "cm-1",
        shift: float = 0.0,
        omega_factor: bool = False,
        molar: bool = False,
    ) -> Any:
        """Draw the spectrum with its error band, and return the Matplotlib axes.

        With a `path` the figure is saved; with neither `path` nor `ax` it is a new pyplot figure.
        `unit` is "cm-1", "eV" or "nm", `shift` is in cm⁻¹, `omega_factor` multiplies by ω, and `molar` gives ε and Δε.
        Each dichroism is drawn below absorption; `ax` and what is returned are then lists, with axes for each spectrum.
        """
        record, view, label = (
            self._record,
            View(unit, shift, omega_factor, molar),
            f"{self.trajectories:,} trajectories",
        )
        curves = {channel: {label: view.curve(record, channel)} for channel in record.channels}
        panels = new_panels(len(curves), in_pyplot=path is None) if ax is None else list(np.ravel(ax))
        if len(panels) != len(curves):
            raise InputError(f"ax: expected axes for each of {', '.join(curves)}; got {len(panels)}")
        draw(panels, curves, view, False, {})
        if path is not None:
            save_figure(panels[0].figure, Path(path))
        return panels if len(panels) > 1 else panels[0]

    def __repr__(self) -> str:
        return f"<Result of {self.trajectories:,} trajectories, {statistical_errors(self._record)}>"
