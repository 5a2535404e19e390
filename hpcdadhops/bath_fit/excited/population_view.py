"""How the populations of one network change with a bath."""

import numpy as np

from hpcdadhops.bath_fit.excited.view import Response, View, as_real
from hpcdadhops.estimates.kinetics import halving_propagators, sensitivities
from hpcdadhops.estimates.network import Network
from hpcdadhops.estimates.pieces import Experiment, Patch
from hpcdadhops.estimates.probe import Probe
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Not derived. benchmarks/excited_fit.py checks the estimate that these give as a whole, not each value.
READOUTS, HALVINGS = 8, 7  # sites whose populations are judged, at the duration and at so many halves of it
BEAT_TIMES = 20  # at which the coherences are
DEPHASING_TIMES = 30
DEPHASING, RINGING, TRAPPING = 0.3, 1.0, 1.5  # the share of the motion that is wrong, over the error in each
SLOW = 0.1  # the change of a population, over the relative error in the slow part of a bath


class PopulationResponse(Response):
    def __init__(self, transfer: Array, beats: Array, slow: Array) -> None:
        self._matrix = as_real(np.vstack([transfer, beats.reshape(-1, beats.shape[-1]), slow]))
        self._ends = np.cumsum([len(transfer), len(beats) * beats.shape[1]])
        # Several times and sites come near the largest error.
        self._weight = np.repeat([0.5, 0.5, 1.0], np.diff([0, *self._ends, self._matrix.shape[1]]))

    def residuals(self, change: Array) -> Array:
        return change.view(float) @ self._matrix * self._weight

    def error(self, change: Array) -> float:
        transfer, beats, slow = np.split(change.view(float) @ self._matrix, self._ends)
        beating = np.linalg.norm(beats.reshape(BEAT_TIMES, -1), axis=1).max()
        return float(np.linalg.norm([np.abs(transfer).max(), beating, np.linalg.norm(slow)]))


class PopulationView(View):
    def __init__(self, experiment: Experiment, network: Network, probe: Probe, duration: float) -> None:
        super().__init__(experiment, network, probe)
        self._duration, derivatives, populations = duration, [], []
        motion = 0.0  # the largest change of a population
        readouts: dict[int, Array] = {}  # the realisations of a piece share them
        for patch, generator in zip(network.patches, self._generators, strict=True):
            start, ladder = patch.start.diagonal().real, halving_propagators(generator, duration, HALVINGS + 3)
            time_series = np.array([propagator @ start for propagator in ladder[:HALVINGS]])
            sites = readouts.setdefault(id(patch.sites), _readouts(experiment, patch, time_series))
            at_times = [
                sensitivities(ladder[j:], duration / 2**j, start, sites @ patch.population) for j in range(HALVINGS)
            ]
            derivatives.append(patch.weight * np.vstack(at_times))
            populations.append(patch.weight * time_series[:3].mean(axis=0))
            motion += patch.weight * np.abs(sites @ patch.population @ (time_series - start).T).max()
            self._note_presence(patch, time_series[0])
        self._transfer, self.population = self._of_kinetics(derivatives), np.concatenate(populations)
        # Σ_n |c_na c_nb|² bounds the square of what a coherence adds to one site, and two sites share it.
        amplitude = self._of_pairs([np.abs(patch.start) for patch in network.patches]) * np.sqrt(2 * network.strength)
        last = min(duration, 10 * probe.line_time[-1])
        self._coherences = self._beats(amplitude, np.geomspace(min(2 * probe.time[1], last), last, BEAT_TIMES))
        # A small motion is more easily thrown off, so it counts by its root.
        self._motion = np.sqrt(0.5 * min(0.5, motion + float(np.linalg.norm(amplitude))))
        self._mobility = float(self.population @ -np.expm1(-network.leaving * duration / HBAR))

    def response(self, acts: Array) -> Response:
        beats = np.hstack([self._beat_rows(self._coherences, acts), self._early_rows(self._coherences.time, acts)])
        slow = self._slow_rows(self.population, acts, SLOW * self._mobility, self._duration)
        slow = np.vstack([slow, self._motion * self._unforeseen_rows(acts)])
        return PopulationResponse(self._rows(self._transfer, acts), beats, slow)

    def _unforeseen_rows(self, acts: Array) -> Array:
        """Rates and coherences are so few numbers that a fit could meet them with a quite different α.

        So the dephasing of two sites must be right as well, and α at all times and at the frequencies of the motion.
        """
        network, probe, population = self.network, self.probe, self.population
        own, time = network.own @ population / (population @ network.own.sum(axis=0) or 1.0), probe.line_time
        times = np.flatnonzero(time <= self._duration)[1:]
        left = np.exp(-2 * (own @ network.baths.line_shape.real)[times].clip(min=0))
        chosen = np.unique(np.searchsorted(np.cumsum(left), left.sum() * np.linspace(0.02, 0.98, DEPHASING_TIMES)))
        on_times = 2 * np.eye(len(time))[times[chosen]] * left[chosen, None] / np.sqrt(len(chosen))
        dephasing = probe.rows(np.vstack([on_times, -1j * on_times]), np.zeros(2 * len(chosen)))
        reach = np.hypot(self._width(population), network.typical(network.gap[network.channel], population))
        ringing = self._smoothed_alpha_rows(reach, HBAR / reach, self._duration)
        # What is slower than the motion traps the excitation, or shakes the sites in and out of resonance.
        trapping, near = np.zeros((2, probe.size), complex), np.abs(np.log(probe.kappa / reach)).argmin()
        probe.read(trapping).laplace[:, near] = 1 / reach, -1j / reach
        trapping[1:] += probe.rows(np.zeros((1, 0)), np.array([1 / reach]))
        return (acts @ own) * np.vstack([DEPHASING * dephasing, RINGING * ringing, TRAPPING * trapping])


def _readouts(experiment: Experiment, patch: Patch, time_series: Array) -> Array:
    """The sites, or groups of them, whose populations change or grow most, as [readout, site]."""
    groups = [np.isin(patch.sites, members) for members in experiment.signal.groups.values()]
    candidates = np.vstack([*groups, np.eye(len(patch.sites)), np.zeros((READOUTS, len(patch.sites)))])
    population = candidates @ patch.population @ time_series.T
    doubt = (population * (1 - population)).max(axis=1) + 1e-9 * candidates.any(axis=1)
    return candidates[np.argsort(-doubt, kind="stable")[:READOUTS]]
