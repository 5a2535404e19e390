"""Pump-probe and 2D spectra with their errors, from block sums.

    S(ω₁, T, ω₃) = Re ∫∫ [R_non-rephasing exp(+iω₁t₁/ħ) + R_rephasing exp(−iω₁t₁/ħ)] exp(+iω₃t₃/ħ) dt₁ dt₃

For pump-probe the samples hold the integral over ω₁ already. An error is the worst over the waiting times.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hpcdadhops.ensemble.bootstrap import Estimate, is_exact
from hpcdadhops.ensemble.populations import Scatter
from hpcdadhops.model.arrays import Array
from hpcdadhops.model.problem import Grid
from hpcdadhops.model.times import window_at
from hpcdadhops.model.units import HBAR
from hpcdadhops.signals.readouts import PARTS

RESAMPLES = 100  # a distance between maps is a sum over many points, and scatters little
OF_A_PART = 2.0  # times the error of the whole, that each part may have
FAINT_PART = 0.2  # of the whole; the error of a smaller part is relative to that
DECAYED = 2e-3  # of the signal at its strongest waiting time; the error of a weaker one is relative to that
CORRECTED_TIMES, FOLLOWED_TURN = 5, 1.3  # the second is ω × step, up to which the correction of the start is fitted


def transform_matrix(time: Array, detuning: Array, window: str) -> Array:
    """As [time, frequency], for ∫₀ f(t) exp(+iωt/ħ) dt.

    Halving the first time is not enough, since a 2D spectrum has the dispersive wings of its lines in it, which fall
    off slowly. So the first few weights are fitted to what the trapezoid rule misses of any line in the band.
    """
    step, count = time[1], min(CORRECTED_TIMES, len(time) // 2)
    weights = (window_at(time, time[-1], window) * np.r_[0.5, np.ones(len(time) - 2), 0.5])[:, None]
    matrix, lines = (
        weights * np.exp(1j * np.outer(time, detuning) / HBAR),
        np.linspace(-FOLLOWED_TURN, FOLLOWED_TURN, 32),
    )
    turn = step * detuning / HBAR - lines[:, None]
    turn = np.where(np.abs(turn) < 1e-4, 1e-4, turn)
    missed = 1j / turn - 0.5j / np.tan(turn / 2)
    matrix[:count] += np.linalg.lstsq(np.exp(-1j * np.outer(lines, np.arange(count))), missed)[0]
    return step * matrix


class Response:
    def __init__(self, sums: Array, weights: Array, averaging: Array, time: Array, offset: float, grid: Grid) -> None:
        """`sums` are [block, part, *`Pulses.shape`], and `averaging` is the `resampling` of the blocks' `weights`."""
        used = np.flatnonzero(weights) if weights.any() else [0]  # without samples all is NaN
        self._sums, self._weights = sums[used], weights[used]
        self._averaging = averaging[: 1 + RESAMPLES, used].astype(np.float32)
        self.is_2d, self._is_exact = sums.ndim > 4, is_exact(averaging)
        self._last = transform_matrix(time, grid.frequency - offset, grid.window)
        self._first = transform_matrix(time, grid.excitation_frequency - offset, grid.window).T if self.is_2d else None

    def _by_kind(self, response: Array) -> Array:
        """The complex spectra. Those of 2D are [..., non-rephasing and rephasing, ω₁, ω₃]."""
        last = (response.reshape(-1, response.shape[-1]) @ self._last).reshape(*response.shape[:-1], -1)
        return last if self._first is None else np.array([self._first, self._first.conj()]) @ last

    def _spectra(self, response: Array) -> Array:
        return self._by_kind(response).real.sum(axis=-3) if self.is_2d else self._by_kind(response).real

    @cached_property
    def _mean(self) -> Array:
        return self._sums.sum(axis=0) * (1 / (self._weights.sum() or np.nan))

    @cached_property
    def parts(self) -> dict[str, Array]:
        return dict(zip(PARTS, self._spectra(self._mean), strict=True))

    @cached_property
    def kinds(self) -> dict[str, Array]:
        """Of a 2D spectrum. They are complex."""
        found = self._by_kind(self._mean.sum(axis=0))
        return {"non_rephasing": found[:, 0], "rephasing": found[:, 1]} if self.is_2d else {}

    @cached_property
    def _of_blocks(self) -> Array:
        """As [waiting time, the whole and then each part, block, point]."""
        found = np.empty(
            (self._sums.shape[2], 1 + len(PARTS), len(self._sums), self.parts[PARTS[0]][0].size), np.float32
        )
        for block, sums in enumerate(self._sums):
            parts = self._spectra(sums).reshape(len(PARTS), len(found), -1).swapaxes(0, 1)
            found[:, 0, block], found[:, 1:, block] = parts.sum(axis=1), parts
        return found

    @cached_property
    def _sizes(self) -> Array:
        """Of the whole signal, at each waiting time."""
        return np.abs(self._averaging[0] @ self._of_blocks[:, 0]).sum(axis=1)

    def is_too_faint(self, error: float, accuracy: float) -> Array:
        """For each waiting time: whether an `error` of what `judged` gives may exceed the accuracy of its own size."""
        return error * DECAYED * self._sizes.max() > accuracy * self._sizes

    def judged(self) -> Iterator[tuple[Array, float]]:
        """Each spectrum whose error counts, as [the mean and then its resamples, point]; and what it is relative to."""
        for of_blocks, own in zip(self._of_blocks, self._sizes.tolist(), strict=True):
            whole, *parts = self._averaging @ of_blocks
            size = max(own, DECAYED * float(self._sizes.max())) or np.nan
            yield whole, size
            for part in parts:
                yield part, OF_A_PART * max(float(np.abs(part[0]).sum()), FAINT_PART * size)

    @cached_property
    def distances(self) -> Array:
        """The worst spectral error of each resample."""
        return np.max([np.abs(means[1:] - means[0]).sum(axis=1) / size for means, size in self.judged()], axis=0)

    def _standard_error(self, of_blocks: Array) -> Array:
        if self._is_exact:
            return np.zeros(of_blocks.shape[1:])
        total = self._weights.sum() or np.nan
        mean = of_blocks.sum(axis=0) * (1 / total)
        return Scatter(mean, np.abs(of_blocks - np.multiply.outer(self._weights, mean)) / total).standard_error

    @cached_property
    def estimate(self) -> Estimate:
        """Of the whole signal. Its correlation function has the shape of `Pulses.shape`."""
        spectrum = sum(self.parts.values(), np.zeros(1))
        error = self._standard_error(self._of_blocks[:, 0].swapaxes(0, 1)).reshape(spectrum.shape)
        of_response = self._standard_error(self._sums.sum(axis=1))
        return Estimate(self._mean.sum(axis=0), of_response, spectrum, error, float(self.distances.mean()), False)
