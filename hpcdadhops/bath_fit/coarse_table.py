"""How much a line depends on what a tabulated density leaves unsaid near zero frequency.

A line's width weighs J by 1/ω or more, so the first few rows of a table can decide it. We join them a second time, by a
smooth curve, and compare the monomer's spectra.
"""

import logging
from dataclasses import replace

import numpy as np

from hpcdadhops.model.arrays import Array
from hpcdadhops.model.bath import Exponentials
from hpcdadhops.model.spectral_density import SpectralDensity
from hpcdadhops.model.times import window_at

log = logging.getLogger(__name__)

# Assumed values, which decide only when to warn.
TOLERATED_DOUBT = 0.01
_ROWS_NEAR_ZERO = 20
_LEAST_ROWS_FITTED = 4  # one more than the onset has parameters, so that scatter is not followed exactly
_LEAST_POWER = 0.1  # at 0 the reorganisation energy is infinite
_DEAD = 9.0  # Re G at which a line has died
_TIMES = 500


def warn_if_coarse(key: str, density: SpectralDensity, totals: list[Exponentials], duration: float) -> None:
    """`totals` are the whole baths of the sites that the table acts on, since a broad line hides the doubt."""
    correction = _smoothing(density)
    if correction is None:
        return
    doubt = max((_change_of_line(bath, correction, duration) for bath in totals), default=0.0)
    if doubt > TOLERATED_DOUBT:
        straight = density.reorganization
        log.warning(
            f"{key}: the table is too coarse near zero frequency. A smooth curve through its first rows, in place of "
            f"straight lines, changes the monomer's spectrum by about {doubt:.1%} and the reorganisation energy "
            f"from {straight:.3g} to {straight + correction.reorganization:.3g} cm⁻¹. Add rows near zero, best on a "
            f"logarithmic grid"
        )


def _smoothing(density: SpectralDensity) -> SpectralDensity | None:
    """What must be added to the straight lines to get the smooth curve; nothing if J starts later than the table."""
    from scipy.interpolate import PchipInterpolator

    assert density.table is not None
    given = density.value(density.table)
    leading = np.logical_and.accumulate(given > 0)
    frequency, given = density.table[leading], given[leading]
    if len(frequency) < 2:
        return None
    power, slope = _onset(frequency / frequency[0], given)
    knots = frequency[:_ROWS_NEAR_ZERO]
    between = PchipInterpolator(np.log(knots), np.log(given[:_ROWS_NEAR_ZERO]))

    def value(omega: Array) -> Array:
        below_first = np.minimum(omega / knots[0], 1)
        onset = power * np.log(below_first) + slope * (below_first - 1)
        smooth = np.exp(between(np.log(omega.clip(knots[0], knots[-1]))) + onset)
        return np.where(omega < knots[-1], smooth - density.value(omega), 0.0)

    return replace(density, value=value, features=knots, highest=knots[-1], table=None)


def _onset(ratio: Array, given: Array) -> tuple[float, float]:
    """The s and b of J ∝ x^s exp(bx), with x the frequency over the first, from the rows up to x = 3."""
    rows = slice(max(_LEAST_ROWS_FITTED, np.count_nonzero(ratio <= 3)))
    ratio, logarithm = ratio[rows], np.log(given[rows])
    if len(ratio) > 2:
        _, power, slope = np.linalg.lstsq(np.column_stack([np.ones_like(ratio), np.log(ratio), ratio]), logarithm)[0]
        # A curve that already falls faster than 1/ω at the first row says nothing of its onset.
        if power >= _LEAST_POWER and power + slope >= -1:
            return power, slope
    return max(np.polyfit(np.log(ratio), logarithm, 1)[0], _LEAST_POWER), 0.0


def _change_of_line(bath: Exponentials, correction: SpectralDensity, duration: float) -> float:
    """∫|ΔA| dω / ∫A dω."""
    probes = np.geomspace(1e-4 * duration, duration, _TIMES)
    alive = bath.line_shape(probes).real < _DEAD
    time = np.linspace(0, probes[alive].max(initial=probes[0]), _TIMES)
    exponent = bath.line_shape(time)
    lines = np.exp(-np.array([exponent, exponent + correction.line_shape(time)]))
    lines *= window_at(time, duration, "cosine")
    lines[:, 0] /= 2
    straight, smooth = np.fft.fft(lines, 8 * _TIMES).real
    return float(np.abs(smooth - straight).sum() / straight.sum())
