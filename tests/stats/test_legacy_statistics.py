import numpy as np
from numpy.testing import assert_allclose

from nlsq_cli.legacy_settings import Bmdx85Settings
from nlsq_cli.pipeline import run_problems
from nlsq_cli.problem import Method
from tests.stats.fitting import (
    WEIGHTS,
    X,
    Y,
    column,
    exp,
    line,
    problem_of,
    redundant,
    regression,
)


def as_punched(function, starts, step=0.0, **options):
    problem = problem_of(function, X, Y, starts, **options)._replace(
        legacy=Bmdx85Settings("TEST", 1, 0, 1, "(2F5.0)", 5, False, step, 0),
        method=Method("gauss-newton"),
    )
    return run_problems([problem]).analyses[0].fits[0]


def test_the_table_of_variance_is_about_the_weighted_mean():
    fit = as_punched(line, {"a": 1, "b": 1}, weights=WEIGHTS)
    table, sse = fit.anova, regression(WEIGHTS)[2]
    total = WEIGHTS @ (Y - np.average(Y, weights=WEIGHTS)) ** 2
    assert (table.model.df, table.residual.df, table.total.df, fit.df) == (2, 7, 9, 8)
    assert_allclose([table.total.ss, table.f], [total, (total - sse) / 2 / (sse / 7)])


def test_a_singular_fit_has_n_minus_p_degrees_of_freedom():
    fit = as_punched(redundant, {"a": 1, "b": 1, "c": 1})
    _, inverse, sse = regression()
    variances = np.polyval([inverse[1, 1], 2 * inverse[0, 1], inverse[0, 0]], X) * sse / 7
    assert (fit.df, column(fit, "se")[1:]) == (7, [None, None])
    assert_allclose(fit.parameters["a"].se, np.sqrt(inverse[0, 0] * sse / 7))
    assert_allclose(fit.cases.se_fit, np.sqrt(variances))


def test_deviations_of_the_fit_use_the_decks_own_differences():
    fit = as_punched(lambda x, a, b: a * exp(b * x), {"a": 2, "b": 0.1}, step=0.05)
    a, b = column(fit, "estimate")
    slopes = np.exp(b * X) * np.array([np.ones(10), a * np.sinh(0.05 * X) / 0.05])
    leverage = np.diag(slopes.T @ np.linalg.solve(slopes @ slopes.T, slopes))
    assert_allclose(fit.cases.se_fit, fit.residual_sd * np.sqrt(leverage), rtol=1e-5)
