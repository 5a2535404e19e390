"""A measured spectrum, to be drawn beside ours."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.ensemble.axes import Curve, from_wavenumbers, to_wavenumbers
from hpcdadhops.io.tables.columns import read_columns, require_rows
from hpcdadhops.io.tables.source import Source
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

log = logging.getLogger(__name__)

_OPTICAL_RANGES = {"eV": (0.5, 10), "nm": (150, 2000), "cm-1": (5000, 70000)}


def read_measured(value: Any, unit: str | None, shown_in: str) -> Curve:
    """Two columns: the position in `unit`, and absorbance."""

    def check(values: Array, lines: Array) -> None:
        require_rows(values[:, 0] > 0, lines, "a wavelength or an energy must be above 0")
        if values[:, 1].max() <= 0:
            raise InputError("its second column has no peak to scale to")

    source = Source.of(value)
    position, absorbance = read_columns(source, Path(), 2, check).T
    peak = position[absorbance.argmax()]
    likely = next((name for name, (low, high) in _OPTICAL_RANGES.items() if low <= peak <= high), None)
    if unit is None:
        if likely is None:
            raise InputError(f"{source.file}: its peak at {peak:g} does not tell its unit; give --measured-unit")
        log.info(f"{source.file} peaks at {peak:g}, taken as {likely}; --measured-unit says otherwise.")
    elif likely not in (unit, None):
        log.warning(f"{source.file}: its peak at {peak:g} looks like {likely}, not {unit}")
    position = from_wavenumbers(to_wavenumbers(position, unit or str(likely)), shown_in)
    return Curve(position, absorbance, np.zeros_like(absorbance), float(absorbance.max()))
