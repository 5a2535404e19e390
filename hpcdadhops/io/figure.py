"""Drawing spectra."""

import io
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import AXES, Curve, View
from hpcdadhops.io.storage import claimed, replace_file
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.signal import ABSORPTION, CIRCULAR, LINEAR, name_in_words

log = logging.getLogger(__name__)

Curves = dict[str, dict[str, Curve]]  # by channel, and then by label
_QUANTITIES = {ABSORPTION: "absorption", CIRCULAR: "CD", LINEAR: "LD"}
_MOLAR_QUANTITIES = {ABSORPTION: "ε", CIRCULAR: "CD, Δε", LINEAR: "LD, Δε"}
LEAST_HEIGHT = 0.05  # of a pronounced dichroism; on a closer scale rounding errors would look like a spectrum


def new_panels(count: int, in_pyplot: bool = False) -> list[Any]:
    """Axes above each other. Unless they are `in_pyplot`, they need no display and leave its state alone."""
    from matplotlib.figure import Figure

    if in_pyplot:
        from matplotlib import pyplot
    figure = (pyplot.figure if in_pyplot else Figure)(figsize=(6.4, 2.0 + 2.0 * count), layout="constrained")
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def draw(panels: Sequence[Any], curves: Curves, view: View, normalize: bool, measured: dict[str, Curve]) -> None:
    """A channel to a panel, and each curve with a band of one standard error. `measured` is by channel too.

    Beside a measurement all are scaled to their peaks, unless the units are molar.
    """
    lines: dict[str, Any] = {}  # the first of each label, whose colour the others take
    for axes, channel in zip(panels, curves, strict=True):
        is_scaled = normalize or (channel in measured and not view.molar)
        for label, curve in curves[channel].items():
            colour = lines[label].get_color() if label in lines else None
            lines.setdefault(label, _draw_band(axes, curve, is_scaled, colour))
        axes.margins(x=0)
        if channel != ABSORPTION:
            _mark_zero(axes, list(curves[channel].values()), is_scaled)
        if channel in measured:
            points = _draw_points(axes, measured[channel], is_scaled, channel)
        axes.set_ylabel(_quantity(channel, view, is_scaled, "\n" if len(panels) > 1 else " "))
    panels[-1].set_xlabel(f"{AXES[view.unit]} ({view.unit.replace('-1', '⁻¹')})")
    handles, labels = list(lines.values()), list(lines)
    if measured:
        handles, labels = [*handles, points], [*labels, "measured"]
    # Matplotlib would read $…$ in a label as mathematics, and hide one that starts with an underscore.
    texts = panels[0].legend(handles, ["label"] * len(handles), frameon=False).get_texts()
    for text, label in zip(texts, labels, strict=True):
        text.set(text=label, parse_math=False)


def _draw_band(axes: Any, curve: Curve, is_scaled: bool, colour: Any) -> Any:
    value, error = (values / (curve.peak if is_scaled else 1.0) for values in (curve.value, curve.error))
    (line,) = axes.plot(curve.position, value, linewidth=1.4, color=colour)
    axes.fill_between(curve.position, value - error, value + error, color=line.get_color(), alpha=0.3, linewidth=0)
    return line


def _mark_zero(axes: Any, curves: list[Curve], is_scaled: bool) -> None:
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    if all(curve.vanishes for curve in curves):
        height = LEAST_HEIGHT * (1.0 if is_scaled else max(curve.peak for curve in curves))
        axes.update_datalim([(curves[0].position[0], -height), (curves[0].position[0], height)])
        axes.autoscale(axis="y")
        axes.text(0.02, 0.95, "zero within its error", transform=axes.transAxes, verticalalignment="top")


def _draw_points(axes: Any, curve: Curve, is_scaled: bool, channel: str) -> Any:
    limits = axes.get_xlim()
    (points,) = axes.plot(curve.position, curve.value / (curve.peak if is_scaled else 1), "k.", markersize=4, zorder=1)
    axes.set_xlim(limits)
    if not min(limits) <= curve.position[np.argmax(np.abs(curve.value) == curve.peak)] <= max(limits):
        peak = "peak" if channel == ABSORPTION else f"peak of {name_in_words(channel)}"
        log.warning(f"the measured {peak} lies outside the computed range; check the unit, or shift ours")
    return points


def _quantity(channel: str, view: View, is_scaled: bool, gap: str) -> str:
    length, omega, wavenumber = (" Å", "ω² × ", " cm⁻²") if channel == CIRCULAR else ("", "ω × ", " cm⁻¹")
    name = _MOLAR_QUANTITIES[channel] if view.molar else omega * view.omega_factor + _QUANTITIES[channel]
    units = "L mol⁻¹ cm⁻¹" if view.molar else f"dipole²{length} fs" + wavenumber * view.omega_factor
    return f"{name}{gap}({'scaled to the peak' if is_scaled else units})"


def save_figure(figure: Any, path: Path) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    kind, known = path.suffix[1:].lower(), set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"}
    if kind not in known:
        raise InputError(f"{path}: the name of a figure must end in one of {', '.join(sorted(known))}")
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=150)
    with claimed(path):
        replace_file(path, image.getbuffer())
