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
from hpcdadhops.io.tables.numbering import are_whole
from hpcdadhops.io.tables.quantities import energy_units_in, noting_other_units
from hpcdadhops.io.tables.reader import read_table
from hpcdadhops.io.tables.selection.framing import frame_export
from hpcdadhops.io.tables.source import CHOOSE_COLUMNS, Source, names_a_file
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.units import are_optical, to_wavenumbers

log = logging.getLogger(__name__)

_OPTICAL_RANGES = {"eV": (0.5, 10), "nm": (150, 2000), "cm-1": (5000, 70000)}
_UNITS = {*_OPTICAL_RANGES, "meV"}
_TRANSMITTANCE = re.compile(r"transmi|%\s*T\b|\bT\s*[(\[]?%", re.IGNORECASE)
_EDGE_ROWS = 3  # at either end, which may be metadata
_FAR, _HUGE = 2, 100  # factors by which a position and a value differ from those of the scan
_REMOTE = 10  # a position that differs by this is odd twice over


def read_measured(value: Any, unit: str | None, shown_in: str, is_signed: bool = False) -> Curve:
    """Two columns: the position in `unit`, and a height that no axis changes; a dichroism if it `is_signed`."""
    position, values, unit = _read_columns(value, unit, is_signed)
    return _as_curve(from_wavenumbers(to_wavenumbers(position, unit), shown_in), values, is_signed)


def read_photon_counts(value: Any, unit: str | None, shown_in: str, per: str | None) -> Curve:
    """Counts `per` "wavelength" or "energy", by default as the file's axis is, turned into counts per `shown_in`."""
    position, counts, unit = _read_columns(value, unit, is_signed=False)
    frequency = to_wavenumbers(position, unit)
    if per is None:
        per = "wavelength" if unit == "nm" else "energy"
        log.info(f"{_name_of(value)} is taken as photons per unit of {per}; --emission-per says otherwise.")
    # A unit of wavelength spans a range of energy that grows as the frequency squared.
    jacobian = (frequency / frequency.mean()) ** (2 * ((shown_in == "nm") - (per == "wavelength")))
    return _as_curve(from_wavenumbers(frequency, shown_in), counts * jacobian, is_signed=False)


def read_trace(value: Any) -> Curve:
    """Two columns: the delay in fs, which may be negative, and a change of absorbance."""
    if names_a_file(value):
        rows = read_table(
            Source.of(value), Path(), lambda cells: as_columns(cells, 2, _check_trace, CHOOSE_COLUMNS)
        ).values
    else:
        rows = _two_columns(value)
        _check_trace(rows, np.arange(len(rows)))
    return _as_curve(rows[:, 0], rows[:, 1], is_signed=True)


def _check_trace(values: Array, lines: Array) -> None:
    if not values[:, 1].any():
        raise InputError("its second column has no peak to scale to")


def _as_curve(position: Array, values: Array, is_signed: bool) -> Curve:
    return Curve(position, values, np.zeros_like(values), float((np.abs(values) if is_signed else values).max()))


def _read_columns(value: Any, unit: str | None, is_signed: bool) -> tuple[Array, Array, str]:
    name, (rows, headed_unit) = _name_of(value), _rows(value, unit, is_signed)
    position, values = rows.T
    peak = position[_heights(rows, is_signed).argmax()]
    likely = headed_unit or next((each for each, (low, high) in _OPTICAL_RANGES.items() if low <= peak <= high), None)
    if unit is None:
        if likely is None:
            raise InputError(f"{name}: its peak at {peak:g} does not tell its unit; give --measured-unit")
        log.info(f"{name} peaks at {peak:g}, taken as {likely}; --measured-unit says otherwise.")
    elif likely not in (unit, None):
        log.warning(f"{name}: its peak at {peak:g} looks like {likely}, not {unit}")
    return position, values, unit or str(likely)


def _name_of(value: Any) -> str:
    return str(Source.of(value).file) if names_a_file(value) else "the array"


def _rows(value: Any, unit: str | None, is_signed: bool) -> tuple[Array, str | None]:
    """Of a file or an array, and the unit that a heading gives."""
    if names_a_file(value):
        source = Source.of(value)
        cells = read_table(
            source, Path(), lambda cells: _as_spectrum(cells, source, unit, is_signed), frame=frame_export
        )
        return cells.values, cells.unit
    rows = _two_columns(value)
    _check(rows, np.arange(1, len(rows) + 1), is_signed)
    return rows, None


def _two_columns(value: Any) -> Array:
    rows = finite_array(value)
    if rows.ndim != 2 or 2 not in rows.shape or min(rows.shape) < 2 or rows.shape == (2, 2):
        raise InputError(f"expected a file, or positions and heights at 3 or more points; got {describe_shape(rows)}")
    return rows if rows.shape[1] == 2 else rows.T


def _heights(rows: Array, is_signed: bool) -> Array:
    return np.abs(rows[:, 1]) if is_signed else rows[:, 1]


def _as_spectrum(cells: Cells, source: Source, unit: str | None, is_signed: bool) -> Cells:
    if cells.values.shape[1] == 2:
        cells = cells if source.columns else _with_position_first(cells)
        cells = cells if source.rows else _without_strays(cells)
    if cells.values.shape[1] > 2 and not source.columns:
        advice = f"choose the position and the height, as in '{{ file = \"{source.file}\", columns = [1, 2] }}'"
    else:
        advice = CHOOSE_COLUMNS
    cells = as_columns(cells, 2, lambda values, lines: _check(values, lines, is_signed), advice)
    if cells.headings and _TRANSMITTANCE.search(cells.headings[1]):
        cells = cells.noted(f'its column "{cells.headings[1]}" is drawn as absorbance')
    headed = energy_units_in(cells.headings[0]) if cells.headings else set()
    peak = cells.values[[_heights(cells.values, is_signed).argmax()], 0]
    suiting = [name for name in headed & _UNITS if are_optical(peak, name)]
    if len(suiting) == 1:
        return replace(cells, unit=suiting[0])
    return cells if unit else noting_other_units(cells, headed, "the unit that its peak suggests")


def _with_position_first(cells: Cells) -> Cells:
    first, second = (energy_units_in(heading) & _UNITS for heading in cells.headings or ("", ""))
    is_swapped = second and not first and are_optical(np.median(cells.values[:, 1:], axis=0), min(second))
    return cells.with_columns([1, 0]) if is_swapped else cells


def _check(values: Array, lines: Array, is_signed: bool) -> None:
    require_rows(values[:, 0] > 0, lines, "a wavelength or an energy must be above 0")
    if _heights(values, is_signed).max() <= 0:
        raise InputError("its second column has no peak to scale to")


def _without_strays(cells: Cells) -> Cells:
    """Without pairs of numbers at either end that are no part of the scan, such as its range or its date."""
    values = finite_array(cells.filled())
    edge = min(_EDGE_ROWS, (len(values) - 1) // 2)
    kept = slice(_strays_at_start(values, edge), len(values) - _strays_at_start(values[::-1], edge))
    if skipped := np.delete(cells.lines, kept).tolist():
        lines = ", ".join(f"line {line}" for line in skipped)
        return cells.with_rows(kept).noted(f"what is unlike the rest of the scan is skipped as metadata: {lines}")
    return cells


def _strays_at_start(values: Array, edge: int) -> int:
    """A point may be odd in one way, but a row that is odd in two is no point."""
    (position, value), (scan, heights) = np.abs(values[:edge]).T, np.abs(values[edge : len(values) - edge]).T
    is_far = (position > _FAR * scan[0]) | (_FAR * position < scan[0])
    is_out_of_order = (scan[0] - position) * (scan[-1] - scan[0]) < 0
    is_huge = value > _HUGE * heights.max()
    is_count = (value > 1) & (value == value.round()) & (not are_whole(heights))
    is_remote = (position > _REMOTE * scan[0]) | (_REMOTE * position < scan[0])
    oddities = np.sum([is_far, is_remote, is_out_of_order, is_huge, is_count], axis=0)
    return int(np.flatnonzero(oddities > 1).max(initial=-1)) + 1
