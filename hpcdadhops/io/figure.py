"""Drawing spectra."""

import io
import logging
from pathlib import Path
from typing import Any

from hpcdadhops.ensemble.axes import AXES, Curve, View
from hpcdadhops.io.storage import claimed, replace_file
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)


def new_axes() -> Any:
    """Axes that need no display and leave pyplot's state alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(6.4, 4.0), layout="constrained").subplots()


def draw(axes: Any, curves: dict[str, Curve], view: View, normalize: bool, measured: dict[str, Curve]) -> None:
    """Each curve with a band of one standard error. Beside a measurement all are scaled to their peaks."""
    normalize = normalize or bool(measured)
    handles = []
    for position, value, error, peak in curves.values():
        if normalize:
            value, error = value / peak, error / peak
        (line,) = axes.plot(position, value, linewidth=1.4)
        axes.fill_between(position, value - error, value + error, color=line.get_color(), alpha=0.3, linewidth=0)
        handles.append(line)
    axes.margins(x=0)
    limits = axes.get_xlim()
    for curve in measured.values():
        handles += axes.plot(curve.position, curve.value / curve.peak, "k.", markersize=4, zorder=1)
        if not min(limits) <= curve.position[curve.value.argmax()] <= max(limits):
            log.warning("the measured peak lies outside the computed range; check the unit, or shift ours")
    axes.set_xlim(limits)
    units = "scaled to the peak" if normalize else "dipole² fs" + " cm⁻¹" * view.omega_factor
    axes.set_xlabel(f"{AXES[view.unit]} ({view.unit.replace('-1', '⁻¹')})")
    axes.set_ylabel(f"{'ω × ' * view.omega_factor}absorption ({units})")
    # Matplotlib would read $…$ in a label as mathematics, and hide one that starts with an underscore.
    legend = axes.legend(handles, ["label"] * len(handles), frameon=False)
    for text, label in zip(legend.get_texts(), [*curves, *measured], strict=True):
        text.set(text=label, parse_math=False)


def save_figure(figure: Any, path: Path) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    kind, known = path.suffix[1:].lower(), set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"}
    if kind not in known:
        raise InputError(f"{path}: the name of a figure must end in one of {', '.join(sorted(known))}")
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=150)
    with claimed(path):
        replace_file(path, image.getbuffer())
