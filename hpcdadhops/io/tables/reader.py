"""Leading a file from its bytes to its meaning, and telling the user what was skipped or assumed on the way."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.commas import best_reading
from hpcdadhops.io.tables.formats.opening import open_table
from hpcdadhops.io.tables.grid import Grid, grid_of_array
from hpcdadhops.io.tables.limits import require_within_limit
from hpcdadhops.io.tables.selection.choosing import select
from hpcdadhops.io.tables.selection.framing import Frame, frame_table
from hpcdadhops.io.tables.source import Source
from hpcdadhops.model.arrays import finite_array
from hpcdadhops.model.errors import InputError, concerning

log = logging.getLogger(__name__)


def read_table(
    source: Source,
    folder: Path,
    interpret: Callable[[Cells], Cells],
    *,
    frame: Callable[[Grid], Frame] = frame_table,
    allow_sparse: bool = False,
    quiet: bool = False,
    infinity: float | None = None,
) -> Cells:
    """What `interpret` makes of the chosen cells. `frame` finds the data, unless the user has chosen the rows."""

    def meaning(cells: Cells) -> Cells:
        try:
            return interpret(cells)
        except InputError as error:  # what was skipped may be what is missing
            raise InputError(". Note that ".join([str(error), *cells.notes])) from None

    path = source.path(folder)
    with concerning(path):
        try:
            opened = open_table(path, source, infinity)
            if isinstance(opened, list):
                cells = best_reading(opened, lambda grid: select(grid, source, frame), meaning)
            elif allow_sparse and not (source.rows or source.columns):
                cells = meaning(opened)
            else:
                cells = meaning(replace(select(_dense_grid(opened), source, frame), notes=opened.notes))
        except MemoryError:
            raise InputError("there is not enough memory to read it") from None
    for note in () if quiet else cells.notes:
        log.warning(f"{path}: {note}")
    return cells


def _dense_grid(sparse: Cells) -> Grid:
    require_within_limit(math.prod(sparse.values.shape))
    return grid_of_array(finite_array(sparse.values.toarray(), allow_complex=True))
