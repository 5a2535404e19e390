"""Opening frames of any format, which is told by the content of their file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hpcdadhops.io.snapshots.files import FrameFile, Hdf5File, NumpyFile, readable
from hpcdadhops.io.snapshots.nise import NiseBinary, NiseText
from hpcdadhops.io.tables.source import FileName, Source, names_a_file
from hpcdadhops.model.arrays import Array, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.snapshots import Stack
from hpcdadhops.model.validation import Table

_NUMPY, _HDF5, _ZIP = b"\x93NUMPY", b"\x89HDF", b"PK\x03\x04"


class Frames(Stack, Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


class _FrameSource(Table):
    file: FileName
    dataset: str | None = None


def open_frames(given: Any, folder: Path, of_vectors: bool, sites: int | None) -> Frames:
    """As [frame, site, site] or [frame, site, 3]. `sites` is their number, if it is known."""
    if not names_a_file(given):
        return _with_shape(_as_array(given), of_vectors, sites)
    source = _FrameSource.parse(given if isinstance(given, dict) else {"file": given})
    path = Source.of(source.file).path(folder)
    with concerning(path), readable():
        return _with_shape(_opened(path, source.dataset, of_vectors, sites), of_vectors, sites)


@contextlib.contextmanager
def naming(frames: Frames) -> Iterator[None]:
    """Put the name of their file, if they have one, before an InputError that lacks it."""
    try:
        yield
    except InputError as error:
        name = f"{frames.path}: " if isinstance(frames, FrameFile) else ""
        raise InputError(name + str(error).removeprefix(name)) from None


def _as_array(given: Any) -> Array:
    if isinstance(given, list | tuple) and all(isinstance(frame, np.ndarray) for frame in given):
        if len(shapes := {frame.shape for frame in given}) > 1:
            raise InputError(f"its frames differ in size: {' and '.join(map(str, sorted(shapes)[:2]))}")
        given = np.array(given)
    return finite_array(given, allow_complex=True)


def _opened(path: Path, dataset: str | None, of_vectors: bool, sites: int | None) -> Frames:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(_HDF5):
        return Hdf5File(path, dataset)
    if dataset is not None:
        raise InputError("dataset: this key is for HDF5 files, and this is none")
    if start.startswith(_NUMPY):
        return NumpyFile(path)
    if start.startswith(_ZIP):
        raise InputError("an archive cannot be read frame by frame; save the array by itself, as .npy")
    if len(start) < 4:
        raise InputError("the file is empty")
    return NiseBinary(path, of_vectors, sites) if b"\0" in start else NiseText(path, of_vectors)


def _with_shape(frames: Frames, of_vectors: bool, sites: int | None) -> Frames:
    shape = frames.shape
    own = sites or (shape[1] if len(shape) == 3 else 0)
    if len(shape) != 3 or not all(shape) or shape[1:] != (own, 3 if of_vectors else own):
        expected = f"[frame, {sites or 'site'}, {3 if of_vectors else sites or 'site'}]"
        raise InputError(f"expected an array of the shape {expected}, got {list(shape)}")
    return frames
