"""Choosing among readings that differ in what a comma is: a separator, a decimal mark or a mark between thousands."""

import re
from collections.abc import Callable

import numpy as np

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.evidence import HINT, PROOF, lead_over, possible_readings
from hpcdadhops.io.tables.grid import Grid
from hpcdadhops.io.tables.numbering import are_whole
from hpcdadhops.model.errors import InputError

_NEVER_MEANT = 1e6  # in any unit
_COMMA_BETWEEN_WORDS = re.compile(r"(^|[^\s\d]),[^\s\d]")
_NUMBER_AT_END = re.compile(r" +\d+$")
_SAY_WHICH = 'with { file = ..., decimal = "," } or "."'


def best_reading(grids: list[Grid], select: Callable[[Grid], Cells], interpret: Callable[[Cells], Cells]) -> Cells:
    """The one with the most evidence for it. A tie is refused, and a narrow lead is noted."""

    def read(grid: Grid) -> Cells:
        cells = select(grid)
        return interpret(cells.weighed(-_evidence_against(grid, cells)))

    try:
        readings = possible_readings(grids, read)
    except InputError as error:
        if grids[0].decimal == "." and any(grid.decimal == "," for grid in grids):
            raise InputError(f'{error}. If its commas are decimal marks, say so with decimal = ","') from None
        raise
    grid, best = max(readings.items(), key=lambda reading: reading[1].weight)
    lead = lead_over(best, (cells for other, cells in readings.items() if _role(other) != _role(grid)))
    if not lead:
        raise InputError(f"its commas may or may not be decimal marks. Say which, {_SAY_WHICH}")
    if lead == HINT or _is_unproven(grid, best.weight, grids):
        return best.noted(f"its commas are taken as {_role(grid)}. Say whether they are decimal marks, {_SAY_WHICH}")
    return best


def _role(grid: Grid) -> str:
    return "decimal marks" if grid.decimal == "," else "separators" if grid.separator == "," else "thousands marks"


def _evidence_against(grid: Grid, cells: Cells) -> int:
    """What shows in the cells themselves, whatever they stand for."""
    largest = np.fmax.reduce(np.abs(cells.values), axis=None, initial=0)
    if largest > _NEVER_MEANT:  # numbers have been run together, as in 200,100,320
        return PROOF
    if grid.separator == " " and _COMMA_BETWEEN_WORDS.search(cells.remarks.rpartition("\n")[2]):  # site,energy
        return PROOF
    if grid.separator != "," or largest >= 1000 or not are_whole(cells.values):
        return 0
    # The last column may be the decimals of 1,5, or those of "A 410,25", whose label needs no number.
    words = {_NUMBER_AT_END.sub("", label) for label in cells.labels}
    has_needless_numbers = len(words) == len(cells.values) and words != set(cells.labels)
    return HINT * bool(has_needless_numbers or cells.values[:, -1].real.max() < 10)


def _is_unproven(grid: Grid, weight: int, grids: list[Grid]) -> bool:
    """Whether a reading may have won only because the right one was refused."""
    if weight < 0:
        return any(other.decimal != grid.decimal for other in grids)
    if weight > 0 or grid.decimal == ".":
        return False
    # A column of decimal commas is also two columns, unless only one digit follows each.
    has_one_decimal = np.allclose(grid.numbers, grid.numbers.round(1), rtol=0, equal_nan=True)
    return any(other.separator == "," for other in grids) and not has_one_decimal
