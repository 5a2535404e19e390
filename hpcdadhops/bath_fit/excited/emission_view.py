"""How the emission of one network changes with a bath."""

from typing import NamedTuple

import numpy as np

from hpcdadhops.bath_fit.excited.view import Response, View, as_real
from hpcdadhops.estimates.emission import mean_line, spectra
from hpcdadhops.estimates.kinetics import halving_propagators, sensitivities
from hpcdadhops.estimates.network import Network
from hpcdadhops.estimates.pieces import Experiment, Patch
from hpcdadhops.estimates.probe import Probe, alpha_steps
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Not derived. benchmarks/excited_fit.py checks the estimate that these give as a whole, not each value.
BANDS = 12  # of energy, in which the states are summed
# SLOW was lowered from 0.7 by trial, when the estimate was calibrated.
SLOW = 0.55  # the spectral error, over the relative error in the slow part of a bath
OUTSIDE = 0.3  # the weight of what lies outside the range of the spectrum
LEAST_INSIDE = 0.2  # of the emission; a range with less is judged as if it had this much
EVEN_WEIGHT = 0.3  # of the frequencies, beside the spectrum itself, in the least squares


class _Lines(NamedTuple):
    """What multiplies each change to give that of C(t), over C(0)."""

    relaxed: Array  # [time], for the conjugate of G + iλt/ħ
    unrelaxed: Array  # [time], for the phase that the Stokes shift has still to make up
    carrier: Array  # [time], for the side bands
    bright: Array  # [time], for what these take
    bands: Array  # [band, time], for the strength of each; times t/ħ for its width and its energy


class EmissionView(View):
    def __init__(
        self, experiment: Experiment, network: Network, probe: Probe, waiting: float, unrelaxed: Array, window: Array
    ) -> None:
        """`unrelaxed` is the phase that each group's Stokes shift has still to make up, and `window` ends the lines."""
        super().__init__(experiment, network, probe)
        emitters, self._waiting, self.window = self.emitters, waiting, window
        ladders = [halving_propagators(generator, waiting) for generator in self._generators]
        populations, stayed = [], []
        for patch, ladder in zip(network.patches, ladders, strict=True):
            populations.append(ladder[0] @ patch.start.diagonal().real)
            stayed.append(_share_on_first_site(patch, ladder[0]))
            self._note_presence(patch, populations[-1])
        weight = np.concatenate([np.full(len(patch.energy), patch.weight) for patch in network.patches])
        self.population = weight * np.concatenate(populations)
        # Only a site that was excited at the start remembers when that was.
        self._aged = 1 + (1 - np.concatenate(stayed)) * np.expm1(-waiting / network.lifetime)
        self._lines = emitters.lines() * np.exp(-2j * (network.own * self._aged).T @ unrelaxed)
        correlation = emitters.correlation(self.population, self._lines)
        self._total = max(correlation[0].real, 1e-300)
        height = np.abs(spectra(correlation[: len(window)] * window)) / self._total
        self.importance = _importance(experiment, height, probe.time[1])
        spread = self.importance * (height + EVEN_WEIGHT)
        self.frequency_weight = np.sqrt(spread.mean() * self.importance / (height + EVEN_WEIGHT) / len(height))
        self._band = _bands(network.energy, self.population)
        readouts = self._band * (emitters.strength + emitters.borrowed) * weight
        parts = zip(network.patches, ladders, network.states, strict=True)
        self._transfer = self._of_kinetics(
            [
                sensitivities(ladder, waiting, p.start.diagonal().real, readouts[:, states])
                for p, ladder, states in parts
            ]
        )
        amplitude = self._of_pairs([2 * np.abs(p.start * (p.dipoles.conj() @ p.dipoles.T)) for p in network.patches])
        self._coherences = self._beats(amplitude / self._total, np.array([waiting]))

    def response(self, acts: Array) -> Response:
        network, emitters, lines, times = self.network, self.emitters, self._lines, len(self.window)
        bright, own = self.population * emitters.strength, acts @ network.own
        in_band, leaving = self._band * bright, network.of_excitons * self._band * bright
        widths = network.of_rates(leaving[:, network.upper] / 2, leaving[:, network.lower] / 2)
        rows = [self._rows(each, acts) for each in (self._transfer, widths, network.of_energies(in_band))]
        beats = self._beat_rows(self._coherences, acts)[0]
        slow = self._slow_rows(self.population, acts, SLOW * float(self.population @ (1 - self._aged)), self._waiting)
        coefficients = (
            -(bright * own) @ lines,
            -2j * (bright * own * self._aged) @ lines,
            mean_line(self.population * emitters.borrowed, lines),
            mean_line(bright, lines),
            mean_line(self._band * (self.population + 1e-12) * (emitters.strength + emitters.borrowed), lines),
        )
        scaled = _Lines(*(each[..., :times] * self.window / self._total for each in coefficients))
        return EmissionResponse(self, acts, scaled, np.vstack([*rows, beats, slow]))


class EmissionResponse(Response):
    def __init__(self, view: EmissionView, acts: Array, lines: _Lines, rows: Array) -> None:
        self._view, self._lines, self._matrix = view, lines, as_real(rows)
        self._side_bands = view.emitters.side_bands(view.population, acts)
        self._bands = spectra(lines.bands)
        self._weighted_bands = np.linalg.qr((self._bands * view.frequency_weight).T).R.T  # with the same norms
        self._tau = view.emitters.tau[: len(view.window)]

    def _parts(self, change: Array) -> tuple[Array, Array, Array]:
        """The change of the spectrum through the lines, that of the strength of each band, and further errors."""
        view, lines, tau = self._view, self._lines, self._tau
        strength, width, energy, others = np.split(change.view(float) @ self._matrix, BANDS * np.arange(1, 4), axis=-1)
        reading, memory = view.probe.read(change), view.network.time
        shift = reading.reorganization[..., None] * tau
        power = view.emitters.power(alpha_steps(reading.line_shape[..., : len(memory)], memory))
        of_lines = (
            lines.relaxed * (reading.line_shape[..., : len(tau)] + 1j * shift).conj()
            + lines.unrelaxed * (reading.aged[..., 0, : len(tau)].imag + shift)
            + lines.carrier * view.emitters.in_time(power * self._side_bands.given)[..., : len(tau)]
            - lines.bright * (power @ self._side_bands.taken)[..., None]
            - tau * ((width + 1j * energy) @ lines.bands)
        )
        return spectra(of_lines), strength, others

    def residuals(self, change: Array) -> Array:
        of_lines, strength, others = self._parts(change)
        return np.concatenate(
            [of_lines * self._view.frequency_weight, strength @ self._weighted_bands, others], axis=-1
        )

    def error(self, change: Array) -> float:
        """The two parts may add, but are not trusted to cancel."""
        of_lines, strength, others = self._parts(change)
        of_populations = strength @ self._bands
        parts = np.abs([of_lines, of_populations, of_lines + of_populations])
        lines, populations, both = (parts * self._view.importance).mean(axis=1)
        return float(np.hypot(max(both, np.hypot(lines, populations)), np.linalg.norm(others)))


def _importance(experiment: Experiment, height: Array, step: float) -> Array:
    """Of each frequency. The error of a spectrum is taken over its range, and relative to what lies there."""
    if experiment.spectrum_range is None:
        return np.ones(len(height))
    (low, high), period = experiment.spectrum_range, 2 * np.pi * HBAR / step
    frequency = experiment.centre - period * np.fft.fftfreq(len(height))
    is_inside = (frequency - low) % period <= high - low
    return np.where(is_inside, 1 / max((height * is_inside).mean(), LEAST_INSIDE), OUTSIDE)


def _share_on_first_site(patch: Patch, propagator: Array) -> Array:
    """How much of each state lies on the site where its excitation began, over the most that could."""
    population = patch.population
    first = np.einsum("na,ab,nb->n", patch.vectors, patch.start, patch.vectors.conj(), optimize=True).real
    arrived = first[:, None] * (population @ propagator.T)
    share = (arrived * population).sum(axis=0) / (arrived.sum(axis=0) * (population**2).sum(axis=0)).clip(min=1e-300)
    return share.clip(0, 1)


def _bands(energy: Array, population: Array) -> Array:
    """Which states lie in each, as [band, state]. The outer bands take in all that is hardly populated."""
    populated = energy[population >= 1e-3 * population.max()]
    band = ((energy - populated.min()) / (np.ptp(populated) + 1e-9) * (BANDS - 2) + 1 - 1e-12).clip(0, BANDS - 1)
    return 1.0 * (band.round().astype(int) == np.arange(BANDS)[:, None])
