"""Where the excitation has decayed, and how soon, in words."""

import numpy as np

from hpcdadhops.ensemble.record import Record
from hpcdadhops.model.arrays import Array

MOST_TRAPS = 12
NEARLY_GONE = 0.01
LEAST_YIELD = 0.005  # for a row of its own


def trapping_rows(record: Record) -> dict[str, str]:
    found, time = record.populations, record.time
    if not (found.decays and record.trajectories):
        return {}
    rows, lost = {}, found.lost or found.lost_in_groups
    if lost:
        names = [f"site {site + 1}" for site in range(len(lost.value))] if found.lost else list(found.members)
        largest = np.argsort(-lost.value[:, -1], kind="stable")[:MOST_TRAPS]
        for row in largest[lost.value[largest, -1] >= min(LEAST_YIELD, lost.value[:, -1].max() or 1.0)]:
            value, error = lost.value[row], lost.error[row, -1]
            rows[f"yield of {names[row]}"] = (
                f"{value[-1]:.4f} ± {error:.4f}, after {_mean_time(time, value):.4g} fs on average"
            )
    gone = 1 - found.left.value
    rows["left at the end"] = f"{found.left.value[-1]:.4f} ± {found.left.error[-1]:.4f}"
    if gone[-1] > 0:
        rows["mean trapping time"] = f"{_mean_time(time, gone):.4g} fs, of all that has decayed"
    if found.left.value[-1] > NEARLY_GONE:
        rows["too short for the yields"] = (
            f"{found.left.value[-1]:.1%} is still excited, so each may grow by that much, and the mean times are too "
            f"short; raise propagation.duration"
        )
    return rows


def _mean_time(time: Array, lost: Array) -> float:
    return float(time[-1] - np.trapezoid(lost, time) / lost[-1])
