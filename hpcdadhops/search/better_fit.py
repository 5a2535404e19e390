"""Setting the fit of a bath beside a better one.

A better fit has other terms, and so another list. The two lists would then differ by more than the two fits do. So in
the noise-free equation the list stays, and the difference between the fits becomes a further bath, of which an element
may hold one quantum. That is exact to first order in the difference, and a loose list will do for it.

Each bath should have such a further one. A few that act through all the operators with different signs do as well,
since what two have in common cancels among them. With noise no such bath can be drawn, as its power spectrum has both
signs. The better fit then does get a list of its own. For a density matrix a long list is amended for it.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from hpcdadhops.hops.selected.lattice import Lattice
from hpcdadhops.hops.selected.operator import list_operator
from hpcdadhops.hops.selected.rates import fastest_rates
from hpcdadhops.hops.stability import STABLE_TURN
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Environment
from hpcdadhops.model.elements import NO_MODE, Elements
from hpcdadhops.model.operators import Entries
from hpcdadhops.model.problem import Problem
from hpcdadhops.model.signal import Equation
from hpcdadhops.model.units import HBAR
from hpcdadhops.planning.request import Request
from hpcdadhops.search.comparison import Pair
from hpcdadhops.search.list_ladder import ListLadder
from hpcdadhops.search.measurement import Check
from hpcdadhops.search.outline import fit_request_of, fit_tolerances, fitted_environment, with_step
from hpcdadhops.search.trials import Trials

BETTER_BY, TIGHTEST = 3.0, 3e-5  # than the error that the fit is expected to have
OF_THE_ACCURACY = 0.02  # for a density matrix; a closer fit has large terms that cancel, and that no list can follow
SAFETY = BETTER_BY / (BETTER_BY - 1)  # for what the better fit leaves
PROBED = 0.02  # of the difference; halfway through imaginary time, two good fits may differ beyond the first order
# Of signs: the first whose list stays within so many elements, or else one. Among as many sites, all that they share
# cancels exactly. For the CD of a ring of 27, whose true error was under 1%, 1, 4 and 16 showed 6%, 2.3% and 0.2%.
QUICK_PATTERNS, CLOSE_PATTERNS = {4: 20_000}, {32: 150_000, 16: 150_000, 8: 150_000, 4: 500_000}
AIMED_ELEMENTS = (6_000, 25_000)  # of the quick and the close check, as far as the tolerance of the list decides that
LONGER_LIST = 10  # times the elements of the run's own list, that the close check may have in any case
LOOSE = (
    1e-3  # the loosest tolerance of the list; on FMO, IsiA and photosystem I tighter ones found the same within a third
)
CLOSER_LIST = 100  # times tighter, in the close check with noise; assumed


def better_fit_checks(request: Request, trials: Trials, ladder: ListLadder, is_by_density: bool) -> list[Check]:
    """A quick one, and a close one. A single pattern of signs or a short list can show an error that is not there."""

    def pair(problem: Problem, is_close: bool) -> Pair:
        better = _better_environment(request, trials, problem)
        if problem.signal.is_by_density:
            return Pair(*ladder.with_other_bath(problem, better), SAFETY)
        if problem.signal.needs_noise:
            tolerance = problem.propagation.basis_tolerance / (CLOSER_LIST if is_close else 1)
            other = ladder.at(replace(problem, environment=better), tolerance)
            step = min(other.propagation.step, problem.propagation.step)
            return Pair(problem.with_propagation(step=step), other.with_propagation(step=step), SAFETY)
        elements, limits = len(problem.elements or ()), QUICK_PATTERNS
        if is_close:
            limits = {count: max(most, LONGER_LIST * elements) for count, most in CLOSE_PATTERNS.items()}
        tolerance = _affordable_tolerance(problem, better, max(limits), AIMED_ELEMENTS[is_close])
        if tolerance > problem.propagation.basis_tolerance:
            problem = ladder.at(problem, tolerance)
        problem = _damped(problem.with_propagation(equation="noise-free"))
        other = _with_difference(problem, better, request.baths.operators.correlation, limits)
        return Pair(problem.with_propagation(step=other.propagation.step), other, SAFETY / PROBED)

    closeness = (True,) if is_by_density else (False, True)
    return [Check("one with a better fit of the bath", partial(pair, is_close=each)) for each in closeness]


def _affordable_tolerance(problem: Problem, better: Environment, most_patterns: int, aimed_elements: int) -> float:
    """A loose list can show several times the error, so a short one is loosened only as far as it must be."""
    terms = sum(len(bath.g) for bath in (*problem.environment.correlations, *better.correlations))
    size = len(problem.elements or ()) * terms * _patterns(problem.environment.operators.baths, most_patterns)
    # A list grows as the inverse square root of its tolerance.
    tolerance = problem.propagation.basis_tolerance * (size / aimed_elements) ** 2
    return min(float(f"{tolerance:.1g}"), LOOSE)


def _patterns(sites: int, most: int) -> int:
    return min(most, 2 ** math.ceil(math.log2(sites)))


def _better_environment(request: Request, trials: Trials, problem: Problem) -> Environment:
    expected = max(request.lone_pigment_error(problem), *(fit.error for fit in problem.environment.fits if fit))
    tightest = OF_THE_ACCURACY * (problem.propagation.accuracy or 0.0) * problem.signal.is_by_density
    tolerance = float(f"{max(expected / BETTER_BY, TIGHTEST, tightest):.2g}")
    fitted = fit_tolerances(request, tolerance) or [at for at, part in enumerate(request.baths.parts) if part.is_fitted]
    asked = fit_request_of(problem)._replace(starts=problem.environment.starts)
    return fitted_environment(request, trials, asked, dict.fromkeys(fitted, tolerance))


def _with_difference(problem: Problem, better: Environment, group_of_bath: Array, limits: dict[int, int]) -> Problem:
    own, elements, count = problem.environment, problem.elements, len(group_of_bath)
    assert elements is not None
    groups, example = np.unique(group_of_bath, return_index=True)
    kinds = own.operators.correlation[example]
    differences = [better.correlations[kind].scaled(PROBED) + own.correlations[kind].scaled(-PROBED) for kind in kinds]
    size = len(elements) * sum(len(difference.g) for difference in differences)
    signs = _signs(
        count, next((number for number, most in limits.items() if size * _patterns(count, number) <= most), 1)
    )
    plain = own.operators.all_entries
    group = np.searchsorted(groups, group_of_bath[plain.bath])
    entries = [
        plain._replace(bath=number * len(groups) + group, weight=plain.weight * pattern[plain.bath])
        for number, pattern in enumerate(signs)
    ]
    correlation = len(own.correlations) + np.tile(np.arange(len(groups)), len(signs))
    operators = own.operators.with_further(correlation, Entries.joined(entries))
    both = Environment((*own.correlations, *differences), operators, own.definition, own.fits + (None,) * len(groups))
    other = replace(problem, environment=both)
    lattice = Lattice(other, elements.patch)
    listed = _with_one_more_quantum(elements, own.padded_terms()[0].shape[1], lattice)
    stable = (
        STABLE_TURN
        * HBAR
        / (fastest_rates(other, lattice.traits(listed)) + np.abs(0 if listed.loss is None else listed.loss)).max()
    )
    other = replace(other, elements=listed)
    return (
        other if stable >= problem.propagation.step * other.step_share else with_step(other, stable / other.step_share)
    )


def _damped(problem: Problem) -> Problem:
    """With the loss of a leaky list. A loose list would otherwise ring on, into times for which no fit is meant."""
    assert problem.elements is not None
    elements, lattice = problem.elements, Lattice(problem, problem.elements.patch)
    leaky, plain = (
        list_operator(problem, lattice, replace(elements, leaky=each), Equation.NOISE_FREE, lambda hops: None).decay
        for each in (True, False)
    )
    loss = (leaky - plain) * HBAR / (problem.propagation.step * problem.step_share)
    loss = loss.real if problem.signal.is_thermal else loss  # whose closure has the shifts already
    return replace(problem, elements=replace(elements, loss=loss))


def _signs(sites: int, most: int) -> Array:
    """As [pattern, site], with squares that sum to 1 on each site."""
    patterns = _patterns(sites, most)
    # Raw bits, since NumPy promises that these stay the same.
    flips = 1.0 - 2 * (np.random.PCG64(0).random_raw(sites) >> np.uint64(63))
    hadamard = (-1.0) ** np.bitwise_count(np.arange(patterns)[:, None] & np.arange(sites))
    return hadamard * flips / math.sqrt(patterns)


def _with_one_more_quantum(elements: Elements, own_terms: int, lattice: Lattice) -> Elements:
    """The list, and a copy of it for each mode of the further baths. These come last."""
    bath, term = np.divmod(elements.quanta, own_terms)
    quanta = np.where(elements.quanta == NO_MODE, NO_MODE, bath * lattice.terms + term)
    own_baths = (lattice.region.operators.base or lattice.region.operators).baths
    further = np.arange(own_baths * lattice.terms, lattice.region.operators.baths * lattice.terms)
    added = np.r_[NO_MODE, further[lattice.is_mode(further)]]
    quanta = np.column_stack([np.tile(quanta, (len(added), 1)), np.repeat(added, len(elements))]).astype(np.int32)
    waits, loss = (None if each is None else np.tile(each, len(added)) for each in (elements.waits, elements.loss))
    site = np.tile(elements.site, len(added))
    return replace(elements, site=site, quanta=np.sort(quanta, axis=1), waits=waits, loss=loss)
