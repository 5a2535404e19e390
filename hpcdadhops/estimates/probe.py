"""All that the rough model asks of a bath, as one vector that is linear in α."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials, unit_aged_line_shapes, unit_line_shapes
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.lone_pigment import aged_phase


class Reading(NamedTuple):
    """The parts of that vector, along the last axis."""

    line_shape: Array  # G(t)
    aged: Array  # G(T + t) − G(T) as [T, time], of which only the imaginary part is known
    laplace: Array  # ∫ α(t) exp(−κt/ħ) dt/ħ at each κ

    @property
    def reorganization(self) -> Array:
        """What has come about of it, weighted by 2 exp(−κt/ħ) − exp(−2κt/ħ) at the second κ."""
        return self.laplace[..., 1:3].imag @ REORGANIZATION


REORGANIZATION = np.array([-2.0, 1.0])


@dataclass(frozen=True, eq=False)
class Probe:
    time: Array  # even, from 0
    line_times: int  # how many of them the lines need
    ages: Array  # T; the first is the waiting time
    kappa: Array  # in cm⁻¹, each twice the last

    @property
    def size(self) -> int:
        return len(self.time) + len(self.kappa) + len(self.ages) * self.line_times

    @property
    def line_time(self) -> Array:
        return self.time[: self.line_times]

    @property
    def resolution(self) -> float:
        """ħ over the last time, in cm⁻¹."""
        return float(HBAR / self.time[-1])

    def read(self, values: Array) -> Reading:
        """Views of them."""
        line_shape, laplace, aged = np.split(values, [len(self.time), len(self.time) + len(self.kappa)], axis=-1)
        return Reading(line_shape, aged.reshape(*aged.shape[:-1], len(self.ages), self.line_times), laplace)

    def rows(self, on_line_shape: Array, on_reorganization: Array) -> Array:
        """R for which Re(R @ values) is Re(on_line_shape @ G) + on_reorganization × λ."""
        rows = np.zeros((len(on_line_shape), self.size), complex)
        self.read(rows).line_shape[:, : on_line_shape.shape[1]] = on_line_shape
        self.read(rows).laplace[:, 1:3] = -1j * np.outer(on_reorganization, REORGANIZATION)
        return rows

    def of_unit_terms(self, gamma: Array) -> Array:
        """What the probe reads from exponentials with g = 1, as [term, value]."""
        aged = unit_aged_line_shapes(gamma, self.ages, self.line_time).reshape(
            len(gamma), len(self.ages) * self.line_times
        )
        return np.hstack([unit_line_shapes(gamma, self.time), 1 / (gamma[:, None] + self.kappa), aged])

    @property
    def of_unit_constant(self) -> Array:
        return np.r_[self.time / HBAR, np.ones(len(self.kappa)), np.tile(self.line_time / HBAR, len(self.ages))]

    def of(self, bath: Exponentials | SpectralDensity) -> Array:
        if isinstance(bath, SpectralDensity):
            bath = bath.resolved_by(self.time[1])
            smooth = bath.without_sharp_modes
            aged = [1j * aged_phase(smooth, age, self.line_time) for age in self.ages]
            return np.r_[smooth.line_shape(self.time), smooth.laplace(self.kappa), *aged] + self.of(bath.sharp)
        classical = self.of(bath.classical).real if bath.classical else 0.0
        return bath.g @ self.of_unit_terms(bath.gamma) + bath.markovian * self.of_unit_constant + classical


def alpha_steps(line_shape: Array, time: Array) -> Array:
    """∫ α dt/ħ about each time, with 0 for the last. A Markovian constant is the first."""
    return (
        np.diff(line_shape, 2, prepend=0.0, append=2 * line_shape[..., -1:] - line_shape[..., -2:-1]) * HBAR / time[1]
    )


def on_line_shape(on_alpha_steps: Array, time: Array) -> Array:
    """The weights of G that give the same sum as these weights of `alpha_steps`."""
    return np.diff(on_alpha_steps[..., :-1], 2, prepend=0.0, append=np.zeros((len(on_alpha_steps), 2))) * HBAR / time[1]
