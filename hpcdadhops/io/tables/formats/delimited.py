"""Text tables: their comments, and the separators and decimal marks with which they make sense."""

import csv
import re
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.tables.formats.brackets import Line, unnested, without_tuples
from hpcdadhops.io.tables.grid import Grid, GridBuilder
from hpcdadhops.io.tables.headings import without_unit
from hpcdadhops.io.tables.spelling import numbers_in, to_number
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

_SAMPLE_LINES = 100
_SAMPLE_CHARACTERS = 400
_NEAR_THE_BEST = 0.4  # of its score
_POOR_FIT, _LABELLED_FIT = 0.1, 0.7  # of a line, where one of bare numbers has 1
_BLOCK_LINES = 256

_COMMENT = re.compile(
    r"""\s*( \#(?![A-Z/0]+[!?A](\W|$)) | [%!] | // | sep=.$      # but not a spreadsheet's #N/A or #DIV/0!
           | &\s*$ | @\s+[A-Za-z]                              # Grace's commands, but not a label such as @B
           | @(?i:type|target|with|version|page|(sub)?title|[xy]axis|legend|view|world|[gs]\d+)\s+[A-Za-z"] )""",
    re.VERBOSE,
)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])[\s,;]*(#(?![A-Z/0]+[!?A])|!|//|\s%\s).*")
_COMMA_IN_NUMBER = re.compile(r"\d,\d")
_SPACES = re.compile(r"[ \t]+|\s+(?!\d{3}\b)")  # a no-break space before three digits groups thousands
_NUMBERED_NAME = re.compile(r"[^,;|\t]*[^\d\s,;|] +\d{1,4}( +[^\d\s,;|+.-][^,;|\t]*)?")  # Chl 601


class Dialect(NamedTuple):
    separator: str
    decimal: str

    def split(self, line: str) -> list[str]:
        line = without_tuples(line, self.separator, self.decimal)
        if '"' in line:
            return next(csv.reader([line.strip(" ")], delimiter=self.separator, skipinitialspace=True))
        if self.separator == " ":
            return line.split() if line.isascii() else _SPACES.split(line.strip())
        return line.split(self.separator)


def grids_of_text(text: str, decimal: str | None) -> list[Grid]:
    """One for each dialect in which the text makes sense, the likeliest first."""
    lines, comments = _lines_and_comments(text)
    lines = unnested(lines)
    marks = decimal or (".," if any(_COMMA_IN_NUMBER.search(line) for _, line in lines if "," in line) else ".")
    return [grid_of_lines(lines, dialect, comments) for dialect in _likely_dialects(lines, marks)]


def _lines_and_comments(text: str) -> tuple[list[Line], list[Line]]:
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            comments.append((number, line.strip().lstrip("#%!/ \t")))
        elif line.strip():
            lines.append((number, _without_comment(line)))
    return lines, comments


def _without_comment(line: str) -> str:
    if not ("#" in line or "!" in line or "/" in line or "%" in line):
        return line
    comment = _TRAILING_COMMENT.search(line)
    # In a label such as "Chl2 #1", what comes before the mark is no number.
    before = re.split(r"[\s,;|]", line[: comment.start()])[-1] if comment else ""
    return line[: comment.start()] if comment and to_number(before, ".") is not None else line


def _likely_dialects(lines: list[Line], marks: str) -> list[Dialect]:
    """A title may favour any dialect, so all that come near the best are kept, and the meaning decides."""
    sample = [line[:_SAMPLE_CHARACTERS] for _, line in lines[:: 1 + len(lines) // _SAMPLE_LINES]]
    separators = [separator for separator in ";|\t," if any(separator in line for line in sample)]
    dialects = [Dialect(separator, mark) for mark in marks for separator in [*separators, " "] if separator != mark]
    digits = np.array([sum(map(str.isdigit, line)) for line in sample])
    numbers: dict[Dialect, Array] = {}  # how many it finds in each line of the sample
    scores: dict[Dialect, float] = {}  # how many of the digits it makes sense of
    for dialect, rows in _distinct_splits(sample, dialects).items():
        numbers[dialect], fits = np.reshape([_fit(cells, dialect) for cells in rows], (-1, 2)).T
        scores[dialect] = float(fits @ digits)
    best, *others = sorted(scores, key=lambda dialect: -scores[dialect])

    def is_rival(dialect: Dialect) -> bool:
        if best.separator in ";|" and dialect.separator != best.separator:  # these are never there by chance
            return False
        misses_a_row = best.separator != " " and ((numbers[best] > 1) & (numbers[dialect] == 0)).any()
        return scores[dialect] > _NEAR_THE_BEST * scores[best] and not misses_a_row

    return [best, *filter(is_rival, others)]


def _distinct_splits(lines: list[str], dialects: list[Dialect]) -> dict[Dialect, list[list[str]]]:
    """Of two dialects that give the same cells the first stays: a tab, unlike spaces, keeps blank cells in place."""
    splits: dict[Dialect, list[list[str]]] = {}
    for dialect in dialects:
        rows = [[cell.strip() for cell in dialect.split(line) if cell.strip()] for line in lines]
        if not any(other.decimal == dialect.decimal and seen == rows for other, seen in splits.items()):
            splits[dialect] = rows
    return splits


def _fit(cells: list[str], dialect: Dialect) -> tuple[int, float]:
    """The numbers in a line, and from 0 to 1 how well it falls into numbers and labels."""
    texts = [cell for cell in cells if to_number(without_unit(cell)[0], dialect.decimal) is None]
    numbers = len(cells) - len(texts)
    is_sentence = (
        dialect.separator == " " and len(texts) > 1 and all(cell.isdecimal() or cell in texts for cell in cells)
    )
    if not numbers or is_sentence or any(map(_swallows_a_number, texts)):
        return numbers, _POOR_FIT * numbers / max(len(cells), 1)
    return numbers, _LABELLED_FIT if texts else 1


def _swallows_a_number(text: str) -> bool:
    return bool(numbers_in(text)) and not _NUMBERED_NAME.fullmatch(text)


def grid_of_lines(lines: list[Line], dialect: Dialect, comments: list[Line]) -> Grid:
    builder = GridBuilder(dialect.decimal, dialect.separator)
    for start in range(0, len(lines), _BLOCK_LINES):
        numbers, texts = zip(*lines[start : start + _BLOCK_LINES], strict=True)
        if (block := _plain_block(texts, dialect)) is not None:
            builder.add_block(numbers, block)
            continue
        for number, text in zip(numbers, texts, strict=True):
            try:
                builder.add_row(number, dialect.split(text))
            except csv.Error:
                raise InputError(f"line {number}: a quoted cell does not end") from None
    return builder.grid(comments)


def _plain_block(lines: tuple[str, ...], dialect: Dialect) -> Array | None:
    """Most lines of a large file are plain numbers, which NumPy reads many times faster."""
    if dialect.decimal != "." or not all(map(str.isascii, lines)):
        return None
    try:
        block = np.loadtxt(lines, delimiter=dialect.separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    return block if len(block) == len(lines) and np.isfinite(block).all() else None
