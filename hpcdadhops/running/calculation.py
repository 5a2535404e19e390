"""From a request to a record, as rank 0 carries it out. The commands and the Python functions both stand on this."""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from hpcdadhops.bath_fit.environment import tolerance_of
from hpcdadhops.ensemble.budget import Budget
from hpcdadhops.ensemble.caveats import NEGLIGIBLE, REFIT, cut_off_error
from hpcdadhops.ensemble.record import Record, Statistics
from hpcdadhops.ensemble.stopping import finish_reason
from hpcdadhops.model.errors import BasisLimitError, PropagationError
from hpcdadhops.model.problem import Problem
from hpcdadhops.parallel.driver import Plan, lead, make_plan, require_memory
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.planning.equilibrium import in_equilibrium, with_its_route
from hpcdadhops.planning.preview import outline_of
from hpcdadhops.planning.request import Request
from hpcdadhops.running.services import FarmServices
from hpcdadhops.search.outline import with_step
from hpcdadhops.search.resuming import (
    chosen_problem,
    require_same_request,
    stored_environment,
    with_stored_waiting,
)
from hpcdadhops.search.search import LONGER, MOST_ATTEMPTS, Outcome, Search
from hpcdadhops.search.shares import TOLERATED, Shares
from hpcdadhops.search.stated import prepared
from hpcdadhops.search.trials import StoppedError, Trials

log = logging.getLogger(__name__)

LEAST_DURATION = "least duration"  # in the journal
SAME_ERROR, ROUNDING = 0.05, 1e-6  # by which the grid of times moves the error of a fit, relatively and at least
JOURNAL_KIND = "trials by their digests, with schemes"  # an entry that the journals of earlier releases lack
ASSUMPTION = "equilibrium"  # in the provenance
SHORTER, MOST_RESTARTS = 0.7, 3  # of the step, after a trajectory has diverged


def _routed(request: Request, stored: Record | None) -> tuple[Request, str]:
    """A stored result goes on as it began, in equilibrium or after a wait."""
    if not stored:
        return with_its_route(request)
    follows = request.signal.waits_to_settle and stored.waiting_time == math.inf
    return in_equilibrium(request) if follows else request, stored.provenance.get(ASSUMPTION, "")


class Calculation:
    def __init__(
        self, request: Request, world: World, hooks: Hooks, stored: Record | None = None, ready: Problem | None = None
    ) -> None:
        """Refuses a request that cannot be carried out. `stored` is a record to continue.

        A problem that is `ready` stands for a request that states its settings, whose bath then needs no fit.
        """
        request, assumption = (request, "") if ready else _routed(request, stored)
        self.request, self.provenance = request, {ASSUMPTION: assumption} if assumption else {}
        self._world, self._hooks, self._stored = world, hooks, stored
        self._services = FarmServices(world, hooks)
        self._trials, self._last_checkpoint, self._entries_stored = Trials(self._services), time.monotonic(), 0
        self._stated = ready
        self._search: Search | None = None
        self._extends_a_result = bool(stored and (stored.is_finished or len(stored.streams) > 1))
        if request.accuracy is None and not ready:
            self._stated = request.stated_problem(stored_environment(request, stored.inputs) if stored else None)
        if self._stated and stored and stored.budget.is_final:
            self._stated = with_stored_waiting(self._stated, stored.inputs)
        if problem := self._stated or (outline_of(request) if request.asks_for_density else None):
            require_memory(problem, world)

    def require_stored_to_match(self) -> None:
        if self._stored and self._stated:
            make_plan(self._stated, self._world, self._resumed(self._stated))
        elif self._stored:
            require_same_request(self.request, self._stored)

    def is_finished(self) -> bool:
        """Whether the stored record already holds all that is asked for."""
        if not (self._stored and self._stored.budget.is_final):
            return False
        plan = self.plan()
        return bool(finish_reason(plan.record, plan.problem.sampling))

    def run(self) -> Record:
        """Finished, or stopped early and stored."""
        if self._stored and not self._stored.budget.is_final:
            self._take_up_search(self._stored)
        try:
            for attempt in range(1, MOST_ATTEMPTS + 1):
                record = self._propagated_past_divergences(self.plan())
                if attempt == MOST_ATTEMPTS or not self._goes_on(record):
                    break
            return record
        except StoppedError as stop:
            record = self._record_of_search(stop.args[0])
            self._hooks.checkpoint(record)
            return record

    def _take_up_search(self, stored: Record) -> None:
        if JOURNAL_KIND in stored.journal:
            self._trials.journal, self._trials.best = dict(stored.journal), stored
            self._entries_stored = len(stored.journal)
        else:
            log.warning("an earlier release stopped while it chose the settings, so that search starts again")

    def plan(self) -> Plan:
        """Ready to propagate: with its basis selected and its settings chosen, or as the stored record has them."""
        stored = self._stored
        if stored and stored.budget.is_final:
            problem = replace(self._stated, elements=stored.elements) if self._stated else None
            plan = make_plan(problem or chosen_problem(self.request, stored), self._world, stored, **self.provenance)
            return plan._replace(
                record=replace(plan.record, budget=self._with_exact_check(plan.problem, stored.budget))
            )
        started = time.monotonic()
        with self._services.on_all_cores(self._may_checkpoint):
            problem, budget = self._prepared()
        return self._new_plan(problem, self._with_exact_check(problem, budget), time.monotonic() - started)

    def _new_plan(self, problem: Problem, budget: Budget, seconds_so_far: float) -> Plan:
        plan = make_plan(problem, self._world, None, **self.provenance)
        spent = Statistics(wall_seconds=seconds_so_far)
        return plan._replace(record=replace(plan.record, budget=budget, statistics=spent))

    def _with_exact_check(self, problem: Problem, budget: Budget) -> Budget:
        """The budget claims no less than a lone pigment shows of the very terms, whoever chose them and whenever."""
        error = self.request.lone_pigment_error(problem)
        claimed = budget.errors.get("fit", max(NEGLIGIBLE, tolerance_of(self.request.baths.parts)))
        if error <= (1 + SAME_ERROR) * claimed + ROUNDING:
            return budget
        obstacle = f"the fit of the bath is {error:.1%} from exact for a lone pigment; {REFIT}"
        return replace(budget, errors=budget.errors | {"fit": error}, obstacle=budget.obstacle or obstacle)

    def first_problem(self) -> Problem:
        """As far as it is known without a trial."""
        return self._stated or self._searcher().first_problem()

    def settings_to_state(self, counts_noise: bool) -> Outcome:
        """A search that keeps to what a run file can state."""
        self._searcher(counts_noise, is_plain=True)
        with self._services.on_all_cores(self._may_checkpoint):
            return self._searched()

    def _searched(self) -> Outcome:
        search = self._searcher()
        self.request.check_baths(first := search.first_problem())
        if self.request.asks_for_density:  # whose result may be what does not fit
            require_memory(first, self._world)
        return search.run(float(self._trials.journal.get(LEAST_DURATION, {}).get("fs", 0.0)))

    def unfinished_search(self) -> Outcome:
        """What a search that was stopped had come to."""
        return self._searcher().best_outcome()

    @property
    def best(self) -> Record | None:
        """The trial of least error so far."""
        return self._trials.best

    def _prepared(self) -> tuple[Problem, Budget]:
        return prepared(self.request, self._stated, self._trials) if self._stated else self._searched()[:2]

    def _searcher(self, counts_noise: bool = True, is_plain: bool = False) -> Search:
        assert self.request.accuracy
        shares = Shares(self.request.accuracy, counts_noise, self.request.signal.waits_to_settle)
        self._search = self._search or Search(self.request, self._trials, shares, is_plain)
        return self._search

    def _resumed(self, problem: Problem) -> Record:
        """The stored record, whose samples are the trials' and not the run's if it was still being prepared."""
        assert self._stored
        if self._stored.budget.is_final:
            return self._stored
        return replace(self._stored, streams={problem.sampling.seed: 0})

    def _propagated_past_divergences(self, plan: Plan) -> Record:
        """A step that has served every trial may yet fail on the rare noise of one trajectory of a long run."""
        started = time.monotonic() - plan.record.statistics.wall_seconds
        may_restart = not (self._stated or "step" in self.request.given or self._extends_a_result)
        for _ in range(MOST_RESTARTS * may_restart):
            try:
                return self._propagated(plan)
            except BasisLimitError:
                raise
            except PropagationError:
                problem, self._stored = plan.problem.without_short_list(), None  # which may be the one that failed
                problem = with_step(problem, SHORTER * problem.propagation.step)
            log.warning(f"a trajectory diverged, so the run restarts with a step of {problem.propagation.step:.3g} fs")
            plan = self._new_plan(problem, plan.record.budget, time.monotonic() - started)
        return self._propagated(plan)

    def _propagated(self, plan: Plan) -> Record:
        if self._stored and plan.record.trajectories and (reason := finish_reason(plan.record, plan.problem.sampling)):
            if self._stored.grid != plan.problem.grid or not self._stored.is_finished:
                self._hooks.checkpoint(
                    self._reviewed(replace(self._stored, grid=plan.problem.grid, stop_reason=reason))
                )
            return self._reviewed(replace(plan.record, stop_reason=reason))
        hooks = replace(self._hooks, checkpoint=lambda record: self._hooks.checkpoint(self._reviewed(record)))
        return self._reviewed(lead(self._world, plan, hooks))

    def _reviewed(self, record: Record) -> Record:
        """The end of C(t) may have been lost in the noise of the trials, and show only in the whole ensemble."""
        is_as_tried = record.holds_every_start and record.grid.window == "none"
        if not (self.request.accuracy and record.is_finished) or is_as_tried:
            return record
        seen, errors = cut_off_error(record).lower, record.budget.errors  # what noise may explain is counted as such
        if seen <= errors["duration"]:
            return record
        obstacle = record.budget.obstacle or "propagation.duration or spectrum.window cuts C(t) off"
        return replace(record, budget=replace(record.budget, errors=errors | {"duration": seen}, obstacle=obstacle))

    def _goes_on(self, record: Record) -> bool:
        """If the review has cost the record its accuracy: prepare a longer duration, or more samples."""
        accuracy = self.request.accuracy
        if not (accuracy and record.is_finished and record.total_error > accuracy) or record.holds_every_start:
            return False
        is_too_short = record.budget.errors["duration"] > TOLERATED * Shares(accuracy).duration
        if is_too_short and len(record.streams) == 1 and self._searcher().may_lengthen:
            self._stored, self._trials.best = None, record
            self._trials.journal = {LEAST_DURATION: {"fs": np.asarray(LONGER * record.time[-1])}}
            self._entries_stored = 0
            return True
        self._stored = record
        return not self.is_finished()

    def _record_of_search(self, stop_reason: str) -> Record:
        trials = self._trials
        problem = trials.latest or self.first_problem()
        record = trials.best or make_plan(problem, self._world).record
        provenance = record.provenance | self.provenance
        budget = replace(record.budget, is_final=False)
        return replace(
            record,
            stop_reason=stop_reason,
            budget=budget,
            journal=trials.journal | {JOURNAL_KIND: {}},
            provenance=provenance,
        )

    def _may_checkpoint(self) -> None:
        """While the settings are chosen, once in a while, if the journal has grown."""
        entries, is_due = (
            len(self._trials.journal),
            time.monotonic() - self._last_checkpoint >= self._hooks.checkpoint_seconds,
        )
        if self._trials.latest and is_due and entries > self._entries_stored:
            self._hooks.checkpoint(self._record_of_search("running"))
            self._last_checkpoint, self._entries_stored = time.monotonic(), entries
