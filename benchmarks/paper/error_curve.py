"""The statistical error against the number of trajectories, measured on disjoint parts of one ensemble."""

import numpy as np

from benchmarks.paper.spectra import errors_of_subsets, mean_and_error

PART_BLOCKS = (1, 2, 4, 8, 16)


def error_curve(record, axes, label, scale=1.0, **style):
    """Draws it, and gives the exponent and the constant of error = c/√n."""
    subsets = [errors_of_subsets(record, blocks) for blocks in PART_BLOCKS if 4 * blocks <= record.trajectories]
    count = np.array([trajectories for trajectories, _ in subsets])
    error, doubt = scale * np.array([mean_and_error(errors) for _, errors in subsets]).T
    axes.errorbar(count, error, doubt, label=label, **{"marker": "o", "markersize": 4, "linewidth": 1} | style)
    axes.set(xscale="log", yscale="log", xlabel="trajectories")
    axes.set_xticks(count, [f"{value:,.0f}" for value in count])
    axes.set_xticks([], minor=True)
    (slope, _), covariance = np.polyfit(np.log(count), np.log(error), 1, w=error / doubt, cov="unscaled")
    return {
        "ensemble": label,
        "exponent": f"{slope:.2f} ± {np.sqrt(covariance[0, 0]):.2f}",
        "√n × error": f"{np.sqrt(count[0]) * error[0]:.2f} ± {np.sqrt(count[0]) * doubt[0]:.2f}",
        "the same from the error bar": scale * np.sqrt(record.trajectories) * record.estimate.spectral_error,
    }
