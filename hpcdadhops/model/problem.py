"""A whole calculation, and the checks that need more than one of its parts."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hpcdadhops.model.aggregate import Pigments
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.cells import Cells, make_cells
from hpcdadhops.model.clusters import Clusters, excited_clusters, make_clusters
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.settings import MAX_STEPS, Propagation, Sampling, SpectrumSettings
from hpcdadhops.model.signal import CIRCULAR, Equation, Signal
from hpcdadhops.model.time_step import (
    line_width,
    longest_accurate_step,
    longest_stable_step,
    recorded_steps,
    recorded_times,
    resolved_range,
    round_down,
    stokes_shift,
    whole_step,
)
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.dichroism import needs_lone_sites

log = logging.getLogger(__name__)

MAX_CONTRIBUTION_POINTS = 100_000  # each takes 2 kB in the block sums of every rank


@dataclass(frozen=True)
class Grid:
    """Where a spectrum is evaluated, and with which window."""

    low: float
    high: float
    points: int
    window: str

    @property
    def frequency(self) -> Array:
        return np.linspace(self.low, self.high, self.points)

    def changed(self, settings: SpectrumSettings, energy_offset: float, step: float) -> "Grid":
        """This grid with whatever `settings` states."""
        low, high = settings.range or (self.low, self.high)
        lowest, highest = resolved_range(energy_offset, step)
        if low < lowest or high > highest:
            raise InputError(
                f"spectrum.range: a step of {step:g} fs resolves only {math.ceil(lowest)} to {math.floor(highest)} "
                f"cm⁻¹, and [{low:g}, {high:g}] would show false copies of the band. The range is in cm⁻¹, whatever "
                f"the other units, and lies about the site energies; narrow it, or shorten propagation.step"
            )
        window = settings.window if "window" in settings.model_fields_set else self.window
        return Grid(low, high, settings.points or self.points, window)


@dataclass(frozen=True)
class Reused:
    """The mark of a problem whose fit, list and settings are those of an earlier result."""

    digest: str  # of all that was taken over
    was_searched: bool  # whether a search for an accuracy chose it


@dataclass(frozen=True, eq=False)
class Problem:
    aggregate: Pigments
    environment: Environment
    sigma: Array  # [site], of the disorder that is sampled
    polarization: Array | None  # a unit vector, or None for the isotropic mean
    clusters: Clusters
    propagation: Propagation
    sampling: Sampling
    grid: Grid
    signal: Signal
    noise_refinement: int = 1  # points of noise in a half step; runs whose points coincide see the same noise
    elements: Elements | None = None  # the selected basis, once it has been chosen
    sigma_in_bath: Array | None = None  # of the disorder, if it is instead a term of the baths
    fixed: tuple[str, ...] = ()  # the settings that the user gave beside an accuracy
    reused: Reused | None = None
    steps_as_one: int = 1  # or 2: the excited state then has the noise and the times of a run with twice the step

    @property
    def time(self) -> Array:
        """At which the signal is recorded."""
        return recorded_times(self.signal, self.propagation.duration, self.propagation.step, self.times)

    @property
    def times(self) -> int:
        return self.propagation.steps + 1 if self.signal.has_spectrum else len(self.recorded_steps)

    @property
    def recorded_steps(self) -> Array:
        """Of populations."""
        return self.steps_as_one * recorded_steps(self.propagation.steps // self.steps_as_one, self.cells.most_times)

    @property
    def interval_steps(self) -> tuple[int, ...]:
        """The number of steps in each of the signal's intervals."""
        step, read_out = self.propagation.step, self.propagation.steps
        return tuple(read_out if each.readout else round((each.length or 0.0) / step) for each in self.signal.intervals)

    @property
    def waiting_steps(self) -> int:
        """Those of the nonlinear equation, in which the excited state relaxes and errors build up."""
        pairs = zip(self.signal.intervals, self.interval_steps, strict=True)
        return sum(steps for interval, steps in pairs if interval.equation == Equation.NONLINEAR)

    @property
    def all_steps(self) -> int:
        return sum(self.interval_steps)

    @cached_property
    def cells(self) -> Cells:
        """Of populations."""
        return make_cells(self.aggregate, self.signal)

    @property
    def averaging(self) -> str:
        return "sampled" if self.sigma_in_bath is None else "bath"

    @property
    def was_searched(self) -> bool:
        """Whether its settings come from a search for an accuracy, and are not stated ones."""
        return self.reused.was_searched if self.reused else bool(self.propagation.accuracy)

    @property
    def is_repeatable(self) -> bool:
        """Whether nothing is random, so that a start always gives the same sample."""
        return self.propagation.equation == "noise-free" and not self.sigma.any()

    @property
    def groups(self) -> int:
        """The number of parts of C(t) that are summed apart."""
        return len(self.clusters) if self.sampling.contributions else 1

    @cached_property
    def cluster_centres(self) -> Array:
        """As [cluster, 3]. Sites count by their dipole strengths, which keeps the levers of the bright ones short."""
        pigments, (first, sites) = self.aggregate, (self.clusters.first[:-1], self.clusters.sites)
        assert pigments.positions is not None
        strength = (pigments.dipoles[sites] ** 2).sum(axis=1, keepdims=True)
        total = np.add.reduceat(strength, first)
        return np.add.reduceat(strength * pigments.positions[sites], first) / np.where(total > 0, total, 1.0)

    def with_propagation(self, **changes: Any) -> Self:
        """The changes are not validated, and nothing that was derived from the old values is made again."""
        return replace(self, propagation=self.propagation.model_copy(update=changes))

    def with_waiting(self, waiting: float | None) -> Self:
        """The step must fill it."""
        return replace(self, signal=self.signal.with_waiting(waiting))

    def with_first_interval(self, length: float) -> Self:
        return self.with_waiting(length) if self.signal.waits else self.with_propagation(duration=length)

    def with_sampling(self, **changes: Any) -> Self:
        """As `with_propagation`; the clusters stay as they are."""
        return replace(self, sampling=self.sampling.model_copy(update=changes))


def make_problem(
    pigments: Pigments,
    environment: Environment,
    sigma: Array,
    averaging: str,
    polarization: Array | None,
    propagation: Propagation,
    sampling: Sampling,
    spectrum: SpectrumSettings,
    signal: Signal,
) -> Problem:
    with concerning("sampling.clustering"):
        clusters = make_clusters(pigments, sampling)
    if not signal.starts_from_clusters:
        clusters = excited_clusters(pigments.sites, signal.excitation)
    if needs_lone_sites(signal, pigments) and np.diff(clusters.first).max() > 1:
        raise InputError(
            f"signal.{CIRCULAR}: with a complex Hamiltonian it needs clusters of one site; "
            f"set sampling.cluster_size = 1, and list no clustering"
        )
    most_points = MAX_CONTRIBUTION_POINTS // (1 + len(signal.dichroisms))
    if sampling.contributions and len(clusters) * propagation.steps > most_points:
        raise InputError(
            f"sampling.contributions: {len(clusters):,} clusters × {propagation.steps:,} steps are more than the "
            f"limit of {most_points:,}; use larger clusters"
        )
    propagation = propagation.model_copy(update={"step": whole_step(propagation.step, propagation.duration, signal)})
    _require_few_enough_steps(propagation, signal)
    sigma, in_bath = (np.zeros(len(sigma)), sigma) if averaging == "bath" else (sigma, None)
    grid = _whole_band(pigments, environment, sigma, propagation, signal)
    problem = Problem(pigments, environment, sigma, polarization, clusters, propagation, sampling, grid, signal=signal)
    # Before the range, which an unstable step would be blamed for not resolving.
    _require_stable_step(problem)
    return replace(
        problem, grid=grid.changed(spectrum, pigments.energy_offset, propagation.step), sigma_in_bath=in_bath
    )


def unit_polarization(polarization: Any, pigments: Pigments) -> Array | None:
    if isinstance(polarization, str):
        if polarization != "isotropic":
            raise InputError(f'expected "isotropic" or a vector such as [0, 0, 1], got "{polarization}"')
        return None
    vector = finite_array(polarization)
    if vector.shape != (3,):
        raise InputError(f'expected "isotropic" or a vector of 3 numbers, got {describe_shape(vector)}')
    if not vector.any():
        raise InputError("the vector is zero")
    vector /= np.linalg.norm(vector)
    if np.abs(pigments.dipoles @ vector).max() <= 1e-12 * np.abs(pigments.dipoles).max():
        raise InputError("it is perpendicular to every dipole, so nothing absorbs")
    return vector


def _require_few_enough_steps(propagation: Propagation, signal: Signal) -> None:
    if signal.waiting and max(signal.waiting, propagation.duration) > MAX_STEPS * propagation.step * (1 + 1e-9):
        raise InputError(
            f"signal.waiting: whole steps must fill {signal.waiting:g} fs, and neither that nor the duration may take "
            f"more than {MAX_STEPS:,} of them; they would be of {propagation.step:.3g} fs"
        )


def _require_stable_step(problem: Problem) -> None:
    pigments, environment, propagation = problem.aggregate, problem.environment, problem.propagation
    # A selected basis takes no element that the step cannot follow, but it must be able to take the first level.
    is_open = propagation.basis_tolerance or propagation.accuracy
    depth = min(propagation.depth, 1) if is_open else propagation.depth
    stable = longest_stable_step(pigments, environment, problem.sigma, depth)
    if propagation.step > stable:
        accurate = longest_accurate_step(pigments, environment, problem.sigma)
        raise InputError(
            f"propagation.step: {propagation.step:g} fs cannot be stable, with a band from {pigments.band[0]:.0f} to "
            f"{pigments.band[1]:.0f} cm⁻¹ and bath rates up to {np.abs(environment.padded_terms()[1]).max():.0f} cm⁻¹ "
            f"at depth {depth}. The limit is {round_down(stable):g} fs; "
            f"try {round_down(min(0.7 * stable, accurate)):g} fs"
        )


def warn_of_doubtful_settings(problem: Problem, given_step: float) -> None:
    environment, propagation = problem.environment, problem.propagation
    accurate = longest_accurate_step(problem.aggregate, environment, problem.sigma)
    if propagation.step > accurate:
        log.warning(
            f"propagation.step: {given_step:g} fs is stable but may distort the edges of the band; "
            f"compare with {round_down(accurate):g} fs"
        )
    if not math.isclose(propagation.step, given_step, rel_tol=1e-6):
        span = "waiting time" if problem.signal.waiting or problem.signal.waits_to_settle else "duration"
        log.warning(f"propagation.step: shortened to {propagation.step:.6g} fs, so that whole steps fill the {span}")
    if propagation.aux_tolerance > 0.4 * environment.slowest_rate / HBAR:
        log.warning(
            f"propagation.aux_tolerance: {propagation.aux_tolerance:g} is so loose that a bath term of rate "
            f"{environment.slowest_rate:.3g} cm⁻¹ may never enter the basis; use converge, or start from "
            f"{round_down(0.05 * environment.slowest_rate / HBAR):g}"
        )


def _whole_band(
    pigments: Pigments, environment: Environment, sigma: Array, propagation: Propagation, signal: Signal
) -> Grid:
    resolution = 2 * math.pi * HBAR / propagation.duration
    margin = 4 * line_width(environment, sigma) + 2 * resolution
    g, gamma = environment.padded_terms()
    # A vibration puts a side band of weight |g/γ²| one quantum above the line, however narrow that is.
    side_band = gamma.imag[np.abs(g) > 1e-3 * np.abs(gamma) ** 2].max(initial=0.0)
    lowest, highest = resolved_range(pigments.energy_offset, propagation.step)
    below, above = (side_band + stokes_shift(environment), 0.0) if signal.waits else (0.0, side_band)
    low = max(math.floor((pigments.band[0] - margin - below) / 10) * 10.0, lowest)
    high = min(math.ceil((pigments.band[1] + margin + above) / 10) * 10.0, highest)
    return Grid(low, high, min(100_000, max(501, math.ceil(8 * (high - low) / resolution))), "cosine")
