import numpy as np
import pytest
from scipy.optimize import curve_fit

import nlsq_cli
from benchmarks.families import FAMILIES, curve, generate
from tests.solve.fitting import NOISE, X, estimates, fit, warning

TWO_PEAKS = 0.3 * np.exp(-((X - 5) ** 2)) + np.exp(-(((X - 15) / 1.5) ** 2)) + 0.01 * NOISE
PEAK = "a*exp(-((x - m)/s)^2)"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("family", FAMILIES)
def test_without_starts_the_fit_is_as_good_as_scipys_from_the_truth(family):
    formula, truth, columns = generate(family, seed=0)

    def model(_, *theta):
        return curve(formula)(**columns, **dict(zip(truth, theta, strict=True)))

    theta = curve_fit(model, columns["x"], columns["y"], list(truth.values()), maxfev=20_000)[0]
    (result,) = nlsq_cli.fit(f"y ~ {formula}", columns).fits
    assert result.status == "converged"
    assert result.sse <= np.sum((model(None, *theta) - columns["y"]) ** 2) * (1 + 1e-6)


def test_a_good_fit_in_the_wrong_basin_stands_with_a_way_to_the_right_one():
    result = fit(PEAK, TWO_PEAKS, param="a=0.3 m=5 s=1")
    assert result.parameters["m"].estimate == pytest.approx(5, abs=0.1)
    card = warning(result, "better_minimum").split("PARAM ")[1]
    again = fit(PEAK, TWO_PEAKS, param=card)
    assert again.parameters["m"].estimate == pytest.approx(15, abs=0.1)
    assert not again.warnings


@pytest.mark.parametrize(("search", "centre"), [("always", 15), ("never", 5)])
def test_always_takes_the_lowest_and_never_does_not_look(search, centre):
    result = fit(PEAK, TWO_PEAKS, param="a=0.3 m=5 s=1", search=search)
    assert result.parameters["m"].estimate == pytest.approx(centre, abs=0.1)
    assert not result.warnings


@pytest.mark.parametrize("start", ["a=1 m=500 s=1", "a=1 m=5 s=0", "m=14"])
def test_a_failed_undefined_or_partial_start_is_made_good(start):
    assert estimates(fit(PEAK, TWO_PEAKS, param=start)).max() == pytest.approx(15, abs=0.1)


def test_the_search_keeps_within_bounds():
    result = fit(PEAK, TWO_PEAKS, min="a=0 m=0 s=0.1", max="m=10 s=3")
    assert result.parameters["m"].estimate == pytest.approx(5, abs=0.1)


def test_a_seed_repeats_exactly_and_others_agree():
    first, second, other = (estimates(fit(PEAK, TWO_PEAKS, seed=seed)) for seed in (1, 1, 2))
    assert first.tolist() == second.tolist()
    np.testing.assert_allclose(other, first, rtol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_of_equal_minima_the_simplest_is_reported(seed):
    y = -2 * np.sin(0.9 * X + 1) + 0.01 * NOISE
    result = fit("A*sin(w*x + p)", y, seed=seed)
    assert estimates(result) == pytest.approx([2, 0.9, 1 - np.pi], abs=0.02)


def test_like_terms_come_in_ascending_order_or_else_in_the_order_of_the_start():
    y = np.exp(-0.1 * X) + 2 * np.exp(-0.7 * X)
    formula = "a*exp(-b*x) + c*exp(-d*x)"
    assert estimates(fit(formula, y)) == pytest.approx([1, 0.1, 2, 0.7])
    assert estimates(fit(formula, y, param="a=1 b=3 c=1 d=2")) == pytest.approx([2, 0.7, 1, 0.1])


def test_the_grid_method_gives_the_lowest_point():
    result = fit(PEAK, TWO_PEAKS, param="a=0.5:1.5:0.25 m=1:20:1 s=1:3:0.5", method="grid")
    a, m, s = np.meshgrid(np.arange(0.5, 1.6, 0.25), X, np.arange(1, 3.1, 0.5))
    curves = a[..., None] * np.exp(-(((X - m[..., None]) / s[..., None]) ** 2))
    assert result.status == "evaluated"
    assert result.sse == pytest.approx(((curves - TWO_PEAKS) ** 2).sum(axis=-1).min())


def test_a_grid_solves_for_linear_parameters_left_out():
    result = fit(PEAK, TWO_PEAKS, param="m=1:20:1 s=1.5", method="grid")
    shape = np.exp(-(((X - 15) / 1.5) ** 2))
    assert result.parameters["a"].estimate == pytest.approx(shape @ TWO_PEAKS / (shape @ shape))


def test_a_base_is_not_made_negative_to_suit_even_exponents():
    y = 0.8 ** (2 * X) + 0.001 * NOISE
    bases = [fit("a*b^x", y, 2 * X, seed=seed).parameters["b"].estimate for seed in range(5)]
    assert bases == pytest.approx([0.8] * 5, abs=0.01)


def test_a_base_is_not_made_negative_to_fit_noise_that_alternates():
    y = 1 + 0.3 * 0.8**X + 0.1 * np.random.default_rng(9).standard_normal(len(X))
    theta = curve_fit(lambda x, a, b, c: a * b**x + c, X, y, [0.3, 0.8, 1])[0]
    result = fit("a*b^x + c", y, seed=0)
    assert estimates(result) == pytest.approx(theta, rel=1e-3)
    assert fit("a*b^x + c", y, max="b=0").sse < result.sse


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_an_alias_that_fits_better_by_chance_is_not_preferred(seed):
    nearly_even = X + 1e-3 * np.random.default_rng(0).standard_normal(len(X))
    result = fit("A*sin(w*x + p)", 2 * np.sin(2.9 * X + 1) + 0.1 * NOISE, nearly_even, seed=seed)
    assert result.parameters["w"].estimate == pytest.approx(2.9, abs=0.01)


def test_a_redundant_parameter_is_left_at_zero_and_not_where_it_was_drawn():
    y = 3 * np.exp(-0.2 * X) + 0.01 * NOISE
    theta = curve_fit(lambda x, a, b: a * np.exp(b * x), X, y, [3, -0.2])[0]
    assert estimates(fit("a*exp(b*x + c)", y)) == pytest.approx([*theta, 0], abs=1e-5)


@pytest.mark.parametrize("cases", [100, 8000])
def test_a_jump_is_placed_between_the_right_cases(cases):
    x = np.linspace(0, 1, cases)
    y = 1 + (x > 0.6137) + 0.01 * np.random.default_rng(cases).standard_normal(cases)
    jump = fit("a + b*(x > t)", y, x).parameters["t"].estimate
    assert np.array_equal(x > jump, x > 0.6137)


def test_an_infinite_slope_at_the_origin_does_not_bar_an_exponent_under_one():
    y = 5 * (1 - np.exp(-0.2 * (X - 1))) ** 0.7
    assert estimates(fit("A*(1 - exp(-k*x))^c", y, X - 1)) == pytest.approx([5, 0.2, 0.7])


def test_a_row_of_ten_peaks_needs_no_starts():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 200)
    centres = np.arange(10) + rng.uniform(0.4, 0.6, 10)
    curve = np.exp(-(((x[:, None] - centres) / 0.2) ** 2)) @ rng.uniform(1, 2, 10)
    y = curve + 0.02 * rng.standard_normal(len(x))
    result = fit(" + ".join(f"a{k}*exp(-((x - m{k})/s{k})^2)" for k in range(10)), y, x)
    assert estimates(result)[1::3] == pytest.approx(centres, abs=0.02)


def test_a_routine_that_runs_case_by_case_is_searched(tmp_path):
    x = np.linspace(0, 4, 12)
    cards = [
        "      SUBROUTINE FUN(F,D,P,X)",
        "      DIMENSION D(1),P(1),X(1)",
        "      F = P(2)*X(2)",
        "   10 IF (ABS(F) .LT. 1000.) GO TO 20",
        "      F = F/1000.",
        "      GO TO 10",
        "   20 F = P(1)*EXP(-F)",
        "      RETURN",
        "      END",
        "PROBLMDECAY    2   1    12   2                   1            3",
        "(2F10.0)",
        *(f"{3 * np.exp(-0.7 * value):10.7f}{value:10.7f}" for value in x),
        "PARAM     1.  200.",
        "FINISH",
    ]
    (tmp_path / "deck.txt").write_text("\n".join(cards) + "\n")
    (result,) = nlsq_cli.run(tmp_path / "deck.txt", method="auto", search="always").fits
    assert estimates(result) == pytest.approx([3, 0.7], rel=1e-5)


def test_a_poor_fit_that_the_short_look_cannot_beat_is_still_warned_of():
    x = np.arange(1.0, 251.0)
    peaks = 100 * np.exp(-(((x - 105) / 24) ** 2)) + 70 * np.exp(-(((x - 153) / 20) ** 2))
    y = 100 * np.exp(-0.011 * x) + peaks + 2.5 * np.random.default_rng(1).standard_normal(len(x))
    formula = "a*exp(-k*x) + b*exp(-(x - m)^2/s^2) + c*exp(-(x - n)^2/t^2)"
    result = fit(formula, y, x, param=dict.fromkeys("akbmscnt", 1))
    card = warning(result, "better_minimum").split("PARAM ")[1]
    assert fit(formula, y, x, param=card).sse < 1.2 * 2.5**2 * len(x) < 0.1 * result.sse


def test_a_logistic_in_many_predictors_needs_no_starts():
    rng = np.random.default_rng(0)
    predictors, truth = rng.standard_normal((40, 200)), rng.standard_normal(40) / 6
    table = {f"x{j}": column for j, column in enumerate(predictors)}
    table["y"] = 2 / (1 + np.exp(truth @ predictors)) + 0.01 * rng.standard_normal(200)
    terms = " + ".join(f"b{j}*x{j}" for j in range(40))
    (result,) = nlsq_cli.fit(f"y ~ a/(1 + exp({terms}))", table).fits
    assert estimates(result) == pytest.approx([2, *truth], abs=0.05)
