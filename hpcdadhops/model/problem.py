"""A whole calculation, with every numerical setting."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.cells import Cells, make_cells
from hpcdadhops.model.clusters import Clusters
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.scheme import Scheme
from hpcdadhops.model.settings import Propagation, Sampling, SpectrumSettings, steps_to_fill
from hpcdadhops.model.signal import Equation, Signal
from hpcdadhops.model.times import recorded_steps, recorded_times, resolved_range, step_share

MOST_POINTS_OF_A_MAP = 300_000  # whose resamples take half a gigabyte


@dataclass(frozen=True)
class Grid:
    """Where a spectrum is evaluated, and with which window."""

    low: float
    high: float
    points: int
    window: str
    # Of the first axis of a 2D spectrum, where it is unlike the last.
    excitation_range: tuple[float, float] | None = None
    excitation_points: int | None = None

    @property
    def frequency(self) -> Array:
        return np.linspace(self.low, self.high, self.points)

    @property
    def excitation_frequency(self) -> Array:
        return np.linspace(*(self.excitation_range or (self.low, self.high)), self.excitation_points or self.points)

    @property
    def points_of_a_map(self) -> int:
        return self.points * (self.excitation_points or self.points)

    def require_small_map(self) -> None:
        if self.points_of_a_map > MOST_POINTS_OF_A_MAP:
            raise InputError(
                f"spectrum.points: a 2D spectrum would have {self.points_of_a_map:,} points, and the limit is "
                f"{MOST_POINTS_OF_A_MAP:,}; lower this key or spectrum.excitation_points"
            )

    def changed(self, settings: SpectrumSettings, energy_offset: float, step: float) -> "Grid":
        """This grid with whatever `settings` states."""
        ends = settings.range or (self.low, self.high)
        of_excitation = settings.excitation_range or self.excitation_range
        lowest, highest = resolved_range(energy_offset, step)
        for key, (low, high) in {"range": ends, "excitation_range": of_excitation or ends}.items():
            if low < lowest or high > highest:
                raise InputError(
                    f"spectrum.{key}: a step of {step:g} fs resolves only {math.ceil(lowest)} to {math.floor(highest)} "
                    f"cm⁻¹, and [{low:g}, {high:g}] would show false copies of the band. The range is in cm⁻¹, "
                    f"whatever the other units, and lies about the site energies; narrow it, or shorten "
                    f"propagation.step"
                )
        return Grid(
            ends[0],
            ends[1],
            settings.points or self.points,
            settings.window if "window" in settings.model_fields_set else self.window,
            (of_excitation[0], of_excitation[1]) if of_excitation else None,
            settings.excitation_points or self.excitation_points,
        )


@dataclass(frozen=True)
class Reused:
    """The mark of a problem whose fit, list and settings are those of an earlier result."""

    digest: str  # of all that was taken over
    was_searched: bool  # whether a search for an accuracy chose it


@dataclass(frozen=True, eq=False)
class Problem:
    aggregate: AggregateModel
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
    scheme: Scheme = Scheme()  # noqa: RUF009
    steps_as_one: int = 1  # or 2: the excited state then has the noise and the times of a run with twice the step
    whole_duration: float | None = None  # of the run, where a pilot covers only a part of it

    @property
    def time(self) -> Array:
        """At which the signal is recorded."""
        return recorded_times(self.signal, self.propagation.duration, self.propagation.step, self.times)

    @property
    def times(self) -> int:
        return self.propagation.steps + 1 if self.signal.has_spectrum else len(self.recorded_steps)

    @property
    def points(self) -> int:
        """Of one channel of a sample."""
        return math.prod(self.signal.pulses.shape(self.times)) if self.signal.pulses else self.times

    @property
    def recorded_steps(self) -> Array:
        """Of populations."""
        return self.steps_as_one * recorded_steps(self.propagation.steps // self.steps_as_one, self.cells.most_times)

    @property
    def interval_steps(self) -> tuple[int, ...]:
        """The number of steps in each of the signal's intervals."""
        step, read_out = self.propagation.step * self.step_share, self.propagation.steps
        return tuple(
            read_out if each.readout else steps_to_fill(each.length or 0.0, step) for each in self.signal.intervals
        )

    @property
    def waiting_steps(self) -> int:
        """Those of the nonlinear equation, in which the excited state relaxes and errors build up."""
        pairs = zip(self.signal.intervals, self.interval_steps, strict=True)
        return sum(steps for interval, steps in pairs if interval.equation == Equation.NONLINEAR)

    @property
    def step_share(self) -> float:
        return step_share(self.signal)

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
        return self.propagation.equation != "dyadic" and not self.sigma.any()

    @property
    def needs_list(self) -> bool:
        """Whether the model has what only the kernel of a list can follow. A full basis is then written as one."""
        aggregate = self.aggregate
        return bool(not self.environment.operators.are_own or aggregate.snapshots)

    @property
    def groups(self) -> int:
        """The number of parts of C(t) that are summed apart."""
        return len(self.clusters) if self.sampling.contributions else 1

    @cached_property
    def cluster_centres(self) -> Array:
        """As [cluster, 3]. Sites count by their dipole strengths, which keeps the levers of the bright ones short."""
        aggregate, (first, sites) = self.aggregate, (self.clusters.first[:-1], self.clusters.sites)
        assert aggregate.positions is not None
        strength = (aggregate.dipoles[sites] ** 2).sum(axis=1, keepdims=True)
        total = np.add.reduceat(strength, first)
        return np.add.reduceat(strength * aggregate.positions[sites], first) / np.where(total > 0, total, 1.0)

    @cached_property
    def on_short_list(self) -> Self:
        """As the draws of a sample see it; see `Scheme`."""
        assert self.elements is not None
        return replace(self, elements=self.elements.short_list)

    def without_short_list(self) -> Self:
        """With one draw to a sample."""
        if self.elements is None or self.elements.short is None:
            return self
        return replace(self, elements=replace(self.elements, short=None), scheme=replace(self.scheme, draws=1))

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
