import numpy as np
import pytest
from scipy import stats

import nlsq_cli
from tests.stats.fitting import WEIGHTS, X, Y, regression

CLUSTERS = np.arange(10) % 4
DESIGN = np.column_stack([np.ones(10), X]) * np.sqrt(WEIGHTS)[:, None]
BETA, BREAD, _ = regression(WEIGHTS)
RESIDUALS = Y * np.sqrt(WEIGHTS) - DESIGN @ BETA


def line(interval, **cards):
    data = {"x": X, "y": Y, "c": CLUSTERS}
    return nlsq_cli.fit("y ~ a + b*x", data, weight=WEIGHTS, interval=interval, **cards).fits[0]


def test_the_plain_sandwich_is_hc3_and_reaches_predictions_but_not_leverages():
    fit = line("sandwich", predict=4, print="diagnostics")
    leverage = np.diag(DESIGN @ BREAD @ DESIGN.T)
    scores = DESIGN * (RESIDUALS / (1 - leverage))[:, None]
    covariance = BREAD @ scores.T @ scores @ BREAD
    np.testing.assert_allclose(fit.covariance, covariance)
    assert fit.predictions[0].se ** 2 == pytest.approx([1, 4] @ covariance @ [1, 4])
    np.testing.assert_allclose(fit.cases.leverage, leverage)


def test_clusters_set_the_degrees_of_freedom():
    fit = line("sandwich c")
    scores = np.eye(4)[CLUSTERS].T @ (DESIGN * RESIDUALS[:, None])
    np.testing.assert_allclose(fit.covariance, BREAD @ scores.T @ scores @ BREAD * 4 / 3 * 9 / 8)
    slope = fit.parameters["b"]
    assert (slope.upper - slope.estimate) / slope.se == pytest.approx(stats.t.ppf(0.975, 3))
    assert [warning.code for warning in fit.warnings] == ["few_clusters"]


def test_the_bootstrap_t_of_normal_errors_is_near_students():
    data = {"x": X, "y": Y}
    wald, resampled = (
        nlsq_cli.fit("y ~ a + b*x", data, interval=kind).fits[0].parameters["b"]
        for kind in ("wald", "bootstrap-t 5000")
    )
    assert (resampled.lower, resampled.upper) == pytest.approx(
        (wald.lower, wald.upper), abs=0.15 * wald.se
    )
