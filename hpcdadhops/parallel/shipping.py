"""Sending tasks to other ranks without sending the same large array twice. No array is changed once it is sent."""

import dataclasses
import io
import itertools
import pickle
import weakref
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.model.arrays import Array

LARGE_BYTES = 1 << 16


class Parcel(NamedTuple):
    pickled: bytes  # with a number in place of each large array
    new: dict[int, Array]  # those that the receiver does not have yet
    gone: list[int]  # those that it may forget


class Sender:
    """To one rank."""

    def __init__(self) -> None:
        self._sent: dict[int, tuple[weakref.ref[Array], int]] = {}  # by the array's id
        self._numbers = itertools.count()

    def pack(self, contents: Any) -> Parcel:
        dead = [key for key, (array, _) in self._sent.items() if array() is None]
        gone, new, file = [self._sent.pop(key)[1] for key in dead], dict[int, Array](), io.BytesIO()

        def number_of(value: Any) -> int | None:
            if type(value) is not np.ndarray or value.nbytes < LARGE_BYTES:
                return None
            array, number = self._sent.get(id(value), (lambda: None, -1))
            if array() is not value:
                gone.extend([number] * (number >= 0))  # it has died just now, and another has its address
                number = next(self._numbers)
                self._sent[id(value)], new[number] = (weakref.ref(value), number), value
            return number

        class Packer(pickle.Pickler):
            persistent_id, reducer_override = staticmethod(number_of), staticmethod(_as_it_is_now)

        Packer(file, pickle.HIGHEST_PROTOCOL).dump(contents)
        return Parcel(file.getvalue(), new, gone)


def _as_it_is_now(value: Any) -> Any:
    """Another thread may add a cached property to the attributes while they are being pickled."""
    if dataclasses.is_dataclass(type(value)) or sparse.issparse(value):
        return object.__new__, (type(value),), vars(value).copy()
    return NotImplemented


class Receiver:
    def __init__(self) -> None:
        self._arrays: dict[int, Array] = {}

    def unpack(self, parcel: Parcel) -> Any:
        for number in parcel.gone:
            del self._arrays[number]
        self._arrays |= parcel.new

        class Unpacker(pickle.Unpickler):
            persistent_load = staticmethod(self._arrays.__getitem__)

        return Unpacker(io.BytesIO(parcel.pickled)).load()
