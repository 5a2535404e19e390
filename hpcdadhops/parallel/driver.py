"""One calculation on all ranks."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from hpcdadhops.ensemble.inputs import environment_of
from hpcdadhops.ensemble.record import Record, continued, empty_record
from hpcdadhops.ensemble.sampling import Sampler
from hpcdadhops.hops.footprint import require_fit
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.machine import package_versions
from hpcdadhops.parallel.messages import Order
from hpcdadhops.parallel.remote import serve_tasks
from hpcdadhops.parallel.runner import Runner
from hpcdadhops.parallel.scheduler import Hooks, Scheduler
from hpcdadhops.parallel.worker import serve
from hpcdadhops.parallel.world import EXPECTED_ERRORS, Value, World


class Plan(NamedTuple):
    """What rank 0 needs to start."""

    problem: Problem
    sampler: Sampler
    record: Record


def require_memory(problem: Problem, world: World) -> None:
    require_fit(problem, world.memory)


def make_plan(problem: Problem, world: World, stored: Record | None = None, **provenance: str) -> Plan:
    """Begin the problem, or continue it from a stored record."""
    sampler = Sampler(problem, bool(stored.all_starts) if stored else None)
    if stored:
        record, problem = continued(stored, problem), replace(problem, environment=environment_of(stored.inputs))
    else:
        record = empty_record(problem, sampler)
    provenance |= package_versions() | {
        "mpi_library": world.library,
        "ranks": str(world.size),
        "threads": str(sum(world.threads)),
    }
    return Plan(problem, sampler, replace(record, provenance=provenance))


def lead(world: World, plan: Plan, hooks: Hooks) -> Record:
    """Run a plan on rank 0, while the other ranks `follow`."""
    world.on_root(lambda: Order(plan.problem, world.threads))
    runner = Runner(plan.problem, world.threads[0], world.memory)
    try:
        return Scheduler(world, runner, *plan, hooks).run()
    finally:
        runner.halt()


def follow(world: World, hooks: Hooks) -> None:
    """Work on whatever rank 0 leads, until it has no more."""
    while (order := world.on_root(lambda: None)) is not None:
        problem, threads = order.problem, order.threads[world.rank]
        if problem is None:
            serve_tasks(world, threads, hooks.stop_reason)
            continue
        runner = Runner(problem, threads, world.memory)
        try:
            serve(world, runner, hooks.stop_reason)
        finally:
            runner.halt()


def together(world: World, hooks: Hooks, action: Callable[[], Value]) -> Value:
    """Call `action` on rank 0, where it may `lead` any number of runs. Every rank gets its value or its error."""
    with world.failing_together():
        if world.rank:
            follow(world, hooks)
            return world.on_root(action)

        def action_then_dismissal() -> Value:
            try:
                value = action()
            except EXPECTED_ERRORS:
                world.on_root(lambda: None)
                raise
            world.on_root(lambda: None)
            return value

        return world.on_root(action_then_dismissal)
