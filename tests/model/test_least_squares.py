"""Our least squares, on problems whose minimum is known."""

import numpy as np
import pytest

from hpcdadhops.bath_fit.least_squares import least_squares


def test_rosenbrocks_valley():
    found, cost = least_squares(
        lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-20 * x[0], 10], [-1, 0]]),
        np.array([-1.2, 1.0]),
        np.ones(2),
        1e-12,
        100,
    )
    assert found == pytest.approx([1, 1]) and cost < 1e-20


def test_a_parameter_that_has_no_effect_does_no_harm():
    matrix, values = np.random.default_rng(0).normal(size=(9, 3)) * [1, 1, 0], np.arange(9.0)
    found, _ = least_squares(lambda x: matrix @ x - values, lambda x: matrix, np.zeros(3), np.ones(3), 1e-12, 50)
    assert found == pytest.approx(np.linalg.lstsq(matrix, values)[0])


def test_a_step_to_where_the_residuals_are_no_numbers_is_taken_back():
    def residuals(x):
        return np.log(x) if x[0] > 0 else np.full(1, np.nan)

    assert least_squares(residuals, lambda x: np.diag(1 / x), np.full(1, 50.0), np.ones(1), 1e-12, 80)[
        0
    ] == pytest.approx(1)
