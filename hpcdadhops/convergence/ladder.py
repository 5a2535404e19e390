"""The settings that a search may try, from loose to tight."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.footprint import full_auxiliaries
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.time_step import longest_accurate_step, longest_stable_step
from hpcdadhops.model.units import HBAR

# Up to this many auxiliaries × sites the full basis, with its trajectories in vector lanes, beats an adaptive one.
SMALL_BASIS = 40_000
DEPTH_PROBE = 2  # levels; neighbouring depths can agree by chance, since the error often alternates
STEP_NOTCH = 0.82  # reaches the next round step, and still gains something where none divides the duration
_ROUND_STEPS = [mantissa * 10.0**power for power in range(2, -5, -1) for mantissa in (8, 6.25, 5, 4, 2.5, 2, 1.25, 1)]
_TOLERANCES = [float(f"{mantissa}e{power}") for power in range(-1, -11, -1) for mantissa in (3, 1)]


class Settings(NamedTuple):
    step: float
    depth: int
    aux_tolerance: float
    state_tolerance: float

    def describe(self) -> str:
        return ", ".join(f"{knob} {value:g}" for knob, value in self._asdict().items())


KNOBS = Settings._fields


class Ladder:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def loosest(self) -> Settings:
        """Cheap, yet tight enough for each tolerance to let something in; looser ones would all agree."""
        problem, pigments = self.problem, self.problem.aggregate
        reach = max(abs(end - pigments.energy_offset) for end in (problem.grid.low, problem.grid.high))
        step = min(
            longest_accurate_step(pigments, problem.environment, problem.sigma),
            math.pi * HBAR / reach,
            problem.propagation.duration / 20,
        )
        scales = (problem.environment.slowest_rate, pigments.typical_gap / 2 or np.inf)
        aux, state = (_tolerance_below(min(0.35 * scale / HBAR, 0.1 / step)) for scale in scales)
        return self._stable(Settings(self._step_below(step), 2 if problem.environment.modes else 0, aux, state))

    def tighter(self, settings: Settings, knob: str) -> Settings:
        value = getattr(settings, knob)
        if knob == "depth":
            return self._stable(settings._replace(depth=value + 1))
        if knob == "step":
            return settings._replace(step=self._step_below(STEP_NOTCH * value))
        return Settings(**settings._asdict() | {knob: _tolerance_below(0.99 * value)})

    def is_full(self, settings: Settings) -> bool:
        auxiliaries = full_auxiliaries(self.problem.environment.modes, settings.depth)
        return auxiliaries * self.problem.aggregate.sites <= SMALL_BASIS

    def effective(self, settings: Settings) -> Settings:
        """As a run file would have them."""
        return settings._replace(aux_tolerance=0.0, state_tolerance=0.0) if self.is_full(settings) else settings

    def knobs(self, settings: Settings) -> tuple[str, ...]:
        """Those that cause an error."""
        return KNOBS[:2] if self.is_full(settings) else KNOBS

    def calculation(self, settings: Settings, noise_refinement: int = 1) -> Problem:
        propagation = self.problem.propagation.model_copy(update=settings._asdict())
        return replace(self.problem, propagation=propagation, noise_refinement=noise_refinement)

    def pair(self, settings: Settings, knob: str) -> tuple[Problem, Problem]:
        """The calculation, and one on the same noise that is much tighter in one respect."""
        own = self.effective(settings)
        if knob == "step":
            return self.calculation(own, noise_refinement=2), self.calculation(own._replace(step=own.step / 2))
        probe = own._replace(depth=own.depth + DEPTH_PROBE) if knob == "depth" else self.tighter(own, knob)
        return self.calculation(own), self.calculation(probe)

    def _stable(self, settings: Settings) -> Settings:
        problem = self.problem
        limit = longest_stable_step(problem.aggregate, problem.environment, problem.sigma, settings.depth + DEPTH_PROBE)
        # The couplings between auxiliaries and the noise move the true limit a little.
        return settings._replace(step=self._step_below(min(settings.step, 0.85 * limit)))

    def _step_below(self, longest: float) -> float:
        """A round step that divides the duration, if one is near."""
        duration = self.problem.propagation.duration
        for step in _ROUND_STEPS:
            if 0.6 * longest <= step <= longest and math.isclose(duration / step, round(duration / step)):
                return float(f"{step:.3g}")
        return duration / math.ceil(duration / longest * (1 - 1e-9))


def _tolerance_below(value: float) -> float:
    return next((tolerance for tolerance in _TOLERANCES if tolerance <= value), _TOLERANCES[-1])
