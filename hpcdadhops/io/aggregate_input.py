"""The table [aggregate]."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hpcdadhops.io.tables import read_numbers, read_table
from hpcdadhops.model.aggregate import MAX_SITES, Pigments, chain_hamiltonian, site_dipoles, split_hamiltonian
from hpcdadhops.model.arrays import per_site
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import Count, Real, Table


class Chain(Table):
    sites: Annotated[Count, Field(le=MAX_SITES)]
    coupling: Real
    energy: Any = 0.0
    ring: bool = False


class AggregateTable(Table):
    chain: Chain | None = None
    hamiltonian: Any = None
    dipoles: Any = (0, 0, 1)


def read_aggregate(given: Any, folder: Path) -> Pigments:
    table = AggregateTable.parse(given, "aggregate")
    if (table.chain is None) == (table.hamiltonian is None):
        raise InputError("aggregate: give exactly one of chain and hamiltonian")
    matrix = table.hamiltonian
    labels: tuple[str, ...] = ()
    with concerning("aggregate.chain" if table.chain else "aggregate.hamiltonian"):
        if table.chain:
            matrix = chain_hamiltonian(
                per_site(table.chain.energy, table.chain.sites), table.chain.coupling, table.chain.ring
            )
        elif isinstance(matrix, str | os.PathLike):
            matrix, labels = read_table(folder / matrix)
        energies, couplings = split_hamiltonian(matrix)
    with concerning("aggregate.dipoles"):
        return Pigments(energies, couplings, site_dipoles(read_numbers(table.dipoles, folder), len(energies)), labels)
