"""Tables of numbers in files."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.io.text import read_text
from hpcdadhops.model.errors import InputError, concerning


def read_numbers(value: Any, folder: Path) -> Any:
    """The numbers in the file that `value` names, or else `value` itself."""
    return read_table(folder / value)[0] if isinstance(value, str | os.PathLike) else value


def read_table(path: Path) -> tuple[Any, tuple[str, ...]]:
    """The numbers, and the labels of the rows if there are any."""
    with concerning(path):
        if path.suffix in (".npy", ".npz"):
            try:
                return np.load(path) if path.suffix == ".npy" else sparse.load_npz(path), ()
            except (OSError, ValueError) as error:
                raise InputError(f"cannot be read: {error}") from None
        rows: list[list[str]] = []
        labels = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            cells = next(csv.reader([line])) if "," in line else line.split()
            if not cells or line.startswith("#") or (not rows and not cells[0]):
                continue
            if not _is_number(cells[0]):
                labels.append(cells.pop(0))
            for cell in cells:
                if not _is_number(cell):
                    raise InputError(f'line {number}: "{cell}" is not a number')
            rows.append(cells)
        return rows, tuple(labels)


def _is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return True
