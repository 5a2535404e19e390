"""The keys aggregate.pigments and aggregate.lifetime: what each excited state occupies, and how long it lives."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from hpcdadhops.io.run_file.residue_values import read_residue_values
from hpcdadhops.io.tables.quantities import LIFETIME
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import plain, whole

log = logging.getLogger(__name__)

BRIEFEST = 0.1  # fs
DOUBTFUL = 10.0  # fs; a number below this was more likely meant in ps or ns


def read_pigments(given: Any, sites: int) -> sparse.csr_array:
    """As [site, pigment]. The pigments may have any numbers."""
    with concerning("aggregate.pigments"):
        entries = plain(given)
        if not isinstance(entries, list) or len(entries) != sites:
            found = f"{len(entries)} entries" if isinstance(entries, list) else repr(given)[:60]
            raise InputError(f"expected an entry for each of the {sites} sites, as in [1, 2, [1, 2]]; got {found}")
        occupied = [[whole(each) for each in (entry if isinstance(entry, list) else [entry])] for entry in entries]
        for site, numbers in enumerate(occupied, 1):
            if not numbers or not all(type(each) is int and 0 < each < 2**62 for each in numbers):
                raise InputError(f"site {site}: expected the number of a pigment, from 1, or a list of such numbers")
            if len(set(numbers)) < len(numbers):
                raise InputError(f"site {site}: it names a pigment twice")
    return occupation(np.repeat(np.arange(sites), [*map(len, occupied)]), np.concatenate(occupied))


def occupation(site: Array, pigment: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(site)), (site, np.unique(pigment, return_inverse=True)[1])))


def read_lifetimes(given: Any, folder: Path, aggregate: AggregateModel, copies: int) -> Array | None:
    """None if nothing decays."""
    assert LIFETIME.infinity
    with concerning("aggregate.lifetime"):
        names = aggregate.labels, aggregate.residues
        lifetimes = read_residue_values(_finite(given), folder, aggregate.sites, *names, copies, LIFETIME)
        if lifetimes.min() < BRIEFEST:
            raise InputError(
                f"expected times in fs from {BRIEFEST:g} on, or inf for a site that does not decay; site "
                f"{lifetimes.argmin() + 1} has {lifetimes.min():g}"
            )
    if lifetimes.min() < DOUBTFUL:
        log.warning(f"aggregate.lifetime: it is only {lifetimes.min():g} fs. This key is in fs, and 1 ns is 1e6 fs")
    lifetimes[lifetimes >= LIFETIME.infinity] = math.inf
    return lifetimes if np.isfinite(lifetimes).any() else None


def _finite(given: Any) -> Any:
    """With the number that stands for infinity in a table."""
    given = plain(np.asarray(given) if hasattr(given, "__array__") else given)
    if type(given) is dict:
        return {name: _finite(value) for name, value in given.items()}
    if isinstance(given, list):
        return [_finite(value) for value in given]
    return LIFETIME.infinity if given == math.inf else given
