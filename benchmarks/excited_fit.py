"""The true error of bath fits for fluorescence and populations, beside the estimate that goes into the budget.

Seeded random dimers and trimers are solved by a density-matrix hierarchy of the poles of J and Padé poles of the Bose
function, and again with the fit. `doubt` is how much the exact signal moves in a hierarchy of half the size.
For fluorescence the time that it takes to settle is compared too.

    python -m benchmarks.excited_fit FIRST_SEED LAST_SEED TOLERANCE
"""

import sys
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks import random_cases
from benchmarks.density_hierarchy import Correlation, DensityHierarchy
from benchmarks.exact_baths import HBAR, bath_terms
from benchmarks.exact_signals import initial_density
from hpcdadhops.bath_fit.environment import FitRequest
from hpcdadhops.estimates.lifetime import expected_decay
from hpcdadhops.io.run_file.reader import build_request

AUXILIARIES, CONVERGED = (40, 80, 160, 320), 0.005
SETTLED, LONGEST_SETTLING, WAITS = 0.005, 10_000.0, 16
LONGEST_LINE = 1500.0  # fs
TIME_STEP = 5.0


class Case(random_cases.Case):
    def request(self):
        propagation = {"accuracy": 0.02} | ({"duration": self.span} if self.signal["type"] == "populations" else {})
        return build_request(self.model.document | {"signal": self.signal, "propagation": propagation}, Path())


def exact_correlation(model):
    temperature = model.bath[0]["temperature"]
    terms = bath_terms(model.bath, 4 if temperature > 200 else 7 if temperature > 50 else 11)
    return Correlation(*np.array(terms, complex).T)


def signals_of(case, bath, duration, auxiliaries, waits=1):
    """With the exact bath and with `bath`: populations, or spectra at even waits. Only a dimer may have disorder."""
    alpha, other = exact_correlation(case.model), bath and Correlation.of(bath)
    model, time = case.model, np.arange(0, duration + 1e-9, TIME_STEP)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7 if model.sigma else 1)
    start, total = initial_density(model.dipoles, case.signal.get("excitation", "sites")), 0
    for node, weight in zip(nodes[weights > 1e-3], weights[weights > 1e-3] / weights.sum(), strict=True):
        offsets = node * model.sigma / np.sqrt(2) * np.diag([1, -1]) if model.sigma else 0
        hierarchy = DensityHierarchy(model.hamiltonian + offsets, alpha, auxiliaries, other)
        if case.signal["type"] == "populations":
            total += weight * hierarchy.populations(start, time)
            continue
        lines = hierarchy.emissions(start, model.dipoles, np.linspace(0, case.span, waits + 1)[1:], time)
        lines *= np.exp(-((model.sigma * time / HBAR) ** 2) / 4)
        total += weight * (2 * np.fft.fft(lines, 8 * len(time)).real - lines[..., :1].real)
    return total


def distance(case, exact, signal):
    if case.signal["type"] == "populations":
        return float(np.abs(signal - exact).max())
    return float(np.abs(signal[-1] - exact[-1]).sum() / np.abs(exact[-1]).sum())


def duration_of(case, request):
    if case.signal["type"] == "populations":
        return case.span
    lifetime = expected_decay(request.baths, request.bright_states, request.sigma, 1e-3).time_below(1e-3)
    return min(lifetime or LONGEST_LINE, LONGEST_LINE)


def fitted(request, duration, tolerance):
    baths = request.baths.with_tolerances(dict.fromkeys(range(len(request.baths.parts)), tolerance))
    environment = request.environment(FitRequest(duration, "none", False, waiting=request.signal.waiting), baths)
    return environment.correlations[0], environment.fit_error


def enough_auxiliaries(case, duration):
    """And how much the exact signal moved when their number was doubled to this."""
    before = signals_of(case, None, duration, AUXILIARIES[0])[0]
    for auxiliaries in AUXILIARIES[1:]:
        signal = signals_of(case, None, duration, auxiliaries)[0]
        doubt, before = distance(case, signal, before), signal
        if doubt < CONVERGED:
            break
    return auxiliaries, doubt


def settling_times(case, level, duration, auxiliaries):
    """The expected one, and the true one. The emission after twice the expected time counts as relaxed."""
    expected = case.request().relaxation.time_below(level)
    spectra = signals_of(case._replace(span=2 * expected), None, duration, auxiliaries, WAITS)[0]
    remainder = np.abs(spectra - spectra[-1]).sum(axis=1) / np.abs(spectra[-1]).sum()
    remainder, waits = np.maximum.accumulate(remainder[::-1])[::-1], np.linspace(0, 2 * expected, WAITS + 1)[1:]
    return expected, float(np.interp(-np.log(level), -np.log(remainder + 1e-12), waits))


def main(first, last, tolerance):
    print("seed sites bath signal | terms seconds estimate true doubt | settling expected, true")
    for seed in range(first, last + 1):
        case = Case(*random_cases.random_case(seed))
        request, started = case.request(), process_time()
        duration, is_emission = duration_of(case, request), case.signal["type"] == "fluorescence"
        bath, estimate = fitted(request, duration, tolerance)
        seconds = process_time() - started
        auxiliaries, doubt = enough_auxiliaries(case, duration)
        true = distance(case, *signals_of(case, bath, duration, auxiliaries))
        settles = is_emission and (request.relaxation.time_below(SETTLED) or np.inf) < LONGEST_SETTLING
        settling = settling_times(case, SETTLED, min(duration, 600.0), auxiliaries) if settles else ()
        print(
            f"{seed} {len(case.model.dipoles)} {case.model.describe()['bath']}, {case.signal['type']} | {len(bath.g)} "
            f"{seconds:.1f} {estimate:.4f} {true:.4f} {doubt:.4f} |",
            *(f"{time:.0f}" for time in settling),
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
