import numpy as np
import pytest

from tests.solve.fitting import NOISE, X, estimates, fit, warning

PEAK = "a*exp(-((x - m)/s)^2)"


def peak(centre):
    return np.exp(-(((X - centre) / 1.5) ** 2))


def test_a_different_minimum_that_fits_about_as_well_comes_with_its_start():
    y = peak(5) + 1.01 * peak(15)
    result = fit(PEAK, y)
    again = fit(PEAK, y, param=warning(result, "rival_minimum").split("PARAM ")[1], search="never")
    assert estimates(result) == pytest.approx([1.01, 15, 1.5], rel=1e-4)
    assert estimates(again) == pytest.approx([1, 5, 1.5], rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        (PEAK, peak(5) + 1.5 * peak(15)),  # the other minimum is clearly worse
        (f"{PEAK} + b*exp(-((x - n)/t)^2)", peak(5) + peak(15)),  # the other is a mirror image
        ("a + b*x + c*x^2 + d*x^3", (X - 10) ** 3 / 500),  # the terms of a polynomial may cancel
    ],
)
def test_a_plain_fit_draws_no_doubt(formula, y):
    assert not fit(formula, y + 0.01 * NOISE).warnings


def test_large_terms_that_cancel_are_warned_of():
    y = 40 * (np.exp(-0.2 * X) - np.exp(-0.24 * X)) + 1e-4 * NOISE
    result = fit("a*exp(-k*x) + b*exp(-l*x)", y)
    assert np.abs(estimates(result)) == pytest.approx([40, 0.2, 40, 0.24], rel=0.05)
    assert warning(result, "cancelling_terms")


def test_a_search_that_must_stop_before_its_runs_agree_says_so(monkeypatch):
    monkeypatch.setattr("nlsq_cli.solve.search.confirmation._MAX_RUNS", 2)
    x = np.arange(100.0)
    noise = np.random.default_rng(5).standard_normal(len(x))
    result = fit("a*sin(p + w*x + v*x^2 + u*x^3)", noise, x)
    assert warning(result, "search_uncertain")


def test_runs_that_stop_short_in_one_long_valley_do_not_disagree(monkeypatch):
    monkeypatch.setattr("nlsq_cli.solve.search.confirmation._MAX_RUNS", 2)
    kelvin = np.linspace(900, 1100, len(X))
    y = np.exp(-((kelvin / 1000) ** -50) * np.exp(80 - 8e4 / kelvin)) + 1e-4 * NOISE
    result = fit("exp(-A*x^n*exp(-E/x))", y, kelvin)
    assert result.parameters["n"].estimate == pytest.approx(-50, rel=0.05)
    assert not result.warnings
