"""The frames of a molecular dynamics run, which stand for the static disorder. All have the same weight."""

from dataclasses import dataclass
from typing import Protocol

from hpcdadhops.model.arrays import Array


class Stack(Protocol):
    """An array whose first axis is the frames, or a file that is read only as far as it is asked."""

    def __len__(self) -> int: ...

    def __getitem__(self, frames: Array, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class Snapshots:
    hamiltonians: Stack  # [frame, site, site] in cm⁻¹
    dipoles: Stack | None  # [frame, site, 3]; None where all frames have those of the aggregate
    positions: Stack | None
    mean_energies: Array  # a frame moves the aggregate's energies by as much as its own differ from these
    band: tuple[float, float]  # the lowest and the highest eigenvalue of any frame
    digest: str  # of all their numbers
