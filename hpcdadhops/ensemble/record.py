"""Everything that a calculation has produced so far: a result, and at the same time a checkpoint."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hpcdadhops.ensemble.bootstrap import Estimate, estimate, margin_of, resampling, standard_error
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.inputs import (
    COPIES,
    WAITING,
    WAITING_TIMES,
    Inputs,
    describe_groups,
    describe_inputs,
    differences,
)
from hpcdadhops.ensemble.populations import Populations, Series
from hpcdadhops.ensemble.response import Response
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.sizes import Yardstick
from hpcdadhops.ensemble.spectrum import transform
from hpcdadhops.ensemble.tally import Finished, empty_sums, joined
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.elements import Elements
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Grid, Problem
from hpcdadhops.model.settings import SpectrumSettings, steps_to_fill
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.times import recorded_times
from hpcdadhops.signals.catalogue import SIGNALS
from hpcdadhops.signals.dichroism import yardsticks
from hpcdadhops.signals.readouts import PARTS, THERMAL_POPULATIONS, WEIGHT, counting_channel, reader_of
from hpcdadhops.signals.symmetry import cancelling_channels

Journal = dict[str, dict[str, Array]]
FINISHED_REASONS = ("trajectories", "target_error", "all_starts", "merged")


@dataclass(frozen=True)
class Statistics:
    """Totals over every trajectory that was propagated, whether or not it is in the mean yet."""

    propagated: float = 0
    core_seconds: float = 0
    wall_seconds: float = 0
    steps: float = 0
    auxiliary_steps: float = 0
    site_steps: float = 0
    element_steps: float = 0
    peak_elements: float = 0

    def __add__(self, other: "Statistics") -> "Statistics":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return Statistics(**sums | {"peak_elements": max(self.peak_elements, other.peak_elements)})

    @property
    def mean_auxiliaries(self) -> float:
        return self.auxiliary_steps / max(self.steps, 1)

    @property
    def mean_sites(self) -> float:
        return self.site_steps / max(self.steps, 1)

    @property
    def seconds_per_trajectory(self) -> float:
        return self.core_seconds / max(self.propagated, 1)


@dataclass(frozen=True, eq=False)
class Record:
    inputs: Inputs
    grid: Grid
    energy_offset: float
    strength: float  # C(0) of absorption, whose samples start at 1; otherwise 1
    all_starts: int  # their number where each is taken once; 0 where they are drawn
    channels: tuple[str, ...]
    sums: Array  # [block, channel, group, time]; see `counting_channel` for the weights
    streams: dict[int, int]  # from a seed to the number of its first samples that are in the sums
    waiting: Finished  # samples of the inputs' own seed that finished ahead of their turn
    stop_reason: str = "running"
    statistics: Statistics = field(default_factory=Statistics)
    provenance: dict[str, str] = field(default_factory=dict)
    elements: Elements | None = None  # the selected basis
    budget: Budget = field(default_factory=Budget)
    journal: Journal = field(default_factory=dict)  # of a search that has not ended
    yardsticks: dict[str, float] = field(default_factory=dict)  # of each dichroism, over the size of absorption
    cancelling: tuple[str, ...] = ()  # the dichroisms that the model's symmetry should make zero

    @property
    def signal(self) -> str:
        return str(self.inputs["signal.type"])

    @property
    def kind(self) -> Signal:
        """Its signal, with every key at its default."""
        return SIGNALS[self.signal]

    @property
    def spectra(self) -> tuple[str, ...]:
        """The first channels, which have a spectrum. The parts of a third-order signal count as one."""
        if self.kind.pulses:
            return (self.signal,)
        return (
            tuple(name for name in self.channels if name not in (WEIGHT, THERMAL_POPULATIONS))
            if self.kind.has_spectrum
            else ()
        )

    @property
    def is_2d(self) -> bool:
        return self.kind.has_maps

    @property
    def waiting_time(self) -> float | None:
        """The waiting time of fluorescence in fs, or None."""
        return self.inputs.get(WAITING)

    @property
    def trajectories(self) -> int:
        return sum(self.streams.values())

    @property
    def is_finished(self) -> bool:
        return self.stop_reason in FINISHED_REASONS

    @property
    def holds_every_start(self) -> bool:
        return 0 < self.all_starts == self.trajectories

    @property
    def time(self) -> Array:
        duration, step = self.inputs["propagation.duration"], self.inputs["propagation.step"]
        times = steps_to_fill(duration, step) + 1 if self.kind.pulses else self.sums.shape[-1]
        return recorded_times(self.kind, duration, step, times)

    @cached_property
    def response(self) -> Response | None:
        """Of a third-order signal."""
        if not self.kind.pulses:
            return None
        shape = replace(self.kind.pulses, waiting=tuple(self.inputs[WAITING_TIMES])).shape(len(self.time))
        sums = self.sums[:, : len(PARTS)].reshape(len(self.sums), len(PARTS), *shape)
        return Response(sums, self.weights, self.averaging, self.time, self.energy_offset, self.grid)

    def cut_off(self, end: float) -> "Record":
        """With nothing after this time in fs, in any interval that is transformed."""
        is_kept = self.time <= end
        if self.is_2d:
            is_kept = np.outer(is_kept, is_kept)
        return replace(self, sums=self.sums * np.tile(is_kept.ravel(), self.sums.shape[-1] // is_kept.size))

    @cached_property
    def averaging(self) -> Array:
        return self.strength * resampling(self.weights, self.holds_every_start)

    @property
    def weights(self) -> Array:
        """The summed weight of the samples, as [block]."""
        return self.sums[:, counting_channel(self.channels), :, 0].real.sum(axis=1)

    @cached_property
    def transforms(self) -> Array:
        """Of the sums, as [block, channel, frequency]. All at once, since the sines cost more than the sums."""
        used, transforms = self.weights != 0, np.zeros((len(self.sums), len(self.spectra), self.grid.points))
        sums = self.sums[used, : len(self.spectra)].sum(axis=2).reshape(-1, len(self.time))
        transforms[used] = self._transform(sums).reshape(-1, *transforms.shape[1:])
        return transforms

    @cached_property
    def resampled(self) -> Array:
        """The spectra of the mean and of its resamples, as [channel, row of `averaging`, frequency]."""
        used = np.flatnonzero(self.weights) if self.trajectories else [0]  # without samples all is NaN
        return self.averaging[:, used] @ np.ascontiguousarray(self.transforms[used].swapaxes(0, 1))

    def _transform(self, sums: Array) -> Array:
        return transform(sums, self.time, self.energy_offset, self.grid)

    def yardstick(self, channel: int) -> Yardstick | None:
        """The first channel needs none."""
        if not channel:
            return None
        name, absorption = self.channels[channel], self.resampled[0, 0]
        return Yardstick(self.yardsticks[name] * float(np.abs(absorption).sum()), name in self.cancelling)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The mean and the errors of each spectrum, by its name."""
        if self.response:
            return {self.signal: self.response.estimate}
        sums = self.sums[:, : len(self.spectra)].sum(axis=2)
        return {
            name: estimate(self.averaging, sums[:, channel], self.resampled[channel], self.yardstick(channel))
            for channel, name in enumerate(self.spectra)
        }

    @property
    def estimate(self) -> Estimate:
        """The mean and the errors of the first spectrum, which is absorption or fluorescence."""
        return self.estimates[self.spectra[0]]

    @cached_property
    def populations(self) -> Populations:
        return Populations(self.inputs, self.sums[:, :, 0], self.weights, self.averaging)

    @cached_property
    def thermal_populations(self) -> Series | None:
        """The populations and their standard errors as [site], or None unless the emission is in equilibrium."""
        if THERMAL_POPULATIONS not in self.channels:
            return None
        sums = self.sums[:, self.channels.index(THERMAL_POPULATIONS) :].real.reshape(len(self.sums), -1)
        means = self.averaging @ sums[:, : len(self.inputs["aggregate.energies"])]
        return Series(means[0], standard_error(means))

    @property
    def statistical_error(self) -> float:
        """The largest spectral error that noise gives any spectrum, or the largest that it gives any population."""
        if not self.spectra:
            return self.populations.largest_error
        if self.response:
            return float(self.response.distances.mean())
        return float(np.max([estimate.spectral_error for estimate in self.estimates.values()]))

    @property
    def statistical_margin(self) -> float:
        """Times the statistical error, that noise seldom exceeds."""
        if self.response or not self.spectra:
            return margin_of((self.response or self.populations).distances)
        noisiest = np.argmax([estimate.spectral_error for estimate in self.estimates.values()])
        spectra = self.resampled[noisiest]
        return margin_of(np.abs(spectra[1:] - spectra[0]).sum(axis=1))

    @property
    def accuracy(self) -> float | None:
        """That was asked for."""
        return self.inputs.get("propagation.accuracy")

    @property
    def total_error(self) -> float:
        """With an accuracy, the bound on everything."""
        return self.budget.total(self.statistical_error)

    @cached_property
    def contributions(self) -> list[Estimate]:
        """One for each cluster, if the run asked for them."""
        groups = list(self.sums[:, 0].swapaxes(0, 1)) if self.inputs["sampling.contributions"] else []
        return [estimate(self.averaging, sums, self.averaging @ self._transform(sums)) for sums in groups]

    def require_samples(self) -> None:
        if not self.trajectories:
            missing = "is no spectrum" if self.spectra else "are no populations"
            raise InputError(f"no trajectory has finished yet, so there {missing}")

    def with_groups(self, groups: dict[str, Array]) -> "Record":
        self.populations.summed_over(groups)  # which refuses a group that the cells cannot form
        return replace(self, inputs=self.inputs | describe_groups(groups))

    def with_dipole_unit(self, unit: str | None) -> "Record":
        if unit not in (None, "debye"):
            raise InputError(f'--dipole-unit: expected "debye", got {unit!r}')
        return replace(self, inputs=self.inputs | {"aggregate.dipoles_in_debye": True}) if unit else self

    def with_spectrum(self, settings: SpectrumSettings) -> "Record":
        if not self.spectra and settings.model_fields_set:
            raise InputError(f"spectrum.{min(settings.model_fields_set)}: populations have no spectrum")
        of_excitation = sorted(key for key in settings.model_fields_set if key.startswith("excitation_"))
        if of_excitation and not self.is_2d:
            raise InputError(f"spectrum.{of_excitation[0]}: it belongs to 2d, and this result holds {self.signal}")
        grid = self.grid.changed(settings, self.energy_offset, self.inputs["propagation.step"])
        if self.is_2d:
            grid.require_small_map()
        return replace(self, grid=grid)


def empty_record(problem: Problem, sampler: Sampler) -> Record:
    channels = reader_of(problem).channels
    return Record(
        inputs=describe_inputs(problem),
        grid=problem.grid,
        energy_offset=problem.aggregate.energy_offset,
        strength=sampler.strength,
        all_starts=sampler.starts if sampler.exhaustive else 0,
        channels=channels,
        sums=empty_sums(problem),
        streams={problem.sampling.seed: 0},
        waiting=joined([], len(channels), problem.points),
        elements=problem.elements,
        yardsticks=yardsticks(problem.signal, problem.aggregate),
        cancelling=cancelling_channels(problem),
    )


def continued(stored: Record, problem: Problem) -> Record:
    """The stored record under the problem's targets and spectrum, if it is of the same calculation."""
    inputs = describe_inputs(problem)
    own_seed = problem.sampling.seed == stored.inputs["sampling.seed"]
    different = differences(stored.inputs, inputs, "sampling.seed" if problem.sampling.seed in stored.streams else "")
    if different:
        raise InputError(f"it holds another calculation, which differs in {', '.join(different)}")
    kept = {key: value for key, value in stored.inputs.items() if key.startswith("bath.") or key == WAITING}
    waiting = stored.waiting if own_seed else stored.waiting.part(slice(0))
    return replace(stored, inputs=inputs | kept, grid=problem.grid, waiting=waiting)


def merged_once_each(parts: list[tuple[str, Record]]) -> Record:
    """Merge results that a user has named, refusing one that is named twice or has failed."""
    names = [name for name, _ in parts]
    for name, part in parts:
        if names.count(name) > 1:
            raise InputError(f"{name}: it is named twice, and its samples would overlap")
        if part.stop_reason == "failed":
            raise InputError(f"{name}: its run failed, and leaving out the trajectory that failed would bias the mean")
    return merged(dict(parts))


def merged(records: dict[str, Record]) -> Record:
    """One ensemble from several, given by name. Sums of independent blocks are independent blocks again."""
    (first_name, first), *others = records.items()
    owner = dict.fromkeys(first.streams, first_name)
    total = first
    for name, record in records.items():
        if not record.budget.is_final:
            raise InputError(f"{name}: it stopped before its settings and basis were chosen; resume it first")
    for name, record in others:
        different = differences(total.inputs, record.inputs, "sampling.seed")
        if different:
            raise InputError(
                f"{first_name} and {name} are different calculations; they differ in {', '.join(different)}"
            )
        if first.accuracy and first.holds_every_start and record.holds_every_start:
            continue  # the tasks of a job array could not know that each would find the whole answer
        if first.all_starts or record.all_starts:
            whole = first_name if first.all_starts else name
            raise InputError(f"{whole} takes every start once, so the samples of any other result overlap its own")
        for seed in record.streams:
            if owner.setdefault(seed, name) != name:
                raise InputError(
                    f"{owner[seed]} and {name} overlap: both hold samples of seed {seed}, which would count twice. "
                    f"Give each run its own sampling.seed"
                )
        total = replace(
            total,
            inputs=total.inputs | {key: value for key, value in record.inputs.items() if key == COPIES},
            sums=total.sums + record.sums,
            streams=total.streams | record.streams,
            statistics=total.statistics + record.statistics,
            budget=max(total.budget, record.budget, key=lambda budget: (budget.unsettled, budget.systematic)),
        )
    return replace(total, stop_reason="merged")
