"""Which file holds a table, and which part of it."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator

from hpcdadhops.model.errors import InputError
from hpcdadhops.model.validation import Table, plain, suggestion

FileName = Annotated[str, BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value)]
CHOOSE_COLUMNS = "if it holds more, choose with { file = ..., columns = [...] }"
_SPAN = re.compile(r"\s*(\d{1,8})\s*-\s*(\d{1,8})\s*")


def _selection(value: Any) -> list[int | str]:
    chosen: list[int | str] = []
    for item in plain(value) if isinstance(plain(value), list) else [plain(value)]:
        if isinstance(item, str) and (span := _SPAN.fullmatch(item)):
            chosen += range(int(span[1]), int(span[2]) + 1)
        elif isinstance(item, str) or type(item) is int:
            chosen.append(item)
        else:
            raise ValueError(f'expected numbers, headings or a span such as "1-7", got {item!r}')
    if not chosen:
        raise ValueError("it selects nothing")
    return chosen


Selection = Annotated[list[int | str], PlainValidator(_selection)]


class Source(Table):
    file: FileName
    columns: Selection | None = None
    rows: Selection | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None  # of a workbook, or an array of an .npz file

    @classmethod
    def of(cls, value: Any) -> Self:
        return cls.parse(value if isinstance(value, dict) else {"file": value})

    def path(self, folder: Path) -> Path:
        if "\0" in self.file:
            raise InputError(f"{self.file!r} is not a file name")
        path = folder / os.path.expanduser(self.file)
        as_on_windows = folder / self.file.replace("\\", "/")
        return as_on_windows if not os.path.exists(path) and os.path.exists(as_on_windows) else path

    def chosen_sheet(self, names: list[str]) -> str:
        if not names:
            raise InputError("it holds no numbers")
        if self.sheet is None and len(names) > 1:
            raise InputError(f'it holds {", ".join(names)}; choose one with {{ file = ..., sheet = "{names[0]}" }}')
        if self.sheet is not None and self.sheet not in names:
            raise InputError(f'sheet: there is no "{self.sheet}"; {suggestion(self.sheet, names)}')
        return self.sheet or names[0]


def names_a_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or type(value) is dict  # a sparse matrix may be a kind of dict
