"""The error model of a fit for the excited state: several rough views of the signal, of which the worst counts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hpcdadhops.bath_fit.environment import FitRequest, tolerance_of
from hpcdadhops.bath_fit.excited.emission_view import EmissionView
from hpcdadhops.bath_fit.excited.lone_view import LoneResponse, exponents_of, judged_ages
from hpcdadhops.bath_fit.excited.population_view import PopulationView
from hpcdadhops.bath_fit.excited.view import Response, View
from hpcdadhops.estimates.network import Network, Surroundings
from hpcdadhops.estimates.pieces import Experiment
from hpcdadhops.estimates.probe import Probe
from hpcdadhops.estimates.survey import survey
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR

# Not derived. benchmarks/excited_fit.py checks the estimate that these give as a whole, not each value.
# The true gaps are not known exactly, least of all between broad states, so a fit must hold for a range of them.
LEAST_SPREAD, MOST_SPREAD, SPREAD_BY_WIDTH = 0.08, 0.35, 1.0
SHORTEST_AGE = 150.0  # fs; what is faster counts as part of the Stokes shift even at the start
FASTEST_KAPPA = 1000.0  # cm⁻¹
LASTING, MOST_LASTING_TIMES = 800.0, 400  # fs: α is followed in time this far, and only in its moments beyond
# A fit finds the gaps in any rough model. These factors cover most of the true errors of benchmarks/excited_fit.py.
EMISSION_CAUTION, POPULATION_CAUTION = 1.25, 2.0
LEAST_TRUST_IN_SITES = 0.3
LATER = 4.0  # times the proposed waiting time, up to which the rates must hold while that time is open
ROUGH_KINDS = 2  # of view, which come first


@dataclass(frozen=True, eq=False)
class ExcitedTarget:
    """For the terms that stand for some parts of one group's bath."""

    probe: Probe
    exact: Array
    # Of the excitons, of the sites, and for emission of a lone pigment. The worst of these kinds of view counts.
    responses: list[list[Response]]
    weights: Array  # by which the error of each kind is multiplied
    emphasis: Array  # of each kind in the least squares

    @property
    def time(self) -> Array:
        return self.probe.time

    @property
    def line_shape(self) -> Array:
        return self.probe.read(self.exact).line_shape

    def residuals(self, change: Array) -> Array:
        change = np.ascontiguousarray(change, complex)
        kinds = zip(self.responses, self.weights * np.sqrt(self.emphasis / self.emphasis.sum()), strict=True)
        parts = [weight / math.sqrt(len(kind)) * each.residuals(change) for kind, weight in kinds for each in kind]
        return np.concatenate(parts, axis=-1)

    def errors(self, terms: Exponentials) -> Array:
        """The weighted root-mean-square error of `terms`, as [kind of view]."""
        change = self.probe.of(terms) - self.exact
        return self.weights * [
            math.hypot(*(each.error(change) for each in kind)) / math.sqrt(len(kind)) for kind in self.responses
        ]

    def error(self, terms: Exponentials) -> float:
        return float(self.errors(terms).max())

    def rough_error(self, terms: Exponentials) -> float:
        """That of the aggregate's signal."""
        return float(self.errors(terms)[:ROUGH_KINDS].max())

    def leaning_towards_worst(self, terms: Exponentials) -> "ExcitedTarget":
        errors = self.errors(terms)
        return replace(self, emphasis=np.maximum(errors / errors.max(), 0.6) ** 4)


class ErrorModel:
    def __init__(self, experiment: Experiment, request: FitRequest) -> None:
        signal, baths, duration = experiment.signal, experiment.baths, request.duration
        is_emission = signal.has_spectrum
        waiting = duration if request.waiting is None else request.waiting
        latest = LATER * waiting if signal.waits_to_settle else waiting
        found = survey(experiment, waiting, latest + duration * is_emission, duration * is_emission)
        recorded = found.time[: max(2, np.searchsorted(found.time, duration, "right"))]
        taper = window_at(recorded, duration, request.window)
        ages = np.zeros(0)
        if is_emission:
            ages = judged_ages(baths, recorded, waiting, signal.waits_to_settle, tolerance_of(baths.parts))
        self._probe = probe = _probe_for(found.time, ages, latest)
        self._experiment, self._taper = experiment, taper
        self._of_parts = [probe.of(part.correlation) for part in baths.parts]
        self._of_groups = baths.of_groups(self._of_parts)
        reading = probe.read(self._of_groups)
        line_shape = reading.line_shape[:, : len(found.time)]
        surroundings = Surroundings(baths.operators, found.time, line_shape, reading.reorganization)

        def view(of_excitons: bool, scale: float, seed: int, waiting: float) -> View:
            patches = experiment.patches(experiment.excited_pieces, of_excitons=of_excitons, scale=scale, seed=seed)
            network = Network(patches, surroundings, found.exciton_lifetime if of_excitons else found.site_lifetime)
            if not is_emission:
                return PopulationView(experiment, network, probe, duration)
            unrelaxed = reading.aged[:, 0].imag + np.outer(reading.reorganization, found.time / HBAR)
            return EmissionView(experiment, network, probe, waiting, unrelaxed, taper)

        central = view(True, 1.0, 0, waiting)
        spread = _spread_of_gaps(central)
        self._excitons = [central, view(True, 1 - spread, 1, waiting), view(True, 1 + spread, 2, latest)]
        self._sites = view(False, 1.0, 0, waiting)
        caution = EMISSION_CAUTION if is_emission else POPULATION_CAUTION
        self._weights = [caution, caution * _trust_in_sites(self._sites.network)]
        self.lifetime = found.exciton_lifetime
        self.widest_gap = max(float(view.network.gap.max(initial=0)) for view in (*self._excitons, self._sites))

    @property
    def presence(self) -> Array:
        """The share of the excitation that each group of sites has."""
        return np.mean([view.presence for view in (*self._excitons, self._sites)], axis=0)

    def target(self, group: int, parts: list[int], acts: Array, lone_weight: float) -> ExcitedTarget:
        """The error of a lone pigment of the group counts `lone_weight` times."""
        exact = sum((self._of_parts[part] for part in parts), np.zeros(self._probe.size, complex))
        responses = [[view.response(acts) for view in self._excitons], [self._sites.response(acts)]]
        weights = list(self._weights)
        if lone_weight and len(self._probe.ages):
            site = self._experiment.baths.operators.example_of(group, self._experiment.sigma)
            strengths = self._experiment.baths.operators.strengths_on(site)
            responses.append([self._lone_response(group, site, strengths)])
            weights.append(lone_weight * np.count_nonzero(strengths))  # since the errors of a site's baths add up
        return ExcitedTarget(self._probe, exact, responses, np.array(weights), np.ones(len(weights)))

    def _lone_response(self, group: int, site: int, strengths: Array) -> Response:
        probe, times = self._probe, len(self._taper)
        static = (self._experiment.sigma[site] * probe.time[:times] / HBAR) ** 2 / 2
        exponents = exponents_of(probe.read(strengths @ self._of_groups), times) + static
        return LoneResponse(probe, exponents, self._taper, float(strengths[group]))


def _probe_for(line_time: Array, ages: Array, latest: float) -> Probe:
    slowest = 0.75 * HBAR / max(latest, SHORTEST_AGE)
    kappa = slowest * 2.0 ** np.arange(math.ceil(math.log2(FASTEST_KAPPA / slowest)))
    step, line_times = line_time[1], len(line_time)
    times = max(line_times, min(int(min(latest, LASTING) / step) + line_times // 2, MOST_LASTING_TIMES))
    return Probe(step * np.arange(times), line_times, ages, kappa)


def _spread_of_gaps(view: View) -> float:
    network = view.network
    width = network.typical(network.widths[network.upper] + network.widths[network.lower], view.population) / 2
    gap = network.typical(network.gap[network.channel], view.population)
    return min(MOST_SPREAD, LEAST_SPREAD + SPREAD_BY_WIDTH * width / max(gap, 1e-9))


def _trust_in_sites(network: Network) -> float:
    """Hops between sites describe the motion where the couplings are below the width of a site's line."""
    binding = np.bincount(np.r_[network.upper, network.lower], np.tile(network.strength, 2), len(network.energy))
    # For a Gaussian line the mean time is 0.8 ħ over its standard deviation.
    ratio = np.quantile(binding, 0.25) * (network.lifetime / (0.8 * HBAR)) ** 2
    return max(LEAST_TRUST_IN_SITES, 1 / (1 + float(ratio) / 2))
