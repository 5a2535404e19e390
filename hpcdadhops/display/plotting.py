"""A figure of one or more results, with measurements beside them. The command `plot` and `Result.plot` both draw it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from hpcdadhops.display import response_figure as maps
from hpcdadhops.display.figure import Curves, axis_label, channels_by_panel, draw
from hpcdadhops.display.population_figure import Transfer, draw_transfer, panels_for
from hpcdadhops.ensemble.axes import Curve, View
from hpcdadhops.ensemble.excerpt import Excerpt, Spectra
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.measured import read_measured, read_photon_counts, read_trace
from hpcdadhops.io.results.export import cluster_names
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.signal import CIRCULAR, LINEAR, name_in_words
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE, POPULATIONS, PUMP_PROBE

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
    excerpt: Excerpt = field(default_factory=Excerpt)
    as_map: bool = False
    trace: float | None = None  # the position at which pump-probe is drawn against the delay

    def draw(self, results: list[Drawn], make_panels: MakePanels) -> list[Any]:
        if any(each.record.response for each in results):
            return self._responses(results, make_panels)
        self.excerpt.refuse_for(results[0].record.signal)
        _refuse(self._of_pump_probe, f"it concerns pump-probe, and these results hold {results[0].record.signal}")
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
        _refuse(options, "it concerns spectra, and these results hold populations")
        transfers = {}
        for record, label, source in results:
            with concerning(source):
                transfers[label] = Transfer.of(record, self.sites)
        panels = make_panels(panels_for(transfers))
        draw_transfer(panels, transfers)
        return panels

    @property
    def _of_pump_probe(self) -> dict[str, bool]:
        return {"--map": self.as_map, "--trace": self.trace is not None}

    def _responses(self, results: list[Drawn], make_panels: MakePanels) -> list[Any]:
        first, unit, part = results[0].record, self.view.unit, self.excerpt.part
        options = {MEASURED_FLAGS[channel]: channel != ABSORPTION for channel in self.measured}
        options |= {
            "--emission-per": bool(self.emission_per),
            "--contributions": self.contributions,
            "--sites": self.sites,
        }
        _refuse(options, "it does not concern pump-probe or 2D spectra")
        if len(results) > 1 and (self.as_map or any(each.record.signal != PUMP_PROBE for each in results)):
            raise InputError("only the curves of pump-probe can share a figure; draw these results one by one")
        found = {}
        for record, label, source in results:
            with concerning(source):
                found[label] = self.excerpt.of(record, self.view)
        if first.is_2d:
            _refuse(self._of_pump_probe | {"--measured": bool(self.measured)}, "it concerns pump-probe, not 2d")
            (spectra,) = self._thinned(found, maps.MOST_MAPS).values()
            panels = make_panels(maps.contents_of_maps(spectra))
            maps.draw_maps(panels, spectra, part, unit, self.normalize)
        elif self.as_map:
            _refuse({"--trace": self.trace is not None, "--measured": bool(self.measured)}, "it does not go with --map")
            panels = make_panels([PUMP_PROBE])
            maps.draw_delay_map(panels[0], found[results[0].label], part, unit)
        else:
            panels = self._changes(found, make_panels)
        return panels

    def _changes(self, found: dict[str, Spectra], make_panels: MakePanels) -> list[Any]:
        unit, part, given = self.view.unit, self.excerpt.part, self.measured.get(ABSORPTION)
        with concerning("--measured"):
            read = (
                read_trace
                if self.trace is not None
                else partial(read_measured, unit=self.measured_unit, shown_in=unit, is_signed=True)
            )
            measured = None if given is None else read(given)
        if self.trace is None:
            curves = {
                label: maps.spectra_by_delay(each, part)
                for label, each in self._thinned(found, maps.MOST_CURVES).items()
            }
        else:
            curves = {label: maps.trace_at(each, part, self.trace, unit) for label, each in found.items()}
        panels = make_panels([PUMP_PROBE])
        maps.draw_changes(
            panels[0], curves, axis_label(unit) if self.trace is None else "delay (fs)", self.normalize, measured
        )
        return panels

    def _thinned(self, found: dict[str, Spectra], most: int) -> dict[str, Spectra]:
        if self.excerpt.waiting is not None or all(len(each.waiting) <= most for each in found.values()):
            return found
        log.info(f"Only {most} of the waiting times are drawn; --waiting chooses them.")
        return {label: maps.thinned(each, most) for label, each in found.items()}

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


def _refuse(options: dict[str, bool], reason: str) -> None:
    for flag, is_given in options.items():
        if is_given:
            raise InputError(f"{flag}: {reason}")


def _advice(missing: str, computed: Curves) -> str:
    if missing == ABSORPTION and FLUORESCENCE in computed:
        return "a measured emission goes with --measured-emission"
    return f'run with signal.type = "{missing}"' if missing == FLUORESCENCE else f"run with signal.{missing}"
