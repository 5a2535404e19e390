"""What a run that states its settings needs before it starts: its list, and a look at the error of its basis."""

import logging
import math
from dataclasses import replace

import numpy as np

from hpcdadhops.convergence.bench import Bench
from hpcdadhops.convergence.cost import sample_seconds
from hpcdadhops.convergence.lists import Lists
from hpcdadhops.convergence.pairs import compare
from hpcdadhops.convergence.spot_checks import spot_checks
from hpcdadhops.convergence.waiting import settling
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.caveats import NEGLIGIBLE
from hpcdadhops.ensemble.difference import difference
from hpcdadhops.hops.footprint import full_auxiliaries
from hpcdadhops.hops.selected.patch import reach_of
from hpcdadhops.model.bath import Environment, Exponentials
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.request import Request
from hpcdadhops.model.signal import FLUORESCENCE, POPULATIONS, Signal
from hpcdadhops.model.time_step import USUAL_UNSETTLED, round_down
from hpcdadhops.model.units import HBAR

log = logging.getLogger(__name__)

MANY_CLUSTERS = 50
LARGEST_FULL_MONOMER = 5000  # auxiliaries
MONOMER_TOLERANCE = 1e-6
MONOMER_SAMPLES, MONOMER_SECONDS, FEWEST_MONOMER_SAMPLES = 4096, 0.1, 256
UNOCCUPIED = 1e-5  # the weight beyond the last level that is not worth a look


def prepared(request: Request, problem: Problem, bench: Bench) -> tuple[Problem, Budget]:
    """With its list, and its waiting time if that was left open. The default accuracy then tells when to stop."""
    if not problem.signal.waits_to_settle:
        return _with_basis(problem, bench)
    allowed = USUAL_UNSETTLED
    waiting = problem.signal.waiting or request.relaxation.first_waiting(allowed)
    while True:
        ready, budget = _with_basis(problem.with_waiting(waiting), bench)
        error, longer, unsettled = settling(bench, ready, request.relaxation, allowed)
        if not longer:
            return ready, replace(budget, errors=budget.errors | {"waiting": error}, unsettled=unsettled)
        waiting = longer


def _with_basis(problem: Problem, bench: Bench) -> tuple[Problem, Budget]:
    bench.latest = problem
    if problem.propagation.basis_tolerance:
        return _with_selected_basis(problem, bench)
    budget = Budget(monomer_error=monomer_error(problem, Bench(bench.services)))
    seen = spot_checks(problem, bench)
    tighter = ", or lower the tolerances" * problem.propagation.adaptive
    return problem, replace(budget, errors=seen, obstacle=f"raise propagation.depth{tighter}" * ("basis" in seen))


def _with_selected_basis(problem: Problem, bench: Bench) -> tuple[Problem, Budget]:
    propagation = problem.propagation
    allowed = math.sqrt(propagation.basis_tolerance) / 3  # as much less than the list's own error as that falls
    is_local = len(problem.clusters) > 1 or isinstance(problem.signal.excitation, int)
    lists = Lists(bench, problem, reach_of(problem, allowed) if is_local else None, propagation.model_dump())
    if problem.signal.is_linear and not lists.has_patch and len(problem.clusters) > MANY_CLUSTERS:
        log.warning(
            "sampling.cluster_size: one list serves the whole aggregate, so a small cluster costs as much as all "
            'sites. Set it to "all", or give propagation.accuracy in place of the numerical settings'
        )
    try:
        problem = lists.first(problem)
    except BasisLimitError as limit:
        raise BasisLimitError(
            f"{limit}. Raise that limit if memory allows, or loosen basis_tolerance. A long chain or lattice needs "
            f"only a short list if it starts from small contiguous clusters"
        ) from None
    leak = compare(bench, *lists.pair(problem), NEGLIGIBLE, lists.safety).error.upper
    seen = spot_checks(problem, bench, lists)
    basis = max(leak, seen.get("basis", 0.0)) + lists.error_of_patch
    advice = {
        "step": f"shorten propagation.step to {round_down(min(lists.wanted_step, propagation.step)):g} fs, since this "
        f"one cannot follow some elements that the list needs",
        "depth": "raise propagation.depth, or leave it out",
        "basis_tolerance": "lower propagation.basis_tolerance",
    }
    return problem, Budget(seen | {"basis": basis}, advice[lists.restraint(problem)])


def monomer_error(problem: Problem, bench: Bench) -> float:
    """How far the depth leaves a lone pigment's line from exact, beyond any noise, in the bath that needs most."""
    if problem.signal.type == POPULATIONS:
        return 0.0
    if problem.signal.type == FLUORESCENCE:  # whose hierarchy is that of noise-free absorption while it emits
        problem = replace(problem, signal=Signal()).with_propagation(equation="noise-free", duration=problem.time[-1])
    environment, time = problem.environment, problem.time
    sigmas = [problem.sigma[environment.bath_of_site == number].min() for number in range(len(environment.baths))]
    broadenings = [np.exp(-((sigma * time / HBAR) ** 2) / 2) for sigma in sigmas]
    spills = [
        _spill(bath, broadening, problem) for bath, broadening in zip(environment.baths, broadenings, strict=True)
    ]
    worst = int(np.argmax(spills))
    if spills[worst] < UNOCCUPIED:
        return 0.0
    monomer = _monomer(problem, environment.baths[worst])
    if monomer.propagation.basis_tolerance:
        monomer = Lists(bench, monomer, None, monomer.propagation.model_dump()).first(monomer)
    samples = 1 if monomer.is_repeatable else min(MONOMER_SAMPLES, int(MONOMER_SECONDS / sample_seconds(monomer)))
    try:
        found = bench.run(monomer, samples if monomer.is_repeatable else max(samples, FEWEST_MONOMER_SAMPLES))
    except PropagationError:
        return 0.0  # the run itself says so if it diverges too
    with np.errstate(over="ignore"):
        line = np.exp(-environment.baths[worst].line_shape(time))
    if classical := environment.baths[worst].classical:  # which the line has, and the noise-free equation lacks
        found = replace(found, sums=found.sums * np.exp(-classical.line_shape(time).real))
    found = replace(found, sums=found.sums * broadenings[worst])
    error = difference(found, replace(found, sums=found.sums[..., :1] * line * broadenings[worst]))
    return error.size if error.lower > NEGLIGIBLE else 0.0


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
    pigments = problem.aggregate
    lone = type(pigments)(np.full(1, pigments.energy_offset), 0 * pigments.couplings[:1, :1], np.eye(1, 3))
    is_small = full_auxiliaries(len(bath.g), problem.propagation.depth) <= LARGEST_FULL_MONOMER
    basis = {"aux_tolerance": 0.0, "state_tolerance": 0.0, "basis_tolerance": 0.0 if is_small else MONOMER_TOLERANCE}
    sampling = problem.sampling.model_copy(update={"cluster_size": 1, "clustering": "contiguous"})
    return Problem(
        aggregate=lone,
        environment=Environment((bath,), np.zeros(1, np.int64), "", (None,)),
        sigma=np.zeros(1),
        polarization=None,
        clusters=make_clusters(lone, sampling),
        propagation=problem.propagation.model_copy(update=basis | {"max_basis": LARGEST_FULL_MONOMER**2}),
        sampling=sampling,
        grid=problem.grid,
    )
