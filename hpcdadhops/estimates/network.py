"""Rates of transfer between the states of some patches, and how they change with a bath.

With g = G + iλt/ħ, and ξ = Σ_n (|c_na|² − |c_nb|²)² for each bath, the rate from a down or up to b is

    2 Re ∫ exp(i(Ẽ_a − Ẽ_b)t/ħ − ξ g) (|H_ab|² + O_ab g̈ − D_ab² ġ²) dt/ħ²

where D_ab = |Σ_n c_na* c_nb (|c_na|² − |c_nb|²)|. In the basis of the sites that is Förster's rate. In that of the
excitons it is the modified Redfield rate, less the terms in λ that vanish for a dimer.
Both keep detailed balance exactly if the bath does. Ẽ includes the shifts of second order.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcdadhops.estimates.bright_states import UNRESOLVED_TURN
from hpcdadhops.estimates.overlaps import overlaps
from hpcdadhops.estimates.pieces import Patch
from hpcdadhops.estimates.probe import alpha_steps, on_line_shape
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.operators import Operators
from hpcdadhops.model.units import HBAR

# Assumed or set by trial, for a rough model that steers the fit and the first settings.
MEMORY = 4.0  # lifetimes of a line, for which a rate feels the bath
LEAST_MEMORY = 200.0  # fs, since two states may dephase together, and their coherence outlast their lines
WINDOW_END = 1.7  # times that memory
MOST_CHANNELS, MOST_STEPS = 1000, 800
GAP_SCALE, GAP_STEP, DEPHASING_STEP = 40.0, 0.05, 0.4  # pairs that differ by less than these steps share a rate
LEAST_RATE = (
    1e-13  # of the most that a pair could have, so that even across a gap that is not resolved it relaxes in the end
)
UNCOUPLED = 1e-24


class Surroundings(NamedTuple):
    operators: Operators
    time: Array
    line_shape: Array  # [group, time]
    reorganization: Array  # [group]


class Functional(NamedTuple):
    """Quantities that are linear in the rates and the energies, along the first axis."""

    on_rates: Array  # [quantity, down or up, channel]
    on_energies: Array  # [quantity, state]


class Network:
    """The states of all patches are numbered in one run, and so are their pairs. Rates are in cm⁻¹."""

    def __init__(self, patches: list[Patch], baths: Surroundings, lifetime: float) -> None:
        self.patches, self.baths, self.lifetime = patches, baths, lifetime
        self.of_excitons = not any(patch.coupling.any() for patch in patches)
        first = np.cumsum([0, *(len(patch.energy) for patch in patches)])
        self.states = [slice(*ends) for ends in pairwise(first)]
        memory = min(max(MEMORY * lifetime, LEAST_MEMORY), baths.time[:MOST_STEPS][-1] / WINDOW_END)
        self.time = baths.time[: max(8, np.searchsorted(baths.time, WINDOW_END * memory) + 1)]
        self.tau = self.time / HBAR
        # Flat at 0, since a curved window would broaden the gaps and so heat the aggregate.
        self.window = np.exp(-((self.time / memory) ** 4))
        self._smoothing = np.exp(-0.5 * (self.time / min(lifetime, memory / MEMORY)) ** 2)
        self.alpha = alpha_steps(baths.line_shape[:, : len(self.time)], self.time)
        self._groups = np.eye(len(baths.reorganization))
        self.overlaps = [overlaps(baths.operators, len(self._groups), each.sites, each.vectors) for each in patches]
        self.own = np.hstack([each.shaking.diagonal(0, 1, 2) for each in self.overlaps])  # Σ L_aa² as [group, state]
        self.energy = np.concatenate([patch.energy for patch in patches]) - baths.reorganization @ self.own
        for acts, alpha in zip(self._groups, self.alpha, strict=True):
            self.energy += (self.memories(acts) @ (self._smoothing * alpha)).imag
        self._find_pairs()
        self._find_rates()

    def memories(self, acts: Array) -> Array:
        """Σ O_ab exp(i(E_a − E_b)t/ħ) over the other states b, as [a, time]."""
        memories = []
        for patch, found in zip(self.patches, self.overlaps, strict=True):
            overlap, phases = np.tensordot(acts, found.transfer, 1), np.exp(-1j * np.outer(patch.energy, self.tau))
            overlap[np.abs(patch.energy[:, None] - patch.energy) * self.tau[1] > UNRESOLVED_TURN] = 0
            np.fill_diagonal(overlap, 0)
            memories.append(phases.conj() * (overlap @ phases))
        return np.vstack(memories)

    def generators(self, rates: Array | None = None) -> list[Array]:
        """K of each patch, with dP/dt = K P in fs⁻¹."""
        down, up = (self.rates if rates is None else rates) / HBAR
        generators = []
        for states, pairs in zip(self.states, self.pairs, strict=True):
            upper, lower = self.upper[pairs] - states.start, self.lower[pairs] - states.start
            generator = np.zeros((states.stop - states.start,) * 2)
            generator[lower, upper], generator[upper, lower] = down[pairs], up[pairs]
            generators.append(generator - np.diag(generator.sum(axis=0)))
        return generators

    def entries(self, matrices: list[Array]) -> Array:
        """Those of each pair, from row upper and column lower of a matrix for each patch, along the last axis."""
        parts = zip(matrices, self.states, self.pairs, strict=True)
        return np.hstack(
            [each[..., self.upper[at] - states.start, self.lower[at] - states.start] for each, states, at in parts]
        )

    @property
    def leaving(self) -> Array:
        """The rate out of each state."""
        return np.bincount(np.r_[self.upper, self.lower], self.rates.ravel(), len(self.energy))

    @property
    def widths(self) -> Array:
        """Of the lines, from their lifetimes. Hops between sites hardly broaden them."""
        return self.leaving * self.of_excitons

    def typical(self, of_pairs: Array, population: Array) -> float:
        """The mean over the pairs that are populated and coupled."""
        weight = self.strength * (population[self.upper] + population[self.lower])
        return float(weight @ of_pairs / max(weight.sum(), 1e-300))

    def of_rates(self, on_down: Array, on_up: Array) -> Functional:
        """The functional for weighted sums of each pair's two rates. The weights are [quantity, pair]."""
        on_gap = (on_down * self._slope[0, self.channel] + on_up * self._slope[1, self.channel]) * self.strength
        on_rates = np.stack([on_down @ self._to_channels, on_up @ self._to_channels], axis=1)
        return Functional(on_rates, on_gap @ self._to_states)

    def of_energies(self, weights: Array) -> Functional:
        return Functional(np.zeros((len(weights), 2, len(self.gap))), weights)

    def response(self, functional: Functional, acts: Array) -> tuple[Array, Array]:
        """The weights of δG and of δλ, in a bath of the groups that `acts` marks, that give the changes."""
        on_rates = functional.on_rates.reshape(len(functional.on_rates), -1)
        phases = 2 * self._phases.reshape(-1, len(self.tau))
        envelope, mixture, dephasing, alignment, source, total = (
            np.concatenate([each, each])
            for each in (
                self._envelope,
                acts @ self.mixture,
                acts @ self.dephasing,
                self._alignment,
                self._source,
                self._total,
            )
        )
        on_alpha = on_rates * (1 - alignment) * mixture @ (phases * envelope)
        on_alpha += -1j * functional.on_energies @ self.memories(acts) * self._smoothing
        on_dephasing = -on_rates * dephasing @ (phases * envelope * source)
        on_dephasing += on_rates * alignment * dephasing / total @ (on_line_shape(phases, self.time) * envelope)
        on_reorganization = (on_dephasing @ (1j * self.tau)).real - functional.on_energies @ (acts @ self.own)
        return on_dephasing + on_line_shape(on_alpha, self.time), on_reorganization

    def _find_pairs(self) -> None:
        upper, lower, strength, overlap, shaking, crossed = [], [], [], [], [], []
        for patch, states, found in zip(self.patches, self.states, self.overlaps, strict=True):
            coupled = found.transfer.sum(axis=0) if self.of_excitons else np.abs(patch.coupling) ** 2
            a, b = np.nonzero(np.triu(coupled > UNCOUPLED, 1))
            is_above = self.energy[states][a] > self.energy[states][b]
            upper.append(np.where(is_above, a, b) + states.start)
            lower.append(np.where(is_above, b, a) + states.start)
            strength.append(coupled[a, b])
            overlap.append(found.transfer[:, a, b])
            shaking.append(found.shaking[:, a, b])
            crossed.append(found.crossed[a, b])
        first = np.cumsum([0, *map(len, upper)])
        self.pairs = [slice(*ends) for ends in pairwise(first)]
        self.upper, self.lower, self.strength, self._crossed = map(np.concatenate, (upper, lower, strength, crossed))
        self.overlap = np.hstack(overlap)  # [group, pair]
        self.pair_dephasing = (self.own[:, self.upper] + self.own[:, self.lower] - 2 * np.hstack(shaking)).clip(min=0)

    def _channels(self, gap: Array) -> Array:
        """Like pairs get one number, so that the cost does not grow as the square of the sites."""
        dominant = self.own.argmax(axis=0)
        levels = np.array([np.arcsinh(gap / GAP_SCALE) / GAP_STEP, np.log(self.pair_dephasing.sum(axis=0) + 0.01)])
        levels[1] /= DEPHASING_STEP
        kind = dominant[self.upper] * len(self.own) + dominant[self.lower]
        while True:
            key = (kind * 1024 + levels[0].round().astype(int)) * 1024 + levels[1].round().astype(int)
            distinct, channel = np.unique(key, return_inverse=True)
            if len(distinct) <= max(MOST_CHANNELS, 2 * len(np.unique(kind))):
                return channel
            levels /= 1.5

    def _find_rates(self) -> None:
        gap, pairs = self.energy[self.upper] - self.energy[self.lower], np.arange(len(self.upper))
        self.channel = self._channels(gap)
        shape = len(pairs), self.channel.max(initial=-1) + 1
        self._to_channels = sparse.csr_array((self.strength, (pairs, self.channel)), shape)
        ends = np.r_[pairs, pairs], np.r_[self.upper, self.lower]
        self._to_states = sparse.csr_array((np.repeat([1.0, -1.0], len(pairs)), ends), (len(pairs), len(self.energy)))
        total = self._to_channels.sum(axis=0)
        self.gap, self.dephasing, self.mixture = (
            values @ self._to_channels / total for values in (gap, self.pair_dephasing, self.overlap / self.strength)
        )
        relaxed = self.baths.line_shape[:, : len(self.tau)] + 1j * np.outer(self.baths.reorganization, self.tau)
        exponent = self.dephasing.T @ relaxed
        exponent = exponent.real.clip(min=0) + 1j * exponent.imag
        phases = np.exp(1j * np.outer(self.gap, self.tau)) * self.window
        phases[self.gap * self.tau[1] > UNRESOLVED_TURN] = 0
        self._phases, self._envelope = np.array([phases, phases.conj()]), np.exp(-exponent)
        # D²/Oξ lies between 0 and 1. That share of the integrand is a second derivative, which differences keep so.
        self._total = self.dephasing.sum(axis=0) + 1e-9
        self._alignment = (np.bincount(self.channel, self._crossed, len(total)) / (total * self._total)).clip(max=1)
        trapezoid = np.tile(self.tau[1] * np.where(self.tau > 0, 1, 0.5), (len(total), 1))
        self._source = (self.mixture * (1 - self._alignment)).T @ self.alpha if self.of_excitons else trapezoid
        aligned = alpha_steps(-np.expm1(-exponent), self.time) * (self._alignment / self._total)[:, None]
        time_series = self._envelope * self._source + aligned
        integrand = 2 * self._phases * time_series
        rates = integrand.sum(axis=2).real.clip(min=0)
        is_classical = np.abs(relaxed.imag).max() <= 1e-9 * np.abs(relaxed).max()
        rates = np.maximum(rates, LEAST_RATE * np.outer([1, is_classical], np.abs(time_series).sum(axis=1)))
        self._slope = (integrand @ (1j * self.tau)).real * np.array([[1], [-1]])
        self.rates = rates[:, self.channel] * self.strength  # [down or up, pair]
