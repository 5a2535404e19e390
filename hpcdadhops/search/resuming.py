"""Taking up a stored result with the very fit, settings and basis that it began with."""

from dataclasses import replace

from hpcdadhops.ensemble.inputs import REUSED, Inputs, describe_request, differences, environment_of, scheme_of
from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.errors import InputError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import DEFAULT_SEED
from hpcdadhops.model.times import whole_step
from hpcdadhops.planning.request import Request
from hpcdadhops.search.outline import with_count

_CHOSEN = ("propagation.", "sampling.cluster_size", "disorder.averaging")


def stored_environment(request: Request, stored: Inputs) -> Environment | None:
    """None unless it is of the request's baths; a fit would then be made only to be compared."""
    is_same = stored["bath.definition"] == request.baths.definition
    is_same &= stored["disorder.averaging"] == request.given.get("averaging", "sampled")
    return environment_of(stored) if is_same and len(stored["bath.of_site"]) == request.baths.operators.baths else None


def with_stored_waiting(problem: Problem, stored: Inputs) -> Problem:
    """If that was the program's to choose."""
    return problem.with_waiting(stored.get("signal.waiting")) if problem.signal.waits_to_settle else problem


def require_same_request(request: Request, stored: Record) -> None:
    if not stored.accuracy:
        raise InputError("it holds another calculation, which states its settings in place of an accuracy")
    if REUSED in stored.inputs:
        raise InputError("it holds another calculation, which reuses an earlier result")
    asked = describe_request(request)
    if "step" in request.given:  # as it was shortened to fill the duration
        duration = stored.inputs["propagation.duration"]
        asked["propagation.step"] = whole_step(request.given["step"], duration, request.signal)
    if request.signal.is_thermal:  # which may have needed more than was asked for
        asked.pop("propagation.precision", None)
    different = differences({key: stored.inputs.get(key) for key in asked}, asked, "sampling.seed")
    if stored.budget.is_final and (seed := request.given.get("seed", DEFAULT_SEED)) not in stored.streams:
        different.append(f"sampling.seed ({stored.inputs['sampling.seed']} against {seed})")
    if different:
        raise InputError(f"it holds another calculation, which differs in {', '.join(different)}")


def chosen_problem(request: Request, stored: Record) -> Problem:
    """With what the search for the request's accuracy chose."""
    choices = {key.partition(".")[2]: value for key, value in stored.inputs.items() if key.startswith(_CHOSEN)}
    problem = request.problem(environment_of(stored.inputs), **choices, trajectories=1)
    problem = with_stored_waiting(problem, stored.inputs)
    grid = stored.grid.changed(request.spectrum, stored.energy_offset, problem.propagation.step)
    if "window" not in request.given:
        grid = replace(grid, window=stored.grid.window)
    return with_count(
        request, replace(problem, elements=stored.elements, grid=grid, scheme=scheme_of(stored.inputs)), stored.budget
    )
