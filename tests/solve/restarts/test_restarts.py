"""Each of these fails without the restart or fallback that it names."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import nlsq_cli
from tests.solve.fitting import NOISE, X, estimates, fit, states, warning


def test_plain_steps_are_tried_where_projection_merges_two_rates():
    x = np.arange(0.0, 300, 10)
    noise = 0.001 * np.random.default_rng(0).standard_normal(len(x))
    y = 0.4 + 2 * np.exp(-0.012 * x) - 1.5 * np.exp(-0.025 * x) + noise
    formula, start = "c + a*exp(-k*x) + b*exp(-m*x)", "c=50 a=150 k=1 b=-100 m=2"
    result = fit(formula, y, x, param=start, search="never")
    assert result.status == "converged"
    assert estimates(result) == pytest.approx([0.4, 2, 0.012, -1.5, 0.025], rel=0.05)


@pytest.mark.parametrize("start", ["a=1 b=90", "a=0 b=0"])
def test_a_start_on_a_plateau_or_saddle_comes_down_from_it(start):
    y = 3 * (1 - np.exp(-0.2 * X)) + 0.02 * NOISE
    result = fit("a*(1 - exp(-b*x))", y, param=start, search="never")
    assert estimates(result) == pytest.approx([3, 0.2], rel=0.02)


def test_a_fit_stuck_on_a_kink_moves_along_it():
    y = np.minimum(X, 10) + 0.1 * NOISE + (X == 10)
    result = fit("min(a + b*x, c)", y, param="a=0 b=1 c=8", search="never")
    assert warning(result, "not_smooth")
    assert result.sse == pytest.approx(np.polyfit(np.minimum(X, 10), y, 1, full=True)[1][0])


def test_of_equivalent_forms_the_one_with_the_signs_of_the_start_is_reported():
    y = np.sin(0.5 * X + 1) + 0.02 * NOISE
    result = fit("a*sin(w*x + p)", y, param="a=1 w=0.55 p=3.3", search="never")
    assert estimates(result) == pytest.approx([1, 0.5, 1], abs=0.03)


def test_a_start_at_which_projection_overflows_is_still_a_point():
    y = np.exp(-0.1 * X) + 0.02 * NOISE
    result = fit("a*exp(-b*x) + c", y, param="a=1 b=720 c=0", search="never")
    assert result.sse <= 1.001 * np.var(y) * len(y)


def test_plain_steps_finish_what_bounds_keep_projection_from():
    design = np.stack([X**0, X / 20, (X / 20) ** 2, np.sqrt(X / 20), np.sin(X)], axis=1)
    y = design @ np.random.default_rng(1).normal(0, 2, 5) + 0.1 * NOISE
    cards = {
        card: dict.fromkeys("abcdg", v) for card, v in {"param": 1, "min": 0, "max": 1.5}.items()
    }
    formula = "a + b*x/20 + c*(x/20)^2 + d*sqrt(x/20) + g*sin(x)"
    best = lsq_linear(design, y, (0, 1.5), method="bvls").x
    np.testing.assert_allclose(estimates(fit(formula, y, search="never", **cards)), best, atol=1e-9)


def test_a_start_is_not_rounded_past_a_case():
    x = np.linspace(1000, 1010, 200)
    y = (x > 1004.63) + 0.4 * np.random.default_rng(0).standard_normal(len(x))
    best = min(np.var(y[:k]) * k + np.var(y[k:]) * (len(y) - k) for k in range(1, len(y)))
    assert fit("a + b*(x > t)", y, x).sse == pytest.approx(best)


def test_a_group_that_a_borrowed_start_misleads_gets_a_search_of_its_own():
    x, group = np.tile(np.linspace(0, 10, 60), 600), np.repeat(np.arange(600), 60)
    usual, odd = (np.exp(-(((x - centre) / 0.5) ** 2)) for centre in (2, 8))
    y = np.where(group == 7, odd + 0.5 * usual, usual)
    y += 0.01 * np.random.default_rng(0).standard_normal(len(x))
    fits = nlsq_cli.fit("y ~ a*exp(-((x - m)/s)^2)", {"x": x, "y": y, "g": group}, by="g").fits
    assert fits[7].parameters["m"].estimate == pytest.approx(8, abs=0.02)


@pytest.mark.parametrize("cards", [{"param": "D=2 k=0.6 l=0.2 c=0", "search": "never"}, {}])
def test_a_minimum_where_two_rates_merge_is_converged(cards):
    y = X**1.3 * np.exp(-0.4 * X) + 0.01 * NOISE  # steeper than any two distinct rates allow
    result = fit("D*(exp(-l*x) - exp(-k*x))/(k - l) + c", y, **cards)
    limit = fit("D*x*exp(-k*x) + c", y)
    assert (result.status, result.sse) == ("converged", pytest.approx(limit.sse, rel=1e-7))
    assert states(result) == {"D": "free", "k": "unidentified", "l": "unidentified", "c": "free"}
    assert result.parameters["c"].se == pytest.approx(limit.parameters["c"].se, rel=1e-3)
