"""Where the sites are, from a table or an array."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from hpcdadhops.io.structures.neighbours import Neighbours
from hpcdadhops.io.tables.columns import read_vectors
from hpcdadhops.io.tables.quantities import POSITION
from hpcdadhops.model.arrays import Array, describe_shape
from hpcdadhops.model.errors import InputError, concerning

log = logging.getLogger(__name__)

_CLOSEST_USUAL = 3.0  # Å; even stacked rings keep further apart
_PROBES = 200


def read_positions(given: Any, folder: Path, sites: int, labels: tuple[str, ...]) -> Array | None:
    """The key aggregate.positions, if it is given."""
    if given is None:
        return None
    with concerning("aggregate.positions"):
        positions = np.atleast_2d(read_vectors(given, folder, sites, labels, POSITION)[0])
        if positions.shape != (sites, 3):
            raise InputError(
                f"expected a row of 3 numbers, in Å, for each of the {sites} sites; got {describe_shape(positions)}"
            )
    warn_if_not_angstroms("aggregate.positions", positions)
    return positions


def warn_if_not_angstroms(key: str, positions: Array) -> None:
    """Positions in nm would give a circular dichroism of the right shape and a tenth of the size."""
    places = np.unique(positions, axis=0)  # several transitions may belong to one molecule
    distances, _ = Neighbours(places).nearest(places[:: 1 + len(places) // _PROBES], 2)
    spacing = np.median(distances[:, 1])
    if spacing < _CLOSEST_USUAL:
        log.warning(
            f"{key}: neighbours are typically {spacing:.2g} Å apart, which is closer than molecules "
            f"come. Positions must be in Å"
        )
