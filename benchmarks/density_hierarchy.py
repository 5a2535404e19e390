"""Populations and emission of a few sites with like baths, by a density-matrix hierarchy that takes many terms.

The mean of the sites' baths shifts all energies alike, and factors out. The hierarchy holds the contrasts, and only its
most important auxiliaries. Decay is integrated exactly, so fast Padé terms do not shorten the step.

A fitted bath has too many terms for any hierarchy. Its difference from the exact one is taken to first order instead,
with one quantum of each of its terms beside every auxiliary.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from benchmarks.exact_baths import HBAR

STRONG = 300.0  # cm⁻¹, of √|g|
FAST = 500.0  # cm⁻¹: where a quantum of such a term is left out, its Markovian limit stands in
STILL = 1e-8  # cm⁻¹: a rate that is slower than any transfer


class Correlation(NamedTuple):
    """α(t) = Σ g exp(−γt/ħ), and the integral of what is faster."""

    g: np.ndarray
    gamma: np.ndarray
    markovian: complex = 0j

    @classmethod
    def of(cls, bath):
        """From the product's `Exponentials`."""
        g, gamma = (bath.classical.g / 2, bath.classical.gamma) if bath.classical else ([], [])
        return cls(np.r_[bath.g, g, np.conj(g)], np.r_[bath.gamma, gamma, np.conj(gamma)], bath.markovian)

    def __sub__(self, other):
        return Correlation(np.r_[self.g, -other.g], np.r_[self.gamma, other.gamma], self.markovian - other.markovian)

    def modes(self, contrasts):
        """The contrast of each, its rate, and its amplitudes in α and in α*."""
        rates = np.unique(np.r_[self.gamma, self.gamma.conj()].round(8))
        ket = (rates[:, None] == self.gamma.round(8)) @ self.g
        bra = (rates[:, None] == self.gamma.conj().round(8)) @ self.g.conj()
        return np.repeat(np.arange(contrasts), len(rates)), *(np.tile(each, contrasts) for each in (rates, ket, bra))

    def white_noise(self, left, right):
        return ((left - right) * (self.markovian * left - np.conj(self.markovian) * right)).sum(axis=0)

    def line_shape(self, time):
        x = np.outer(time, self.gamma) / HBAR
        return (np.expm1(-x) + x) @ (self.g / self.gamma**2) + self.markovian * np.asarray(time) / HBAR


def most_important(occupancy, count):
    """The vectors of quanta, as sorted tuples of modes, with the largest Π occupancyⁿ / n!."""
    found, waiting = {}, [(0.0, ())]
    while waiting and len(found) < count:
        cost, quanta = heapq.heappop(waiting)
        found[quanta] = len(found)
        for mode in range(quanta[-1] if quanta else 0, len(occupancy)):
            factor = min(0.7, occupancy[mode] / (1 + quanta.count(mode)) ** 0.5 / (1 + len(quanta)) ** 0.3)
            heapq.heappush(waiting, (cost - math.log(factor), (*quanta, mode)))
    return found


class DensityHierarchy:
    """A result has a row for `alpha`, and one for any `other`, to first order in the difference."""

    def __init__(self, hamiltonian, alpha, auxiliaries, other=None, step=None):
        self.hamiltonian, self.alpha, sites = hamiltonian, alpha, len(hamiltonian)
        self._baths = [alpha, other] if other else [alpha]
        self._change = other - alpha if other else Correlation(np.zeros(0, complex), np.zeros(0, complex))
        self._contrasts = linalg.helmert(sites)
        self._contrast, self._rate, self._ket, self._bra = alpha.modes(sites - 1)
        self._scale = np.sqrt(np.maximum(abs(self._ket), abs(self._bra)))
        self._step = step or (5.0 if self._scale.max() < STRONG else 2.0)  # fs
        energies = np.linalg.eigvalsh(hamiltonian)
        detuning = abs(self._rate.imag[:, None] - (energies[:, None] - energies).ravel()).min(axis=1)
        slow_variance = abs(alpha.g[abs(alpha.gamma) < FAST].sum())
        occupancy = self._scale**2 / (self._rate.real**2 + detuning**2 + slow_variance / 4 + 30**2)
        index = most_important(occupancy, auxiliaries)
        links = [
            (row, index[parent], mode, quanta.count(mode))
            for quanta, row in index.items()
            for mode in set(quanta)
            if (parent := quanta[: quanta.index(mode)] + quanta[quanta.index(mode) + 1 :]) in index
        ]
        self._links = np.array(links, int).reshape(-1, 4).T
        self._decay = np.array([self._rate[list(quanta)].sum() for quanta in index], complex)

    def _matrix(self, within, left, right):
        """The generator's diagonal, and the rest. `left` and `right` are the contrasts of each ket and bra."""
        child, parent, mode, quanta = self._links
        size, count = left.shape[1], len(self._decay)
        commutator = (left - right)[self._contrast]
        source = self._ket[:, None] * left[self._contrast] - self._bra[:, None] * right[self._contrast]
        rows, columns = ((each[:, None] * size + np.arange(size)).ravel() for each in (child, parent))
        up = (-1j * np.sqrt(quanta) / self._scale[mode])[:, None] * source[mode]
        down = (-1j * np.sqrt(quanta) * self._scale[mode])[:, None] * commutator[mode]
        places = np.r_[rows, columns], np.r_[columns, rows]
        rest = sparse.csr_array((np.r_[up.ravel(), down.ravel()], places), (count * size,) * 2)
        is_missing = np.tile(self._rate.real > FAST, (count, 1))
        is_missing[parent, mode] = False
        closure = is_missing / (self._rate + self._decay[:, None].real + 1e-30) @ (commutator * source)
        rest = sparse.csr_array(rest + sparse.kron(sparse.eye(count), within))
        rest.eliminate_zeros()
        return -(self._decay[:, None] + closure + self.alpha.white_noise(left, right)).ravel(), rest

    def _generator(self, within, left, right):
        """Its diagonal, and the rest as a function.

        A state is [element, layer, column]. The layers are the hierarchy, its change, and each quantum of the change.
        """
        (diagonal, rest), count = self._matrix(within, left, right), len(self._decay)
        contrast, rate, ket, bra = self._change.modes(len(left))
        raised = np.tile(-1j * (ket * left[contrast].T - bra * right[contrast].T), (count, 1))[..., None]
        lowered = np.tile(-1j * (left - right)[contrast].T, (count, 1))[:, None]
        white = np.tile(self._change.white_noise(left, right), count)[:, None]

        def slope(state):
            result = (rest @ state.reshape(len(state), -1)).reshape(state.shape)
            if len(self._baths) > 1:
                result[:, 2:] += raised * state[:, :1]
                result[:, 1] += (lowered @ state[:, 2:])[:, 0] - white * state[:, 0]
            return result

        return (diagonal[:, None] - np.r_[np.zeros(len(self._baths)), rate])[..., None], slope

    def _liouville_space(self):
        sites = len(self.hamiltonian)
        within = -1j * (np.kron(self.hamiltonian, np.eye(sites)) - np.kron(np.eye(sites), self.hamiltonian.T))
        return within, np.repeat(self._contrasts, sites, axis=1), np.tile(self._contrasts, sites)

    def _stationary(self, start):
        """By inverse iteration, so that parts without a coupling between them keep their shares."""
        diagonal, rest = self._matrix(*self._liouville_space())
        matrix = sparse.csc_array(sparse.diags(STILL - diagonal) - rest)
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        state = np.pad(start.ravel() + 0j, (0, len(diagonal) - start.size))
        state = factors.solve(factors.solve(state)).reshape(-1, *start.shape, 1)
        return state / state[0].trace()

    def _densities(self, start, time):
        """Each as [auxiliary, ket, bra, layer]."""
        sites, (diagonal, slope) = len(start), self._generator(*self._liouville_space())
        state = np.zeros(diagonal.shape, complex)
        state[: sites**2, 0, 0] = start.ravel()
        return (
            each.reshape(len(self._decay), sites, sites, -1)
            for each in evolution(diagonal, slope, state, time, self._step)
        )

    def populations(self, start, time):
        """As [bath, site, time], at even times from 0."""
        course = [np.einsum("nnl->ln", density[0, ..., :2]).real for density in self._densities(start, time)]
        return np.cumsum(np.transpose(course, (1, 2, 0)), axis=0)

    def _contrast_lines(self, densities, dipoles, time):
        sites, baths = len(dipoles), len(self._baths)
        state = np.concatenate([each.swapaxes(2, 3) for each in densities], axis=-1)
        state = state.reshape(len(self._decay) * sites, -1, len(densities) * sites)
        generator = self._generator(-1j * self.hamiltonian, self._contrasts, 0 * self._contrasts)
        course = [
            each[:sites, :baths].reshape(sites, baths, -1, sites).copy()
            for each in evolution(*generator, state, time, self._step)
        ]
        return np.einsum("nm,tnlwm->lwt", dipoles @ dipoles.T, course).cumsum(axis=0)

    def contrast_line(self, start, dipoles, wait, time):
        """C(t) with `alpha` after a wait that may be 0 or infinite, without the factor of the baths' mean."""
        density = self._stationary(start) if wait == math.inf else list(self._densities(start, [0, wait]))[-1]
        return self._contrast_lines([density], dipoles, time)[0, 0]

    def emissions(self, start, dipoles, waits, time):
        """C(t) after each of the even waiting times above 0, as [bath, wait, time]."""
        contrast = self._contrast_lines(list(self._densities(start, np.r_[0, waits]))[1:], dipoles, time)
        mean = [
            [shape(time).conj() + 2j * (shape(wait + time) - shape([wait])).imag for wait in waits]
            for shape in (bath.line_shape for bath in self._baths)
        ]
        return contrast * np.exp(-np.array(mean) / len(start))


def evolution(diagonal, slope, state, time, longest_step):
    """By the exponential Runge–Kutta method of Cox and Matthews."""
    yield state
    if len(time) < 2 or not time[1]:
        return
    steps = math.ceil(time[1] / longest_step)
    step = time[1] / steps / HBAR
    # Means round a circle keep the digits of the small quotients.
    z = step * diagonal[..., None] + 0.7 * np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)
    grown = np.exp(z)
    quotients = (
        (np.exp(z / 2) - 1) / z,
        (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
        2 * (2 + z + grown * (z - 2)) / z**3,
        (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
    )
    midway, first, middle, last = (step * each.mean(axis=-1) for each in quotients)
    half = np.exp(step / 2 * diagonal)
    for _ in time[1:]:
        for _ in range(steps):
            at_start, decayed = slope(state), half * state
            a = decayed + midway * at_start
            at_a = slope(a)
            at_b = slope(decayed + midway * at_a)
            at_end = slope(half * a + midway * (2 * at_b - at_start))
            state = half * decayed + first * at_start + middle * (at_a + at_b) + last * at_end
        yield state
