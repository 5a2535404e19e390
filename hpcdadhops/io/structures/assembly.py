"""The copies that make up a biological assembly."""

import itertools
import logging
import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.contents import Generator, Residue
from hpcdadhops.model.aggregate import MAX_SITES
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import suggestion

log = logging.getLogger(__name__)

MAX_COPIES = 100_000
_ROUNDING = 0.02  # by which the rotation of a file may miss being orthogonal


class Copy(NamedTuple):
    members: list[int]  # indices of pigments
    operator: Array  # 4 × 4


def copies_in(assemblies: dict[str, list[Generator]], name: str, aggregate: list[Residue]) -> list[Copy]:
    if name not in assemblies:
        advice = suggestion(name, assemblies) if assemblies else "the file defines none"
        raise InputError(f'assembly: there is no "{name}"; {advice}')
    copies: list[Copy] = []
    sites = 0
    for generator in assemblies[name]:
        members = [site for site, residue in enumerate(aggregate) if residue.assembled_as in generator.members]
        if not members:
            continue
        with concerning(f'assembly "{name}"'):
            factors = generator.operators()
            count = math.prod(map(len, factors))
            sites += count * len(members)
            if sites > MAX_SITES or len(copies) + count > MAX_COPIES:
                raise InputError(f"it is larger than the limit of {MAX_COPIES:,} copies and {MAX_SITES:,} sites")
            if not count or not all(map(_is_rigid, itertools.chain(*factors))):
                raise InputError("one of its operators is missing, or is not a rotation and a shift")
        # In a product the last operator acts first.
        copies += [Copy(members, reduce(np.matmul, product)) for product in itertools.product(*factors)]
    if not copies:
        raise InputError(f'assembly: "{name}" holds none of the chosen pigments')
    _report_outsiders(assemblies, name, aggregate)
    return copies


def _is_rigid(operator: Array) -> bool:
    rotation = operator[:3, :3]
    return bool(np.isfinite(operator).all()) and np.allclose(rotation @ rotation.T, np.eye(3), atol=_ROUNDING)


def _report_outsiders(assemblies: dict[str, list[Generator]], name: str, aggregate: list[Residue]) -> None:
    """Pigments of another assembly are left out on purpose. Those of none were probably renamed."""
    members = {key: {chain for part in parts for chain in part.members} for key, parts in assemblies.items()}
    anywhere = set().union(*members.values())
    outside = [residue for residue in aggregate if residue.assembled_as not in members[name]]
    strays = [residue for residue in outside if residue.assembled_as not in anywhere]
    if strays:
        log.warning(
            f"aggregate.structure.assembly: left out {len(strays)} of the pigments, such as {strays[0].identity}, "
            f"whose chains no assembly of the file lists"
        )
    if len(outside) > len(strays):
        log.info(f'Assembly "{name}" leaves out {len(outside) - len(strays)} of the pigments, which are in others.')
