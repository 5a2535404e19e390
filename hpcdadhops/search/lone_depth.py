"""Whether a stated depth is enough even for a lone pigment, whose line has a closed form."""

import math
from dataclasses import replace

import numpy as np

from hpcdadhops.ensemble.caveats import NEGLIGIBLE
from hpcdadhops.ensemble.difference import difference
from hpcdadhops.hops.footprint import full_auxiliaries
from hpcdadhops.model.bath import NO_BATH, Environment, Exponentials
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.units import HBAR
from hpcdadhops.search.cost import sample_seconds
from hpcdadhops.search.list_ladder import ListLadder
from hpcdadhops.search.trials import Trials
from hpcdadhops.signals.catalogue import ABSORPTION, SIGNALS

LARGEST_FULL_MONOMER = 5000  # auxiliaries
MONOMER_TOLERANCE = 1e-6
MONOMER_SAMPLES, MONOMER_SECONDS, FEWEST_MONOMER_SAMPLES = 4096, 0.1, 256
UNOCCUPIED = 1e-5  # the weight beyond the last level that is not worth a look


def monomer_error(problem: Problem, trials: Trials) -> float:
    """How far the depth leaves a lone pigment's line from exact, beyond any noise, in the bath that needs most."""
    if not problem.signal.has_spectrum:
        return 0.0
    if problem.signal.waits:  # whose hierarchy is that of noise-free absorption while it emits
        problem = replace(problem, signal=SIGNALS[ABSORPTION]).with_propagation(
            equation="noise-free", duration=problem.time[-1]
        )
    environment, time = problem.environment, problem.time
    sites = [environment.operators.example_of(number, problem.sigma) for number in range(len(environment.correlations))]
    baths = [_all_on(environment, site) for site in sites]
    broadenings = [np.exp(-((problem.sigma[site] * time / HBAR) ** 2) / 2) for site in sites]
    spills = [_spill(bath, broadening, problem) for bath, broadening in zip(baths, broadenings, strict=True)]
    worst = int(np.argmax(spills))
    if spills[worst] < UNOCCUPIED:
        return 0.0
    monomer = _monomer(problem, baths[worst])
    if monomer.propagation.basis_tolerance:
        monomer = ListLadder(trials, monomer, None, monomer.propagation.model_dump()).first(monomer)
    samples = 1 if monomer.is_repeatable else min(MONOMER_SAMPLES, int(MONOMER_SECONDS / sample_seconds(monomer)))
    try:
        found = trials.run(monomer, samples if monomer.is_repeatable else max(samples, FEWEST_MONOMER_SAMPLES))
    except PropagationError:
        return math.inf
    with np.errstate(over="ignore"):
        line = np.exp(-baths[worst].line_shape(time))
    if classical := baths[worst].classical:  # which the line has, and the noise-free equation lacks
        found = replace(found, sums=found.sums * np.exp(-classical.line_shape(time).real))
    found = replace(found, sums=found.sums * broadenings[worst])
    error = difference(found, replace(found, sums=found.sums[..., :1] * line * broadenings[worst]))
    return error.size if error.lower > NEGLIGIBLE else 0.0


def _all_on(environment: Environment, site: int) -> Exponentials:
    strengths = zip(environment.correlations, environment.operators.strengths_on(site), strict=True)
    return sum((bath.scaled(strength) for bath, strength in strengths if strength), NO_BATH)


def _spill(bath: Exponentials, broadening: np.ndarray, problem: Problem) -> float:
    """The most that the exact line has on the first level that is left out. Its levels are occupied as by Poisson."""
    time, levels = problem.time, problem.propagation.depth + 1
    displacements = (np.gradient(Exponentials.of(1, gamma).line_shape(time), time / HBAR) for gamma in bath.gamma)
    mean_level = sum((abs(g) * np.abs(path) ** 2 for g, path in zip(bath.g, displacements, strict=True)), 0 * time)
    with np.errstate(divide="ignore", over="ignore"):
        logarithm = levels * np.log(mean_level) - math.lgamma(levels + 1) - 2 * bath.line_shape(time).real
        return float(np.exp(logarithm + 2 * np.log(broadening)).max())


def _monomer(problem: Problem, bath: Exponentials) -> Problem:
    """At the middle of the band, on the same grid."""
    aggregate = problem.aggregate
    lone = type(aggregate)(np.full(1, aggregate.energy_offset), 0 * aggregate.couplings[:1, :1], np.eye(1, 3))
    is_small = full_auxiliaries(len(bath.g), problem.propagation.depth) <= LARGEST_FULL_MONOMER
    basis = {"aux_tolerance": 0.0, "state_tolerance": 0.0, "basis_tolerance": 0.0 if is_small else MONOMER_TOLERANCE}
    sampling = problem.sampling.model_copy(update={"cluster_size": 1, "clustering": "contiguous"})
    return Problem(
        aggregate=lone,
        environment=Environment((bath,), Operators(np.zeros(1, np.int64)), "", (None,)),
        sigma=np.zeros(1),
        polarization=None,
        clusters=make_clusters(lone, sampling),
        propagation=problem.propagation.model_copy(update=basis | {"max_basis": LARGEST_FULL_MONOMER**2}),
        sampling=sampling,
        grid=problem.grid,
        signal=SIGNALS[ABSORPTION],
    )
