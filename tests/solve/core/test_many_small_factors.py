"""Hundreds of small problems are factored across the batch, with LAPACK as the oracle."""

import numpy as np
import pytest

from nlsq_cli.solve.core.linear_algebra import triangular_factor
from nlsq_cli.solve.core.linearization import QrLinearization, with_positive_diagonal

COUNT = 300


def random_columns():
    return np.random.default_rng(0).standard_normal((COUNT, 12, 5))


def test_the_factor_is_lapacks_at_any_scale():
    matrices = random_columns() * [1e-200, 1, 1e200, 1e-3, 7]
    expected = with_positive_diagonal(np.linalg.qr(matrices, mode="r"))
    np.testing.assert_allclose(triangular_factor(matrices), expected, rtol=1e-9)


@pytest.mark.parametrize("damping", [0.0, 0.3])
def test_the_step_is_the_least_squares_step_of_the_free_columns(damping):
    columns = random_columns()
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    free = np.random.default_rng(1).random((COUNT, 4)) < 0.8
    linearization = QrLinearization(np.linalg.qr(columns, mode="r"), np.ones((COUNT, 5)), 1e-13)
    for matrix, is_free, step in zip(columns, free, linearization.step(free, damping), strict=True):
        damped = np.vstack([matrix[:, :4] * is_free, np.sqrt(damping) * np.eye(4)])
        expected = np.linalg.lstsq(damped, np.r_[matrix[:, 4], np.zeros(4)], rcond=1e-10)[0]
        assert step == pytest.approx(expected, abs=1e-9)
