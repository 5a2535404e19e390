"""What is kept of the populations, so that a result stays small however many sites there are.

Populations are summed in *cells*: single sites while these are few, and otherwise the sets of sites that belong to the
same groups. Either way a group is a sum of cells.
"""

from typing import NamedTuple

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.signal import PULSE, Signal

MOST_CELLS = 500
MOST_TIMES = 2001
MOST_POINTS = 50_500  # cells × times; each takes 2 kB in the block sums of every rank
SQUARE_ANGSTROMS, SQUARE_SITES = "angstrom^2", "sites^2"


class Cells(NamedTuple):
    of_site: Array
    number: int
    are_sites: bool
    coordinates: Array | None  # [site, 3], from which the displacement is measured; None if it is not
    period: float  # of the first coordinate on a ring without positions, or else 0
    displacement_unit: str  # empty if no displacement is measured
    hop: float  # the typical distance between coupled sites, in the unit of the coordinates

    @property
    def most_times(self) -> int:
        return min(MOST_TIMES, MOST_POINTS // self.number)


def make_cells(aggregate: AggregateModel, signal: Signal) -> Cells:
    # A pulse starts everywhere, and so from no place.
    coordinates, period = (None, 0.0) if signal.excitation == PULSE else _coordinates(aggregate)
    if coordinates is None:
        unit, hop = "", 0.0
    else:
        unit, hop = (SQUARE_SITES, 1.0) if aggregate.positions is None else (SQUARE_ANGSTROMS, aggregate.typical_hop)
    if aggregate.sites <= MOST_CELLS:
        return Cells(np.arange(aggregate.sites), aggregate.sites, True, coordinates, period, unit, hop)
    if not signal.groups and coordinates is None:
        raise InputError(
            f"signal.groups: the populations of more than {MOST_CELLS} sites are not kept one by one, and this "
            f"aggregate has {aggregate.sites:,}. Name groups of sites; or give aggregate.positions, and start from "
            f"sites, for the mean squared displacement"
        )
    of_site = np.zeros(aggregate.sites, np.int64)
    for members in signal.groups.values():
        position = np.unique(of_site[members], return_inverse=True)[1]
        of_site[members] = of_site.max() + 1 + position
    used = np.flatnonzero(np.bincount(of_site))
    if len(used) > MOST_CELLS:
        raise InputError(f"signal.groups: they cut the aggregate into {len(used):,} parts; the limit is {MOST_CELLS}")
    return Cells(np.searchsorted(used, of_site), len(used), False, coordinates, period, unit, hop)


def _coordinates(aggregate: AggregateModel) -> tuple[Array | None, float]:
    """In Å; or for a chain or a ring without positions, in sites."""
    if aggregate.positions is not None:
        return (None if aggregate.cyclic else aggregate.positions), 0.0
    sites = aggregate.sites
    if sites < 2 or not np.isin(aggregate.bands[0], [1, sites - 1]).all():
        return None, 0.0
    is_ring = sites > 2 and aggregate.couplings[0, sites - 1] != 0
    return np.outer(np.arange(sites), [1.0, 0.0, 0.0]), float(sites * is_ring)
