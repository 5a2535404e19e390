"""Columns that hold no numbers: labels, units and asides, or numbers that are all broken."""

import itertools
import re
from dataclasses import replace

import numpy as np

from hpcdadhops.io.tables.cells import Cells, Names, as_names
from hpcdadhops.io.tables.headings import is_unit, names_sites
from hpcdadhops.io.tables.numbering import are_counting, may_number_sites
from hpcdadhops.io.tables.spelling import is_missing, is_word

Texts = dict[int, dict[int, str]]  # by column, then by the place of the row among the chosen ones
_ROW_NUMBER = re.compile(r"[(\[<]?\d{1,4},?[)\]:|*'′]+")  # 1), (1), 1:, 1* or R's [1,]
_ASIDE = re.compile(r"(±|\+/?-).*|.*%|\[\d[\d,–-]*\]")  # an uncertainty or a reference
_IN_PARENTHESES = re.compile(r"\(\d[\d.,]*\)")  # an uncertainty, or a negative number


def broken_columns(texts: Texts, numeric: list[int]) -> list[int]:
    """Those that have no number in them, but were meant to."""
    first, last = min(numeric, default=0), max(numeric, default=0)

    def is_broken(column: int, text: str) -> bool:
        is_harmless = (_ROW_NUMBER if column < first else _ASIDE).fullmatch(text)
        return not (is_word(text) or is_harmless or _stands_for_no_value(text, is_after_numbers=column > last))

    return [column for column, cells in texts.items() if all(is_broken(column, text) for text in cells.values())]


def missing_columns(worded: Texts, chosen: list[int]) -> list[int]:
    """Those of n/a or (0.6), which are left out."""
    return [
        column
        for column, texts in worded.items()
        if not any(map(is_word, texts.values()))
        and any(_stands_for_no_value(text, is_after_numbers=column > chosen[-1]) for text in texts.values())
    ]


def _stands_for_no_value(text: str, is_after_numbers: bool) -> bool:
    return is_missing(text) or (is_after_numbers and bool(_IN_PARENTHESES.fullmatch(text)))


def with_labels(cells: Cells, worded: Texts, chosen: list[int]) -> Cells:
    """The columns of words, and those of site numbers that the user has not chosen."""
    size = len(cells.values)

    def are_names(column: int, texts: dict[int, str]) -> bool:
        text = next(iter(texts.values()))
        return 2 * len(texts) > size and not is_unit(text) and (column < chosen[0] or is_word(text))

    names = [
        tuple(texts.get(place, "") for place in range(size))
        for column, texts in worded.items()
        if are_names(column, texts)
    ]
    spare: Names = ()
    numeric = np.flatnonzero(~np.isnan(cells.values).any(axis=0)).tolist()
    for column in sorted(set(numeric) - set(chosen)):
        numbers, heading = cells.values[:, column], cells.headings[column] if cells.headings else ""
        is_in_front = column == numeric[0] < min(chosen) and (cells.loosely_headed or not heading)
        if (names_sites(heading) or is_in_front) and may_number_sites(numbers):
            if names_sites(heading) and not are_counting(numbers):
                names.append(as_names(numbers))
            elif numbers.real.max() > 1:
                spare = as_names(numbers)
    return replace(cells, names=tuple(names), spare_numbers=spare)


def with_headings_in_rows(cells: Cells, worded: Texts, chosen: list[int]) -> Cells:
    """A text that is the same in every row, as in "x = 0.6" or "800 nm", heads the numbers beside it."""
    size = len(cells.values)
    for column, texts in worded.items():
        text = next(iter(texts.values()))
        if list(texts.values()) != [text] * size:
            continue
        if is_unit(text) and column - 1 in chosen:
            cells = cells.headed(column - 1, text)
        elif size == 1 and max(worded) < min(chosen):  # the label of the only row
            cells = replace(cells, remarks=f"{text}\n{cells.remarks}") if is_unit(text) else cells
        elif (following := next(later for later in itertools.count(column) if later not in worded)) in chosen:
            cells = cells.headed(following, text)
    return cells


def noting_asides(cells: Cells, worded: Texts, chosen: list[int]) -> Cells:
    for column, texts in worded.items():
        if column > chosen[0] and not any(map(is_word, texts.values())):
            text = next(iter(texts.values()))
            cells = cells.noted(f'column {column + 1} ("{text[:40]}", ...) holds no plain numbers, and is skipped')
    return cells
