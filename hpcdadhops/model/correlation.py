"""Static disorder in which the energies of the sites vary together."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdadhops.model.arrays import Array, describe_place, describe_shape
from hpcdadhops.model.errors import InputError

MOST_SITES = 5000  # whose energies are drawn together
ROUNDING = 1e-6  # of an entry, or for each site of an eigenvalue, that a printed matrix may be off
NULL = 1e-10  # of the largest eigenvalue: what rounding leaves of one that is 0


@dataclass(frozen=True, eq=False)
class Correlation:
    """Either the whole matrix, or exp(−r / length)."""

    values: Array  # [site, site], or the positions in Å
    length: float | None = None

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.length}".encode() + (self.values.round(9) + 0.0).tobytes()).hexdigest()

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        return self.roots_among(np.arange(len(self.values)))

    def roots_among(self, sites: Array) -> tuple[Array, Array]:
        """The symmetric square root of the matrix, and its inverse as far as there is one."""
        if len(sites) > MOST_SITES:
            raise InputError(
                f"disorder.correlation: one basis covers {len(sites):,} sites, and the limit is {MOST_SITES:,}. A "
                f"larger aggregate must be a chain or a lattice whose sites are numbered in order"
            )
        eigenvalues, vectors = np.linalg.eigh(self._among(sites))
        is_kept = eigenvalues > NULL * eigenvalues.max()
        root, vectors = np.sqrt(eigenvalues[is_kept]), vectors[:, is_kept]
        return (vectors * root) @ vectors.T, (vectors / root) @ vectors.T

    def _among(self, sites: Array) -> Array:
        if self.length is None:
            return self.values[np.ix_(sites, sites)]
        squared = sum((axis[:, None] - axis) ** 2 for axis in self.values[sites].T)
        return np.exp(-np.sqrt(squared) / self.length)


def from_matrix(matrix: Array, sites: int) -> Correlation:
    if matrix.shape != (sites, sites):
        raise InputError(f"expected a {sites} × {sites} matrix, for the {sites} sites; got {describe_shape(matrix)}")
    if (off := np.abs(matrix.diagonal() - 1)).max() > ROUNDING:
        site = int(off.argmax())
        raise InputError(
            f"entry {describe_place([site, site])} is {matrix[site, site]:g}, and a correlation matrix has 1 on its "
            f"diagonal. Divide a covariance by σ_m σ_n, and give the σ as disorder.sigma"
        )
    if (off := np.abs(matrix - matrix.T)).max() > ROUNDING:
        place = np.unravel_index(off.argmax(), off.shape)
        raise InputError(f"the matrix is not symmetric: entry {describe_place(place)} is unlike its mirror image")
    matrix = (matrix + matrix.T) / 2
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING * sites:
        raise InputError(
            f"the matrix is not positive: it has the eigenvalue {lowest:.3g}, so no random energies are correlated "
            f"like this"
        )
    return Correlation(matrix)
