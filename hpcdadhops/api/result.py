"""The result that Python users hold."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from hpcdadhops.api.signatures import FileName, Groups, Numbers, as_path, public, stated
from hpcdadhops.display.figure import new_panels, save_figure
from hpcdadhops.display.notebook import as_html
from hpcdadhops.display.plotting import Drawn, Plot
from hpcdadhops.display.report import statistical_errors, whole_report
from hpcdadhops.ensemble.axes import View
from hpcdadhops.ensemble.bootstrap import Estimate
from hpcdadhops.ensemble.caveats import STATES, hidden_errors, range_caveat
from hpcdadhops.ensemble.excerpt import Excerpt
from hpcdadhops.ensemble.inputs import WAITING_TIMES
from hpcdadhops.ensemble.populations import Populations, Series
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.results.export import exported, write_export
from hpcdadhops.io.results.hdf5 import read_record, write_record
from hpcdadhops.io.results.storage import claimed
from hpcdadhops.io.run_file.groups import regrouped
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.settings import SpectrumSettings
from hpcdadhops.model.signal import CIRCULAR, LINEAR
from hpcdadhops.model.validation import Real, Table
from hpcdadhops.running.reuse import Template
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Unit = Literal["cm-1", "eV", "nm"]


class Measuring(Table):
    measured_unit: Unit | None
    emission_per: Literal["wavelength", "energy"] | None
    trace: Real | None


class Result:
    """A spectrum or populations, with their errors. In a notebook it shows its picture and its error budget.

    The arrays are named as in the result file. A name that ends in `_error` is one standard error of the array before
    it. An error without a unit is a fraction, so 0.02 means 2%.

    Attributes:
        signal: `"absorption"`, `"fluorescence"`, `"populations"`, `"pump-probe"` or `"2d"`.
        time: The times in fs, of shape (times,).
        total_error: The bound on the error from every source. It is NaN unless the calculation had an `accuracy`.
        trajectories: The number of trajectories in the mean.
        stop_reason: Why the calculation ended. After `"walltime"` or `"signal"` it has not finished.
        frequency: Of a spectrum, the frequencies in cm⁻¹, of shape (points,).
        spectrum: The spectrum in dipole² fs, of shape (points,). It has a `spectrum_error`. That of pump-probe has the
            shape (waiting times, points), and that of 2D (waiting times, excitation points, points).
        excitation_frequency: Of a 2D spectrum, the frequencies ω₁ in cm⁻¹. Otherwise it is None.
        parts: Of pump-probe and 2D, the spectra `"bleach"`, `"emission"` and `"induced"`, which add up to `spectrum`.
            For 2D also the complex `"rephasing"` and `"non_rephasing"`, whose real parts do.
        correlation: C(t) in dipole², complex and of shape (times,). It has a `correlation_error`.
        energy_offset: The energy in cm⁻¹ of the rotating frame in which `correlation` is given.
        spectral_error: The ∫|ΔS| dω / ∫|S| dω that statistics alone are expected to cause.
        circular_dichroism: None unless it was asked for. It has its own `spectrum` and `correlation` with their
            errors, its `spectral_error`, and `vanishes`, which is true if it cannot be told from zero.
        linear_dichroism: The same for linear dichroism.
        contributions: The absorption of each cluster, of shape (clusters, points), if it was asked for. It has a
            `contributions_error`.
        waiting: Of fluorescence, the time in fs between excitation and emission. It is infinite in equilibrium.
            Of pump-probe and 2D, the array of waiting times.
        equilibrium_populations: Of fluorescence in equilibrium, the population of each site, of shape (sites,).
            Otherwise it is None. It has an `equilibrium_populations_error`.
        unsettled: Whether emission was still changing at the longest time that the program waits.
        populations: The populations, of shape (sites, times). It has a `populations_error`. It is None for a spectrum,
            and for more than 500 sites.
        group_names: The names of the groups of sites.
        group_populations: Their populations, of shape (groups, times), or None. It has a `group_populations_error`.
        lost: What has decayed through each site, of shape (sites, times). It has a `lost_error`. It is None where
            `populations` is, or if no site has a lifetime.
        group_lost: The same for the groups. It has a `group_lost_error`.
        mean_squared_displacement: How far the excitation has spread, of shape (times,), or None. It has a
            `mean_squared_displacement_error`.
        displacement_unit: The unit of that displacement.
        largest_error: The largest deviation of any population that statistics alone are expected to cause.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._template: Template | None = None  # made when the result is first reused
        self.signal: str = record.signal
        self.time: Array = record.time
        self.total_error: float = record.total_error if record.accuracy else math.nan
        self.energy_offset: float = record.energy_offset
        self.trajectories: int = record.trajectories
        self.stop_reason: str = record.stop_reason
        self.contributions: Array = np.array([part.spectrum for part in record.contributions])
        self.contributions_error: Array = np.array([part.spectrum_error for part in record.contributions])
        self.circular_dichroism: Estimate | None = copy.deepcopy(record.estimates.get(CIRCULAR))
        self.linear_dichroism: Estimate | None = copy.deepcopy(record.estimates.get(LINEAR))
        response = record.response
        self.waiting: Any = record.inputs[WAITING_TIMES].copy() if response else record.waiting_time
        self.excitation_frequency: Array | None = record.grid.excitation_frequency if record.is_2d else None
        self.parts: dict[str, Array] = copy.deepcopy(response.parts | response.kinds) if response else {}
        self.unsettled: bool = record.budget.unsettled
        self.equilibrium_populations, self.equilibrium_populations_error = _copied(record.thermal_populations)
        self._take_populations(None if record.spectra else record.populations)
        if record.spectra:
            self._take_spectrum(record.estimate)

    def _take_spectrum(self, estimate: Estimate) -> None:
        self.correlation: Array = estimate.correlation.copy()
        self.correlation_error: Array = estimate.correlation_error.copy()
        self.frequency: Array = self._record.grid.frequency
        self.spectrum: Array = estimate.spectrum.copy()
        self.spectrum_error: Array = estimate.spectrum_error.copy()
        self.spectral_error: float = estimate.spectral_error

    def _take_populations(self, found: Populations | None) -> None:
        self.populations, self.populations_error = _copied(found.sites if found else None)
        self.group_names: tuple[str, ...] = tuple(found.members) if found else ()
        groups = found.groups if found and found.members else None
        self.group_populations, self.group_populations_error = _copied(groups)
        self.lost, self.lost_error = _copied(found.lost if found else None)
        self.group_lost, self.group_lost_error = _copied(found.lost_in_groups if found else None)
        displacement = found.displacement if found else None
        self.mean_squared_displacement, self.mean_squared_displacement_error = _copied(displacement)
        self.displacement_unit: str | None = found.displacement_unit if found and displacement else None
        self.largest_error: float = found.largest_error if found else math.nan

    @property
    def budget(self) -> dict[str, float]:
        """The errors by their sources: `"statistics"`, and each systematic error that was measured.

        With an `accuracy` these are `"fit"` of the bath, `"duration"`, `"basis"` and `"step"`, and for fluorescence
        also a `"waiting"` time that the program chose.
        """
        return self._record.budget.errors | {"statistics": self._record.statistical_error}

    @property
    def warnings(self) -> list[str]:
        """What may be wrong with the result, although its error bars do not show it."""
        record = self._record
        if not record.is_finished:
            return [f"this result is unfinished: {STATES[record.stop_reason]}"]
        return hidden_errors(record) + [caveat for caveat in [range_caveat(record)] if caveat]

    @property
    def report(self) -> str:
        """The text of the command `hpcdadhops info`: the state, the settings and the error budget."""
        return whole_report(self._record)

    @classmethod
    def load(cls, path: FileName) -> "Result":
        """Read a result file. It may be the checkpoint of a calculation that is still running.

        Args:
            path: The file.
        """
        return cls(read_record(as_path("path", path)))

    @public
    def save(self, path: FileName, *, overwrite: bool = False) -> None:
        """Write a result file, which the commands can read and resume.

        Args:
            path: The file.
            overwrite: Whether to replace a file that exists.
        """
        file = as_path("path", path)
        with claimed(file):
            if file.exists() and not overwrite:
                raise InputError(f"{path}: the file exists; pass overwrite=True to replace it")
            write_record(file, self._record)

    @public
    def with_spectrum(
        self,
        *,
        range: Sequence[float] | None = None,
        points: int | None = None,
        window: Literal["cosine", "none"] | None = None,
        excitation_range: Sequence[float] | None = None,
        excitation_points: int | None = None,
    ) -> "Result":
        """The same C(t), transformed anew. What you leave out stays as it is.

        Args:
            range: The lowest and the highest frequency in cm⁻¹.
            points: The number of frequencies.
            window: Whether C(t) is brought to zero by a cosine before it is transformed.
            excitation_range: Of a 2D spectrum, the range of ω₁ if it is to differ.
            excitation_points: Likewise, the number of its frequencies.
        """
        settings = stated(locals())
        return Result(self._record.with_spectrum(SpectrumSettings.parse(settings, "spectrum")))

    def with_groups(self, groups: Groups) -> "Result":
        """The same populations, summed over other groups.

        Args:
            groups: As for `populations`.
        """
        return Result(regrouped(self._record, groups))

    @public
    def export(
        self,
        path: FileName,
        *,
        correlation: bool = False,
        unit: Unit = "cm-1",
        shift: float = 0.0,
        omega_factor: bool = False,
        molar: bool = False,
        dipole_unit: Literal["debye"] | None = None,
        overwrite: bool = False,
        waiting: ArrayLike | None = None,
        nise: bool = False,
    ) -> None:
        """Write the spectra or the populations with their errors as CSV, as `hpcdadhops export` does.

        Args:
            path: The file. An earlier export is replaced.
            correlation: Whether to write C(t) in place of the spectra.
            unit: The unit of the first column.
            shift: What to add to the frequencies, in cm⁻¹.
            omega_factor: Whether to multiply each line shape by the power of ω that an experiment sees.
            molar: Whether to give ε and Δε in L/(mol cm). That needs dipoles in debye.
            dipole_unit: `"debye"` says that they are, if the aggregate did not.
            overwrite: Whether to replace a file that is not an earlier export.
            waiting: Of pump-probe or 2D, the waiting times to write. By default all are.
            nise: Whether to write one 2D spectrum in the layout of NISE, in place of a long table.
        """
        record, view = self._record.with_dipole_unit(dipole_unit), View(unit, shift, omega_factor, molar)
        write_export(as_path("path", path), exported(record, view, correlation, Excerpt(waiting), nise), overwrite)

    @public
    def plot(
        self,
        path: FileName | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
        label: str | None = None,
        beside: Mapping[str, "Result"] | None = None,
        unit: Unit = "cm-1",
        shift: float = 0.0,
        omega_factor: bool | None = None,
        molar: bool = False,
        dipole_unit: Literal["debye"] | None = None,
        normalize: bool = False,
        contributions: bool = False,
        sites: bool = False,
        measured: Numbers | None = None,
        measured_cd: Numbers | None = None,
        measured_ld: Numbers | None = None,
        measured_emission: Numbers | None = None,
        measured_unit: Unit | None = None,
        emission_per: Literal["wavelength", "energy"] | None = None,
        waiting: ArrayLike | None = None,
        part: Literal["bleach", "emission", "induced", "rephasing", "non_rephasing"] | None = None,
        map: bool = False,
        trace: float | None = None,
    ) -> Any:
        """Draw the spectra or the populations with bands of one standard error, as `hpcdadhops plot` does.

        Args:
            path: A file to save the figure to. With neither this nor `ax`, the figure is a new one of pyplot.
            ax: Matplotlib axes to draw in, one for each panel.
            label: The name of this result in the legend.
            beside: Further results for the same figure, by their names in the legend.
            unit: The unit of the horizontal axis.
            shift: What to add to the computed frequencies, in cm⁻¹.
            omega_factor: Whether to multiply each line shape by the power of ω that an experiment sees. By default
                that is done only where fluorescence is drawn together with a measurement.
            molar: Whether to draw ε and Δε in L/(mol cm). That needs dipoles in debye.
            dipole_unit: `"debye"` says that they are, if the aggregate did not.
            normalize: Whether to scale each spectrum to its peak. That is done anyway beside a measurement.
            contributions: Whether to draw the absorption of each cluster too.
            sites: Whether to draw the populations of the sites, although there are groups.
            measured: A measured absorbance: a file, an array of shape (points, 2), or a pair `(positions, heights)`.
            measured_cd: The same for circular dichroism.
            measured_ld: The same for linear dichroism.
            measured_emission: The same for fluorescence, as counts of photons.
            measured_unit: The unit of the measured positions. By default it is told from where the peak lies.
            emission_per: The interval in which the photons were counted. The default follows the measurement's axis.
            waiting: Of pump-probe or 2D, the waiting times to draw.
            part: The part of such a signal to draw, in place of the whole.
            map: Whether to draw pump-probe as a map against frequency and delay.
            trace: A position in `unit`, at which to draw pump-probe against the delay. `measured` then has delays in
                fs.

        Returns:
            The axes. They are a list if there are several panels, as with a dichroism.
        """
        Measuring.parse({"measured_unit": measured_unit, "emission_per": emission_per, "trace": trace})
        given = {ABSORPTION: measured, FLUORESCENCE: measured_emission, CIRCULAR: measured_cd, LINEAR: measured_ld}
        view, file = View(unit, shift, bool(omega_factor), molar), None if path is None else as_path("path", path)
        plot = Plot(
            view,
            omega_factor is None,
            normalize,
            contributions,
            sites,
            stated(given),
            measured_unit,
            emission_per,
            Excerpt(waiting, part),
            map,
            trace,
        )
        results = [
            Drawn(result._record.with_dipole_unit(dipole_unit), name, f'the result "{name}"')
            for name, result in self._by_label(label, beside).items()
        ]
        panels = plot.draw(results, lambda contents: _panels(contents, ax, in_pyplot=path is None))
        if file:
            save_figure(panels[0].figure, file)
        return panels if len(panels) > 1 else panels[0]

    def _by_label(self, label: str | None, beside: Mapping[str, "Result"] | None) -> dict[str, "Result"]:
        others = {} if beside is None else beside
        if not (isinstance(others, Mapping) and all(isinstance(other, Result) for other in others.values())):
            raise InputError('beside: expected a dictionary of results, such as {"300 K": warm}')
        results = {label or "computed": self} | {str(name): other for name, other in others.items()}
        if len(results) <= len(others):
            raise InputError("beside: two results have the same name in the legend; give this one another label")
        return results

    def __repr__(self) -> str:
        return f"<Result of {self.trajectories:,} trajectories, {statistical_errors(self._record)}>"

    def _repr_html_(self) -> str:
        return as_html(self._record, self.warnings)


def _copied(series: Series | None) -> tuple[Array | None, Array | None]:
    return (series.value.copy(), series.error.copy()) if series else (None, None)


def _panels(contents: list[str], ax: Any, in_pyplot: bool) -> list[Any]:
    panels = new_panels(contents, in_pyplot) if ax is None else list(np.ravel(ax))
    if len(panels) != len(contents):
        raise InputError(f"ax: expected axes for each of {', '.join(contents)}; got {len(panels)}")
    return panels
