"""A figure of one or more results, with measurements beside them. The command `plot` and `Result.plot` both draw it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hpcdadhops.display.figure import Curves, channels_by_panel, draw
from hpcdadhops.display.population_figure import Transfer, draw_transfer, panels_for
from hpcdadhops.ensemble.axes import Curve, View
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.measured import read_measured, read_photon_counts
from hpcdadhops.io.results.export import cluster_names
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.signal import CIRCULAR, LINEAR, name_in_words
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE, POPULATIONS

log = logging.getLogger(__name__)

MEASURED_FLAGS = {
    ABSORPTION: "--measured",
    FLUORESCENCE: "--measured-emission",
    CIRCULAR: "--measured-cd",
    LINEAR: "--measured-ld",
}
MakePanels = Callable[[list[str]], list[Any]]  # axes for each of these contents


class Drawn(NamedTuple):
    record: Record
    label: str  # in the legend
    source: str  # in errors


@dataclass(frozen=True)
class Plot:
    view: View = field(default_factory=View)
    chooses_omega_factor: bool = True  # the user has said neither yes nor no
    normalize: bool = False
    contributions: bool = False
    sites: bool = False
    measured: dict[str, Any] = field(default_factory=dict)  # a file or an array, by channel
    measured_unit: str | None = None
    emission_per: str | None = None

    def draw(self, results: list[Drawn], make_panels: MakePanels) -> list[Any]:
        of_populations = [each.source for each in results if each.record.signal == POPULATIONS]
        if 0 < len(of_populations) < len(results):
            raise InputError(f"{of_populations[0]} holds populations, which cannot share a figure with a spectrum")
        return (self._populations if of_populations else self._spectra)(results, make_panels)

    def _populations(self, results: list[Drawn], make_panels: MakePanels) -> list[Any]:
        self.view.require_plain()
        options = {MEASURED_FLAGS[channel]: True for channel in self.measured}
        options |= {
            "--emission-per": bool(self.emission_per),
            "--normalize": self.normalize,
            "--contributions": self.contributions,
        }
        for flag, is_given in options.items():
            if is_given:
                raise InputError(f"{flag}: it concerns spectra, and these results hold populations")
        transfers = {}
        for record, label, source in results:
            with concerning(source):
                transfers[label] = Transfer.of(record, self.sites)
        panels = make_panels(panels_for(transfers))
        draw_transfer(panels, transfers)
        return panels

    def _spectra(self, results: list[Drawn], make_panels: MakePanels) -> list[Any]:
        if self.sites:
            raise InputError("--sites: it concerns populations, and these results hold spectra")
        if self.emission_per and FLUORESCENCE not in self.measured:
            raise InputError("--emission-per: it describes --measured-emission, which is not given")
        view = self._view_for([each.record for each in results])
        curves: Curves = {channel: {} for channel in MEASURED_FLAGS}
        for record, label, source in results:
            with concerning(source):
                for channel in record.spectra:
                    curves[channel][label] = view.curve(record, channel)
                view.warn_if_copies_are_unknown(record, source)
                if self.contributions and record.signal == ABSORPTION:
                    if not record.contributions:
                        raise InputError("it holds no contributions; run with sampling.contributions = true")
                    for name, part in zip(cluster_names(record), record.contributions, strict=True):
                        curves[ABSORPTION][f"{label}: {name}"] = view.curve(record, part=part)
        curves = {channel: found for channel, found in curves.items() if found}
        if self.contributions and ABSORPTION not in curves:
            raise InputError("--contributions: only absorption has them, and no result holds it")
        measured = self._measured_curves(curves, view)
        panels = make_panels([" with ".join(channels) for channels in channels_by_panel(curves)])
        draw(panels, curves, view, self.normalize, measured)
        return panels

    def _view_for(self, records: list[Record]) -> View:
        """Beside a measurement, emission without its factor would show a false Stokes shift and false side bands."""
        if not self.measured or self.view.molar or not self.chooses_omega_factor:
            return self.view
        if all(record.signal == ABSORPTION for record in records):
            log.info("The line shape is drawn as it is; --omega-factor gives it the shape of an absorbance.")
            return self.view
        log.info("Each line shape is multiplied by its power of the frequency; --no-omega-factor draws it as it is.")
        return replace(self.view, omega_factor=True)

    def _measured_curves(self, computed: Curves, view: View) -> dict[str, Curve]:
        curves, unit = {}, self.measured_unit
        for channel, given in self.measured.items():
            with concerning(MEASURED_FLAGS[channel]):
                if channel not in computed:
                    raise InputError(f"no result holds {name_in_words(channel)}; {_advice(channel, computed)}")
                if channel == FLUORESCENCE and view.omega_factor:
                    curves[channel] = read_photon_counts(given, unit, view.unit, self.emission_per)
                else:
                    curves[channel] = read_measured(given, unit, view.unit, channel in (CIRCULAR, LINEAR))
        return curves


def _advice(missing: str, computed: Curves) -> str:
    if missing == ABSORPTION and FLUORESCENCE in computed:
        return "a measured emission goes with --measured-emission"
    return f'run with signal.type = "{missing}"' if missing == FLUORESCENCE else f"run with signal.{missing}"
