"""Pigments in space, as point dipoles or as transition charges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdadhops.io.structures.dipole_coupling import pair_couplings
from hpcdadhops.io.structures.transition_charges import TransitionCharges
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.errors import InputError

SECOND = ":2nd"  # ends the label of a second transition


class Placed(NamedTuple):
    """In an assembly they come copy by copy."""

    positions: Array  # Å
    dipoles: Array
    labels: tuple[str, ...]
    copies: int = 1
    residues: tuple[str, ...] = ()  # their names, in capitals
    chains: tuple[str, ...] = ()
    charges: TransitionCharges | None = None  # which have these dipoles
    pigments: Array | None = None  # that each site belongs to, where some have two transitions

    @property
    def is_second(self) -> Array:
        pigments = np.arange(len(self.positions)) if self.pigments is None else self.pigments
        return np.diff(pigments, prepend=-1) == 0

    def with_second(self, second: "Placed") -> "Placed":
        """That of some or all of these pigments."""
        if self.labels and len(second.labels) != len(self.labels):
            place = {label: site for site, label in enumerate(self.labels)}
            if strangers := [label for label in second.labels if label not in place]:
                raise InputError(f"{strangers[0]} is not among the pigments of the first transition")
            owner = np.array([place[label] for label in second.labels])
        else:
            owner = np.arange(len(self.positions))
        pigments = np.r_[np.arange(len(self.positions)), owner]
        both = Placed(
            self.positions[pigments],
            np.vstack([self.dipoles, second.dipoles]),
            (*self.labels, *(self.labels[site] + SECOND for site in owner if self.labels)),
            residues=self.residues + second.residues,
            chains=self.chains + second.chains,
            charges=TransitionCharges.joined([self.charges, second.charges])
            if self.charges and second.charges
            else None,
            pigments=pigments,
        )
        return both.only(np.argsort(pigments, kind="stable").tolist())._replace(copies=self.copies)

    @staticmethod
    def joined(parts: list["Placed"]) -> "Placed":
        """They count as copies if all hold the same pigments."""
        suffixes = [f"/{number}" * (number > 1) for number in range(1, len(parts) + 1)]
        labels = [label + suffix for part, suffix in zip(parts, suffixes, strict=True) for label in part.labels]
        charges = [part.charges for part in parts if part.charges]
        return Placed(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.dipoles for part in parts]),
            tuple(labels),
            len(parts) if all(part.labels == parts[0].labels for part in parts) else 1,
            tuple(name for part in parts for name in part.residues),
            tuple(chain + suffix for part, suffix in zip(parts, suffixes, strict=True) for chain in part.chains),
            TransitionCharges.joined(charges) if charges else None,
        )

    def only(self, sites: Sequence[int]) -> "Placed":
        labels, residues, chains = (
            tuple(names[site] for site in sites if names) for names in (self.labels, self.residues, self.chains)
        )
        charges = self.charges and self.charges.only(sites)
        pigments = None if self.pigments is None else self.pigments[sites]
        return Placed(self.positions[sites], self.dipoles[sites], labels, 1, residues, chains, charges, pigments)

    def moved(self, operator: Array) -> "Placed":
        """By a 4 × 4 matrix."""
        rotation, shift = operator[:3, :3], operator[:3, 3]
        return self._replace(
            positions=self.positions @ rotation.T + shift,
            dipoles=self.dipoles @ rotation.T,
            charges=self.charges and self.charges.moved(rotation, shift),
        )

    def scaled(self, factors: Array) -> "Placed":
        """With the dipole and the charges of each site multiplied by its factor."""
        charges = self.charges and self.charges.scaled(factors)
        return self._replace(dipoles=self.dipoles * factors[:, None], charges=charges)

    def pair_couplings(self, i: Array, j: Array) -> Array:
        """In cm⁻¹, between the sites i and j of each pair."""
        if self.charges:
            return self.charges.pair_couplings(i, j)
        return pair_couplings(self.positions, self.dipoles, i, j)
