"""Errors that a result itself betrays, though its error bar does not show them."""

import logging
import math
from dataclasses import replace

import numpy as np

from hpcdadhops.ensemble.difference import Difference, largest_difference
from hpcdadhops.ensemble.inputs import REUSED, WAITING_TIMES
from hpcdadhops.ensemble.record import Record
from hpcdadhops.ensemble.response import DECAYED
from hpcdadhops.ensemble.stopping import fewest_to_tell
from hpcdadhops.model.units import HBAR

log = logging.getLogger(__name__)

# Assumed values, which decide only when to warn.
FEW_SAMPLES = 100
UNDECAYED = 0.02  # of C(0); cutting that off costs a spectral error of about one and a half times as much
NEGLIGIBLE = 0.01  # of spectral error
SHALLOW = 0.02  # the spectral error of a lone pigment from which the depth draws a warning
WELL_COVERED = 0.8  # of the area of a spectrum, by its range
LAST_SHARE = 0.1  # of the duration; what it adds to a spectrum stands for all that comes after the end
REFIT = "run it again with --overwrite, and if that does not help, with a lower tolerance of the bath"
STATES = {
    "trajectories": "finished: the number of trajectories was reached",
    "target_error": "finished: the target error was met",
    "all_starts": "finished: every start was propagated once",
    "merged": "merged from several results",
    "running": "a checkpoint of a run that is going on, or was killed",
    "walltime": "stopped at the time limit; the same command resumes it",
    "signal": "stopped by a signal; the same command resumes it",
    "failed": "FAILED: a later trajectory could not be propagated, so do not trust this mean",
}


def tail(record: Record) -> float:
    """The most that any |C(t)| has left of its height at the end, beyond noise. Beats may hide it at any one time."""
    end = slice(-max(1, len(record.time) // 20), None)
    left = [0.0]
    for estimate in record.estimates.values():
        if not estimate.vanishes:
            modulus = np.abs(estimate.correlation)
            height = modulus[0] if estimate is record.estimate and not record.response else modulus.max()
            left.append(float((modulus - 2 * estimate.correlation_error)[..., end].max() / height))
    return max(left)


def window_error(record: Record) -> Difference:
    """How far the window moves the spectrum. It does so even where C(t) has long decayed."""
    return largest_difference(record, _without_window(record))


def cut_off_error(record: Record) -> Difference:
    """The spectral error that comes of ending C(t) and of the window together."""
    if not record.spectra:
        return Difference(0.0, 0.0, 0.0, record.trajectories)
    return largest_difference(record.cut_off((1 - LAST_SHARE) * record.time[-1]), _without_window(record))


def _without_window(record: Record) -> Record:
    return record if record.grid.window == "none" else replace(record, grid=replace(record.grid, window="none"))


def basis_caveat(record: Record) -> str | None:
    """A warning on the basis or the step, for a run that states its settings or takes them from an earlier one."""
    budget = record.budget
    if REUSED in record.inputs:
        return budget.obstacle or None
    if budget.monomer_error > SHALLOW:
        fault = f"is {budget.monomer_error:.0%} from exact" if math.isfinite(budget.monomer_error) else "diverges"
        return (
            f"propagation.depth: at depth {record.inputs['propagation.depth']} even a lone pigment's line "
            f"{fault}, which no error bar shows and no duration mends. Raise the depth, "
            f"or give propagation.accuracy in place of the numerical settings"
        )
    if not budget.is_shown:
        return f"the error of these settings is not shown: {budget.obstacle}"
    if (error := budget.errors.get("fit", 0.0)) > NEGLIGIBLE:
        return f"the fit of the bath leaves even a lone pigment's spectrum {error:.1%} from exact; {REFIT}"
    kind = "a spectral error" if record.spectra else "an error in the populations"
    if (error := budget.errors.get("basis", 0.0)) > NEGLIGIBLE:
        basis, size = ("basis", "about") if record.elements is None else ("selected basis", "up to")
        return f"the {basis} causes {kind} of {size} {error:.1%} that no error bar shows; {budget.obstacle}"
    if (error := budget.errors.get("step", 0.0)) > NEGLIGIBLE:
        return f"the step causes {kind} of about {error:.1%} that no error bar shows; shorten propagation.step"
    return None


def is_met(record: Record) -> bool:
    return _is_within_budget(record) and not _faint_times(record)


def _faint_times(record: Record) -> list[float]:
    """The waiting times at which the signal is too weak for the total error to vouch for it."""
    assert record.accuracy
    if not record.response:
        return []
    is_faint = record.response.is_too_faint(record.total_error, record.accuracy)
    return np.sort(np.array(record.inputs[WAITING_TIMES])[is_faint]).tolist()


def _is_within_budget(record: Record) -> bool:
    """A few samples may agree by chance, so their error bar vouches for nothing."""
    assert record.accuracy
    can_tell = record.holds_every_start or record.trajectories >= fewest_to_tell(record)
    is_sound = record.budget.is_final and record.stop_reason != "failed"
    return can_tell and is_sound and record.total_error <= record.accuracy


def accuracy_caveat(record: Record) -> str | None:
    budget, accuracy, error = record.budget, record.accuracy, record.total_error
    assert accuracy
    if is_met(record):
        return None
    if _is_within_budget(record):
        first, *others = _faint_times(record)
        later = f" and at {len(others)} of the later waiting times" * bool(others)
        return (
            f"the accuracy of {100 * accuracy:g}% is NOT shown to be met at {first:g} fs{later}, but is elsewhere. The "
            f"cause: the signal there is under {DECAYED:.1%} of its strongest, and its error is relative to that level"
        )
    if not (record.is_finished and budget.is_final):
        cause = "the run has not finished"
    elif budget.obstacle and budget.systematic > 0.9 * accuracy:
        cause = budget.obstacle
    else:
        cause = "there are too few trajectories; raise or leave out sampling.trajectories and sampling.target_error"
    if not math.isfinite(error):
        reached = "The error is not known"
    elif not budget.is_final:
        reached = f"The errors that are measured so far come to {error:.2%}, and others may be far larger"
    elif error <= accuracy:
        reached = f"The error seems to be {error:.2%}, but it takes {fewest_to_tell(record)} samples to tell"
    else:
        reached = f"The error is at most {error:.2%}"
    return f"the accuracy of {100 * accuracy:g}% is NOT shown to be met. {reached}. The cause: {cause}"


def duration_caveat(record: Record, allowed: float) -> str | None:
    """What to say if the duration, or the window with it, costs more than the `allowed` spectral error."""
    if not record.spectra or (record.trajectories < 2 and not record.holds_every_start):
        return None
    if (left := tail(record)) > UNDECAYED:
        height = "its height" if record.yardsticks or record.response else "C(0)"
        return (
            f"C(t) has not decayed: {left:.0%} of {height} is left at {record.time[-1]:g} fs, which distorts the "
            f"lines. No error bar shows that; raise propagation.duration"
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


def settling_caveat(record: Record) -> str | None:
    if not record.budget.unsettled:
        return None
    change = record.budget.errors.get("waiting")
    return (
        f"emission had NOT settled after {record.waiting_time:g} fs, the longest that the program waits: it was still "
        f"changing{f' by about {change:.1%}' if change else ''}. This is the spectrum at that time, and not the "
        f"relaxed one; give a longer signal.waiting to go further"
    )


def hidden_errors(record: Record) -> list[str]:
    caveats: list[str | None] = []
    # The bootstrap knows only what was drawn: eight inner sites of a chain agree to 0.00%, and its ends differ.
    if 1 < record.trajectories < min(FEW_SAMPLES, fewest_to_tell(record)) and not record.holds_every_start:
        caveats.append(f"an error bar from under {FEW_SAMPLES} trajectories can miss rare ones, and be far too small")
    caveat = accuracy_caveat(record) if record.accuracy else basis_caveat(record)
    # A basis that is too small leaves C(t) ringing, and a longer duration would only hide that.
    if caveat and not record.accuracy and tail(record) <= UNDECAYED:
        caveats.append(caveat)
        caveat = None
    of_first_spectrum = record.estimate.spectral_error if record.spectra else 0.0
    caveats += [caveat or duration_caveat(record, max(NEGLIGIBLE, of_first_spectrum)), settling_caveat(record)]
    return [caveat for caveat in caveats if caveat]


def warn_of_hidden_errors(record: Record, source: str = "") -> None:
    for caveat in hidden_errors(record):
        log.warning(f"{source}: {caveat}" if source else caveat)


def warn_if_unfinished(record: Record, source: str) -> None:
    if not record.is_finished:
        log.warning(f"{source} holds {record.trajectories:,} trajectories: {STATES[record.stop_reason]}")


def range_caveat(record: Record) -> str | None:
    """The whole spectrum has the area πħ C(0)."""
    if record.response or not record.spectra:
        return None
    grid, estimate = record.grid, record.estimate
    covered = estimate.spectrum.mean() * (grid.high - grid.low) / (math.pi * HBAR * estimate.correlation[0].real)
    if covered < WELL_COVERED:
        return f"spectrum.range holds only {max(covered, 0):.0%} of the {record.signal}; export and plot can change it"
    return None
