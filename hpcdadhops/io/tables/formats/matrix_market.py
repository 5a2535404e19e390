"""Matrix Market files. SciPy's reader stops at the D of 1.24D+04, and believes a header that the entries contradict."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcdadhops.io.tables.cells import Cells
from hpcdadhops.io.tables.formats.delimited import Dialect, grid_of_lines
from hpcdadhops.io.tables.numbering import are_whole
from hpcdadhops.model.aggregate import MAX_SITES
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

_BANNER = re.compile(
    r"\s*%%MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|complex|pattern)\s+"
    r"(general|symmetric|hermitian|skew-symmetric)\b",
    re.IGNORECASE,
)
_MIRROR = {"symmetric": np.positive, "hermitian": np.conj, "skew-symmetric": np.negative}


def is_matrix_market(text: str) -> bool:
    return text[:1000].lstrip().lower().startswith("%%matrixmarket")


def read_matrix_market(text: str) -> Cells:
    """Its values are a sparse array."""
    banner = _BANNER.match(text)
    if not banner:
        raise InputError("expected a first line such as %%MatrixMarket matrix coordinate real symmetric")
    layout, field, symmetry = map(str.lower, banner.groups())
    indices = 2 if layout == "coordinate" else 0
    size, entries = _size_and_entries(text, indices + {"pattern": 0, "complex": 2}.get(field, 1), f"{layout} {field}")
    if len(size) != 2 + bool(indices) or not are_whole(size) or not 1 <= size[:2].min() <= size[:2].max() <= MAX_SITES:
        wanted = "rows, columns and entries" if indices else "rows and columns"
        raise InputError(f"expected a line with the numbers of {wanted}, and from 1 to {MAX_SITES:,} rows")
    shape = int(size[0]), int(size[1])
    if symmetry != "general" and shape[0] != shape[1]:
        raise InputError(f"its header says {symmetry}, but {shape[0]} × {shape[1]} is not square")

    parts = entries.values[:, indices:]
    values = np.ones(len(parts)) if field == "pattern" else parts @ np.array([1, 1j] if field == "complex" else [1])
    if field.endswith("integer") and (values != np.round(values)).any():
        entries = entries.noted("its header says integer, but some entries have decimals, and these are kept")
    rows, columns = _stated_places(entries, shape, int(size[2])) if indices else _places(len(values), shape, symmetry)
    matrix = sparse.csr_array((values, (rows, columns)), shape)
    if matrix.nnz < len(values):
        entries = entries.noted("some pairs of row and column come more than once, and their values are added up")
    if symmetry != "general":
        matrix = _mirrored(matrix, symmetry)
    return replace(entries, values=matrix, lines=np.arange(1, shape[0] + 1))


def _size_and_entries(text: str, width: int, kind: str) -> tuple[Array, Cells]:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line.partition("%")[0]) for number, line in numbered if line.lstrip()[:1] not in ("", "%")]
    if not lines:
        raise InputError("it holds no numbers")
    grid = grid_of_lines(lines, Dialect(" ", "."), [])
    for row, cells in grid.text.items():
        raise InputError(f'line {grid.lines[row]}: "{next(iter(cells.values()))[:40]}" is not a finite number')
    if len(wrong := np.flatnonzero(grid.lengths[1:] != width) + 1):
        raise InputError(
            f"line {grid.lines[wrong[0]]}: its header says {kind}, which has {width} numbers in a line, "
            f"but there are {grid.lengths[wrong[0]]}"
        )
    return grid.numbers_of(0).real, Cells(grid.numbers[grid.lengths[0] :].reshape(len(grid) - 1, width), grid.lines[1:])


def _require_count(found: int, promised: int) -> None:
    if found != promised:
        raise InputError(f"its header promises {promised:,} entries, but it holds {found:,}")


def _stated_places(entries: Cells, shape: tuple[int, int], promised: int) -> tuple[Array, Array]:
    _require_count(len(entries.values), promised)
    places = entries.values[:, :2].real
    inside = ((places == np.round(places)) & (places >= 1) & (places <= shape)).all(axis=1)
    if not inside.all():
        raise InputError(
            f"line {entries.lines[inside.argmin()]}: a {shape[0]} × {shape[1]} matrix has no such row and column; "
            f"they count from 1"
        )
    rows, columns = places.astype(np.int64).T - 1
    return rows, columns


def _places(found: int, shape: tuple[int, int], symmetry: str) -> tuple[Array, Array]:
    """An array runs column by column, through its lower triangle only if it has a symmetry."""
    if symmetry == "general":
        _require_count(found, shape[0] * shape[1])
        columns, rows = np.divmod(np.arange(found), shape[0])
    else:
        below = int(symmetry == "skew-symmetric")
        _require_count(found, (shape[0] - below) * (shape[0] - below + 1) // 2)
        columns, rows = np.triu_indices(shape[0], below)
    return rows, columns


def _mirrored(matrix: sparse.csr_array, symmetry: str) -> sparse.csr_array:
    """An entry that is given on both sides of the diagonal counts once."""
    image = sparse.csr_array((sparse.tril(matrix, -1) + sparse.triu(matrix, 1)).T)
    image.data = _MIRROR[symmetry](image.data)
    twice = image.multiply(matrix != 0)
    conflicts = (twice != matrix.multiply(image != 0)).tocoo()
    if conflicts.nnz:
        i, j = conflicts.row[0] + 1, conflicts.col[0] + 1
        raise InputError(f"its header says {symmetry}, which entries ({i}, {j}) and ({j}, {i}) contradict")
    return sparse.csr_array(matrix + (image - twice))
