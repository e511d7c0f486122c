from dataclasses import asdict
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nlsq_cli.stats.diagnostics.residual_tests import pure_error, runs_test, shapiro_wilk
from tests.stats.fitting import (
    CONC,
    DAYS,
    DEMAND,
    TREATED,
    WEIGHTS,
    X,
    Y,
    column,
    exp,
    fit_of,
    line,
    puromycin,
    redundant,
    regression,
    rise,
    saturation,
    says,
    straight,
)

ASKED = {"sections": ["diagnostics"]}


def test_puromycin_agrees_with_r():
    fit = puromycin(**ASKED)
    found = fit.diagnostics
    # The curvatures are those in the help page of MASS's rms.curv.
    assert_allclose(
        [found.parameter_effects_curvature, found.intrinsic_curvature], [0.2121, 0.092], 2e-4
    )
    assert_allclose([found.lack_of_fit.f, found.lack_of_fit.p], [1.0709, 0.4468], rtol=1e-4)
    assert_allclose([found.normality_w, found.normality_p], stats.shapiro(fit.cases.residual), 1e-6)
    assert says(fit, "k is skewed: prefer its profile interval")


def test_bias_and_skewness_of_a_logarithm_of_a_mean():
    # The estimate is log(mean): its bias is -c^2 / 2 and its skewness -3c, where c = se.
    fit = fit_of(lambda a: exp(a), X, Y, {"a": 1}, **ASKED)
    a, c = fit.parameters["a"], stats.sem(Y) / Y.mean()
    assert_allclose([a.se, a.bias, a.skewness], [c, -c * c / 2, -3 * c])
    assert fit.diagnostics.intrinsic_curvature == 0


def test_weights_act_as_a_transformation_of_both_sides():
    weighted = puromycin(weights=1 / CONC**2, **ASKED)
    starts = {"v": 200, "k": 0.05}
    plain = fit_of(lambda x, v, k: v / (k + x), CONC, TREATED / CONC, starts, **ASKED)

    def figures(fit):
        found = asdict(fit.diagnostics) | {"lack_of_fit": fit.diagnostics.lack_of_fit.f}
        return [*found.values(), *column(fit, "bias"), *column(fit, "skewness"), *fit.cases.cooks]

    assert_allclose(figures(weighted), figures(plain), rtol=1e-6)


def test_a_fixed_parameter_acts_as_a_constant():
    starts = {"v": (210, 210, 210), "k": 0.05}
    fixed = fit_of(saturation, CONC, TREATED, starts, **ASKED)
    constant = fit_of(lambda x, k: saturation(x, 210, k), CONC, TREATED, {"k": 0.05}, **ASKED)
    assert column(fixed, "skewness") == [None, pytest.approx(constant.parameters["k"].skewness)]
    for name in ("intrinsic_curvature", "parameter_effects_curvature", "condition_number"):
        assert_allclose(getattr(fixed.diagnostics, name), getattr(constant.diagnostics, name))


def test_cooks_distance_is_the_effect_of_leaving_a_case_out():
    fit = straight(weights=WEIGHTS, **ASKED)
    beta, inverse, sse = regression(WEIGHTS)
    shifts = [beta - regression(WEIGHTS * (np.arange(10) != case))[0] for case in range(10)]
    assert_allclose(
        fit.cases.cooks, [d @ np.linalg.solve(inverse, d) / 2 / (sse / 8) for d in shifts]
    )
    assert_allclose(fit.cases.leverage.sum(), 2)


def test_a_linear_model_has_no_curvature():
    fit = straight(**ASKED)
    found, design = fit.diagnostics, np.column_stack([np.ones(10), X])
    assert {found.parameter_effects_curvature, *column(fit, "bias"), *column(fit, "skewness")} == {
        0
    }
    assert_allclose(found.condition_number, np.linalg.cond(design / np.linalg.norm(design, axis=0)))
    assert says(fit, "no two cases have the same predictors")


@pytest.mark.parametrize("n", [3, 4, 5, 6, 11, 12, 50, 5000])
def test_shapiro_wilk(n):
    sample = np.random.default_rng(n).standard_t(8, n)
    assert_allclose(shapiro_wilk(sample), stats.shapiro(sample), rtol=1e-4)


def test_runs_are_standardized_by_their_moments_over_all_orders():
    patterns = [np.where(np.isin(range(8), c), 1.0, -1.0) for c in combinations(range(8), 3)]
    counts, scores = np.transpose([runs_test(signs) for signs in patterns])
    assert_allclose(scores, stats.zscore(counts))
    assert runs_test(np.array([1, 0, 1, -1, -1, 0, 1.0]))[0] == 3


def test_pure_error_needs_every_predictor_to_repeat():
    predictors = [np.array([1, 2, 1, 1.0]), np.array([5, 5, 6, 5.0])]
    assert pure_error(
        predictors, np.array([1, 9, 9, 4.0]), np.array([2, 1, 1, 1.0])
    ) == pytest.approx((6, 1))


def test_words_for_a_wrong_model_an_outlier_and_a_curved_model():
    x = np.repeat(X, 2)
    wrong = fit_of(line, x, x**2 + np.tile([-0.1, 0.1], 10), {"a": 1, "b": 1}, **ASKED)
    assert all(says(wrong, words) for words in ("misses the data", "long runs", "Durbin-Watson"))
    outlier = fit_of(line, X, Y + 9 * (X == 10), {"a": 1, "b": 1}, **ASKED)
    assert says(outlier, "Case 10 lies far")
    assert says(outlier, "Case 10 has a large influence")
    assert says(fit_of(rise, DAYS, DEMAND, {"a": 20, "r": 0.5}, **ASKED), "a and r are skewed")
    assert says(fit_of(line, X + 1e5, Y, {"a": 1, "b": 1}, **ASKED), "condition number is high")


def test_diagnostics_that_do_not_exist_give_reasons():
    singular = fit_of(redundant, X, Y, {"a": 1, "b": 1, "c": 1}, **ASKED)
    assert {singular.diagnostics.condition_number, singular.diagnostics.intrinsic_curvature} == {
        None
    }
    assert_allclose(singular.cases.cooks, straight(**ASKED).cases.cooks)
    assert says(singular, "need every parameter to be identifiable")
    exact = fit_of(line, X, 0.1 + X / 3, {"a": 1, "b": 1}, **ASKED)
    assert {exact.diagnostics.normality_p, exact.diagnostics.durbin_watson} == {None}
    assert np.isnan(exact.cases.studentized).all()
    assert says(exact, "nothing but rounding")


@pytest.mark.parametrize(("sigma", "words"), [(0.05, "larger"), (0.3, None), (5, "smaller")])
def test_words_for_a_sigma_that_the_scatter_belies(sigma, words):
    fit = straight(sigma=np.full(10, sigma), **ASKED)
    assert says(fit, f"The scatter is {words}") if words else not says(fit, "The scatter")
