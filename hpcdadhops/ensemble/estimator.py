"""From the trajectories of samples to the samples themselves, as their `Scheme` combines them."""

import time
from collections.abc import Callable

import numpy as np

from hpcdadhops.ensemble.record import Statistics
from hpcdadhops.ensemble.sampling import are_paired
from hpcdadhops.ensemble.tally import Finished
from hpcdadhops.hops.cores import Core
from hpcdadhops.hops.density.propagator import DensityPropagator
from hpcdadhops.hops.footprint import lanes
from hpcdadhops.hops.propagator import Propagator
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Problem


class Estimator:
    """For one thread."""

    def __init__(self, problem: Problem, core: Core) -> None:
        self._problem, self._whole = problem, _propagator(problem, core, lanes(problem))
        self._short = _propagator(problem.on_short_list, core) if problem.scheme.draws > 1 else None

    def __call__(self, starts: Array) -> tuple[Finished, Statistics]:
        """`starts` are the trajectories of whole samples, as the `Sampler` gives them."""
        began, draws, weight = time.perf_counter(), self._problem.scheme.draws, starts["weight"][:, None, None]
        is_paired = are_paired(starts, draws)
        rows, usage = self._whole(starts[is_paired])
        rows *= weight[is_paired]
        if self._short:
            on_whole, rows = rows, self._short(starts)[0] * weight * (1 / draws - is_paired)[:, None, None]
            rows[is_paired] += on_whole
        first = np.flatnonzero(np.diff(starts["index"], prepend=-1))
        if len(first) < len(rows):
            rows = np.add.reduceat(rows, first)
        group = starts["cluster"][first] * self._problem.sampling.contributions
        return Finished(starts["index"][first], group, rows), _totals(len(first), usage, time.perf_counter() - began)


def _propagator(problem: Problem, core: Core, width: int = 0) -> Callable[[Array], tuple[Array, Array]]:
    return DensityPropagator(problem, core) if problem.signal.is_by_density else Propagator(problem, core, width=width)


def _totals(samples: int, usage: Array, seconds: float) -> Statistics:
    return Statistics(
        propagated=samples,
        core_seconds=seconds,
        steps=float(usage["steps"].sum()),
        auxiliary_steps=float(usage["auxiliaries"].sum()),
        site_steps=float(usage["sites"].sum()),
        element_steps=float(usage["elements"].sum()),
        peak_elements=float(usage["peak_elements"].max()),
    )
