"""Numbers in brackets, as programs print them: JSON, nested lists and tuples."""

import json
import re

from hpcdadhops.io.tables.spelling import has_digit, to_number

Line = tuple[int, str]  # with its number in the file

_LONGEST_NAME = 80  # characters, with what stands between it and its list

# array( and H = before a list, and np.float64( around a number, say nothing of the table.
_START_OF_LIST = re.compile(r"\s*(\w+\s*=\s*)?(?=[\w.]*[\[{(][\s(]*[\[{(\d+.-])")
_NAME_OF_LIST = re.compile(r"(\w+)\s*[=:]\s*[\w.]*\(?\s*$")
_NUMPY_SCALAR = re.compile(r"\bnp\.(?:float|int)\d+\(([^()]*)\)")
_NUMPY_TYPE = re.compile(r"\bdtype=[\w.]+")
_PARENTHESES = re.compile(r"\(([^()\[\]{}]*(?:,\s|\d\s+[\d+.-]|,[^(),]*,)[^()\[\]{}]*)\)")  # but not (1+2j) or (0,6)
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
_TUPLE_IN_CELL = re.compile(r'(?<![^\s,;|])("?)[(\[{]([^()\[\]{}"]+)[)\]}]\1(?![^\s,;|])')


def unnested(lines: list[Line]) -> list[Line]:
    """A line for each innermost list, if the whole text is one of lists. A list may run over several lines."""
    opening = "".join(line[:200] for _, line in lines[:2])
    if re.match(r'\s*\{\s*"', opening):
        return _rows_of_object(lines) or lines
    start = _START_OF_LIST.match(opening)
    if not start:
        return lines
    text = "\n".join(line for _, line in lines)[start.end() :]
    text = _PARENTHESES.sub(r"[\1]", _NUMPY_TYPE.sub("", _NUMPY_SCALAR.sub(r"\1", text)))
    parts = _INNERMOST.split(text)  # what is around the lists alternates with what is in them
    before_lists, lists = parts[:-1:2], parts[1::2]
    if any(map(has_digit, parts[::2])):
        return lines
    labels = _labels([start[0] + before_lists[0], *before_lists[1:]]) if lists else []
    rows, index = [], 0
    for before, label, items in zip(before_lists, labels, lists, strict=True):
        index += before.count("\n")
        for row in items.split(";"):  # MATLAB ends a row with a semicolon
            if cells := row.replace(",", " ").split():
                rows.append((lines[index][0], " ".join([label, *cells]).strip()))
        index += items.count("\n")
    return rows


def _labels(before_lists: list[str]) -> list[str]:
    """The x and y of "x = [...]" and "y = [...]". Unless each of several lists has a name, all are blank."""
    names = [match[1] for before in before_lists if (match := _NAME_OF_LIST.search(before[-_LONGEST_NAME:]))]
    return names if len(set(names)) == len(before_lists) > 1 else [""] * len(before_lists)


def _rows_of_object(lines: list[Line]) -> list[Line]:
    """A labelled row for each key of a JSON object whose values are numbers or lists of them."""
    try:
        pairs = json.loads("\n".join(line for _, line in lines), object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        return []
    if len(pairs) == 1 and isinstance(pairs[0][1], list) and all(isinstance(row, list) for row in pairs[0][1]):
        pairs = tuple(("", row) for row in pairs[0][1])  # one table under a name
    rows = [(key, value if isinstance(value, list) else [value]) for key, value in pairs]
    if any(isinstance(item, list | tuple) for _, items in rows for item in items):
        return []
    return [(number, "\t".join([key, *map(json.dumps, items)])) for number, (key, items) in enumerate(rows, 1)]


def without_tuples(line: str, separator: str, decimal: str) -> str:
    """With a cell such as (0.6, 0.8, 0) spread over as many cells. A lone (0.6) may be negative, and stays."""

    def spread(match: re.Match[str]) -> str:
        parts = re.split(r"[\s,;]+" if decimal == "." else r",?[\s;]+", match[2].strip())
        is_one_number = any(to_number(match[2], mark) is not None for mark in ".,")
        if is_one_number or len(parts) < 2 or any(to_number(part, decimal) is None for part in parts):
            return match[0]
        return separator.join(parts)

    if "(" in line or "[" in line or "{" in line:
        return _TUPLE_IN_CELL.sub(spread, _NUMPY_SCALAR.sub(r"\1", line))
    return line
