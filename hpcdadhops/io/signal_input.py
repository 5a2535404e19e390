"""The table [signal]."""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from hpcdadhops.model.arrays import describe_shape, finite_array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.signal import ABSORPTION, LINEAR, Signal
from hpcdadhops.model.validation import Table

_NOT_AVAILABLE = ("fluorescence", "populations")


class SignalTable(Table):
    type: Literal["absorption"] = "absorption"
    circular_dichroism: bool = False
    linear_dichroism: Any = None

    @model_validator(mode="before")
    @classmethod
    def _is_available(cls, given: Any) -> Any:
        """Before the keys of another type are refused as unknown."""
        if isinstance(given, dict) and given.get("type") in _NOT_AVAILABLE:
            raise ValueError(f'type = "{given["type"]}" is not available in this release; only "{ABSORPTION}" is')
        return given

    def signal(self) -> Signal:
        if self.linear_dichroism is None or self.linear_dichroism is False:
            return Signal(self.circular_dichroism)
        with concerning(f"signal.{LINEAR}"):
            expected = "expected the axis as a vector of 3 numbers, such as [0, 0, 1]"
            if isinstance(self.linear_dichroism, bool | str):
                raise InputError(f"{expected}, got {self.linear_dichroism!r}")
            axis = finite_array(self.linear_dichroism)
            if axis.shape != (3,):
                raise InputError(f"{expected}, got {describe_shape(axis)}")
            if not axis.any():
                raise InputError("the axis is zero")
        axis = axis / np.abs(axis).max()  # so that its square neither overflows nor vanishes
        return Signal(self.circular_dichroism, axis / np.linalg.norm(axis))
