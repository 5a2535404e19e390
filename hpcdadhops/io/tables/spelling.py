"""The many ways to spell a number, and what tells a mistyped number from a word."""

import cmath
import re

NO_STORED_VALUE = " (a formula with no stored value)"  # follows the formula in the text of such a cell

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_IMAGINARY_UNIT = re.compile(r"(?<=[\d.])i\b")
_SIGNS_AND_SPACES = str.maketrans({**dict.fromkeys("−–‑", "-"), **dict.fromkeys(" \u00a0\u202f\u2009’", "'")})
_GROUPED = {
    decimal: re.compile(rf"([+-]?[1-9]\d{{0,2}}(?:[{grouping}']\d{{3}})+)([{decimal}]\d*)?")
    for decimal, grouping in (".,", ",.")
}

_ANY_SEPARATOR = re.compile(r"[\s,;|]+")
_MISSING = re.compile(r"[+-]?(nan|inf(inity)?)|n[/.][ad]\.?|na|none|null|missing|unknown|tbd|\?+|#[A-Z/0]+[!?]?", re.I)
_DASHES = re.compile(r":?[-–—*.]+:?")
_STARTS_AS_NUMBER = re.compile(r"""[\s(\[{"'~≈<>*±$+\-−–/]*[.,]?\d|=[^=\s]""")
_NAME_OR_DATE = re.compile(
    r"""(?![\d.,Ol]+$ | [\d.,]+[eEdD][+-]?\d)                  # neither 12O00 nor 1e4?
        (\d{1,4}([\s_:/.\-]?[^\W\d_] | [_:/\-]\d)              # 8a, 77 K, 1/cm, 2020-01-31, 12:30
         | \d\d?\.\d\d?\.\d{4} | \(1/ | \[,\d)                 # 31.01.2020, (1/cm), R's [,1]""",
    re.VERBOSE,
)


def to_number(cell: str, decimal: str) -> complex | None:
    cell, grouping = cell.strip().translate(_SIGNS_AND_SPACES), "," if decimal == "." else "."
    if grouped := _GROUPED[decimal].fullmatch(cell):  # marks between thousands count only in their proper places
        cell = re.sub(r"[^\d+-]", "", grouped[1]) + (grouped[2] or "")
    if grouping in cell or "_" in cell or not has_digit(cell):
        return None
    if cell.startswith("(") and not cell.endswith("j)"):  # an accountant's minus, which Python would drop
        return None
    try:
        number = complex(_IMAGINARY_UNIT.sub("j", _FORTRAN_EXPONENT.sub("e", cell.replace(",", "."))))
    except ValueError:
        return None
    return number if cmath.isfinite(number) else None


def numbers_in(text: str) -> int:
    """How many a text would hold if it were cut at every separator."""
    return sum(to_number(part, ".") is not None for part in _ANY_SEPARATOR.split(text))


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.rstrip(",;")))


def is_dashes(text: str) -> bool:
    """As stand for a missing number, or rule off the headings."""
    return bool(_DASHES.fullmatch(text))


def ends_in_broken_number(line: str) -> bool:
    """Whichever separator it has."""
    last = _ANY_SEPARATOR.split(line.rstrip(" ,;|"))[-1]
    return not is_word(last) and to_number(last, ".") is None


def is_word(text: str) -> bool:
    """Whether a cell that is no number was not meant as one either, unlike n/a, (0.6), 12O00 or =A3."""
    return not (is_missing(text) or (_STARTS_AS_NUMBER.match(text) and not _NAME_OR_DATE.match(text)))
