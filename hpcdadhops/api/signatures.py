"""What the public functions share: the types of their arguments, and errors that speak of those arguments."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, NoReturn, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import suggestion
from hpcdadhops.parallel.session import on_all_ranks

FileName = str | os.PathLike[str]
Numbers = ArrayLike | FileName | Mapping[str, Any]  # or a file of them, perhaps as {"file": ..., "columns": ...}
Groups = Literal["chains", "residues"] | Mapping[str, Any]

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def public(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """An unknown or a missing keyword raises an InputError, and not Python's TypeError.

    The messages that a function shares with its command name the flags, and get the names of the arguments here.
    """
    parameters = inspect.signature(function).parameters
    known = [name for name in parameters if name != "self"]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    required = [
        each.name for each in parameters.values() if each.kind is each.KEYWORD_ONLY and each.default is each.empty
    ]

    def refuse(named: Iterable[str]) -> NoReturn:
        for name in named:
            if name not in known:
                refuse_unknown(name, known)
        raise InputError(f"{next(name for name in required if name not in named)}: this argument is required")

    @functools.wraps(function)
    def call(*positional: Arguments.args, **named: Arguments.kwargs) -> Value:
        if not (takes_any or named.keys() <= {*known}) or not named.keys() >= {*required}:
            # Other ranks may be waiting for this one, and only the arguments of rank 0 count.
            return on_all_ranks(named.get("comm") if "comm" in known else None, lambda _: refuse(named))
        try:
            return function(*positional, **named)
        except InputError as error:
            raise InputError(_without_flags(str(error), known)) from None

    return call


def _without_flags(message: str, arguments: list[str]) -> str:
    def as_argument(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return flag[0] if name not in arguments else "overwrite=True" if name == "overwrite" else name

    return re.sub(r"(?<!\S)--([a-z-]+)", as_argument, message)


def refuse_unknown(name: str, known: Iterable[str]) -> NoReturn:
    raise InputError(f"{name}: unknown argument; {suggestion(name, known)}")


def as_path(name: str, given: FileName) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name}: expected the name of a file, got {type(given).__name__}")
    return Path(given)


def stated(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """None stands for a key that a run file leaves out."""
    return {name: value for name, value in arguments.items() if value is not None and name != "self"}
