"""Whether a row was meant as data like those of the pattern, though a number in it may be mistyped or missing."""

from hpcdadhops.io.tables.grid import Grid, Row
from hpcdadhops.io.tables.headings import names_sites
from hpcdadhops.io.tables.numbering import are_consecutive, are_counting, are_whole
from hpcdadhops.io.tables.selection.pattern import Pattern, names_no_site
from hpcdadhops.io.tables.spelling import has_digit, is_dashes


def resembles_data(grid: Grid, row: Row, pattern: Pattern) -> bool:
    if names_no_site(row.first):
        return False
    starts_among_labels = row.first_column in pattern.label_columns
    if row.starts_with_word and not starts_among_labels:
        return _is_data_with_odd_label(grid, row, pattern)
    if starts_among_labels and not isinstance(row.first, str):  # labelled with a number, or a heading 1, 2, 3
        return _has_as_many_cells(row, pattern) and not are_counting(row.numbers)

    stray_texts = [text for column, text in row.texts.items() if column not in pattern.label_columns]
    has_every_number = pattern.number_columns <= row.cells.keys() - row.texts.keys()  # and maybe a note after them
    is_cut_short = len(row.numbers) > 0 and not stray_texts
    if has_every_number or is_cut_short:
        return True
    has_only_dashes = bool(stray_texts) and all(map(is_dashes, stray_texts))
    if has_only_dashes and row.starts_with_word and _has_as_many_cells(row, pattern):
        label = str(row.first)
        return not names_sites(label) and not is_dashes(label)  # "B, -, -" is data, unlike a heading or a rule
    return _is_broken_data(grid, row, pattern)


def _has_as_many_cells(row: Row, pattern: Pattern) -> bool:
    return len(row.cells) == len(pattern.columns)


def _is_data_with_odd_label(grid: Grid, row: Row, pattern: Pattern) -> bool:
    """Of a row that starts with a word where the pattern has none, such as "8a, -80, 12500" below "7, 12400, -80"."""
    is_sentence = len(row.words - pattern.label_columns) > 1
    is_heading = not len(row.numbers) or are_consecutive(row.numbers)
    if is_sentence or is_heading:
        return False
    if len(row.numbers) == len(pattern.number_columns):  # the word is a cell too many, as in "about 200.5, 0.1"
        return not are_whole(row.numbers)
    pattern_is_broken_there = row.first_column in grid.text.get(pattern.rows[-1], ())
    return _has_as_many_cells(row, pattern) and (has_digit(str(row.first)) or pattern_is_broken_there)


def _is_broken_data(grid: Grid, row: Row, pattern: Pattern) -> bool:
    """Whether what stands beside its labels is more like numbers than like a sentence."""
    words = len(row.words - pattern.label_columns)
    broken = len(row.texts.keys() - row.words - pattern.label_columns)
    is_sentence = grid.separator == " " and words > 0 and row.starts_with_word and are_whole(row.numbers)
    if is_sentence or not pattern.is_wide_enough_for(row):
        return False
    return len(row.numbers) + broken >= words if len(row.numbers) else broken > words
