"""What a calculation will cost, told from a pilot: a short run of its first trajectories."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hpcdadhops.display.description import model_rows, open_rows, problem_rows, site_rows
from hpcdadhops.display.report import as_table, describe_mean_basis, systematic_rows
from hpcdadhops.ensemble.caveats import NEGLIGIBLE, accuracy_caveat, basis_caveat, duration_caveat
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.stopping import expected_total, next_milestone
from hpcdadhops.hops.footprint import adaptive_basis_bytes, lanes
from hpcdadhops.hops.working_clock import working_clock
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import Sampling
from hpcdadhops.parallel.driver import Plan, lead, require_memory
from hpcdadhops.parallel.machine import peak_memory
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.planning.preview import outline_of, problem_without_a_fit
from hpcdadhops.planning.request import Request
from hpcdadhops.running.job import Job
from hpcdadhops.search.trials import StoppedError

PILOT_TRAJECTORIES = 1024
FEWEST_FOR_AN_ERROR = 8
PATIENCE = 5  # times the pilot's seconds, for the search and again for the first trajectories
LEAST_PATIENCE = 60.0  # seconds, not counting those of the compiler
# An assumption, since basis sizes have a heavy tail: the largest of n trajectories grows as this power of n.
PEAK_GROWTH = 0.35

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Forecast:
    """What `check` expects of a calculation. Printed, it gives the report of the command `hpcdadhops check`.

    A number is NaN, or None, if the pilot was left out or was too short to tell it.

    Attributes:
        trajectories: The number of trajectories that the calculation will take.
        core_seconds: The time that they will take on one core, in seconds.
        memory: The memory that each process will need, in bytes. It counts all that this process has held so far.
        statistical_error: The statistical error that the result will have, as a fraction.
        budget: The systematic errors that were measured, as fractions, by their sources.
        report: All this in words, after the model as it was understood.
    """

    trajectories: int | None = None
    core_seconds: float = math.nan
    memory: float = math.nan
    statistical_error: float = math.nan
    budget: dict[str, float] = field(default_factory=dict)
    report: str = ""

    def __repr__(self) -> str:
        return self.report


def make_forecast(
    job: Job, world: World, hooks: Hooks, seconds: float, lists_sites: bool, show: Callable[[str], None] | None = None
) -> Forecast:
    """The pilot runs for so many `seconds`. Each part of the report goes to `show` as soon as it is known."""
    parts, deadline = list[str](), math.inf

    def add(part: str) -> None:
        parts.append(part)
        if show:
            show(part)

    def stop_reason() -> str | None:
        return hooks.stop_reason() or ("walltime" if working_clock() > deadline else None)

    add(_aligned(model_rows(job.request) + (site_rows(job.request) if lists_sites else [])))
    if not seconds:
        with job.naming_its_source():
            add(_aligned(_rows_without_a_fit(job.request, world)))
        return Forecast(report="\n".join(parts))
    calculation = job.calculation(world, replace(hooks, stop_reason=stop_reason))
    with job.naming_its_source():
        add(_aligned(problem_rows(calculation.first_problem())))
        deadline = working_clock() + max(PATIENCE * seconds, LEAST_PATIENCE)
        try:
            plan = calculation.plan()
        except StoppedError:
            add(
                _aligned(
                    [("pilot", "stopped while the settings and the basis were being chosen; allow a longer pilot")]
                )
            )
            return Forecast(report="\n".join(parts))
    record = plan.record
    if record.accuracy or record.elements is not None:
        add(as_table(systematic_rows(record.budget, record.inputs, record.elements, record.grid.window)))
    pilot = _pilot(plan, world, hooks.stop_reason, seconds)
    forecast = _extrapolated(plan.problem, pilot) if pilot.statistics.propagated else Forecast()
    add(_aligned(_forecast_rows(forecast, pilot)))
    if caveat := _caveat(pilot):
        log.warning(caveat)
    return replace(forecast, budget=dict(record.budget.errors), report="\n".join(parts))


def _rows_without_a_fit(request: Request, world: World) -> list[tuple[str, str]]:
    problem = problem_without_a_fit(request)
    if problem is None:
        if request.asks_for_density:
            require_memory(outline_of(request), world)
        return open_rows(request)
    require_memory(problem, world)
    return problem_rows(problem)


def _aligned(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:19}{value}" for name, value in rows)


def _pilot(plan: Plan, world: World, interruption: Callable[[], str | None], seconds: float) -> Record:
    """The first trajectories of the run itself. Its clock starts with the first result, after any compiling."""
    deadline, enough = math.inf, False

    def watch(record: Record, propagated: int) -> None:
        nonlocal deadline, enough
        deadline = min(deadline, working_clock() + seconds) if propagated else deadline
        enough = propagated >= FEWEST_FOR_AN_ERROR + sum(world.threads)

    def stop_reason() -> str | None:
        overdue = working_clock() - deadline
        return interruption() or ("walltime" if overdue > (0 if enough else PATIENCE * seconds) else None)

    problem = plan.problem
    count = min(problem.sampling.trajectories, PILOT_TRAJECTORIES * lanes(problem) // 4 * sum(world.threads))
    short = problem.with_sampling(trajectories=count, target_error=None)
    return lead(world, plan._replace(problem=short), Hooks(stop_reason, watch))


def _expected_total(pilot: Record, sampling: Sampling) -> int:
    """A pilot has no target, and may go beyond where the run will stop."""
    total, target = expected_total(pilot, sampling), sampling.target_error
    if not (target and pilot.statistical_error < target) or pilot.all_starts:
        return total
    return min(total, next_milestone(pilot, int(pilot.trajectories * (pilot.statistical_error / target) ** 2)))


def _extrapolated(problem: Problem, pilot: Record) -> Forecast:
    statistics, total, memory = pilot.statistics, _expected_total(pilot, problem.sampling), peak_memory()
    if problem.propagation.adaptive:
        growth = max(1.0, total / statistics.propagated) ** PEAK_GROWTH
        peak = min(statistics.peak_elements * growth, problem.propagation.max_basis)
        memory += adaptive_basis_bytes(problem, peak - statistics.peak_elements, statistics.mean_sites)
    if pilot.all_starts == total:
        error = 0.0
    elif pilot.trajectories < FEWEST_FOR_AN_ERROR:
        error = math.nan
    else:
        error = pilot.statistical_error * math.sqrt(pilot.trajectories / total)
    return Forecast(total, total * statistics.seconds_per_trajectory, memory, error)


def _forecast_rows(forecast: Forecast, pilot: Record) -> list[tuple[str, str]]:
    statistics, total, seconds = pilot.statistics, forecast.trajectories, forecast.core_seconds
    if total is None:
        return [("pilot", "stopped before any trajectory had finished")]
    if pilot.all_starts == total:
        error = "none, since every start is taken once"
    elif math.isnan(forecast.statistical_error):
        error = "not known; the pilot was too short"
    else:
        for_one_percent = total * (100 * forecast.statistical_error) ** 2
        error = f"{forecast.statistical_error:.2%}; 1% would take {for_one_percent:,.0f} trajectories"
    return [
        ("pilot", f"{statistics.propagated:.0f} trajectories of {statistics.seconds_per_trajectory:.3g} s each"),
        ("mean basis", describe_mean_basis(pilot)),
        ("trajectories", f"{total}"),
        ("core time", f"{seconds / 3600:.2g} core-hours ({seconds:.3g} core-seconds)"),
        ("memory per rank", f"{forecast.memory / 1e6:.0f} MB"),
        ("statistical error", error),
    ]


def _caveat(pilot: Record) -> str | None:
    if not pilot.accuracy:
        return basis_caveat(pilot) or duration_caveat(pilot, NEGLIGIBLE)
    is_out_of_reach = pilot.budget.systematic > pilot.accuracy
    return accuracy_caveat(replace(pilot, stop_reason="trajectories")) if is_out_of_reach else None
