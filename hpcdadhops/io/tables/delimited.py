"""Text tables: comments, separators, and the many ways to spell a number."""

import cmath
import csv
import re
from collections.abc import Iterator
from functools import partial

from hpcdadhops.io.tables.cells import Cells, Row, cells_of_rows
from hpcdadhops.model.errors import InputError

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?A]\W)|[%!@&]|//|sep=.$)")  # but not a spreadsheet's #N/A or #DIV/0!
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])[\s,;]*(#(?![A-Z/0]+[!?A])|!|//|\s%\s).*")
_INNERMOST_BRACKETS = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_SPACES = re.compile(r"[ \t]+|\s+(?!\d{3}\b)")  # a no-break space before three digits groups thousands
_SPELLING = str.maketrans({"−": "-", "–": "-", "‑": "-", "\u00a0": "'", "\u202f": "'", "\u2009": "'", "’": "'"})


def to_number(cell: str, decimal: str) -> complex | None:
    cell, grouping = cell.strip().translate(_SPELLING), "," if decimal == "." else "."
    # Marks between thousands count only in their proper places.
    grouped = re.fullmatch(rf"([+-]?[1-9]\d{{0,2}}(?:[{grouping}']\d{{3}})+)([{decimal}]\d*)?", cell)
    if grouped:
        cell = re.sub(r"[^\d+-]", "", grouped[1]) + (grouped[2] or "")
    if grouping in cell or "_" in cell or not any(map(str.isdigit, cell)):
        return None
    if cell.startswith("(") and not cell.endswith("j)"):  # an accountant's minus, which Python would drop
        return None
    try:
        number = complex(re.sub(r"(?<=[\d.])i\b", "j", _FORTRAN_EXPONENT.sub("e", cell.replace(",", "."))))
    except ValueError:
        return None
    return number if cmath.isfinite(number) else None


def readings(text: str, decimal: str | None) -> list[Cells]:
    """The table in a text. There are two if it makes sense both with a decimal point and with a decimal comma."""
    lines = _data_lines(text)
    # From all over the file, but not from its first lines, which may be titles.
    sample = [
        line[:400] for _, line in lines[: len(lines) // 4 - 1 if len(lines) > 3 else None : -1 - len(lines) // 200]
    ]
    scores = {}
    for mark in [decimal] if decimal else ".,"[: 1 + bool(_COMMA_IN_NUMBER.search(text))]:
        # The first of equally good separators wins, so a tab is preferred, which keeps blank cells in place.
        separators = [separator for separator in ";|\t," if separator != mark and separator in "".join(sample)]
        rated = {separator: _digits_read(sample, separator, mark) for separator in [*separators, " "]}
        best = max(rated, key=lambda separator: rated[separator])
        scores[best, mark] = rated[best]
    top = max(scores.values())
    return [
        cells_of_rows(_split(lines, separator), partial(to_number, decimal=mark), plain_floats=mark == ".")
        for (separator, mark), score in scores.items()
        if score == top
    ]


def _data_lines(text: str) -> list[tuple[int, str]]:
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, _without_comment(line)) for number, line in numbered if line.strip() and not _COMMENT.match(line)]
    if not re.match(r"\s*[\[{]\s*[\[{\d+.-]", "".join(line for _, line in lines[:2])):
        return lines
    # JSON, or an array as a program prints it. A row may run over several lines.
    joined, rows, position, index = "\n".join(line for _, line in lines), [], 0, 0
    for match in _INNERMOST_BRACKETS.finditer(joined):
        index, position = index + joined.count("\n", position, match.start()), match.start()
        rows.append((lines[index][0], " ".join(match[1].replace(",", " ").split())))
    return rows if not re.search(r"\d", _INNERMOST_BRACKETS.sub("", joined)) else lines


def _without_comment(line: str) -> str:
    if not ("#" in line or "!" in line or "/" in line or "%" in line):
        return line
    comment = _TRAILING_COMMENT.search(line)
    # In a label such as "Chl2 #1", what comes before the mark is no number.
    before = re.split(r"[\s,;|]", line[: comment.start()])[-1] if comment else ""
    return line[: comment.start()] if comment and to_number(before, ".") is not None else line


def _split(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    for number, line in lines:
        if '"' in line:
            try:
                yield number, next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise InputError(f"line {number}: a quoted cell does not end") from None
        elif separator == " ":
            yield number, line.split() if line.isascii() else _SPACES.split(line.strip())
        else:
            yield number, line.split(separator)


def _digits_read(sample: list[str], separator: str, decimal: str) -> int:
    rows = _split([(0, line) for line in sample], separator)
    return sum(
        sum(map(str.isdigit, cell)) for _, cells in rows for cell in cells if to_number(cell, decimal) is not None
    )
