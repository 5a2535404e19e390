"""A number for each site, which may be given by residue name, as in { CLA = 15000, CHL = 15500 }."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.tables.columns import read_site_values
from hpcdadhops.io.tables.quantities import Quantity
from hpcdadhops.io.tables.source import Source
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.residues import by_capitals, require_every_kind, sites_named


def is_by_name(value: Any) -> bool:
    """Whether a value is a table of names, and not the table { file = ... }."""
    return type(value) is dict and bool(value) and value.keys().isdisjoint(Source.model_fields)


def read_residue_values(
    value: Any,
    folder: Path,
    sites: int,
    labels: tuple[str, ...],
    residues: tuple[str, ...],
    copies: int,
    quantity: Quantity,
) -> Array:
    """Each name takes what the key itself does: one number, or a list or a file with one for each of its pigments."""
    if not is_by_name(value):
        return read_site_values(value, folder, sites, labels, copies, quantity)
    given = by_capitals(value)
    try:
        require_every_kind(given, residues)
    except InputError as error:
        may_be_misspelt_file = given.keys().isdisjoint(residues) and any(isinstance(v, str) for v in given.values())
        raise InputError(f"{error}{'. A file is given as { file = ... }' * may_be_misspelt_file}") from None
    values = np.empty(sites)
    for name, own in given.items():
        chosen = sites_named([name], residues)
        with concerning(name):
            own_labels = tuple(labels[site] for site in chosen)
            values[chosen] = read_site_values(own, folder, len(chosen), own_labels, copies, quantity)
    return values
