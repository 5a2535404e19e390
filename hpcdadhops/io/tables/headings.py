"""What headings and titles say: that a column names the sites, its axis, or its unit."""

import re
from collections.abc import Iterable

_SITE_WORD = (
    r"sites?|res(idue|id|num|seq)?|pigments?|chromophores?|mol(ecule)?s?|monomers?|dyes?|b?chl[ _]?[ab]?|cla|bcl"
)
_NUMBER_WORD = r"id|index|idx|no|nr|num(ber)?|name|label|#"
_NAMES_SITES = re.compile(rf"(({_SITE_WORD})[\s_]*({_NUMBER_WORD})?|{_NUMBER_WORD}|[in]|unnamed: 0)\.?", re.IGNORECASE)

_IN_BRACKETS = re.compile(r"[(\[][^()\[\]]{2,}[)\]]")
_VECTOR = r"mu|[µμ]|t?dm|dip(ole)?|pos(ition)?|coord(inate)?|component|axis|[demnprtuv]"
_AXIS = re.compile(rf"(?:.*[\W_]|(?-i:.*[a-z](?=[XYZ]))|{_VECTOR})?(?P<axis>[xyz])(?:[\W_].*|\d+)?", re.IGNORECASE)

_UNITS = {
    "1000 cm-1": r"(?:10\^?3|10³|1000)\s*cm|kK",
    "cm-1": r"cm\s*\^?[{(]?\s*[-−–⁻]\s*[1¹]|1?/cm|cm_?1|[ir]cm|wave\s*numbers?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "meV": "meV",
    "eV": r"eV|electron\s*volts?",
    "hartree": r"hartrees?|(?-i:(?<=[(\[/_])Ha|E_?h)",
    "a.u.": r"a\.\s?u\.?|(?-i:au)|atomic units",
    "Å": r"Å|[aå]ngstr(?:o|ö|oe)ms?",
    "bohr": "bohrs?",
    "pm": "(?-i:pm)",
    "debye": "debyes?",
    "µm": "[µμu]m",
    "THz": "THz",
    "1/ps": r"(?:rad|1)/ps|ps\^?-1",
    "1/fs": r"(?:rad|1)/fs|fs\^?-1",
    "kcal/mol": "kcal",
    "kJ/mol": "kJ",
    "rydberg": r"rydbergs?|(?-i:Ry)",
}
_LETTER = r"[^\W\d_]"
_ANY_UNIT = "|".join(f"({spelling})" for spelling in _UNITS.values())
_UNIT = re.compile(rf"(?<!{_LETTER})(?:{_ANY_UNIT})(?!{_LETTER})", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(rf"([+−-]?\d[\d.,]*)\s*({_ANY_UNIT})")
_AFTER_NUMBER = re.compile(r"(?<![\w.])[\d.]+ ?$")


def names_sites(heading: str) -> bool:
    return bool(_NAMES_SITES.fullmatch(heading))


def axis_of(heading: str) -> str | None:
    """The x of x, X (Å), mu_x, dx or x1."""
    match = _AXIS.fullmatch(_IN_BRACKETS.sub("", heading).strip())
    return match["axis"].lower() if match else None


def have_all_axes(headings: Iterable[str]) -> bool:
    return set(map(axis_of, headings)) >= set("xyz")


def units_in(text: str) -> set[str]:
    """The units that a text gives to a table, which the nm of "the 800 nm band" is not."""
    matches = (match for match in _UNIT.finditer(text) if not _AFTER_NUMBER.search(text[: match.start()][-30:]))
    units = {list(_UNITS)[(match.lastindex or 0) - 1] for match in matches}
    return units or ({"nm"} if "wavelength" in text.lower() else set())


def without_unit(cell: str) -> tuple[str, str]:
    """The "800" and the "nm" of "800 nm". Any other cell stays whole."""
    match = _NUMBER_AND_UNIT.fullmatch(cell.strip())
    return (match[1], match[2]) if match else (cell, "")


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text.strip("()[] ")))
