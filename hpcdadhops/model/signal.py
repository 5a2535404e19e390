"""A signal as data: a start, intervals, and what is read out. `signals.catalogue` has those that a user can ask for."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from hpcdadhops.model.arrays import Array

CIRCULAR, LINEAR = "circular_dichroism", "linear_dichroism"
# Starts. Clusters add up to the whole however they are cut, while the others are different experiments.
CLUSTERS, SITES, PULSE = "clusters", "sites", "pulse"


class Equation(IntEnum):
    """The form of HOPS in an interval. The forms differ in what ⟨L⟩ is."""

    DYADIC = 0  # |ψ⁰_n|² / (‖ψ⁰‖² + 1), with the ground state as the bra. Its mean obeys the noise-free equation.
    NONLINEAR = 1  # |ψ⁰_n|² / ‖ψ⁰‖², for a density matrix of the excited state
    LINEAR = 2  # 0, from a state that is normalised on entry. The complex noise only fades.


class Readout(IntEnum):
    NOTHING = 0
    OVERLAP = 1  # of ψ⁰ with a fixed state for each spectrum
    AUTOCORRELATION = 2  # each overlap times the conjugate of its first value
    POPULATIONS = 3


class Interval(NamedTuple):
    """One that is read out lasts for the duration of the propagation, and any other has a length of its own."""

    equation: Equation
    readout: Readout = Readout.NOTHING
    length: float | None = None  # fs; a request may leave it open, and a problem has it
    is_open: bool = False  # whether the program has to choose the length, or has chosen it


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    excitation: str | int  # CLUSTERS, SITES, PULSE, or the number of a site, from 1
    intervals: tuple[Interval, ...]  # of which the last is read out
    circular: bool = False  # whether circular dichroism is read too
    axis: Array | None = None  # of linear dichroism: a unit vector
    groups: dict[str, Array] = field(default_factory=dict)  # the sites, from 0, whose populations are summed

    @property
    def readout(self) -> Readout:
        return self.intervals[-1].readout

    @property
    def has_spectrum(self) -> bool:
        return self.readout != Readout.POPULATIONS

    @property
    def needs_noise(self) -> bool:
        """Whether it is quadratic in the wave function, so that the mean of that is not enough."""
        return any(interval.equation != Equation.DYADIC for interval in self.intervals)

    @property
    def starts_from_clusters(self) -> bool:
        return self.excitation == CLUSTERS

    @property
    def waits(self) -> bool:
        """Whether an interval passes before anything is read."""
        return len(self.intervals) > 1

    @property
    def waiting(self) -> float | None:
        """The length of that interval, in fs."""
        return self.intervals[0].length

    @property
    def waits_to_settle(self) -> bool:
        return self.intervals[0].is_open

    def with_waiting(self, waiting: float | None, is_open: bool | None = None) -> Self:
        """A signal that does not wait stays as it is."""
        first, *others = self.intervals
        changed = first._replace(length=waiting, is_open=first.is_open if is_open is None else is_open)
        return replace(self, intervals=(changed, *others)) if self.waits else self

    @property
    def dichroisms(self) -> tuple[str, ...]:
        return (CIRCULAR,) * self.circular + (LINEAR,) * (self.axis is not None)

    @property
    def anisotropy(self) -> Array:
        """The matrix T for which μ·Tμ is the absorption along the axis less that across it."""
        assert self.axis is not None
        return (3 * np.outer(self.axis, self.axis) - np.eye(3)) / 2


def name_in_words(channel: str) -> str:
    return channel.replace("_", " ")
