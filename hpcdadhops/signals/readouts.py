"""What is read from a trajectory: the states whose overlaps the kernels record, and the channels made of them.

Each site has a short vector of numbers. A sample combines these into several states, one amplitude a site: the first
is prepared on the sample's cluster, and each of the others is read out. The kernels normalise the start and divide the
overlaps by the same norm. Nothing here grows with the aggregate.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import CLUSTERS, PULSE, Readout

DISPLACEMENT, WEIGHT, THERMAL_POPULATIONS = "mean_squared_displacement", "weight", "equilibrium_populations"
LOST = "lost"
PARTS = ("bleach", "emission", "induced")  # of a third-order signal
FLAT = 1e-14  # of the largest moment of the dipoles: what rounding leaves of one that is 0
AXES = 3  # over which absorption is a mean, and a dichroism a sum
DIPOLE, LEVER, UNIT = slice(0, 3), slice(3, 6), -1  # in the vector of a site, if it has them


def counting_channel(channels: tuple[str, ...]) -> int:
    """The one in which every sample starts at 1, so that its sum at time 0 is the weight of the samples."""
    return channels.index(WEIGHT) if WEIGHT in channels else 0


class Leg(NamedTuple):
    """Some of the propagations that make up the samples."""

    starts: Array  # records like the samples', the same number for each in turn
    is_whole: bool = True  # or else it is read as it enters the last interval, and ends there


class Reader(ABC):
    def __init__(self, problem: Problem) -> None:
        self._problem, self._signal = problem, problem.signal
        self._is_lit = self._signal.excitation in (CLUSTERS, PULSE)  # a start on one site needs no dipole there
        self._components = 3 + 3 * self._signal.circular + (not self._is_lit)

    @property
    @abstractmethod
    def channels(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def states(self) -> int:
        """How many are read."""

    @property
    def rows(self) -> int:
        """That the kernels record."""
        return self.states

    def site_vectors(self, frames: Array) -> Array:
        """As [frame, site, component]: μ, for circular dichroism (2r − c) × μ, and for a start on a site 1."""
        aggregate, clusters = self._problem.aggregate, self._problem.clusters
        vectors = np.ones((len(frames), aggregate.sites, self._components))
        vectors[..., DIPOLE] = dipoles = aggregate.dipoles_of(frames)
        if self._signal.circular:
            levers = 2.0 * aggregate.positions_of(frames)
            levers[:, clusters.sites] -= np.repeat(self._problem.cluster_centres, np.diff(clusters.first), axis=0)
            vectors[..., LEVER] = np.cross(levers, dipoles)
        return vectors

    def weights(self, samples: Array) -> Array:
        """Of the components, as [sample, the start and then each state that is read, component]."""
        cluster, polarization = samples["cluster"], samples["polarization"]
        weights = np.zeros((len(cluster), 1 + self.states, self._components))
        if self._signal.excitation == PULSE:  # to a norm of 1, since its share is in how often it is drawn
            moments = self._problem.aggregate.moments_of(samples["frame"])
            polarization = polarization / np.sqrt(_strengths(moments, polarization[:, None]))
        if self._is_lit:
            weights[:, 0, DIPOLE] = polarization
        else:
            weights[:, 0, UNIT] = 1
        self._fill_states(weights[:, 1:], cluster, polarization)
        return weights

    def legs(self, samples: Array) -> list[Leg]:
        return [Leg(samples)]

    def as_channels(self, samples: Array, recorded: list[Array]) -> Array:
        """From what the kernels have recorded of each leg, to [sample, channel, time]."""
        rows = self._combined(samples, *recorded)
        rows[:, counting_channel(self.channels), 0] = 1  # exactly, since it counts the samples
        return rows

    def _combined(self, samples: Array, *recorded: Array) -> Array:
        return recorded[0]

    def _fill_states(self, weights: Array, cluster: Array, polarization: Array) -> None:  # noqa: B027
        """Those that are read, if there are any."""


class Overlaps(Reader):
    """Every read-out is linear in the polarisation ε, so the one start of a lone site, along its dipole, serves all.

    Circular dichroism is Σ (r_m − r_n)·(μ_m × μ_n) G_mn. With c(n) the centre of the cluster of n, a start on cluster d
    is read with ε·[(2 r_m − c(m) − c(d)) × μ_m]: the lever from c(d) to r_n has moved to the other end of G_mn = G_nm.
    No origin is left in that, and no lever is longer than a cluster and the way that the excitation has gone.
    """

    @property
    def channels(self) -> tuple[str, ...]:
        return self._signal.name, *self._signal.dichroisms

    @property
    def states(self) -> int:
        return len(self.channels)

    def _fill_states(self, weights: Array, cluster: Array, polarization: Array) -> None:
        weights[:, 0, DIPOLE] = polarization
        if self._signal.circular:
            weights[:, 1, DIPOLE] = AXES * np.cross(self._problem.cluster_centres[cluster], polarization)
            weights[:, 1, LEVER] = AXES * polarization
        if self._signal.axis is not None:
            weights[:, -1, DIPOLE] = AXES * polarization @ self._signal.anisotropy


class Autocorrelation(Reader):
    """With a_ε(t) = Σ (μ_n·ε) ψ⁰_n(t) along each axis of detection, a sample is Σ w_ε a_ε(0)* a_ε(t)."""

    @property
    def channels(self) -> tuple[str, ...]:
        return self._signal.name, WEIGHT

    @property
    def states(self) -> int:
        return AXES if self._problem.polarization is None else 1

    def _combined(self, samples: Array, *recorded: Array) -> Array:
        emission = (recorded[0][:, :, :1].conj() * recorded[0]).sum(axis=1)
        return np.stack([emission, np.zeros_like(emission)], axis=1)

    def _fill_states(self, weights: Array, cluster: Array, polarization: Array) -> None:
        detected = self._problem.polarization
        weights[:, :, DIPOLE] = np.eye(AXES) / np.sqrt(AXES) if detected is None else detected


class Populations(Reader):
    """The kernels sum them by cells, and need no overlap."""

    @property
    def channels(self) -> tuple[str, ...]:
        cells = self._problem.cells
        displacement = (DISPLACEMENT,) * (cells.coordinates is not None)
        numbers = range(1, cells.number + 1)
        lost = (f"{LOST} in cell {cell}" for cell in numbers if self._problem.aggregate.lifetimes is not None)
        return *(f"cell {cell}" for cell in numbers), *displacement, *lost, WEIGHT

    @property
    def states(self) -> int:
        return 0

    @property
    def rows(self) -> int:
        return len(self.channels)


class Squares(Reader):
    """Of a thermal start. Each site gives its term of the partition function Z, and each axis of the light a C(t).

    Every realisation of the disorder is divided by its own Z. The populations of the sites are laid along the times of
    as many channels as they fill.
    """

    @property
    def channels(self) -> tuple[str, ...]:
        filled = math.ceil(self._problem.aggregate.sites / self._problem.times)
        return self._signal.name, WEIGHT, *[THERMAL_POPULATIONS] * filled

    @property
    def states(self) -> int:
        return 0

    @property
    def rows(self) -> int:
        return 1

    def axes(self, samples: Array) -> tuple[Array, Array]:
        """The fewest polarisations that give the spectrum, and the dipole strength of each, as [sample, axis]."""
        aggregate, polarization = self._problem.aggregate, self._problem.polarization
        frames, of_sample = np.unique(samples["frame"], return_inverse=True)
        moments = aggregate.moments_of(frames)
        if polarization is not None:
            axes = np.tile(polarization, (len(frames), 1, 1))
            return axes[of_sample], _strengths(moments, axes)[of_sample]
        strength, vectors = np.linalg.eigh(moments / AXES)
        is_bright = strength > FLAT * strength[:, -1:]
        axes = np.where(is_bright[..., None], vectors.swapaxes(1, 2), vectors[:, None, :, -1])  # none may be dark
        is_used = is_bright.any(axis=0)
        return axes[of_sample][:, is_used], (strength * is_bright)[of_sample][:, is_used]

    def weights(self, samples: Array) -> Array:
        weights, is_lit = super().weights(samples), samples["cluster"] == 0
        weights[is_lit, 0] = np.pad(samples["polarization"][is_lit], ((0, 0), (0, 1)))
        return weights

    def legs(self, samples: Array) -> list[Leg]:
        sites, axes = self._problem.aggregate.sites, self.axes(samples)[0]
        on_sites, lit = np.repeat(samples, sites), np.repeat(samples, axes.shape[1])
        on_sites["cluster"], lit["polarization"] = np.tile(1 + np.arange(sites), len(samples)), axes.reshape(-1, 3)
        return [Leg(on_sites, is_whole=False), Leg(lit)]

    def _combined(self, samples: Array, *recorded: Array) -> Array:
        (on_sites, lit), sites, times = recorded, self._problem.aggregate.sites, self._problem.times
        boltzmann, strength = on_sites[:, 0, 0].reshape(-1, sites), self.axes(samples)[1]
        rows = np.zeros((len(boltzmann), len(self.channels), times), complex)
        rows[:, 0] = (strength[..., None] * lit.reshape(*strength.shape, times)).sum(axis=1)
        rows.reshape(len(rows), -1)[:, 2 * times : 2 * times + sites] = boltzmann
        # A fit leaves Z a small phase, which C(t) shares.
        return rows / boltzmann.sum(axis=1)[:, None, None]


class Responses(Reader):
    """The times of all the intervals are laid along each channel; see `Pulses.shape`."""

    @property
    def channels(self) -> tuple[str, ...]:
        return *PARTS, WEIGHT

    @property
    def states(self) -> int:
        return 0


def _strengths(moments: Array, axes: Array) -> Array:
    """Σ (μ·ε)² as [sample, axis]."""
    return np.einsum("sai,sij,saj->sa", axes, moments, axes)


_READERS: dict[Readout, type[Reader]] = {
    Readout.OVERLAP: Overlaps,
    Readout.AUTOCORRELATION: Autocorrelation,
    Readout.POPULATIONS: Populations,
    Readout.SQUARE: Squares,
    Readout.RESPONSE: Responses,
}


def reader_of(problem: Problem) -> Reader:
    return _READERS[problem.signal.readout](problem)
