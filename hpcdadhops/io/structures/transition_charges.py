"""Transition charges on atoms, their dipoles, and the couplings between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hpcdadhops.io.structures.dipole_coupling import CLOSEST, DEBYE_SQUARED_PER_CUBIC_ANGSTROM
from hpcdadhops.model.arrays import Array

DEBYE_PER_CHARGE_ANGSTROM = 4.80320471
CHARGE_SQUARED_PER_ANGSTROM = DEBYE_SQUARED_PER_CUBIC_ANGSTROM * DEBYE_PER_CHARGE_ANGSTROM**2  # cm⁻¹
_FAINTEST_DIPOLE = 0.01  # Å × Σ|q|; the rounding of coordinates alone gives nearly as much
_DISTANCES_AT_ONCE = 2**17  # so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class TransitionCharges:
    """Those of each site sum to zero. A site with fewer atoms than others repeats its last, without a charge."""

    places: Array  # [site, atom, 3] in Å
    values: Array  # [site, atom] in e

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        sites, atoms = sum(len(part.values) for part in parts), max(part.values.shape[1] for part in parts)
        places, values = np.empty((sites, atoms, 3)), np.zeros((sites, atoms))
        first = 0
        for part in parts:
            own_sites, own_atoms = part.values.shape
            rows = slice(first, first + own_sites)
            places[rows, :own_atoms], places[rows, own_atoms:] = part.places, part.places[:, -1:]
            values[rows, :own_atoms] = part.values
            first += own_sites
        return cls(places, values)

    @property
    def dipoles(self) -> Array:
        """[site, 3] in debye."""
        return DEBYE_PER_CHARGE_ANGSTROM * np.vecdot(self.values[:, None], self.places.swapaxes(1, 2))

    @property
    def are_dark(self) -> Array:
        """Whether each site has no dipole to speak of."""
        faintest = _FAINTEST_DIPOLE * DEBYE_PER_CHARGE_ANGSTROM * np.abs(self.values).sum(axis=1)
        return np.asarray(np.linalg.norm(self.dipoles, axis=1) <= faintest)

    def only(self, sites: Sequence[int]) -> Self:
        return type(self)(self.places[sites], self.values[sites])

    def moved(self, rotation: Array, shift: Array) -> Self:
        return type(self)(self.places @ rotation.T + shift, self.values)

    def scaled(self, factors: Array) -> Self:
        """By a factor for each site."""
        return type(self)(self.places, self.values * factors[:, None])

    def pair_couplings(self, i: Array, j: Array) -> Array:
        """V = Σ q_a q_b / r_ab in cm⁻¹, over the atoms a of site i and b of site j. NaN where two atoms collide."""
        from scipy.spatial.distance import cdist

        atoms = self.values.shape[1]
        most_partners = 1 + _DISTANCES_AT_ONCE // atoms**2
        couplings = np.empty(len(i))
        order = np.argsort(i, kind="stable")
        sites, starts = np.unique(i[order], return_index=True)
        for site, own_pairs in zip(sites, np.split(order, starts)[1:], strict=True):
            for start in range(0, len(own_pairs), most_partners):
                pairs = own_pairs[start : start + most_partners]
                distances = cdist(self.places[site], self.places[j[pairs]].reshape(-1, 3))
                distances[distances < CLOSEST] = np.nan
                potential = self.values[site] @ np.reciprocal(distances, out=distances)
                couplings[pairs] = np.vecdot(potential.reshape(-1, atoms), self.values[j[pairs]])
        return CHARGE_SQUARED_PER_ANGSTROM * couplings
