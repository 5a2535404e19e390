"""Making a problem of its parts, with the checks that need more than one of them."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdadhops.hops.stability import least_precision, line_width, longest_accurate_step, longest_stable_step
from hpcdadhops.model.aggregate import AggregateModel
from hpcdadhops.model.arrays import Array, describe_shape, finite_array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.clusters import excited_clusters, make_clusters
from hpcdadhops.model.errors import InputError, concerning
from hpcdadhops.model.problem import Grid, Problem
from hpcdadhops.model.settings import MAX_STEPS, Propagation, Sampling, SpectrumSettings
from hpcdadhops.model.signal import CIRCULAR, PULSE, Signal
from hpcdadhops.model.times import filled_span, resolved_range, round_down, stokes_shift, whole_step
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.dichroism import needs_lone_sites

log = logging.getLogger(__name__)

MAX_CONTRIBUTION_POINTS = 100_000  # each takes 2 kB in the block sums of every rank
POINTS_OF_A_MAP = (81, 251)  # along each axis, unless the user says otherwise


def make_problem(
    aggregate: AggregateModel,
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
        clusters = make_clusters(aggregate, sampling)
    if propagation.equation == "density":
        signal = signal.by_density()
    if not signal.starts_from_clusters:  # a density matrix holds all its starts at once, as a pulse does
        clusters = excited_clusters(aggregate.sites, PULSE if signal.is_by_density else signal.excitation)
    if needs_lone_sites(signal, aggregate, environment.operators) and np.diff(clusters.first).max() > 1:
        raise InputError(
            f"signal.{CIRCULAR}: with a complex Hamiltonian or bath operator it needs clusters of one site; "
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
    if least_precision(signal, environment) == "double":
        propagation = propagation.model_copy(update={"precision": "double"})
    sigma, in_bath = (np.zeros(len(sigma)), sigma) if averaging == "bath" else (sigma, None)
    grid = _whole_band(aggregate, environment, sigma, propagation, signal)
    problem = Problem(aggregate, environment, sigma, polarization, clusters, propagation, sampling, grid, signal=signal)
    # Before the range, which an unstable step would be blamed for not resolving.
    _require_stable_step(problem)
    _require_known_loss(problem)
    grid = grid.changed(spectrum, aggregate.energy_offset, propagation.step)
    if signal.has_maps:
        grid.require_small_map()
    return replace(problem, grid=grid, sigma_in_bath=in_bath)


def unit_polarization(polarization: Any, aggregate: AggregateModel) -> Array | None:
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
    if np.abs(aggregate.dipoles @ vector).max() <= 1e-12 * np.abs(aggregate.dipoles).max():
        raise InputError("it is perpendicular to every dipole, so nothing absorbs")
    return vector


def _require_few_enough_steps(propagation: Propagation, signal: Signal) -> None:
    waiting = 0.0 if signal.is_thermal else max(signal.ages)
    if waiting and max(waiting, propagation.duration) > MAX_STEPS * propagation.step * (1 + 1e-9):
        raise InputError(
            f"signal.waiting: whole steps must fill {waiting:g} fs, and neither that nor the duration may take "
            f"more than {MAX_STEPS:,} of them; they would be of {propagation.step:.3g} fs"
        )


def _require_known_loss(problem: Problem) -> None:
    """A dyadic trajectory is weighed by the norm that it loses, and the kernels sum that loss site by site."""
    environment = problem.environment
    is_damping = np.array([bath.markovian.real != 0 for bath in environment.correlations])
    mixes = is_damping[environment.operators.correlation[environment.operators.squares_off_the_diagonal.bath]].any()
    if mixes and problem.propagation.equation == "dyadic" and not problem.signal.needs_noise:
        raise InputError(
            'propagation.equation: "dyadic" cannot follow the fastest part of a fitted bath whose operator both shifts '
            'and mixes sites; set it to "noise-free", which is exact for absorption and faster'
        )


def _require_stable_step(problem: Problem) -> None:
    aggregate, environment, propagation = problem.aggregate, problem.environment, problem.propagation
    # A selected basis takes no element that the step cannot follow, but it must be able to take the first level.
    is_open = propagation.basis_tolerance or propagation.accuracy
    depth = min(propagation.depth, 1) if is_open else propagation.depth
    depth *= not problem.signal.is_by_density  # which slows down the auxiliaries that are too fast
    stable = longest_stable_step(aggregate, environment, problem.sigma, depth) / problem.step_share
    if propagation.step > stable:
        accurate = longest_accurate_step(aggregate, environment, problem.sigma) / problem.step_share
        raise InputError(
            f"propagation.step: {propagation.step:g} fs cannot be stable, with a band from {aggregate.band[0]:.0f} to "
            f"{aggregate.band[1]:.0f} cm⁻¹ and bath rates up to {np.abs(environment.padded_terms()[1]).max():.0f} cm⁻¹ "
            f"at depth {depth}. The limit is {round_down(stable):g} fs; "
            f"try {round_down(min(0.7 * stable, accurate)):g} fs"
        )


def warn_of_doubtful_settings(problem: Problem, given_step: float) -> None:
    environment, propagation = problem.environment, problem.propagation
    accurate = longest_accurate_step(problem.aggregate, environment, problem.sigma) / problem.step_share
    if propagation.step > accurate:
        log.warning(
            f"propagation.step: {given_step:g} fs is stable but may distort the edges of the band; "
            f"compare with {round_down(accurate):g} fs"
        )
    if not math.isclose(propagation.step, given_step, rel_tol=1e-6):
        span = "duration" if filled_span(0.0, problem.signal) == 0 else "waiting time"
        log.warning(f"propagation.step: shortened to {propagation.step:.6g} fs, so that whole steps fill the {span}")
    if propagation.aux_tolerance > 0.4 * environment.slowest_rate / HBAR:
        log.warning(
            f"propagation.aux_tolerance: {propagation.aux_tolerance:g} is so loose that a bath term of rate "
            f"{environment.slowest_rate:.3g} cm⁻¹ may never enter the basis; use converge, or start from "
            f"{round_down(0.05 * environment.slowest_rate / HBAR):g}"
        )


def _whole_band(
    aggregate: AggregateModel, environment: Environment, sigma: Array, propagation: Propagation, signal: Signal
) -> Grid:
    resolution = 2 * math.pi * HBAR / propagation.duration
    margin = 4 * line_width(environment, sigma) + 2 * resolution
    g, gamma = environment.padded_terms()
    # A vibration puts a side band of weight |g/γ²| one quantum above the line, however narrow that is.
    side_band = gamma.imag[np.abs(g) > 1e-3 * np.abs(gamma) ** 2].max(initial=0.0)
    lowest, highest = resolved_range(aggregate.energy_offset, propagation.step)
    below, above = (side_band + stokes_shift(environment), 0.0) if signal.waits else (0.0, side_band)
    above = side_band if signal.pulses else above
    low = max(math.floor((aggregate.band[0] - margin - below) / 10) * 10.0, lowest)
    high = min(math.ceil((aggregate.band[1] + margin + above) / 10) * 10.0, highest)
    if signal.has_maps:
        return Grid(low, high, int(np.clip(3 * (high - low) / resolution, *POINTS_OF_A_MAP)), "cosine")
    return Grid(low, high, min(100_000, max(501, math.ceil(8 * (high - low) / resolution))), "cosine")
