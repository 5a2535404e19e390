"""Coloured noise with E[z(t) z*(s)] = α(t − s), made from white noise.

When α is a sum of exponentials, the Cholesky factor of the covariance matrix is semi-separable: applying it is a
recursion with one variable for each exponential. Unlike a Fourier method this needs no padding for slow baths and clips
nothing.

Samples of a rough process fold its far wings back as white noise. That hardly moves a line, but over picoseconds it
heats the excited state, and at 77 K it can rival the true upward rates. So the folded part can be taken out of the
variance.
"""

import contextlib
import functools
from typing import NamedTuple

import numpy as np

from hpcdadhops.hops.compiling import compiled
from hpcdadhops.hops.processor import keep_loops_rolled
from hpcdadhops.hops.simd import Array, complex_zero, lane_sum, load, multiply_add, pack_width, part_of, store

PACK = pack_width(np.float64)  # terms that lie side by side
STEADY = 1e-12  # the change of a gain over half of the points so far, below which it counts as constant
STEADY_CHECK = 64  # points
UNFOLDED_SHARES = (0.98, 0.9, 0.7, 0.3)  # of the folded part: the first that leaves a positive spectrum is taken out


class Filter(NamedTuple):
    """The last point stands for all later ones. Complex numbers are a row of real parts and a row of imaginary ones."""

    terms: Array  # [correlation]
    deviation: Array  # [correlation, point]: of what is new at each point
    gain: Array  # [correlation, point × part × padded term]: how much of that each exponential carries on
    damping: Array  # [correlation, part × padded term]: from one point to the next


def make_filter(g: Array, decay: Array, points: int, unfolds: bool) -> Filter:
    """`g` and the `decay` from one point to the next are [correlation, term]."""
    found = [cholesky_factor(tuple(each), tuple(rates), points, unfolds) for each, rates in zip(g, decay, strict=True)]
    kept, padding = max(len(deviation) for deviation, _ in found), -g.shape[1] % PACK
    rows = np.minimum(np.arange(kept), np.array([len(deviation) for deviation, _ in found])[:, None] - 1)
    deviation, gain = (np.array([each[part][row] for each, row in zip(found, rows, strict=True)]) for part in (0, 1))

    def in_rows(values: Array) -> Array:
        padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, padding)])
        return np.stack([padded.real, padded.imag], axis=-2).reshape(len(g), -1)

    return Filter(np.count_nonzero(g, axis=1), deviation, in_rows(gain), in_rows(np.exp(-decay)))


@functools.lru_cache(maxsize=256)  # every trial of a search asks again
def cholesky_factor(
    amplitudes: tuple[complex, ...], rates: tuple[complex, ...], points: int, unfolds: bool
) -> tuple[Array, Array]:
    """The deviation as [point] and the gain as [point, term], for so many points or until they no longer change."""
    g, decay = np.array(amplitudes), np.array(rates)
    is_slow = np.abs(decay) < 1e-3  # where the closed form loses its digits
    fast = np.where(is_slow, 1.0, decay)
    folded = max(float((g * np.where(is_slow, decay / 6, 1 / np.tanh(fast / 2) - 2 / fast)).sum().real), 0.0)
    for share in UNFOLDED_SHARES * unfolds:
        with contextlib.suppress(np.linalg.LinAlgError):
            return _factorised(g, np.exp(-decay), points, share * folded)
    return _factorised(g, np.exp(-decay), points, 0.0)


def _factorised(g: Array, damping: Array, points: int, less_variance: float) -> tuple[Array, Array]:
    # The floor keeps rounding from making a very smooth process look indefinite.
    variance = g.sum().real + 1e-11 * np.abs(g).sum() + 1e-300 - less_variance
    deviation, gain = np.empty(points), np.empty((points, len(g)), complex)
    explained, fading = np.zeros((len(g), len(g)), complex), damping[:, None] * damping.conj()
    for point in range(points):
        innovation = variance - explained.sum().real
        if not innovation > 0:
            raise np.linalg.LinAlgError("the covariance of the noise is not positive")
        deviation[point] = np.sqrt(innovation)
        gain[point] = carried = (g - explained.sum(axis=1)) / deviation[point]
        if point % STEADY_CHECK == 2 and np.allclose(carried, gain[point // 2], rtol=STEADY, atol=0):
            return deviation[: point + 1], gain[: point + 1]
        explained = fading * (explained + carried[:, None] * carried.conj())
    return deviation, gain


@compiled
def colour(noise: Filter, correlation: int, carried: Array, values: Array) -> None:
    """Turn white noise with E|w|² = 1 into z, in place. `carried` is work space."""
    keep_loops_rolled()
    deviation, gain, damping = noise.deviation[correlation], noise.gain[correlation], noise.damping[correlation]
    gap, last = len(damping) // 2, len(deviation) - 1
    for at in range(2 * gap):
        carried[at] = 0
    for point in range(len(values)):
        row, white = np.uint64(min(point, last)), values[np.uint64(point)]
        total, start = complex_zero(carried), 2 * gap * np.int64(row)
        for at in range(0, noise.terms[correlation], PACK):
            before = load(carried, at, gap)
            total = total + before
            store(carried, at, gap, load(damping, at, gap) * multiply_add(load(gain, start + at, gap), white, before))
        values[np.uint64(point)] = complex(
            lane_sum(part_of(total, 0)) + deviation[row] * white.real,
            lane_sum(part_of(total, 1)) + deviation[row] * white.imag,
        )
