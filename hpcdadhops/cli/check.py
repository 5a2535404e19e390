"""The command `check`, as rank 0 carries it out."""

import argparse
import logging
import math
import time
from dataclasses import replace

import numpy as np

from hpcdadhops.calculation import Calculation
from hpcdadhops.cli.interrupts import Interrupts
from hpcdadhops.convergence.bench import StoppedError
from hpcdadhops.ensemble.caveats import NEGLIGIBLE, accuracy_caveat, basis_caveat, duration_caveat
from hpcdadhops.ensemble.inputs import describe_inputs
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.stopping import expected_total
from hpcdadhops.hops.footprint import adaptive_basis_bytes, lanes
from hpcdadhops.io.run_file import describe_source, load_request
from hpcdadhops.model.errors import concerning
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.driver import Plan, lead
from hpcdadhops.parallel.machine import peak_memory
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.progress import counted
from hpcdadhops.report import as_table, describe_basis, describe_mean_basis, systematic_rows

PILOT_TRAJECTORIES = 1024
FEWEST_FOR_AN_ERROR = 8
PATIENCE = 5  # times --pilot, for the search and again for the first trajectories
LEAST_PATIENCE = 60.0  # seconds, which leaves time to compile
# An assumption, since basis sizes have a heavy tail: the largest of n trajectories grows as this power of n.
PEAK_GROWTH = 0.35

log = logging.getLogger(__name__)


def check(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    request, deadline = load_request(arguments.run_file, arguments.overrides), math.inf

    def stop_reason() -> str | None:
        return interrupts.reason() or ("walltime" if time.monotonic() > deadline else None)

    with concerning(describe_source(arguments.run_file, arguments.overrides)):
        calculation = Calculation(request, world, Hooks(stop_reason, note=log.info))
        problem = calculation.first_problem()
        _show(_describe(problem))
        if arguments.sites:
            _list_sites(problem)
        if not arguments.pilot:
            return 0
        deadline = time.monotonic() + max(PATIENCE * arguments.pilot, LEAST_PATIENCE)
        try:
            plan = calculation.plan()
        except StoppedError:
            _show([("pilot", "stopped while the settings and the basis were being chosen; allow a longer --pilot")])
            return 0
    if request.accuracy or plan.problem.elements is not None:
        record = plan.record
        print(as_table(systematic_rows(record.budget, record.inputs, record.elements, record.grid.window)), flush=True)
    pilot = _pilot(plan, world, interrupts, arguments.pilot)
    _show(_forecast(plan.problem, pilot))
    if request.accuracy:
        caveat = (
            accuracy_caveat(replace(pilot, stop_reason="trajectories"))
            if pilot.budget.systematic > request.accuracy
            else None
        )
    else:
        caveat = basis_caveat(pilot) or duration_caveat(pilot, NEGLIGIBLE)
    if caveat:
        log.warning(caveat)
    return 0


def _show(rows: list[tuple[str, str]]) -> None:
    for name, value in rows:
        print(f"{name:19}{value}", flush=True)


def _describe(problem: Problem) -> list[tuple[str, str]]:
    pigments, propagation, sampler = problem.aggregate, problem.propagation, Sampler(problem)
    inputs = describe_inputs(problem)
    strengths, couplings = np.linalg.norm(pigments.dipoles, axis=1), np.abs(pigments.couplings.data)
    names = f" ({pigments.labels[0]} to {pigments.labels[-1]})" if pigments.labels else ""
    rows = [
        ("sites", f"{pigments.sites}{names}"),
        ("site energies", f"{pigments.energies.min():.6g} to {pigments.energies.max():.6g} cm-1"),
        ("couplings", f"{len(couplings) // 2}, the strongest {couplings.max(initial=0):.4g} cm-1"),
        ("band", f"{pigments.band[0]:.6g} to {pigments.band[1]:.6g} cm-1"),
        ("dipole lengths", f"{strengths.min():.4g} to {strengths.max():.4g}"),
        ("disorder", f"sigma up to {inputs['disorder.sigma'].max():g} cm-1"),
        ("polarization", "isotropic" if problem.polarization is None else str(problem.polarization.round(4))),
    ]
    if problem.signal.circular:
        rows.append(("circular dichroism", "left less right"))
    if problem.signal.axis is not None:
        rows.append(("linear dichroism", f"about {problem.signal.axis.round(4)}"))
    environment = problem.environment
    for number, (bath, fit) in enumerate(zip(environment.baths, environment.fits, strict=True)):
        reorganization = bath.reorganization + (fit.missed_reorganization if fit else 0)
        sites = np.count_nonzero(environment.bath_of_site == number)
        extent = f"{counted(len(bath.g), 'term')} on {counted(int(sites), 'site')}"
        rows.append(("bath", f"{extent}, reorganisation energy {reorganization:.1f} cm-1"))
        if fit:
            rows.append(
                (
                    "",
                    f"fitted: the monomer's line is {fit.error:.2%} from exact, "
                    f"the aggregate's {fit.aggregate_error:.2%}",
                )
            )
        rows += [
            ("", f"g = {g:.5g} cm-2, gamma = {gamma:.5g} cm-1") for g, gamma in zip(bath.g, bath.gamma, strict=True)
        ]
        if bath.markovian:
            rows.append(("", f"Markovian part {bath.markovian:.4g} cm-1"))
    if propagation.accuracy:
        return [*rows, ("propagation", f"to be chosen for an accuracy of {100 * propagation.accuracy:g}%")]
    starts = f"{sampler.starts} from {counted(len(problem.clusters), 'cluster')}"
    return [
        *rows,
        ("propagation", f"{propagation.equation}, {propagation.steps} steps, basis {describe_basis(inputs, None)}"),
        ("starts", starts + ", each taken once" * sampler.exhaustive),
        ("spectrum", f"{problem.grid.low:g} to {problem.grid.high:g} cm-1, {problem.grid.points} points"),
    ]


def _list_sites(problem: Problem) -> None:
    pigments = problem.aggregate
    for site, (energy, dipole) in enumerate(zip(pigments.energies, pigments.dipoles, strict=True)):
        label = pigments.labels[site] if pigments.labels else ""
        print(f"site {site + 1:<14}{label:20}{energy:10.1f} cm-1   dipole " + " ".join(f"{x:8.4f}" for x in dipole))


def _pilot(plan: Plan, world: World, interrupts: Interrupts, seconds: float) -> Record:
    """The first trajectories of the run itself. Its clock starts with the first result, after any compiling."""
    deadline, enough = math.inf, False

    def watch(record: Record, propagated: int) -> None:
        nonlocal deadline, enough
        deadline = min(deadline, time.monotonic() + seconds) if propagated else deadline
        enough = propagated >= FEWEST_FOR_AN_ERROR + world.size

    def stop_reason() -> str | None:
        overdue = time.monotonic() - deadline
        return interrupts.reason() or ("walltime" if overdue > (0 if enough else PATIENCE * seconds) else None)

    problem = plan.problem
    count = min(problem.sampling.trajectories, PILOT_TRAJECTORIES * lanes(problem) // 4 * world.size)
    short = problem.with_sampling(trajectories=count, target_error=None)
    return lead(world, plan._replace(problem=short), Hooks(stop_reason, watch))


def _forecast(problem: Problem, pilot: Record) -> list[tuple[str, str]]:
    statistics, total = pilot.statistics, expected_total(pilot, problem.sampling)
    if not statistics.propagated:
        return [("pilot", "stopped before any trajectory had finished")]
    memory = peak_memory()
    if problem.propagation.adaptive:
        growth = max(1.0, total / statistics.propagated) ** PEAK_GROWTH
        peak = min(statistics.peak_elements * growth, problem.propagation.max_basis)
        memory += adaptive_basis_bytes(problem, peak - statistics.peak_elements, statistics.mean_sites)
    seconds = total * statistics.seconds_per_trajectory
    if pilot.all_starts == total:
        error = "none, since every start is taken once"
    elif pilot.trajectories < FEWEST_FOR_AN_ERROR:
        error = "not known; the pilot was too short"
    else:
        at_one = pilot.statistical_error * math.sqrt(pilot.trajectories)
        error = f"{at_one / math.sqrt(total):.2%}; 1% would take {(100 * at_one) ** 2:,.0f} trajectories"
    return [
        ("pilot", f"{statistics.propagated:.0f} trajectories of {statistics.seconds_per_trajectory:.3g} s each"),
        ("mean basis", describe_mean_basis(pilot)),
        ("trajectories", f"{total}"),
        ("core time", f"{seconds / 3600:.2g} core-hours ({seconds:.3g} core-seconds)"),
        ("memory per rank", f"{memory / 1e6:.0f} MB"),
        ("statistical error", error),
    ]
