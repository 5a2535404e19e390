"""Nonlinear least squares by Levenberg and Marquardt's steps within a trust region, after Moré (1978).

SciPy has this, but to import it and to decompose each tall Jacobian take a fifth of a short run. Here the normal
equations do, since a fit is wanted to a few digits only.
"""

from collections.abc import Callable

import numpy as np

from hpcdadhops.model.arrays import Array

POOR, GOOD = 0.25, 0.75  # of the gain that was expected of a step
SINGULAR = 1e-18  # of the largest curvature: what rounding leaves of none
NEAR_THE_RADIUS, MOST_ITERATIONS = 0.01, 20


def least_squares(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    start: Array,
    scale: Array,
    least_gain: float,
    most_evaluations: int,
) -> tuple[Array, float]:
    """The parameters, and half their sum of squares. It ends when a sound step gains less than that share of it."""
    parameters, misfit, radius = start, residuals(start), float(np.linalg.norm(start / scale)) or 1.0
    cost, has_moved = misfit @ misfit / 2, True
    for _ in range(most_evaluations - 1):
        if has_moved:
            slopes = jacobian(parameters) * scale
            curvature, directions = np.linalg.eigh(slopes.T @ slopes)
            curvature, gradient = curvature.clip(min=SINGULAR * curvature[-1]), directions.T @ (slopes.T @ misfit)
            if not gradient.any():
                break
        step = _step_within(radius, curvature, gradient)
        tried, length = parameters + scale * (directions @ step), float(np.linalg.norm(step))
        its_misfit = residuals(tried)
        gain, expected = cost - its_misfit @ its_misfit / 2, -step @ (gradient + curvature * step / 2)
        if not gain >= POOR * expected:  # or it is not a number
            radius = length / 4
        elif gain > GOOD * expected and length > 0.95 * radius:
            radius *= 2
        is_finished, has_moved = POOR * expected < gain < least_gain * cost, bool(gain > 0)
        if has_moved:
            parameters, misfit, cost = tried, its_misfit, cost - gain
        if is_finished:
            break
    return parameters, float(cost)


def _step_within(radius: float, curvature: Array, gradient: Array) -> Array:
    """Along the principal directions. Newton's method finds the damping, and from below it never overshoots."""
    damping = 0.0
    for _ in range(MOST_ITERATIONS):
        step = -gradient / (curvature + damping)
        length = np.linalg.norm(step)
        if length < (1 + NEAR_THE_RADIUS) * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (curvature + damping)).sum()
    return step
