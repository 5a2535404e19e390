"""What can be told of a request at once: with no fit of its baths, and no trial."""

import math
from dataclasses import replace

import numpy as np

from hpcdadhops.bath_fit.environment import FitRequest, make_environment
from hpcdadhops.hops.stability import longest_stable_step
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.settings import MAX_STEPS
from hpcdadhops.model.units import HBAR
from hpcdadhops.planning.request import Request

_FEW_STEPS = 20
_LONG_STEP = 100.0  # fs


def problem_without_a_fit(request: Request) -> Problem | None:
    """None if a fit or a search must complete it. What would be refused under any bath is refused either way."""
    if not (request.accuracy or any(part.is_fitted for part in request.baths.parts)):
        return request.stated_problem()
    outline_of(request)
    return None


def outline_of(request: Request) -> Problem:
    """With no bath and few steps, so that the true problem is no smaller."""
    environment = _no_bath(request)
    step = request.given.get("step") or _lenient_step(request, environment)
    return request.problem(environment, duration=_FEW_STEPS * step, step=step, depth=1, trajectories=1)


def _no_bath(request: Request) -> Environment:
    operators = replace(request.baths.operators, correlation=np.zeros(request.baths.operators.baths, np.int64))
    none = replace(request.baths, parts=(), groups=[()], operators=operators)
    fit = FitRequest(math.inf, request.spectrum.window, request.given.get("averaging") == "bath")
    return make_environment(none, lambda: request.bright_states, request.sigma, fit)


def _lenient_step(request: Request, environment: Environment) -> float:
    """It stands in for the one that a search will choose, and must not itself be the cause of a refusal."""
    aggregate, duration = request.aggregate, request.given.get("duration", math.inf)
    limits = [_LONG_STEP, duration / 2, 0.99 * longest_stable_step(aggregate, environment, request.sigma, 1)]
    if request.spectrum.range:
        limits.append(0.99 * math.pi * HBAR / max(abs(end - aggregate.energy_offset) for end in request.spectrum.range))
    return max(min(limits), request.given.get("duration", 0.0) / (MAX_STEPS - 1))
