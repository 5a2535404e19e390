"""The result that Python users hold."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import View
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.figure import draw, new_axes, save_figure
from hpcdadhops.io.result_file import read_record, write_record
from hpcdadhops.io.storage import claimed
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.settings import SpectrumSettings


class Result:
    """A spectrum with its errors, from `absorption` or `Result.load`. The attributes are those of the result file.

    time, correlation, correlation_error: fs, and C(t) in dipole² in the frame that rotates at `energy_offset`
    frequency, spectrum, spectrum_error: cm⁻¹, and A(ω) in dipole² fs; errors are one standard error
    spectral_error: the expected ∫|ΔA| dω / ∫A dω from statistics alone
    total_error: the bound on that from every source, if an `accuracy` was asked for; otherwise NaN
    contributions, contributions_error: A(ω) of each cluster as a row; none unless they were asked for
    """

    def __init__(self, record: Record) -> None:
        self._record, estimate = record, record.estimate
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
    ) -> Any:
        """Draw the spectrum with its error band, and return the Matplotlib axes.

        With a `path` the figure is saved; with neither `path` nor `ax` it is a new pyplot figure.
        `unit` is "cm-1", "eV" or "nm", `shift` is in cm⁻¹, and `omega_factor` multiplies by ω.
        """
        view = View(unit, shift, omega_factor)
        if ax is None and path is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        ax = ax or new_axes()
        draw(ax, {f"{self.trajectories:,} trajectories": view.curve(self._record)}, view, False, {})
        if path is not None:
            save_figure(ax.figure, Path(path))
        return ax

    def __repr__(self) -> str:
        return f"<Result of {self.trajectories:,} trajectories, statistical error {self.spectral_error:.2%}>"
