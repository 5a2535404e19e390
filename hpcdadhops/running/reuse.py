"""Repeating a calculation for a changed aggregate, as a fit does hundreds of times.

All that was chosen for the earlier result stays: the bath's fit, the list, the step, the rotating frame, the grid, the
clusters and the samples. So there is no search, and the result is a smooth function of the Hamiltonian. Whether those
choices still suit is tested whenever the aggregate is unlike all for which that is known.
"""

import hashlib
import json
import logging
import math
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from hpcdadhops.ensemble.budget import SOURCES, Budget
from hpcdadhops.ensemble.caveats import range_caveat
from hpcdadhops.ensemble.inputs import (
    CORRELATION,
    DAMPING,
    FIXED,
    PIGMENTS,
    REUSED,
    REUSED_SEARCH,
    SETTLES,
    SNAPSHOTS,
    Inputs,
    describe_request,
    differences,
    environment_of,
    scheme_of,
)
from hpcdadhops.ensemble.record import Record
from hpcdadhops.io.run_file.reader import SECTION_OF
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Fit, kinds_of_site
from hpcdadhops.model.clusters import make_clusters
from hpcdadhops.model.errors import InputError, PropagationError
from hpcdadhops.model.problem import Problem, Reused
from hpcdadhops.model.settings import DEFAULT_ACCURACY, SpectrumSettings
from hpcdadhops.model.signal import Signal
from hpcdadhops.model.times import whole_step
from hpcdadhops.model.units import HBAR
from hpcdadhops.parallel.scheduler import Hooks
from hpcdadhops.parallel.world import World
from hpcdadhops.planning.combinations import require_workable
from hpcdadhops.planning.equilibrium import in_equilibrium
from hpcdadhops.planning.request import Request
from hpcdadhops.running.calculation import Calculation
from hpcdadhops.search.outline import UNLIMITED
from hpcdadhops.search.suitability import measured_errors

log = logging.getLogger(__name__)

MAY_CHANGE = ("accuracy", "trajectories", "seed", "precision", "max_basis", "window", "contributions")
TOLERATED = 1.5  # times the earlier accuracy, which a search uses up almost wholly
REMEMBERED_TESTS = 64
# Changes that call for a new test. The first two are phases that they turn within the duration.
ENERGY_TURN, COUPLING_TURN, RELATIVE_CHANGE = math.pi, 1.0, 0.1
AFRESH = "call once without reuse, and reuse that result"


class Parameters(NamedTuple):
    """What may differ between calls."""

    energies: Array
    couplings: sparse.csr_array
    sigma: Array
    dipoles: Array
    levers: Array  # the positions about their centre; zeros where they play no part
    damping: Array
    digests: tuple[str, str]  # of the snapshots, and of the correlation of the disorder

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        energies, dipoles = inputs["aggregate.energies"], inputs["aggregate.dipoles"]
        rows = tuple(inputs[f"aggregate.couplings.{name}"] for name in ("data", "indices", "indptr"))
        positions = inputs.get("aggregate.positions", 0 * dipoles)
        couplings = sparse.csr_array(rows, shape=(len(energies),) * 2)
        levers, damping = positions - positions.mean(axis=0), inputs.get(DAMPING, 0 * energies)
        digests = inputs[SNAPSHOTS], inputs[CORRELATION]
        return cls(energies, couplings, inputs["disorder.sigma"], dipoles, levers, damping, digests)

    def is_near(self, other: Self, duration: float) -> bool:
        resolution = HBAR / duration
        if np.abs(self.energies - other.energies).max() > ENERGY_TURN * resolution or self.digests != other.digests:
            return False
        pairs = [(self.sigma, other.sigma), (self.dipoles, other.dipoles), (self.levers, other.levers)]
        pairs.append((self.damping, other.damping))
        if any(np.abs(own - theirs).max() > RELATIVE_CHANGE * np.abs(theirs).max() for own, theirs in pairs):
            return False
        return bool(abs(self.couplings - other.couplings).sum(axis=1).max() <= COUPLING_TURN * resolution)


class Template:
    """The choices of an earlier result, and the aggregates for which they have been tested."""

    def __init__(self, earlier: Record) -> None:
        if not (earlier.budget.is_final and earlier.trajectories) or earlier.stop_reason == "failed":
            raise InputError("reuse: the earlier calculation has failed or has no trajectory yet; let it finish first")
        self._earlier, inputs = earlier, earlier.inputs
        self._parameters = Parameters.of(inputs)
        # What a fit does to a lone pigment still holds. What it does to the aggregate is known only by a test.
        fits = tuple(Fit(error, math.nan, 0.0, math.nan) if error else None for error in inputs["bath.fit_error"])
        self._environment = replace(environment_of(inputs), fits=fits)
        self._settings = _settings_of(earlier)
        was_searched = bool(inputs.get(REUSED_SEARCH, earlier.accuracy))
        self._mark = Reused(inputs.get(REUSED) or _digest(earlier), was_searched)
        self.accuracy = max(earlier.accuracy or DEFAULT_ACCURACY, earlier.budget.systematic)
        self.unsettled = earlier.budget.unsettled
        self.held_its_band = not range_caveat(earlier)
        self._tests: deque[tuple[Parameters, str]] = deque(maxlen=REMEMBERED_TESTS)  # each with its doubt, if any
        if earlier.accuracy or REUSED not in inputs:
            self._tests.append((self._parameters, ""))

    def applied_to(self, request: Request) -> tuple[Request, Problem]:
        """The request with every setting stated, and its problem."""
        earlier = self._earlier
        if request.signal.waits_to_settle and earlier.waiting_time == math.inf:
            request = replace(request, signal=in_equilibrium(replace(request, given=self._settings)).signal)
        self._require_same_kind(request)
        changes = {key: value for key, value in request.given.items() if key in MAY_CHANGE}
        accuracy, grid = changes.pop("accuracy", None), earlier.grid
        spectrum = SpectrumSettings.model_construct(
            range=request.spectrum.range or [grid.low, grid.high],
            points=request.spectrum.points or grid.points,
            window=changes.get("window", grid.window),
            excitation_range=request.spectrum.excitation_range or grid.excitation_range,
            excitation_points=request.spectrum.excitation_points or grid.excitation_points,
        )
        settles = request.signal.waits_to_settle and earlier.inputs[SETTLES]
        request = replace(
            request,
            aggregate=replace(request.aggregate, frame=earlier.energy_offset),
            signal=request.signal.with_waiting(earlier.waiting_time, is_open=settles),
            spectrum=spectrum,
            given=self._settings | changes,
        )
        require_workable(request)
        problem = request.problem(self._environment).with_propagation(accuracy=accuracy)
        if (
            problem.signal.starts_from_clusters and problem.sampling.clustering == "coupling"
        ):  # which would jump with them
            first = replace(request.aggregate, couplings=self._parameters.couplings)
            problem = replace(problem, clusters=make_clusters(first, problem.sampling))
        problem = replace(problem, elements=earlier.elements, scheme=scheme_of(earlier.inputs), reused=self._mark)
        if problem.groups > 1 and (draws := problem.scheme.draws) > 1:  # whose clusters would be summed as one
            count = changes.get("trajectories", draws * earlier.trajectories)
            problem = problem.without_short_list().with_sampling(trajectories=count)
        return request, problem

    def known_doubt(self, parameters: Parameters, signal: Signal) -> str | None:
        """What the test of a like aggregate has left; None if there has been none."""
        duration = self._settings["duration"] + sum(interval.length or 0.0 for interval in signal.intervals)
        return next((doubt for tested, doubt in self._tests if parameters.is_near(tested, duration)), None)

    def remember(self, parameters: Parameters, doubt: str) -> None:
        self._tests.appendleft((parameters, doubt))

    def _require_same_kind(self, request: Request) -> None:
        stored, asked = self._earlier.inputs, describe_request(request)
        sites, earlier_sites = request.aggregate.sites, len(self._parameters.energies)
        if sites != earlier_sites:
            raise InputError(f"the earlier result has {earlier_sites} sites, and this aggregate has {sites}")
        free = {
            FIXED,
            *(f"{SECTION_OF[key]}.{key}" for key in MAY_CHANGE),
        }
        if stored["disorder.averaging"] == "sampled" and request.sigma.any() == self._parameters.sigma.any():
            free |= {"disorder.sigma", CORRELATION}
        asked[SETTLES] = stored.get(SETTLES)  # a waiting time may be given as it was chosen, or left out
        if "step" in request.given:  # as it was shortened
            asked["propagation.step"] = whole_step(request.given["step"], self._settings["duration"], request.signal)
        kept = {
            key: value
            for key, value in asked.items()
            if key not in free and not key.startswith(("aggregate.", "cells.", "signal.groups"))
        }
        kept[PIGMENTS] = asked.get(PIGMENTS, "")  # which decide the states of a stored list
        stored = {PIGMENTS: ""} | stored
        if different := differences({key: stored.get(key) for key in kept}, kept):
            is_in_bath = "disorder.sigma" in different and stored["disorder.averaging"] == "bath"
            hint = '. To vary sigma, make the earlier result with averaging="sampled"' * is_in_bath
            raise InputError(f"this call differs from the earlier one in {', '.join(different)}{hint}")
        if request.given.get("target_error") not in (None, stored.get("sampling.target_error")):
            raise InputError("a target_error would make the number of samples jump between calls; give trajectories")
        variance = request.sigma**2 * (stored["disorder.averaging"] == "bath")
        asked_for = request.baths.operators
        kinds = kinds_of_site(asked_for.correlation, variance)[1] if asked_for.are_own else asked_for.correlation
        if not np.array_equal(kinds, self._environment.operators.correlation):
            raise InputError("the baths act on other sites than in the earlier call")


class Repetition(Calculation):
    """With an accuracy it measures its errors, and without one it claims none."""

    def __init__(self, template: Template, request: Request, world: World, hooks: Hooks, stored: Record | None) -> None:
        try:
            request, problem = template.applied_to(request)
        except InputError as error:
            raise InputError(f"reuse: {error}. To choose the settings anew, {AFRESH}") from None
        super().__init__(request, world, hooks, stored, problem)
        self._template, self._problem = template, problem

    def run(self) -> Record:
        try:
            record = super().run()
        except PropagationError as error:
            raise type(error)(
                f"reuse: the settings do not suit this aggregate, so {AFRESH}. With them, {error}"
            ) from None
        if (
            record.is_finished
            and not record.accuracy
            and self._template.held_its_band
            and (lost := range_caveat(record))
        ):
            log.warning(f"reuse: the band has moved, and {lost}")
        return record

    def _prepared(self) -> tuple[Problem, Budget]:
        self._trials.latest = problem = self._problem
        unsettled = problem.signal.waits_to_settle and self._template.unsettled
        return problem, replace(self._budget(), unsettled=unsettled)

    def _budget(self) -> Budget:
        """It holds errors only if they were asked for, so that a result does not depend on the calls before it."""
        template, accuracy = self._template, self._problem.propagation.accuracy
        parameters = Parameters.of(describe_request(self.request))
        if not accuracy and (known := template.known_doubt(parameters, self._problem.signal)) is not None:
            return Budget(obstacle=known)
        found = measured_errors(self.request, self._problem, self._trials, accuracy or template.accuracy)
        errors, total = found.errors, found.systematic
        worst = SOURCES[max(errors, key=errors.__getitem__)]
        verdict = (
            f"the reused settings do not suit this aggregate. They cause an error of up to {total:.1%}, most of it "
            f"from the {worst}; {AFRESH}"
        )
        if not found.is_shown:
            verdict = f"the reused settings are not shown to suit this aggregate: {found.obstacle}"
        doubt = verdict if total > TOLERATED * template.accuracy else ""
        template.remember(parameters, doubt)
        if accuracy:
            return replace(found, obstacle=verdict)  # which is shown only if that accuracy is missed
        if doubt:
            log.warning(doubt)
        return Budget(obstacle=doubt)


def _settings_of(earlier: Record) -> dict[str, Any]:
    """With the number of samples that it came to, so that no stopping rule can make a jump."""
    sections = ("propagation.", "sampling.", "disorder.averaging")
    settings = {key.partition(".")[2]: value for key, value in earlier.inputs.items() if key.startswith(sections)}
    if settings["clustering"].startswith("["):
        settings["clustering"] = json.loads(settings["clustering"])
    settings["trajectories"] = UNLIMITED if earlier.all_starts else earlier.trajectories
    settings["precision"] = "double"  # or rounding would swamp the tiny differences that optimisers take
    return {key: value for key, value in settings.items() if key not in ("accuracy", "target_error")}


def _digest(earlier: Record) -> str:
    """Of what a result takes over and its inputs do not tell, so that unlike ones are neither merged nor resumed."""
    digest, elements = hashlib.sha256(f"{earlier.energy_offset:.9e}".encode()), earlier.elements
    for values in (earlier.inputs["bath.g"], *((elements.site, elements.quanta) if elements else ())):
        digest.update(values.tobytes())
    return digest.hexdigest()[:16]
