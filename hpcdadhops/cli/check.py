"""The command `check`, as rank 0 carries it out."""

import argparse
import logging
import math
import time
from dataclasses import replace

import numpy as np

from hpcdadhops.cli.interrupts import Interrupts
from hpcdadhops.cli.progress import counted
from hpcdadhops.ensemble.caveats import NEGLIGIBLE, duration_caveat
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.ensemble.stopping import expected_total
from hpcdadhops.hops.footprint import adaptive_basis_bytes, lanes
from hpcdadhops.io.run_file import describe_source, load_problem
from hpcdadhops.model.errors import concerning
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.driver import lead, make_plan, require_memory
from hpcdadhops.parallel.machine import peak_memory
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World

PILOT_TRAJECTORIES = 1024
FEWEST_FOR_AN_ERROR = 8
# An assumption, since basis sizes have a heavy tail: the largest of n trajectories grows as this power of n.
PEAK_GROWTH = 0.35

log = logging.getLogger(__name__)


def check(arguments: argparse.Namespace, world: World, interrupts: Interrupts) -> int:
    problem = load_problem(arguments.run_file, arguments.overrides)
    with concerning(describe_source(arguments.run_file, arguments.overrides)):
        require_memory(problem, world)
    _show(_describe(problem))
    if arguments.sites:
        _list_sites(problem)
    if arguments.pilot:
        pilot = _pilot(problem, world, interrupts, arguments.pilot)
        _show(_forecast(problem, pilot))
        if caveat := duration_caveat(pilot, NEGLIGIBLE):
            log.warning(caveat)
    return 0


def _show(rows: list[tuple[str, str]]) -> None:
    for name, value in rows:
        print(f"{name:19}{value}", flush=True)


def _describe(problem: Problem) -> list[tuple[str, str]]:
    pigments, propagation, sampler = problem.aggregate, problem.propagation, Sampler(problem)
    strengths, couplings = np.linalg.norm(pigments.dipoles, axis=1), np.abs(pigments.couplings.data)
    names = f" ({pigments.labels[0]} to {pigments.labels[-1]})" if pigments.labels else ""
    rows = [
        ("sites", f"{pigments.sites}{names}"),
        ("site energies", f"{pigments.energies.min():.6g} to {pigments.energies.max():.6g} cm-1"),
        ("couplings", f"{len(couplings) // 2}, the strongest {couplings.max(initial=0):.4g} cm-1"),
        ("band", f"{pigments.band[0]:.6g} to {pigments.band[1]:.6g} cm-1"),
        ("dipole lengths", f"{strengths.min():.4g} to {strengths.max():.4g}"),
        ("disorder", f"sigma up to {problem.sigma.max():g} cm-1"),
        ("polarization", "isotropic" if problem.polarization is None else str(problem.polarization.round(4))),
    ]
    environment = problem.environment
    for number, (bath, fit) in enumerate(zip(environment.baths, environment.fits, strict=True)):
        reorganization = bath.reorganization + (fit.missed_reorganization if fit else 0)
        sites = np.count_nonzero(environment.bath_of_site == number)
        extent = f"{counted(len(bath.g), 'term')} on {counted(int(sites), 'site')}"
        rows.append(("bath", f"{extent}, reorganisation energy {reorganization:.1f} cm-1"))
        if fit:
            rows.append(("", f"fitted: the monomer's line is {fit.error:.2%} from exact"))
        rows += [
            ("", f"g = {g:.5g} cm-2, gamma = {gamma:.5g} cm-1") for g, gamma in zip(bath.g, bath.gamma, strict=True)
        ]
        if bath.markovian:
            rows.append(("", f"Markovian part {bath.markovian:.4g} cm-1"))
    basis = "adaptive" if propagation.adaptive else "full"
    starts = f"{sampler.starts} from {counted(len(problem.clusters), 'cluster')}"
    return [
        *rows,
        ("propagation", f"{propagation.equation}, {propagation.steps} steps, depth {propagation.depth}, {basis} basis"),
        ("starts", starts + ", each taken once" * sampler.exhaustive),
        ("spectrum", f"{problem.grid.low:g} to {problem.grid.high:g} cm-1, {problem.grid.points} points"),
    ]


def _list_sites(problem: Problem) -> None:
    pigments = problem.aggregate
    for site, (energy, dipole) in enumerate(zip(pigments.energies, pigments.dipoles, strict=True)):
        label = pigments.labels[site] if pigments.labels else ""
        print(f"site {site + 1:<14}{label:20}{energy:10.1f} cm-1   dipole " + " ".join(f"{x:8.4f}" for x in dipole))


def _pilot(problem: Problem, world: World, interrupts: Interrupts, seconds: float) -> Record:
    """The first trajectories of the run itself. Its clock starts with the first result, after any compiling."""
    deadline, enough = math.inf, False

    def watch(record: Record, propagated: int) -> None:
        nonlocal deadline, enough
        deadline = min(deadline, time.monotonic() + seconds) if propagated else deadline
        enough = propagated >= FEWEST_FOR_AN_ERROR + world.size

    def stop_reason() -> str | None:
        overdue = time.monotonic() - deadline
        return interrupts.reason() or ("walltime" if overdue > (0 if enough else 5 * seconds) else None)

    plan = make_plan(problem, world)
    count = min(problem.sampling.trajectories, PILOT_TRAJECTORIES * lanes(problem) // 4 * world.size)
    short = replace(problem, sampling=problem.sampling.model_copy(update={"trajectories": count, "target_error": None}))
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
        at_one = pilot.estimate.spectral_error * math.sqrt(pilot.trajectories)
        error = f"{at_one / math.sqrt(total):.2%}; 1% would take {(100 * at_one) ** 2:,.0f} trajectories"
    return [
        ("pilot", f"{statistics.propagated:.0f} trajectories of {statistics.seconds_per_trajectory:.3g} s each"),
        ("mean basis", f"{statistics.mean_auxiliaries:.0f} auxiliaries, {statistics.mean_sites:.1f} sites"),
        ("trajectories", f"{total}"),
        ("core time", f"{seconds / 3600:.2g} core-hours ({seconds:.3g} core-seconds)"),
        ("memory per rank", f"{memory / 1e6:.0f} MB"),
        ("statistical error", error),
    ]
