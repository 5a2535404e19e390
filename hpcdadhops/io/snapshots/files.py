"""Files of frames, of which only the frames that are asked for are read. Each is fit to pickle."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import suggestion


class FrameFile(ABC):
    shape: tuple[int, ...]

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._stamp = self._present_stamp()

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, frames: Array) -> Array:
        distinct, place = np.unique(frames, return_inverse=True)
        with concerning(self.path), readable():
            if self._present_stamp() != self._stamp:
                raise InputError("the file has changed since the calculation began")
            return self._read(distinct)[place]

    @abstractmethod
    def _read(self, frames: Array) -> Array:
        """They rise."""

    def _present_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, int(status.st_mtime)


@contextlib.contextmanager
def readable() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or 'it is cut off or damaged'}") from None


class NumpyFile(FrameFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            values = np.load(path, mmap_mode="r")
        except (ValueError, EOFError, SyntaxError):
            raise InputError("it is cut off or damaged, or its frames are not arrays of one size") from None
        self.shape = _shape_of_numbers(values)

    def _read(self, frames: Array) -> Array:
        return np.array(np.load(self.path, mmap_mode="r")[frames])


class Hdf5File(FrameFile):
    def __init__(self, path: Path, dataset: str | None) -> None:
        super().__init__(path)
        with self._opened() as file:
            names: list[str] = []
            file.visititems(lambda name, node: names.append(name) if hasattr(node, "shape") else None)
            stacks = [name for name in names if len(file[name].shape or ()) == 3]
            if dataset is None and len(stacks) != 1:
                raise InputError(
                    f"it holds {', '.join(stacks or names) or 'no dataset'}; choose one of three dimensions with "
                    f"{{ file = ..., dataset = ... }}"
                )
            self._dataset = stacks[0] if dataset is None else dataset.lstrip("/")
            if self._dataset not in names:
                raise InputError(f'dataset: there is no "{dataset}"; {suggestion(self._dataset, names)}')
            self.shape = _shape_of_numbers(file[self._dataset])

    def _read(self, frames: Array) -> Array:
        with self._opened() as file:
            is_run = len(frames) and frames[-1] - frames[0] + 1 == len(frames)
            return np.array(file[self._dataset][slice(frames[0], frames[-1] + 1) if is_run else frames])

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        import h5py

        # Through a Python file HDF5 takes no lock, which a parallel file system may not grant.
        with self.path.open("rb") as handle, h5py.File(handle, "r") as file:
            yield file


def _shape_of_numbers(values: Any) -> tuple[int, ...]:
    if values.dtype.kind not in "iufc":
        raise InputError(f"expected numbers, got values of the type {values.dtype}")
    return tuple(values.shape)
