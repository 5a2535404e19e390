"""What the geometry of an aggregate means for its dichroisms: their natural sizes, and the best starts."""

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel, is_symmetric
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.signal import CIRCULAR, Signal

# Assumed values.
ELONGATED = 0.75  # radius / √N, in distances between coupled sites, of a chain of about seven
NEARLY_FLAT = 0.2  # of `_chirality`, which is about 0.8 for sites and dipoles at random


def needs_lone_sites(signal: Signal, aggregate: AggregateModel, operators: Operators) -> bool:
    """A start on several sites gives circular dichroism only where the propagator is symmetric."""
    return signal.circular and not is_symmetric(aggregate, operators)


def favours_lone_sites(signal: Signal, aggregate: AggregateModel) -> bool:
    """Whether they have less noise than the whole aggregate, whose levers grow with its radius.

    That averages over N sites, which wins in a sheet or a lump and loses in a chain or a large ring. In a flat
    aggregate its levers make noise where no pair of sites makes a signal.
    """
    if not signal.circular:
        return False
    assert aggregate.positions is not None
    radius = np.sqrt(aggregate.positions.var(axis=0).sum())
    return (
        bool(radius / np.sqrt(aggregate.sites) > ELONGATED * aggregate.typical_hop)
        or _chirality(aggregate) < NEARLY_FLAT
    )


def yardsticks(signal: Signal, aggregate: AggregateModel) -> dict[str, float]:
    """The size of each dichroism, over that of absorption, where it is pronounced."""
    return {name: aggregate.typical_hop if name == CIRCULAR else 1.0 for name in signal.dichroisms}


def _chirality(aggregate: AggregateModel) -> float:
    """The norm of (r_m − r_n)·(μ_m × μ_n) over all pairs, relative to that of its terms about the centre."""
    assert aggregate.positions is not None
    electric = aggregate.dipoles
    magnetic = np.cross(aggregate.positions - aggregate.positions.mean(axis=0), electric)
    mixed = electric.T @ magnetic
    squared = 2 * np.trace(electric.T @ electric @ magnetic.T @ magnetic + mixed @ mixed)
    return float(np.sqrt(max(squared, 0.0)) / (np.linalg.norm(electric) * np.linalg.norm(magnetic) or 1.0))
