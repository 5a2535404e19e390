"""Drawing spectra."""

import io
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import AXES, Curve, View
from hpcdadhops.io.results.storage import claimed, replace_file
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.signal import CIRCULAR, LINEAR, name_in_words
from hpcdadhops.signals.catalogue import ABSORPTION, FLUORESCENCE

log = logging.getLogger(__name__)

Curves = dict[str, dict[str, Curve]]  # by channel, and then by label
_QUANTITIES = {ABSORPTION: "absorption", FLUORESCENCE: "emission", CIRCULAR: "CD", LINEAR: "LD"}
_MOLAR_QUANTITIES = {ABSORPTION: "ε", CIRCULAR: "CD, Δε", LINEAR: "LD, Δε"}
_POWERS = {1: "¹", 2: "²", 3: "³", 5: "⁵"}
_DOTS = {"marker": ".", "markersize": 4}
_RINGS = {"marker": "o", "markersize": 3, "markerfacecolor": "none", "markeredgewidth": 0.7}
LEAST_HEIGHT = 0.05  # of a pronounced dichroism; on a closer scale rounding errors would look like a spectrum


SQUARE_PANEL = "the map at"  # as a content begins


def axis_label(unit: str) -> str:
    return f"{AXES[unit]} ({unit.replace('-1', '⁻¹')})"


def new_panels(contents: list[str], in_pyplot: bool = False) -> list[Any]:
    """Axes above each other, or maps in a row. Unless they are `in_pyplot`, they leave its state alone."""
    from matplotlib.figure import Figure

    if in_pyplot:
        from matplotlib import pyplot
    count, new_figure = len(contents), pyplot.figure if in_pyplot else Figure
    if contents[0].startswith(SQUARE_PANEL):
        figure = new_figure(figsize=(1.8 + 3.0 * count, 3.6), layout="constrained")
        return list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
    figure = new_figure(figsize=(6.4, 2.0 + 2.0 * count), layout="constrained")
    return list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def channels_by_panel(curves: Curves) -> list[list[str]]:
    """Absorption and emission share the first, and each dichroism has its own."""
    shared = [channel for channel in (ABSORPTION, FLUORESCENCE) if channel in curves]
    return [shared] * bool(shared) + [[channel] for channel in curves if channel not in shared]


def draw(panels: Sequence[Any], curves: Curves, view: View, normalize: bool, measured: dict[str, Curve]) -> None:
    """Each curve with a band of one standard error. `measured` is by channel too.

    Beside a measurement all are scaled to their peaks, unless the units are molar. So are absorption and emission
    together, since one is of a whole aggregate and the other of one excitation.
    """
    has_both = ABSORPTION in curves and FLUORESCENCE in curves
    lines: dict[str, Any] = {}  # the first of each label, whose colour the others take
    points: dict[str, Any] = {}
    for axes, channels in zip(panels, channels_by_panel(curves), strict=True):
        is_scaled = normalize or len(channels) > 1 or (channels[0] in measured and not view.molar)
        for channel in channels:
            kind = "emission" if channel == FLUORESCENCE else "absorption"
            for name, curve in curves[channel].items():
                label = f"{name} ({kind})" if has_both and name != kind else name
                colour = lines[label].get_color() if label in lines else None
                value, error = (values / (curve.peak if is_scaled else 1.0) for values in (curve.value, curve.error))
                lines.setdefault(label, draw_band(axes, curve.position, value, error, color=colour))
        axes.margins(x=0)
        if channels[0] in (CIRCULAR, LINEAR):
            _mark_zero(axes, list(curves[channels[0]].values()), is_scaled)
        for channel in channels:
            if channel in measured:
                label = "measured" + f" {_QUANTITIES[channel]}" * has_both
                points[label] = _draw_points(axes, measured[channel], is_scaled, channel)
        axes.set_ylabel(_quantity(channels, view, is_scaled, "\n" if len(panels) > 1 or has_both else " "))
    panels[-1].set_xlabel(axis_label(view.unit))
    # Two bands side by side leave no corner free.
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2} if has_both else {}
    add_legend(panels[0], lines, points, **above)


def add_legend(axes: Any, *entries: dict[str, Any], **options: Any) -> None:
    """Matplotlib would read $…$ in a label as mathematics, and hide one that starts with an underscore."""
    labels, handles = zip(*(entry for table in entries for entry in table.items()), strict=True)
    texts = axes.legend(handles, ["label"] * len(handles), frameon=False, **options).get_texts()
    for text, label in zip(texts, labels, strict=True):
        text.set(text=label, parse_math=False)


def draw_band(axes: Any, position: Array, value: Array, error: Array, **style: Any) -> Any:
    (line,) = axes.plot(position, value, linewidth=1.4, **style)
    axes.fill_between(position, value - error, value + error, color=line.get_color(), alpha=0.3, linewidth=0)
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
    heights, marks = curve.value / (curve.peak if is_scaled else 1), _RINGS if channel == FLUORESCENCE else _DOTS
    (points,) = axes.plot(curve.position, heights, color="black", linestyle="none", zorder=1, **marks)
    axes.set_xlim(limits)
    if not min(limits) <= curve.position[np.argmax(np.abs(curve.value) == curve.peak)] <= max(limits):
        peak = "peak" if channel == ABSORPTION else f"peak of {name_in_words(channel)}"
        log.warning(f"the measured {peak} lies outside the computed range; check the unit, or shift ours")
    return points


def _quantity(channels: list[str], view: View, is_scaled: bool, gap: str) -> str:
    if view.molar:
        name, units = _MOLAR_QUANTITIES[channels[0]], "L mol⁻¹ cm⁻¹"
    else:
        powers = [_POWERS[view.power(channel)] for channel in channels]
        factors = [f"ω{power.strip('¹')} × " * view.omega_factor for power in powers]
        name = ", ".join(factor + _QUANTITIES[channel] for factor, channel in zip(factors, channels, strict=True))
        units = f"dipole²{' Å' * (channels[0] == CIRCULAR)} fs" + f" cm⁻{powers[0]}" * view.omega_factor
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
