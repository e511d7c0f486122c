"""LOSS, WEIGHT with fitted and XSIGMA, against their defining equations."""

import numpy as np
import pytest
from scipy import optimize

from tests.error_models.scattered import (
    EVEN,
    PROPORTIONAL,
    SPOILT,
    TRUTH,
    X,
    curve,
    field,
    fit_of,
    jacobian,
    normal,
)

PSI = {
    "huber": lambda u: np.clip(u, -1.345, 1.345),
    "bisquare": lambda u: u * np.maximum(1 - (u / 4.685) ** 2, 0) ** 2,
    "cauchy": lambda u: u / (1 + (u / 2.385) ** 2),
}


@pytest.mark.parametrize("loss", PSI)
def test_a_robust_fit_solves_its_equations_at_its_own_scale(loss):
    roots = np.resize([1.0, 0.7], 30)
    fit, psi = fit_of(SPOILT, loss=loss, weight=roots**2), PSI[loss]
    residuals = roots * (SPOILT - curve(field(fit.parameters)))
    slopes, scale = (
        roots[:, None] * jacobian(field(fit.parameters)),
        np.median(abs(residuals)) / 0.6745,
    )
    u = residuals / scale
    assert fit.robust.scale == pytest.approx(scale)
    assert slopes.T @ psi(u) == pytest.approx(0, abs=1e-6)
    prime = (psi(u + 1e-7) - psi(u - 1e-7)) / 2e-7
    factor = (1 + 2 * prime.var(ddof=1) / (30 * prime.mean() ** 2)) * scale / prime.mean()
    covariance = factor**2 * (psi(u) ** 2).sum() / 28 * np.linalg.inv(slopes.T @ slopes)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-6)
    assert (len(fit.robust.outliers), fit.aic) == (3, None)


def test_a_robust_fit_is_found_where_least_squares_is_no_guide():
    y = np.where(np.arange(30) >= 23, 40 + 6 * X, EVEN)
    assert fit_of(y).parameters["k"].estimate < -X.max()  # beyond the pole
    fit = fit_of(y, loss="bisquare")
    assert field(fit.parameters) == pytest.approx(
        field(fit_of(y[:23], X[:23]).parameters), rel=0.03
    )
    assert len(fit.robust.outliers) == 7


def test_a_curve_through_most_of_the_cases_is_exact():
    fit = fit_of(curve(TRUTH) + 5 * (np.arange(30) == 9), loss="huber")
    assert field(fit.parameters) == pytest.approx(TRUTH, rel=1e-9)
    assert (fit.status, fit.robust.scale, len(fit.robust.outliers)) == ("converged", 0, 1)


def test_fitted_weights_are_those_of_their_own_answer():
    fit = fit_of(PROPORTIONAL, weight="1/fitted^2", predict=5)
    theta, weights = field(fit.parameters), curve(field(fit.parameters)) ** -2
    again, covariance = optimize.curve_fit(
        lambda x, *t: curve(t, x), X, PROPORTIONAL, theta, weights**-0.5
    )
    assert again == pytest.approx(theta, rel=1e-7)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-5)
    (row,) = fit.predictions
    spread = (row.prediction_upper - row.fit) / (row.upper - row.fit) * row.se
    assert spread**2 == pytest.approx(row.se**2 + fit.sse / 28 * row.fit**2)


def test_a_column_named_fitted_is_still_a_column():
    fit = fit_of(EVEN, columns={"fitted": X}, weight="1/fitted")
    assert fit.sse == fit_of(EVEN, weight="1/x").sse


def test_orthogonal_distances_are_minimised_over_every_shift():
    z, sx = 1 + np.cos(X) ** 2, np.where(np.arange(30) % 5, 0.15, 0.0)
    y = curve(TRUTH, X + sx * normal(6)) * (z + 0.03 * normal(7)) + 0.3 * normal(8)
    cards = {"sigma": 0.3, "xsigma": {"x": sx, "z": 0.03}}
    fit = fit_of(y, columns={"z": z}, formula="y ~ z*v*x/(k + x)", **cards)

    def residuals(point):
        theta, dx, dz = point[:2], point[2:32], point[32:]
        return np.concatenate([(y - curve(theta, X + sx * dx) * (z + 0.03 * dz)) / 0.3, dx, dz])

    best = optimize.least_squares(residuals, [*TRUTH, *[0] * 60], "3-point", ftol=1e-14, xtol=1e-14)
    assert fit.sse == pytest.approx(2 * best.cost, rel=1e-9)
    assert field(fit.parameters) == pytest.approx(best.x[:2], rel=1e-6)
    np.testing.assert_allclose(
        fit.covariance, np.linalg.inv(best.jac.T @ best.jac)[:2, :2], rtol=1e-5
    )
