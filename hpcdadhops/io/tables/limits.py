"""Refusing a table that is too large, before it takes up memory."""

import math
from typing import IO

import numpy as np

from hpcdadhops.model.errors import InputError

MAX_CELLS = 100_000_000
_CHUNK_BYTES = 1 << 22


def require_within_limit(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the table has more than the limit of {MAX_CELLS:,} cells")


def require_small_array(file: IO[bytes]) -> None:
    """Judged by the header of a .npy file."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    require_within_limit(math.prod(read_header(file)[0]))


def require_small_text(file: IO[bytes]) -> None:
    """Counts the cells of a text in passing, without reading any number."""
    cells, in_cell = 0, False
    while chunk := file.read(_CHUNK_BYTES):
        chunk = chunk.replace(b"\0", b"")  # the other bytes of UTF-16
        codes = np.frombuffer(chunk, np.uint8)
        is_mark = (codes == ord(";")) | (codes == ord("|"))
        is_gap = is_mark | (codes <= ord(" "))
        words = _runs(~is_gap, in_cell)
        commas = chunk.count(b",")
        # A decimal comma comes once in a word, and leaves other marks to separate the columns.
        if commas > words + 1 or words < 1.5 * chunk.count(b"\n"):
            is_mark |= codes == ord(",")
            is_gap |= is_mark
            words = _runs(~is_gap, in_cell)
        cells += max(words, int(np.count_nonzero(is_mark)))  # blank cells count too
        in_cell = bool(chunk) and not is_gap[-1]
        require_within_limit(cells)


def _runs(is_filled: np.ndarray, continues: bool) -> int:
    starts_with_one = len(is_filled) > 0 and is_filled[0] and not continues
    return int(np.count_nonzero(is_filled[1:] & ~is_filled[:-1])) + bool(starts_with_one)
