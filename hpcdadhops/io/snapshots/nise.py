"""The trajectory files of the program NISE.

A frame is an integer, and then the upper triangle of H row by row, or all x, all y and all z of the vectors. A text
file has a line for each frame. A binary one has 32-bit words.
"""

import math
from pathlib import Path

import numpy as np

from hpcdadhops.io.snapshots.files import FrameFile
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

WORD = 4  # bytes
LEAST_FLOAT = 2**23  # read as an integer; anything smaller is zero or too small for an energy
PROBED_FRAMES, MOST_GUESSED_SITES = 50, 5000


class _NiseFile(FrameFile):
    """It holds matrices or vectors."""

    def _set_shape(self, frames: int, sites: int, of_vectors: bool) -> None:
        self.shape, self._of_vectors = (frames, sites, 3 if of_vectors else sites), of_vectors

    def _unpacked(self, rows: Array) -> Array:
        sites = self.shape[1]
        if self._of_vectors:
            return rows.reshape(len(rows), 3, sites).swapaxes(1, 2)
        matrices, (row, column) = np.empty((len(rows), sites, sites)), np.triu_indices(sites)
        matrices[:, row, column] = matrices[:, column, row] = rows
        return matrices


class NiseText(_NiseFile):
    def __init__(self, path: Path, of_vectors: bool) -> None:
        super().__init__(path)
        places, count, offset = [], 0, 0
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if words := _words(line):
                    count = count or len(words)
                    if len(words) != count:
                        raise InputError(
                            f"line {number} has {len(words)} numbers and the first frame has {count}; all frames must "
                            f"be of one size, each on a line of its own"
                        )
                    places.append((offset, number))
                offset += len(line)
        sites = (count - 1) // 3 if of_vectors else math.isqrt(2 * max(count - 1, 0))
        if not sites or _numbers_in_frame(sites, of_vectors) != count - 1:
            wanted = "all x, all y and all z" if of_vectors else "the upper triangle of a matrix"
            raise InputError(f"a line of NISE's text has the frame's number and then {wanted}; got {count} numbers")
        self._places = np.array(places)
        self._set_shape(len(places), sites, of_vectors)

    def _read(self, frames: Array) -> Array:
        rows = []
        with self.path.open("rb") as file:
            for offset, number in self._places[frames].tolist():
                file.seek(offset)
                try:
                    rows.append(np.array(_words(file.readline())[1:], float))
                except ValueError:
                    raise InputError(f"line {number} holds something that is no number") from None
        return self._unpacked(np.array(rows))


class NiseBinary(_NiseFile):
    def __init__(self, path: Path, of_vectors: bool, sites: int | None) -> None:
        super().__init__(path)
        size = path.stat().st_size
        sites = sites or _guessed_sites(np.memmap(path, "<i4", "r", shape=size // WORD))
        self._words = 1 + _numbers_in_frame(sites, of_vectors)
        frames, rest = divmod(size, WORD * self._words)
        if rest or not frames:
            raise InputError(
                f"it is cut off, or not of {sites} sites: after {frames:,} frames of {WORD * self._words:,} bytes, "
                f"{rest:,} bytes are left"
            )
        self._set_shape(frames, sites, of_vectors)
        if not _are_integers(np.memmap(path, "<i4", "r")[:: self._words][:PROBED_FRAMES]):
            raise InputError(f"it is no NISE file of {sites} sites, in which each frame would begin with an integer")

    def _read(self, frames: Array) -> Array:
        return self._unpacked(np.memmap(self.path, "<f4", "r", shape=(len(self), self._words))[frames, 1:])


def _words(line: bytes) -> list[bytes]:
    return line.removeprefix(b"\xef\xbb\xbf").partition(b"#")[0].replace(b",", b" ").split()


def _numbers_in_frame(sites: int, of_vectors: bool) -> int:
    return 3 * sites if of_vectors else sites * (sites + 1) // 2


def _are_integers(words: Array) -> bool:
    return bool(((words >= 0) & (words < LEAST_FLOAT)).all())


def _guessed_sites(words: Array) -> int:
    """The fewest for which each frame begins with an integer, and has energies on its diagonal."""
    for sites in range(1, MOST_GUESSED_SITES):
        length = 1 + _numbers_in_frame(sites, of_vectors=False)
        if length > len(words):
            break
        firsts = np.arange(0, len(words) - length + 1, length)[:PROBED_FRAMES]
        diagonal = 1 + np.arange(sites) * (2 * sites + 1 - np.arange(sites)) // 2
        if _are_integers(words[firsts]) and (words[firsts[:, None] + diagonal] >= LEAST_FLOAT).all():
            if sites == 1:  # which two uncoupled sites look like
                break
            return sites
    raise InputError("a binary file of NISE does not say how many sites it has; give aggregate.snapshots.sites")
