"""Drawing pump-probe and 2D spectra."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcdadhops.display.figure import SQUARE_PANEL, add_legend, axis_label, draw_band
from hpcdadhops.ensemble.axes import Curve
from hpcdadhops.ensemble.excerpt import Spectra
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

MOST_MAPS, MOST_CURVES = 5, 8  # unless the waiting times are named
LEVELS = 20  # an even number, so that no contour runs along zero
CHANGE = "ΔA (dipole⁴ fs)"
_STYLES = ("solid", "dashed", "dotted", "dashdot")


def thinned(spectra: Spectra, most: int) -> Spectra:
    kept = np.unique(np.linspace(0, len(spectra.waiting) - 1, most).round().astype(int))
    columns = {name: values[kept] for name, values in spectra.columns.items()}
    return spectra._replace(waiting=spectra.waiting[kept], columns=columns)


def contents_of_maps(spectra: Spectra) -> list[str]:
    return [f"{SQUARE_PANEL} {time:g} fs" for time in spectra.waiting]


def draw_maps(panels: Sequence[Any], spectra: Spectra, part: str | None, unit: str, normalize: bool) -> None:
    """On one scale of colours, unless each is scaled to its own peak."""
    assert spectra.excitation is not None
    maps = spectra.columns[part or "spectrum"].real
    peaks = np.abs(maps).max(axis=(1, 2), keepdims=True)
    maps = maps / np.maximum(peaks if normalize else peaks.max(), np.finfo(float).tiny)
    levels = np.linspace(-1, 1, LEVELS)
    for axes, time, values in zip(panels, spectra.waiting, maps, strict=True):
        filled = axes.contourf(spectra.excitation, spectra.position, values.T, levels, cmap="RdBu_r")
        axes.contour(spectra.excitation, spectra.position, values.T, levels, colors="0.3", linewidths=0.25)
        axes.axline((spectra.position[0],) * 2, slope=1, color="black", linewidth=0.6)
        axes.set(title=f"T = {time:g} fs", xlabel=f"ω₁, excitation {axis_label(unit)}", box_aspect=1)
        axes.set(xlim=np.sort(spectra.excitation[[0, -1]]), ylim=np.sort(spectra.position[[0, -1]]))
        axes.locator_params(nbins=4)
    panels[0].set_ylabel(f"ω₃, detection {axis_label(unit)}")
    label = f"{(part or 'signal').replace('_', '-')}, over {'each' if normalize else 'the'} peak"
    panels[-1].figure.colorbar(filled, cax=panels[-1].inset_axes((1.05, 0, 0.05, 1)), ticks=[-1, 0, 1], label=label)


def draw_delay_map(axes: Any, spectra: Spectra, part: str | None, unit: str) -> None:
    if len(np.unique(spectra.waiting)) < 2:
        raise InputError("--map: it needs at least two waiting times")
    waiting, order = np.unique(spectra.waiting, return_index=True)
    values = spectra.columns[part or "spectrum"][order]
    peak = np.abs(values).max()
    mesh = axes.pcolormesh(spectra.position, waiting, values, vmin=-peak, vmax=peak, cmap="RdBu_r", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=CHANGE)
    axes.set(xlabel=axis_label(unit), ylabel="delay (fs)", ylim=waiting[[0, -1]])


def spectra_by_delay(spectra: Spectra, part: str | None) -> dict[str, Curve]:
    values, errors = spectra.columns[part or "spectrum"], spectra.columns["spectrum_error"] * (not part)
    rows = zip(spectra.waiting, values, errors, strict=True)
    return {
        f"{time:g} fs": Curve(spectra.position, row, error, float(np.abs(values).max())) for time, row, error in rows
    }


def trace_at(spectra: Spectra, part: str | None, position: float, unit: str) -> dict[str, Curve]:
    low, high = np.sort(spectra.position[[0, -1]])
    if not low <= position <= high:
        raise InputError(
            f"--trace: {position:g} lies outside the spectrum, which runs from {low:.6g} to {high:.6g} {unit}"
        )
    rising, by_time = np.argsort(spectra.position), np.argsort(spectra.waiting)
    value, error = (
        np.array([np.interp(position, spectra.position[rising], row[rising]) for row in values[by_time]])
        for values in (spectra.columns[part or "spectrum"], spectra.columns["spectrum_error"] * (not part))
    )
    name = f"{position:g} {unit.replace('-1', '⁻¹')}"
    return {name: Curve(spectra.waiting[by_time], value, error, float(np.abs(value).max()))}


def draw_changes(
    axes: Any, results: dict[str, dict[str, Curve]], along: str, normalize: bool, measured: Curve | None
) -> None:
    """A colour to a curve and a style of line to a result. Beside a measurement all are scaled to their peaks."""
    is_scaled, lines, colours = normalize or bool(measured), {}, dict[str, str]()
    for number, (label, curves) in enumerate(results.items()):
        for name, curve in curves.items():
            scale: float | Array = (curve.peak or 1.0) if is_scaled else 1.0
            style = {"color": colours.setdefault(name, f"C{len(colours)}"), "linestyle": _STYLES[number % len(_STYLES)]}
            entry = f"{label}: {name}" if len(results) > 1 else name
            lines[entry] = draw_band(axes, curve.position, curve.value / scale, curve.error / scale, **style)
    axes.margins(x=0)
    if measured:
        limits = axes.get_xlim()
        (lines["measured"],) = axes.plot(measured.position, measured.value / measured.peak, "k.", markersize=4)
        axes.set_xlim(limits)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    axes.set(xlabel=along, ylabel="ΔA (scaled to the peak)" if is_scaled else CHANGE)
    add_legend(axes, lines, fontsize="small")
