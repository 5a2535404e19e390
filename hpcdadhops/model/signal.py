"""A signal as data: a start, intervals, and what is read out. `signals.catalogue` has those that a user can ask for."""

import math
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.pulses import Pulses
from hpcdadhops.model.units import HBAR

CIRCULAR, LINEAR = "circular_dichroism", "linear_dichroism"
# Starts. Clusters add up to the whole however they are cut, while the others are different experiments.
CLUSTERS, SITES, PULSE, THERMAL = "clusters", "sites", "pulse", "thermal"


class Equation(IntEnum):
    """The form of HOPS in an interval. The forms differ in what ⟨L⟩ is."""

    DYADIC = 0  # |ψ⁰_n|² / (‖ψ⁰‖² + 1), with the ground state as the bra. Its mean obeys the noise-free equation.
    NONLINEAR = 1  # |ψ⁰_n|² / ‖ψ⁰‖², for a density matrix of the excited state
    LINEAR = 2  # 0, from a state that is normalised on entry. The complex noise only fades.
    IMAGINARY = 3  # 0, without noise and in imaginary time
    NOISE_FREE = 4  # 0, without noise
    DENSITY = 5  # the noise-free equation with a bra, which is the hierarchy of density matrices


class Readout(IntEnum):
    NOTHING = 0
    OVERLAP = 1  # of ψ⁰ with a fixed state for each spectrum
    AUTOCORRELATION = 2  # each overlap times the conjugate of its first value
    POPULATIONS = 3
    SQUARE = 4  # ψᵀψ over all elements, which is the overlap with the start after twice the path
    RESPONSE = 5  # of third order, at every time of the first interval and of the last


class Interval(NamedTuple):
    """One that is read out lasts for the duration of the propagation, and any other has a length of its own."""

    equation: Equation
    readout: Readout = Readout.NOTHING
    length: float | None = None  # fs; a request may leave it open, and a problem has it
    is_open: bool = False  # whether the program has to choose the length, or has chosen it


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    excitation: str | int  # CLUSTERS, SITES, PULSE, THERMAL, or the number of a site, from 1
    intervals: tuple[Interval, ...]  # of which the last is read out
    circular: bool = False  # whether circular dichroism is read too
    axis: Array | None = None  # of linear dichroism: a unit vector
    groups: dict[str, Array] = field(default_factory=dict)  # the sites, from 0, whose populations are summed
    pulses: Pulses | None = None  # of a third-order signal

    @property
    def readout(self) -> Readout:
        return self.intervals[-1].readout

    @property
    def has_spectrum(self) -> bool:
        return self.readout != Readout.POPULATIONS

    @property
    def has_maps(self) -> bool:
        """Whether a spectrum has two axes of frequency."""
        return bool(self.pulses and self.pulses.resolves_excitation)

    @property
    def needs_noise(self) -> bool:
        """Whether it is quadratic in the wave function, so that the mean of that is not enough."""
        return any(interval.equation in (Equation.NONLINEAR, Equation.LINEAR) for interval in self.intervals)

    @property
    def is_by_density(self) -> bool:
        return self.intervals[0].equation == Equation.DENSITY

    def by_density(self) -> Self:
        """The same signal from a density matrix, which needs no noise."""
        return replace(self, intervals=tuple(each._replace(equation=Equation.DENSITY) for each in self.intervals))

    @property
    def starts_from_clusters(self) -> bool:
        return self.excitation == CLUSTERS

    @property
    def waits(self) -> bool:
        """Whether an interval passes before anything is read."""
        return len(self.intervals) > 1

    @property
    def waiting(self) -> float | None:
        """In fs. Equilibrium is what an endless wait leads to."""
        return math.inf if self.is_thermal else self.intervals[0].length

    @property
    def ages(self) -> tuple[float, ...]:
        """The times since the excitation at which light is absorbed or emitted, in fs."""
        return (0.0, *self.pulses.waiting) if self.pulses else (self.waiting or 0.0,)

    @property
    def is_thermal(self) -> bool:
        return self.excitation == THERMAL

    @property
    def beta(self) -> float:
        """1/kT in cm of a thermal start, and otherwise 0. Half of the imaginary time is propagated."""
        return 2 * (self.intervals[0].length or 0.0) / HBAR * self.is_thermal

    @property
    def waits_to_settle(self) -> bool:
        return self.intervals[0].is_open

    def with_waiting(self, waiting: float | None, is_open: bool | None = None) -> Self:
        """A signal that has no waiting time to set stays as it is."""
        first, *others = self.intervals
        changed = first._replace(length=waiting, is_open=first.is_open if is_open is None else is_open)
        has_none = not self.waits or self.is_thermal or self.pulses
        return self if has_none else replace(self, intervals=(changed, *others))

    def with_pulses(self, pulses: Pulses) -> Self:
        first, waiting, last = self.intervals
        return replace(self, intervals=(first, waiting._replace(length=max(pulses.waiting)), last), pulses=pulses)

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
