"""The warnings about a posterior, and the fits that have none."""

import re

import numpy as np
import pytest

import nlsq_cli
from benchmarks.posterior import RISE, SATURATION
from nlsq_cli.stats.posterior import propriety
from tests.stats.fitting import CONC, DAYS, DEMAND, TREATED, X, Y, limits, says

ALONG = np.linspace(0, 10, 30)
TWO_PEAKS = {"x": ALONG, "y": np.exp(-((ALONG - 2) ** 2)) + 0.99 * np.exp(-((ALONG - 8) ** 2))}
PEAK = "y ~ a*exp(-(x - m)^2)"


def fit_of(model, data, **cards):
    return nlsq_cli.fit(model, data, **{"interval": "bayes", **cards}).fits[0]


def messages(fit):
    return {warning.code: warning.message for warning in fit.warnings}


def test_an_improper_posterior_has_no_limits_anywhere():
    fit = fit_of(RISE, {"x": DAYS, "y": DEMAND}, derive="r = a*b", predict=1, invert=12)
    height = (fit.sse / np.square(DEMAND - DEMAND.mean()).sum()) ** 3
    assert (
        f"as b grows, its density levels off at {height:.1g}" in messages(fit)["improper_posterior"]
    )
    assert limits(fit) == [None] * 4
    for row in (fit.derived["r"], *fit.predictions, *fit.inversions):
        assert (row.lower, row.upper) == (None, None)
    assert (fit.draws, fit.posterior["a"].mean) == (None, None)


@pytest.mark.parametrize(("height", "warns"), [(3e-6, True), (3e-7, False)])
def test_the_threshold_of_a_plateau(height, warns):
    """As b grows, the SSE of a curve at 1 - exp(-b) goes to 2 (1 - y)^2 / sigma^2."""
    sigma = 0.5 / np.sqrt(-np.log(height))
    fit = fit_of("y ~ 1 - exp(-b*x)", {"x": [1, 1], "y": [0.5, 0.5]}, sigma=sigma)
    assert list(messages(fit)) == ["improper_posterior"] * warns
    assert warns or fit.parameters["b"].upper < 2


def test_a_plateau_at_the_end_of_a_curved_ridge():
    """A logistic becomes an exponential as a grows, with m following its logarithm."""
    x = np.arange(19.0)
    y = 400 / (1 + np.exp((18 - x) / 4.5)) * (1 + 0.12 * np.sin(2.3 * x))
    fit = fit_of("y ~ a/(1 + exp((m - x)/s))", {"x": x, "y": y})
    exponential = nlsq_cli.fit("y ~ a*exp(x/s)", {"x": x, "y": y}).fits[0]
    height = (fit.sse / exponential.sse) ** (len(x) / 2)
    assert f"levels off at {height:.1g} of" in messages(fit)["improper_posterior"]


def test_chains_that_drift_where_no_density_was_found_are_warned_of(monkeypatch):
    for name in ("_NEGLIGIBLE", "PLATEAU_THRESHOLD"):  # as if the ridge had been lost at once
        monkeypatch.setattr(propriety, name, 0.5)
    fit = fit_of(RISE, {"x": DAYS, "y": DEMAND})
    assert "may be improper" in messages(fit)["improper_posterior"]


def test_no_chain_reaches_a_plateau_that_is_ignored():
    """That of the puromycin data is at 1e-11 of the peak."""
    fit = fit_of(SATURATION, {"x": CONC, "y": TREATED}, seed=19)
    assert not fit.warnings
    assert fit.posterior["b"].sd == pytest.approx(0.0103, rel=0.1)  # by quadrature


def test_a_level_ridge_that_ends_at_a_bound_is_proper():
    cards = {"param": "a=1 b=0.1 c=0", "min": "a=0 c=0", "max": "c=40", "search": "never"}
    fit = fit_of("y ~ a*exp(b*(x - c))", {"x": X, "y": Y}, **cards)
    assert "improper_posterior" not in messages(fit)
    assert fit.parameters["c"].upper == pytest.approx(40, abs=1)


def test_a_bound_on_the_near_side_does_not_hide_a_plateau():
    fit = fit_of(SATURATION, {"x": X, "y": X + 0.02 * X**2 + Y - 0.5 * X - 2}, min="b=0")
    assert "improper_posterior" in messages(fit)


def test_a_wide_lognormal_prior_is_not_taken_for_a_plateau():
    assert not fit_of(
        SATURATION, {"x": CONC, "y": TREATED}, prior="b ~ lognormal(0, 1000)"
    ).warnings


@pytest.mark.parametrize(
    "cards", [{"sigma": 0.1, "param": "a=1 m=2"}, {"variance": "s^2"}], ids=["start", "variance"]
)
def test_a_second_mode_is_named(cards):
    fit = fit_of(PEAK, TWO_PEAKS, prior="m ~ uniform(0, 10)", **cards)
    where = re.search(r"near m=([\d.]+)", messages(fit)["second_mode"])
    assert float(where[1]) == pytest.approx(8, abs=0.05)


def test_a_prior_can_choose_the_mode():
    fit = fit_of(PEAK, TWO_PEAKS, sigma=0.1, prior="m ~ normal(12, 2)")
    assert "second_mode" not in messages(fit)
    assert fit.parameters["m"].estimate == pytest.approx(2, abs=0.01)
    assert fit.posterior["m"].median == pytest.approx(8, abs=0.02)


def test_a_mirror_image_is_no_second_mode():
    y = np.sin(2 * ALONG + 3.1) + 0.1 * np.cos(ALONG**2)
    assert not fit_of("y ~ a*sin(w*x + p)", {"x": ALONG, "y": y}).warnings


def test_too_few_draws_are_warned_of():
    fit = fit_of(SATURATION, {"x": CONC, "y": TREATED}, interval="bayes 200")
    assert fit.draws["a"].size == 200
    assert "effective sample size is under 400" in messages(fit)["poor_mixing"]


@pytest.mark.parametrize(
    ("y", "cards", "reason"),
    [
        (2 * X, {}, "a curve that fits exactly"),
        (Y, {"fix": "a=1 b=1"}, "no parameter is free"),
        (Y, {"method": "grid", "param": "a=0:4:1 b=0:1:0.2"}, "the fit is not known to be"),
    ],
    ids=["exact", "fixed", "no minimum"],
)
def test_a_fit_with_no_posterior_says_why(y, cards, reason):
    fit = fit_of("y ~ a + b*x", {"x": X, "y": y}, **cards)
    assert says(fit, f"There are no intervals, because {reason}")
    assert limits(fit) == [None] * 4
