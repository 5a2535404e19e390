"""The base of every table of settings, and pydantic's complaints in the user's terms."""

import difflib
import math
from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from hpcdadhops.model.errors import InputError


def plain(value: Any) -> Any:
    """NumPy values and tuples as the lists and numbers that TOML would give."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def whole(value: Any) -> Any:
    """Let 1e4 stand for 10000."""
    value = plain(value)
    return int(value) if isinstance(value, float) and math.isfinite(value) and value.is_integer() else value


Real = Annotated[float, BeforeValidator(plain)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[Whole, Field(ge=1)]
SiteNumbers = Annotated[list[Whole], BeforeValidator(plain), Field(min_length=1)]
_HINTS = dict.fromkeys(("duration", "trajectories"), " beside step and depth, unless propagation.accuracy is given")


def suggestion(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f'did you mean "{nearest[0]}"?' if nearest else f"expected one of {', '.join(choices)}"


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, advice: str) -> None:
        super().__init__(f"unknown key; {advice}")
        self.key = key


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise _UnknownKeyError(key, suggestion(str(key), cls.model_fields))
        return given

    @classmethod
    def parse(cls, given: Any, name: str = "") -> Self:
        """`name` is the table's own key, with which every message starts."""
        try:
            return cls.model_validate(given)
        except ValidationError as failure:
            raise InputError(_explain(failure.errors()[0], name)) from None


def _explain(error: Any, name: str) -> str:
    place = [name, *error["loc"]]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        place.append(cause.key)
    if cause is not None:
        reason = str(cause)
    elif error["type"] == "missing":
        reason = "this key is required" + _HINTS.get(place[-1], "")
    else:
        expected = "expected a table" if error["type"] == "model_type" else error["msg"].replace("Input should", "must")
        reason = f"{expected}, got {repr(error['input'])[:60]}"
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place if part != "")
    return f"{key.removeprefix('.')}: {reason}" if key else reason
