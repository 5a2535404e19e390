"""The table [disorder]."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from hpcdadhops.io.run_file.plausibility import warn_if_not_wavenumbers
from hpcdadhops.io.run_file.residue_values import is_by_name, read_residue_values
from hpcdadhops.io.tables.matrices import read_matrix
from hpcdadhops.io.tables.quantities import SIGMA
from hpcdadhops.io.tables.source import names_a_file
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, finite_array
from hpcdadhops.model.correlation import MOST_SITES, Correlation, from_matrix
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.validation import Positive, Table


class _Length(Table):
    length: Positive


class Disorder(Table):
    sigma: Any = 0.0
    correlation: Any = None
    averaging: Literal["sampled", "bath"] = "sampled"

    def read_sigma(self, aggregate: AggregateModel, folder: Path) -> Array:
        with concerning("disorder.sigma"):
            sigma = read_residue_values(
                self.sigma, folder, aggregate.sites, aggregate.labels, aggregate.residues, copies=1, quantity=SIGMA
            )
            if sigma.min() < 0:
                raise InputError(f"a standard deviation cannot be negative, got {sigma.min():g}")
        if is_by_name(self.sigma):
            for name in dict.fromkeys(aggregate.residues):
                warn_if_not_wavenumbers(f"disorder.sigma.{name}", sigma[np.array(aggregate.residues) == name].max())
        else:
            warn_if_not_wavenumbers("disorder.sigma", sigma.max())
        return sigma

    def read_correlation(self, aggregate: AggregateModel, sigma: Array, folder: Path) -> Correlation | None:
        given = self.correlation
        if given is None:
            return None
        if not sigma.any():
            raise InputError("disorder.correlation: there is no disorder to correlate; give disorder.sigma")
        if type(given) is dict and "file" not in given:
            length = _Length.parse(given, "disorder.correlation").length
            if aggregate.positions is None or aggregate.cyclic:
                raise InputError(
                    "disorder.correlation.length: it needs the position of each site; give aggregate.positions in Å, "
                    "or a structure that is not cyclic"
                )
            return Correlation(aggregate.positions, length)
        with concerning("disorder.correlation"):
            if aggregate.sites > MOST_SITES:
                raise InputError(f"a matrix may have up to {MOST_SITES:,} sites; give {{ length = ... }} for more")
            matrix = read_matrix(given, folder).values.toarray() if names_a_file(given) else given
            return from_matrix(finite_array(matrix), aggregate.sites)
