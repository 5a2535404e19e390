"""Errors that a result itself betrays, though its error bar does not show them."""

import logging
from dataclasses import replace

import numpy as np

from hpcdadhops.ensemble.difference import Difference, difference
from hpcdadhops.ensemble.record import Record

log = logging.getLogger(__name__)

FEW_SAMPLES = 100
UNDECAYED = 0.02  # of C(0); cutting that off costs a spectral error of about one and a half times as much
NEGLIGIBLE = 0.01  # of spectral error


def tail(record: Record) -> float:
    """What is left of |C(t)| / C(0) at the end, beyond noise. Beats may hide it at any one time."""
    end = slice(-max(1, len(record.time) // 20), None)
    excess = np.abs(record.estimate.correlation[end]) - 2 * record.estimate.correlation_error[end]
    return max(0.0, float(excess.max())) / record.strength


def window_error(record: Record) -> Difference:
    """How far the window moves the spectrum. It does so even where C(t) has long decayed."""
    return difference(record, replace(record, grid=replace(record.grid, window="none")))


def duration_caveat(record: Record, allowed: float) -> str | None:
    """What to say if the duration, or the window with it, costs more than the `allowed` spectral error."""
    if record.trajectories < 2 and not record.holds_every_start:
        return None
    if (left := tail(record)) > UNDECAYED:
        return (
            f"C(t) has not decayed: {left:.0%} of C(0) is left at {record.time[-1]:g} fs, which distorts the lines. "
            f"No error bar shows that; raise propagation.duration"
        )
    if record.grid.window == "none":
        return None
    error = window_error(record)
    if error.lower > 0 and error.size > allowed:
        return (
            f"the cosine window broadens the lines, by a spectral error of {error.size:.1%} that no error bar shows. "
            f'Raise propagation.duration, or set spectrum.window = "none", which needs no new run'
        )
    return None


def warn_of_hidden_errors(record: Record, source: str = "") -> None:
    prefix = source and f"{source}: "
    # The bootstrap knows only what was drawn: eight inner sites of a chain agree to 0.00%, and its ends differ.
    if 1 < record.trajectories < FEW_SAMPLES and not record.holds_every_start:
        log.warning(
            f"{prefix}an error bar from under {FEW_SAMPLES} trajectories can miss rare ones, and be far too small"
        )
    if caveat := duration_caveat(record, max(NEGLIGIBLE, record.estimate.spectral_error)):
        log.warning(prefix + caveat)
