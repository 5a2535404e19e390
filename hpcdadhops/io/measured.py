"""A measured spectrum, to be drawn beside ours."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import Curve, from_wavenumbers
from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.columns import as_columns, require_rows
from hpcdadhops.io.tables.framing import frame_export
from hpcdadhops.io.tables.quantities import energy_units_in, noting_other_units
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.source import Source
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import are_optical, to_wavenumbers

log = logging.getLogger(__name__)

_OPTICAL_RANGES = {"eV": (0.5, 10), "nm": (150, 2000), "cm-1": (5000, 70000)}
_UNITS = {*_OPTICAL_RANGES, "meV"}
_TRANSMITTANCE = re.compile(r"transmi|%\s*T\b|\bT\s*[(\[]?%", re.IGNORECASE)
_EDGE_ROWS = 3  # at either end, which may be metadata
_JUMP_IN_POSITION, _JUMP_IN_VALUE = 2, 100  # factors that no neighbours in a scan differ by


def read_measured(value: Any, unit: str | None, shown_in: str) -> Curve:
    """Two columns: the position in `unit`, and absorbance."""
    source = Source.of(value)
    cells = read_table(source, Path(), lambda cells: _as_spectrum(cells, source, unit), frame=frame_export)
    position, absorbance = cells.values.T
    peak = position[absorbance.argmax()]
    likely = cells.unit or next((name for name, (low, high) in _OPTICAL_RANGES.items() if low <= peak <= high), None)
    if unit is None:
        if likely is None:
            raise InputError(f"{source.file}: its peak at {peak:g} does not tell its unit; give --measured-unit")
        log.info(f"{source.file} peaks at {peak:g}, taken as {likely}; --measured-unit says otherwise.")
    elif likely not in (unit, None):
        log.warning(f"{source.file}: its peak at {peak:g} looks like {likely}, not {unit}")
    position = from_wavenumbers(to_wavenumbers(position, unit or str(likely)), shown_in)
    return Curve(position, absorbance, np.zeros_like(absorbance), float(absorbance.max()))


def _as_spectrum(cells: Cells, source: Source, unit: str | None) -> Cells:
    if cells.values.shape[1] == 2:
        named = [energy_units_in(heading) & _UNITS for heading in cells.headings or ("", "")]
        if (
            named[1]
            and not named[0]
            and not source.columns
            and are_optical(np.median(cells.values[:, 1:], 0), min(named[1]))
        ):
            cells = cells.with_columns([1, 0])
        cells = cells if source.rows else _without_strays(cells)
    cells = as_columns(cells, 2, _check)
    if cells.headings and _TRANSMITTANCE.search(cells.headings[1]):
        cells = cells.noted(f'its column "{cells.headings[1]}" is drawn as absorbance')
    headed = energy_units_in(cells.headings[0]) if cells.headings else set()
    peak = cells.values[[cells.values[:, 1].argmax()], 0]
    suiting = [name for name in headed & _UNITS if are_optical(peak, name)]
    if len(suiting) == 1:
        return replace(cells, unit=suiting[0])
    return cells if unit else noting_other_units(cells, headed, "the unit that its peak suggests")


def _check(values: Array, lines: Array) -> None:
    require_rows(values[:, 0] > 0, lines, "a wavelength or an energy must be above 0")
    if values[:, 1].max() <= 0:
        raise InputError("its second column has no peak to scale to")


def _without_strays(cells: Cells) -> Cells:
    """Without pairs of numbers at either end that are far from the scan, such as its range or its date."""
    position, value = np.abs(cells.filled()).T
    edge = min(_EDGE_ROWS, (len(position) - 2) // 2)
    if edge < 1:
        return cells
    jumps = np.maximum(position[1:], position[:-1]) > _JUMP_IN_POSITION * np.minimum(position[1:], position[:-1])
    is_huge = value > _JUMP_IN_VALUE * value[edge:-edge].max()
    above = np.flatnonzero(jumps[:edge] | is_huge[:edge]).max(initial=-1) + 1
    below = np.flatnonzero(jumps[::-1][:edge] | is_huge[::-1][:edge]).max(initial=-1) + 1
    kept = slice(above, len(position) - below)
    if skipped := np.delete(cells.lines, kept).tolist():
        lines = ", ".join(f"line {line}" for line in skipped)
        return cells.with_rows(kept).noted(f"what is far from the rest of the scan is skipped as metadata: {lines}")
    return cells
