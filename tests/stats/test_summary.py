import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nlsq_cli.problem import Interval
from nlsq_cli.results import State, Status
from nlsq_cli.stats.comparisons import extra_sum_of_squares
from tests.stats.fitting import (
    CONC,
    TREATED,
    WEIGHTS,
    X,
    Y,
    analysis_of,
    column,
    fit_of,
    limits,
    line,
    puromycin,
    redundant,
    regression,
    saturation,
    says,
    straight,
)


def test_puromycin_agrees_with_r():
    fit = puromycin()
    assert_allclose(column(fit, "se"), [6.947155, 0.008280949], rtol=1e-6)
    assert_allclose(column(fit, "p"), [3.2412e-11, 1.5651e-05], rtol=1e-4)
    assert_allclose([fit.aic, fit.bic, fit.correlation[0, 1]], [95.27097, 96.72569, 0.765084], 1e-6)
    assert_allclose(fit.aicc, fit.aic + 2 * 3 * 4 / (12 - 3 - 1))
    assert fit.notes == ()
    assert fit.cases is None


def test_weighted_line_agrees_with_the_closed_form():
    fit = straight(weights=WEIGHTS, level=0.9)
    beta, inverse, sse = regression(WEIGHTS)
    se = np.sqrt(np.diag(inverse) * sse / 8)
    reach = stats.t.isf(0.05, 8) * se
    assert_allclose(fit.covariance, inverse * sse / 8)
    assert_allclose(limits(fit), [*(beta - reach), *(beta + reach)])
    assert_allclose(column(fit, "p"), 2 * stats.t.sf(beta / se, 8))
    likelihood = stats.norm.logpdf(Y, line(X, *beta), np.sqrt(sse / 10 / WEIGHTS)).sum()
    assert_allclose([fit.aic, fit.bic], -2 * likelihood + 3 * np.array([2, np.log(10)]))


def test_table_of_variance():
    fit = straight(weights=WEIGHTS)
    table, sse = fit.anova, regression(WEIGHTS)[2]
    total, corrected = WEIGHTS @ Y**2, WEIGHTS @ (Y - np.average(Y, weights=WEIGHTS)) ** 2
    rows = [table.model, table.residual, table.total, table.corrected_total]
    assert [row.df for row in rows] == [2, 8, 10, 9]
    assert_allclose([row.ss for row in rows], [total - sse, sse, total, corrected])
    assert_allclose([table.f, fit.r_squared], [(total - sse) / 2 / (sse / 8), 1 - sse / corrected])


def test_sigma_gives_normal_intervals_whatever_the_scatter():
    fit = straight(sigma=WEIGHTS**-0.5)
    beta, inverse, _ = regression(WEIGHTS)
    se = np.sqrt(np.diag(inverse))
    assert_allclose(column(fit, "upper"), beta + stats.norm.isf(0.025) * se)
    assert_allclose(column(fit, "p"), 2 * stats.norm.sf(beta / se))
    through_two = fit_of(line, [0, 1], [1, 3], {"a": 0, "b": 1}, sigma=np.array([0.1, 0.1]))
    assert_allclose(column(through_two, "se"), [0.1, 0.1 * np.sqrt(2)])


def test_cases_of_weight_zero_are_listed_but_not_counted():
    fit = straight(weights=np.append(WEIGHTS[:9], 0), sections=["cases"])
    without = fit_of(line, X[:9], Y[:9], {"a": 1, "b": 1}, weights=WEIGHTS[:9], predict=[X[9]])
    assert (fit.n, fit.df, len(fit.cases.fitted)) == (9, 7, 10)
    assert_allclose([fit.aic, fit.r_squared], [without.aic, without.r_squared])
    assert_allclose(fit.cases.se_fit[9], without.predictions[0].se)


@pytest.mark.parametrize(
    ("x", "y", "reason"), [([1, 2], [3, 7], "No degrees of freedom"), (X, 0.1 + X / 3, "is exact")]
)
def test_no_scatter_gives_a_reason_and_no_errors(x, y, reason):
    fit = fit_of(line, x, y, {"a": 1, "b": 1})
    assert {*column(fit, "se"), *column(fit, "p"), *limits(fit), fit.aic, fit.anova.f} == {None}
    assert np.isnan(fit.covariance).all()
    assert says(fit, reason)


def test_a_parameter_on_a_bound_is_held_there():
    fit = fit_of(line, X, Y, {"a": 1, "b": (0.1, 0, 0.4)})
    assert (fit.parameters["b"].state, fit.parameters["b"].se, fit.df) == (State.AT_UPPER, None, 9)
    assert_allclose(fit.parameters["a"].se, stats.sem(Y - 0.4 * X))
    assert says(fit, "b: it is on a bound")


def test_identifiable_parameters_keep_their_errors():
    fit = fit_of(redundant, X, Y, {"a": 1, "b": 1, "c": 1})
    assert column(fit, "se") == [pytest.approx(straight().parameters["a"].se), None, None]
    assert np.isfinite(fit.correlation).sum() == 1
    assert says(fit, "b and c: they are not determined")


def test_a_constant_response_has_no_r_squared():
    fit = fit_of(lambda x, b: b * x, X, np.full(10, 0.1), {"b": 1})
    assert fit.r_squared is None
    assert says(fit, "response is constant")


def test_groups_agree_with_separate_fits_and_a_failed_one_has_no_numbers():
    by = np.array([*"abababaaba", "c"])
    x, y, starts = np.append(X, 1), np.append(Y, 1), {"a": 1, "b": 1}
    weights, options = np.append(WEIGHTS, 1), {"sections": ["diagnostics"], "predict": [3]}
    *fits, failed = analysis_of(line, x, y, starts, weights=weights, by=by.tolist(), **options).fits
    for fit, label in zip(fits, "ab", strict=True):
        own = by == label
        alone = fit_of(line, x[own], y[own], starts, weights=weights[own], **options)
        assert fit.group == {"g": label}
        for figures in (
            lambda f: [*limits(f), *column(f, "p"), f.bic, f.r_squared, f.anova.f],
            lambda f: [*f.cases.cooks, *f.cases.se_fit, f.diagnostics.durbin_watson],
            lambda f: [f.predictions[0].prediction_upper],
        ):
            assert_allclose(figures(fit), figures(alone), rtol=1e-6)
    assert failed.status is Status.FAILED
    assert {failed.sse, failed.anova, failed.predictions[0].fit, *limits(failed)} == {None}


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1e100), (1e-100, 1e-100), (1e40, 1e-100)])
def test_nothing_depends_on_units(x_unit, y_unit):
    def figures(x_unit, y_unit):
        fit = fit_of(
            saturation,
            CONC * x_unit,
            TREATED * y_unit,
            {"v": 200 * y_unit, "k": 0.05 * x_unit},
            interval=Interval.PROFILE,
            sections=["diagnostics"],
            derive={"ratio": lambda v, k: v / k},
            invert=(130 * y_unit,),
        )
        found = fit.diagnostics
        return [
            *(np.array(limits(fit)) / ([y_unit, x_unit] * 2)),
            *column(fit, "p"),
            *column(fit, "skewness"),
            *fit.cases.cooks,
            *(fit.r_squared, fit.correlation[0, 1], fit.derived["ratio"].se * x_unit / y_unit),
            *(found.intrinsic_curvature, found.condition_number, found.normality_p),
            *(found.lack_of_fit.p, fit.inversions[0].upper / x_unit),
        ]

    assert_allclose(figures(x_unit, y_unit), figures(1, 1), rtol=1e-6)


def test_extra_sum_of_squares_in_either_order():
    for test in (extra_sum_of_squares(30, 10, 12, 8), extra_sum_of_squares(12, 8, 30, 10)):
        assert (test.df1, test.df2) == (2, 8)
        assert_allclose([test.f, test.p], [6, stats.f.sf(6, 2, 8)])


def test_comparisons_that_mean_nothing_have_no_f():
    assert extra_sum_of_squares(30, 10, 12, 10) is None
    assert extra_sum_of_squares(np.inf, 10, 12, 8) is None
    assert extra_sum_of_squares(10, 10, 12, 8).f is None
    assert extra_sum_of_squares(10, 2, 1e-30, 0).f is None
    assert extra_sum_of_squares(10, 10, 10 + 1e-13, 8).p == 1
