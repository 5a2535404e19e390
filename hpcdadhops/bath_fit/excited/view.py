"""How the signal of one network changes, to first order, with a change of the values that a probe reads."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hpcdadhops.estimates.emission import Emitters
from hpcdadhops.estimates.network import Functional, Network
from hpcdadhops.estimates.pieces import Experiment, Patch
from hpcdadhops.estimates.probe import Probe, on_line_shape
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.units import HBAR

# Not derived. benchmarks/excited_fit.py checks the estimate that these give as a whole, not each value.
BEATS = 4  # coherences between states that are judged
MOST_AGES = 100
EARLY = 0.5  # the share of its first transfer that a shift of a line by its width changes


class Beats(NamedTuple):
    pairs: Array
    time: Array
    size: Array  # [time, pair]: what each coherence adds to the signal


class Response(ABC):
    """To a change in one bath. `change` is of the probe's values, along the last axis."""

    @abstractmethod
    def residuals(self, change: Array) -> Array:
        """Real numbers whose norm is about the error."""

    @abstractmethod
    def error(self, change: Array) -> float: ...


class View(ABC):
    population: Array  # of the states, when the signal is taken

    def __init__(self, experiment: Experiment, network: Network, probe: Probe) -> None:
        self.network, self.probe = network, probe
        self.emitters = Emitters(network, experiment.sigma)
        self._generators = network.generators()
        self.presence = np.zeros(len(network.own))  # of the excitation in each group of sites

    @abstractmethod
    def response(self, acts: Array) -> Response:
        """The signal's linear response to a bath that acts on the groups of sites which `acts` marks."""

    def _note_presence(self, patch: Patch, population: Array) -> None:
        number = next(number for number, each in enumerate(self.network.patches) if each is patch)
        felt = self.network.overlaps[number].transfer.sum(axis=2)
        shares = felt / felt.sum(axis=0).clip(min=1e-9)
        self.presence += patch.weight * shares @ (population + patch.start.diagonal().real) / 2

    def _rows(self, functional: Functional, acts: Array) -> Array:
        return self.probe.rows(*self.network.response(functional, acts))

    def _of_kinetics(self, by_patch: list[Array]) -> Functional:
        """The functional with these derivatives by the rates from a to b, which are [quantity, a, b] in fs."""
        down, up = (self.network.entries([each.swapaxes(1, axis) for each in by_patch]) / HBAR for axis in (1, 2))
        return self.network.of_rates(down, up)

    def _slow_rows(self, population: Array, acts: Array, weight: float, horizon: float) -> Array:
        """An excitation that moves feels each bath for a while of any length, which no line shape tests.

        So α counts at all later times: as far as the grid goes smoothed over the life of a line, and in its moments.
        """
        probe, width = self.probe, self._width(population)
        slow = np.flatnonzero(probe.kappa < width)
        moments = np.zeros((2, len(slow), probe.size), complex)
        scales = probe.kappa[slow] / width**2, np.full(len(slow), -1j / width)
        probe.read(moments).laplace[:, np.arange(len(slow)), slow] = np.divide(scales, np.sqrt(max(1, len(slow))))
        rows = np.vstack([*moments, self._smoothed_alpha_rows(width, 2 * HBAR / width, horizon)])
        return weight * (population @ (acts @ self.network.own)) * rows

    def _smoothed_alpha_rows(self, width: float, first: float, last: float) -> Array:
        """Their norm is the mean of |α|/width² over the logarithm of the time, less its frequencies above `width`."""
        probe, life = self.probe, max(HBAR / width, self.probe.time[1])
        ages = np.arange(first, min(last, probe.time[-1] - 3 * life), 1.5 * life)
        ages = ages[:: 1 + len(ages) // MOST_AGES]
        lag = np.abs(probe.time - ages[:, None]) / life
        share = 1 / ages / (1 / ages).sum()
        smoothed = (1 + lag) * np.exp(-lag) * HBAR / (4 * life * width**2) * np.sqrt(share)[:, None]
        return probe.rows(on_line_shape(np.vstack([smoothed, -1j * smoothed]), probe.time), np.zeros(2 * len(ages)))

    def _early_rows(self, time: Array, acts: Array) -> Array:
        """Of the first transfer, which sets out before the bath has relaxed, as [time, row, value]."""
        network, probe = self.network, self.probe
        start = np.concatenate([patch.weight * patch.start.diagonal().real for patch in network.patches])
        flux = (start[[network.upper, network.lower]] * network.rates).sum(axis=0)
        width = self._width(start)
        rate, felt = min(flux.sum(), width), flux @ (acts @ network.pair_dephasing) / 2 / max(flux.sum(), 1e-300)
        staying = np.exp(-rate * probe.time / HBAR) * (probe.time < np.minimum(time, probe.time[-1])[:, None])
        of_shift = probe.rows(1j * np.diff(staying, prepend=0.0), staying.sum(axis=1) * probe.time[1] / HBAR)
        ending = np.exp(-0.5 * ((probe.time - probe.time[-1]) * width / HBAR / 2) ** 2)
        fading = np.minimum(1, (time[:, None] - probe.time).clip(min=0) * width / HBAR / 3) * (1 - ending)
        of_noise = probe.rows(on_line_shape(staying * fading / width, probe.time), np.zeros(len(time)))
        return EARLY * felt * rate / width * np.stack([of_shift, of_noise], axis=1)

    def _width(self, population: Array) -> float:
        """The typical width of a line in cm⁻¹, from its lifetime and the disorder."""
        return float(np.hypot(0.8 * HBAR / self.network.lifetime, np.sqrt(population @ self.emitters.disorder)))

    def _beats(self, amplitude: Array, time: Array) -> Beats:
        """The coherences of the largest `amplitude`, which is given for each pair, stand for all."""
        network = self.network
        chosen = np.argsort(-amplitude, kind="stable")[: BEATS * (network.of_excitons and bool(amplitude.any()))]
        groups = zip(np.eye(len(network.alpha)), network.alpha, strict=True)
        decay = np.sum([(self._beat_weights(chosen, time, acts)[0] @ alpha).real for acts, alpha in groups], axis=0)
        # The window hides the pure dephasing of later times.
        reached = np.searchsorted(network.baths.time, time, "right") - 1
        decay = np.maximum(decay, network.baths.line_shape[:, reached].real.T @ network.pair_dephasing[:, chosen])
        decay = decay.clip(min=0) + np.outer((time / HBAR) ** 2 / 2, self.emitters.pair_disorder[chosen])
        size = amplitude[chosen] * np.linalg.norm(amplitude) / (np.linalg.norm(amplitude[chosen]) or 1.0)
        return Beats(chosen, time, size * np.exp(-decay))

    def _beat_weights(self, pairs: Array, time: Array, acts: Array) -> Array:
        """Of α in the exponent of each coherence, as [real or imaginary part, time, pair, step]."""
        network = self.network
        own, memories, shared = acts @ network.own, network.memories(acts), acts @ network.overlap[:, pairs]
        first, second = (
            memories[ends[pairs]] + (own[ends[pairs]] - shared)[:, None] for ends in (network.upper, network.lower)
        )
        lag = (time[:, None] - network.time).clip(min=0) / HBAR * network.window
        return np.array([first + second, -1j * (first - second)])[:, None] * lag[:, None]

    def _beat_rows(self, beats: Beats, acts: Array) -> Array:
        """The derivatives of the coherences by the probe's values, as [time, row, value]."""
        on_alpha = (self._beat_weights(beats.pairs, beats.time, acts) * beats.size[..., None]).swapaxes(0, 1)
        on_alpha = on_alpha.reshape(-1, len(self.network.time))
        rows = self.probe.rows(on_line_shape(on_alpha, self.network.time), np.zeros(len(on_alpha)))
        return rows.reshape(len(beats.time), 2 * len(beats.pairs), self.probe.size)

    def _of_pairs(self, matrices: list[Array]) -> Array:
        """The entries of each patch's matrix. Realisations of the disorder share the weight of their piece."""
        weighted = [np.sqrt(patch.weight) * each for patch, each in zip(self.network.patches, matrices, strict=True)]
        return self.network.entries(weighted)


def as_real(rows: Array) -> Array:
    """The matrix M for which change.view(float) @ M is Re(rows @ change)."""
    return np.ascontiguousarray(rows.conj().astype(complex)).view(float).T
