"""The search behind `accuracy`, `converge` and `check`.

The duration is told from the lines of the bright states, and the bath is fitted for it. Disorder can then be a term of
the bath, which needs no sampling but may need an enormous list, or it can be sampled. Whichever route promises to cost
less takes the next trial, until one has shown that its errors fit. For the excited state the rivals are the density
matrix and trajectories.
"""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from hpcdadhops.bath_fit.environment import MOST_KINDS
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.caveats import LAST_SHARE
from hpcdadhops.hops.selected.patch import Reach, find_reach, shaken_couplings
from hpcdadhops.model.bath import kinds_of_site
from hpcdadhops.model.errors import PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import PULSE, THERMAL
from hpcdadhops.planning.combinations import allows_density, beyond_static_terms
from hpcdadhops.planning.request import Request
from hpcdadhops.search.cost import rough_seconds_of_trajectories
from hpcdadhops.search.depth_ladder import asks_for_depth
from hpcdadhops.search.list_ladder import FIRST_TRIAL
from hpcdadhops.search.outline import DENSITY, Outline, fit_tolerances, with_count
from hpcdadhops.search.route import Route
from hpcdadhops.search.scouting import SPARE_CORES
from hpcdadhops.search.shares import SYSTEMATIC_WITH_NOISE, TOLERATED, WELL_OVER, Shares
from hpcdadhops.search.trials import Trials
from hpcdadhops.search.waiting import settling

ERROR_OVER_REMAINDER = 1.5  # the spectral error of cutting C(t) off, over |C| / C(0) there
ENDLESS_LINE_DURATION = 1500.0  # fs
LONGER = 1.4
MOST_ATTEMPTS = 5
PATCH_SHARE = 0.05  # of the accuracy
CHEAP_SECONDS = 5.0  # nominal; a route that promises to cost less is followed without a look at the other
RIVAL_SHARE, FAR_BEHIND = 0.1, 10.0
FEW_SAMPLES_MARGIN = 1.09  # Student's t over the normal quantile for 16 samples, at which such a run may end
TAIL_OF_BASIS = 0.15
TIGHTEST_FIT, LOOSEST_FIT = 1e-4, 0.2
NEVER_DECAYS = (
    "C(t) never decays, or not within 17 ps, so the lines are as narrow as the duration lets them be. Add the disorder "
    "or the damping that broadens them in your experiment, or give propagation.duration and a window"
)


class Outcome(NamedTuple):
    problem: Problem
    budget: Budget
    fit_tolerances: dict[int, float]  # that were chosen, by the index of the bath's entry


class Search:
    def __init__(self, request: Request, trials: Trials, shares: Shares, is_plain: bool = False) -> None:
        """One that `is_plain` chooses only what a run file can state."""
        self._trials, self._shares, self._is_plain = trials, shares, is_plain
        level = shares.duration / ERROR_OVER_REMAINDER
        self._decay = request.decay(level)
        lifetime = self._decay.time_below(level) or self._decay.time_below(TOLERATED * level)
        self._never_decays = lifetime is None
        if self._never_decays and "duration" not in request.given and "window" not in request.given:
            request = replace(request, spectrum=request.spectrum.model_copy(update={"window": "cosine"}))
        self._may_slide = request.given.get("cluster_size") != "all" and request.signal.excitation not in (
            PULSE,
            THERMAL,
        )
        self._outrun = set[str]()  # the ways that were far behind in the last race
        self._request, self._outlines = request, dict[float, Outline]()
        self._duration = ENDLESS_LINE_DURATION if lifetime is None else lifetime / (1 - LAST_SHARE)
        settles = request.signal.waits_to_settle
        self._waiting = request.relaxation.first_waiting(shares.waiting) if settles else request.signal.waiting

    def first_problem(self) -> Problem:
        """With its bath fitted, but before any trial."""
        return self._route(self._first_outline(), self._ways()[0]).first_problem

    def run(self, least_duration: float = 0.0) -> Outcome:
        outline, ways = self._first_outline(least_duration), self._ways()
        for attempt in range(1, MOST_ATTEMPTS + 1):
            route = self._race(outline, ways, may_break_off=attempt < MOST_ATTEMPTS)
            better, budget = self._better_outline(outline, route), route.budget
            if self._shares.chooses_waiting and (not better or attempt == MOST_ATTEMPTS):
                better, budget = self._settled(outline, route)
            if not better or attempt == MOST_ATTEMPTS:
                break
            assert route.problem
            ways = [each for each in ways if each not in self._outrun or route.budget.obstacle]
            outline, ways = better, sorted(ways, key=route.way.__ne__)  # the winner first
        assert route.problem and route.comparison
        errors = budget.errors | ({"waiting": 0.0} if self._request.signal.is_thermal else {})
        budget = replace(budget, errors=errors, obstacle=self._obstacle(budget))
        problem = route.problem_to_run(self._shares.for_noise(budget))
        if problem.scheme.draws > 1:
            budget = replace(budget, margin=FEW_SAMPLES_MARGIN * budget.margin)
        problem = with_count(self._request, problem, budget, route.comparison.spread)
        return Outcome(problem, budget, fit_tolerances(self._request, outline.fit_tolerance))

    def best_outcome(self) -> Outcome:
        """Of a search that has not ended: the trial of least error, or the loosest list if there has been none."""
        trials, request = self._trials, self._request
        problem = trials.best_problem or self.first_problem()
        budget = trials.best.budget if trials.best else Budget()
        if not trials.best_problem:
            problem = problem.with_propagation(basis_tolerance=FIRST_TRIAL)
        tolerances = fit_tolerances(request, self._first_outline().fit_tolerance)
        return Outcome(with_count(request, problem, budget), budget, tolerances)

    @property
    def may_lengthen(self) -> bool:
        return "duration" not in self._request.given and not self._never_decays

    def _first_outline(self, least_duration: float = 0.0) -> Outline:
        duration = max(self._duration, least_duration)
        if duration not in self._outlines:
            self._outlines[duration] = self._outline(duration, self._shares.fit, self._waiting)
        return self._outlines[duration]

    def _outline(self, duration: float, fit_tolerance: float, waiting: float | None) -> Outline:
        given = self._request.given
        unit = given.get("step") or 10.0 ** (math.floor(math.log10(duration)) - 1)
        duration = given.get("duration") or round(max(2, math.ceil(duration / unit)) * unit, 9)
        return Outline(
            duration,
            float(f"{min(max(fit_tolerance, TIGHTEST_FIT), LOOSEST_FIT):.2g}"),
            ERROR_OVER_REMAINDER * self._decay.remainder_at(duration),
            self._reach(duration + (waiting or 0)) if self._may_slide else None,
            waiting,
            self._is_plain,
        )

    def _reach(self, duration: float) -> Reach | None:
        aggregate, baths, allowed = self._request.aggregate, self._request.baths, PATCH_SHARE * self._shares.accuracy
        sums = [[baths.parts[part].correlation for part in group] for group in baths.groups]
        shaking = shaken_couplings(baths.operators, sums, aggregate.sites)
        return find_reach(aggregate, shaking, duration, allowed, self._request.signal.needs_noise)

    def _ways(self) -> list[str]:
        request, given = self._request, self._request.given
        if request.asks_for_density or allows_density(request):
            return [DENSITY] + ["sampled"] * (not request.asks_for_density)
        if "averaging" in given:
            return [given["averaging"]]
        # The dyadic equation samples anyway, and disorder then comes free.
        draws_noise = request.signal.needs_noise or given.get("equation") == "dyadic"
        if draws_noise or request.signal.is_thermal or asks_for_depth(given) or not request.sigma.any():
            return ["sampled"]
        if beyond_static_terms(request):
            return ["sampled"]
        kinds = len(kinds_of_site(request.baths.operators.correlation_of_site, request.sigma)[0])
        return ["bath", "sampled"] if kinds <= MOST_KINDS else ["sampled"]

    def _route(self, outline: Outline, way: str) -> Route:
        return Route(self._request, self._trials, self._shares, outline, way)

    def _race(self, outline: Outline, ways: list[str], may_break_off: bool) -> Route:
        """To its end, or until a trial shows that the outline will not do."""
        waiting, routes = list(ways), list[Route]()
        with contextlib.ExitStack() as scouts:
            # In threads, a rival's fit would take the interpreter from the leader's.
            has_room = self._trials.services.ranks > 1 or not fit_tolerances(self._request, outline.fit_tolerance)
            if has_room and waiting[0] != DENSITY:  # which seldom needs a rival
                for way in waiting[1:]:
                    scouts.enter_context(self._trials.services.ahead(partial(self._first_trial, outline, way)))
            while True:
                leader = self._next_to_advance(outline, routes, waiting)
                scouts.callback(leader.recall_scouts)
                to_beat = FAR_BEHIND * leader.remaining_seconds() or math.inf
                self._outrun = {route.way for route in routes if route.remaining_seconds() > to_beat}
                if leader.is_settled:
                    return leader
                try:
                    with self._rivals_ahead([route for route in routes if route is not leader]):
                        leader.advance()
                    if may_break_off and leader.has_seen_the_tail and self._is_surely_too_short(leader):
                        return leader
                except PropagationError as error:
                    routes.remove(leader)
                    if leader.way == DENSITY and (routes or waiting):
                        self._trials.note(f"trajectories take over, since {str(error).partition(':')[0]}")
                    if not routes and not waiting:
                        raise

    def _next_to_advance(self, outline: Outline, routes: list[Route], waiting: list[str]) -> Route:
        """It may be a new one, for a way that was `waiting`. One that is settled has won."""
        hopeful = [route for route in routes if not route.budget.obstacle]
        leader = min(hopeful, key=Route.remaining_seconds, default=None)
        if waiting and (not leader or leader.remaining_seconds() > self._cheap_seconds(leader)):
            routes.append(self._route(outline, waiting.pop(0)))
            return routes[-1]
        if not leader:
            return min(routes, key=lambda route: route.budget.systematic)
        # Errors of loose lists say little of how fast they will fall, so a rival goes on while that is cheap.
        to_beat = leader.remaining_seconds()
        rivals = (route for route in hopeful if route is not leader and not route.is_settled)
        rivals = (route for route in rivals if route.least_remaining_seconds() < to_beat)
        return next((route for route in rivals if route.next_seconds() < RIVAL_SHARE * to_beat), leader)

    def _cheap_seconds(self, route: Route) -> float:
        if route.way != DENSITY:
            return CHEAP_SECONDS
        return max(CHEAP_SECONDS, rough_seconds_of_trajectories(route.first_problem, self._shares.accuracy))

    def _first_trial(self, outline: Outline, way: str) -> None:
        self._route(outline, way).advance()

    def _rivals_ahead(self, rivals: list[Route]) -> contextlib.AbstractContextManager[None]:
        """There is at most one."""
        services, running = self._trials.services, [route for route in rivals if not route.is_settled]
        is_worth_it = running and services.count >= SPARE_CORES
        return services.ahead(running[0].clone().advance) if is_worth_it else contextlib.nullcontext()

    def _is_surely_too_short(self, route: Route) -> bool:
        """The errors of a loose basis show at the end of C(t) too, but account for only a part of their own size."""
        errors = route.budget.errors
        excess = errors["duration"] - TAIL_OF_BASIS * errors["basis"]
        return self.may_lengthen and not route.budget.obstacle and excess > TOLERATED * self._shares.duration

    def _better_outline(self, outline: Outline, route: Route) -> Outline | None:
        """If the trials have shown that the duration is too short, the fit too loose, or a patch of no use."""
        assert route.problem and route.comparison
        if route.is_stalled_in_a_patch:
            self._may_slide = False
            return outline._replace(reach=None)
        errors, shares, duration, tolerance = route.budget.errors, self._shares, outline.duration, outline.fit_tolerance
        if self.may_lengthen and not route.budget.obstacle and errors["duration"] > TOLERATED * shares.duration:
            duration *= LONGER
        reached = max((max(fit.error, fit.aggregate_error) for fit in route.problem.environment.fits if fit), default=0)
        leaves_room = route.budget.systematic <= SYSTEMATIC_WITH_NOISE * shares.accuracy
        is_too_loose = shares.tolerated_fit < errors["fit"] < math.inf and not leaves_room
        if is_too_loose and fit_tolerances(self._request, tolerance) and reached <= tolerance:
            tolerance = reached * shares.fit / errors["fit"]
        better = (
            self._outline(duration, tolerance, outline.waiting) if (duration, tolerance) != outline[:2] else outline
        )
        return better if better[:2] != outline[:2] else None

    def _settled(self, outline: Outline, route: Route) -> tuple[Outline | None, Budget]:
        """With a longer waiting time, if the emission still changes."""
        assert route.problem
        error, longer, unsettled = settling(
            route.sources, route.problem, self._request.relaxation, self._shares.waiting
        )
        budget = replace(route.budget, errors=route.budget.errors | {"waiting": error}, unsettled=unsettled)
        return self._outline(outline.duration, outline.fit_tolerance, longer) if longer else None, budget

    def _obstacle(self, budget: Budget) -> str:
        """The cause of the largest error that is well over its share."""
        given, errors, shares = self._request.given, budget.errors, self._shares
        if not budget.is_shown:
            return budget.obstacle or "the calculation could not be set beside one with half the waiting time"
        if self._never_decays and "duration" not in given:
            of_duration = NEVER_DECAYS
        elif self._request.spectrum.window != "none" and errors["duration"] > TOLERATED * self._expected(budget):
            of_duration = 'spectrum.window broadens the lines; set it to "none"'
        else:
            of_duration = "propagation.duration cuts C(t) off" if "duration" in given else "C(t) decays too slowly"
        fixes_fit = any(part.tolerance or part.max_rate for part in self._request.baths.parts)
        causes = {
            "fit": "the bath's tolerance or max_rate limits its fit"
            if fixes_fit
            else "no fit of the bath is close enough",
            "duration": of_duration,
            "basis": budget.obstacle,
            "step": "propagation.step is too long" if "step" in given else "no step that was tried is short enough",
            "waiting": "the emission has not settled; give signal.waiting for the spectrum at a stated time",
        }
        usual = {
            "fit": shares.fit,
            "duration": shares.duration,
            "basis": 0.0,
            "step": shares.step,
            "waiting": shares.waiting,
        }
        over = [source for source, error in errors.items() if causes[source] and error > WELL_OVER * usual[source]]
        return causes[max(over, key=errors.__getitem__)] if over else ""

    def _expected(self, budget: Budget) -> float:
        duration = self._request.given.get("duration", self._duration)
        return ERROR_OVER_REMAINDER * self._decay.remainder_at(duration)
