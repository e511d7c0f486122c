import numpy as np
import pytest
from scipy import optimize, stats

from nlsq_cli.error_models.counts import _drawn
from nlsq_cli.util.random_numbers import Draws
from tests.error_models.scattered import COUNTS, TRUTH, X, curve, field, fit_of, jacobian

TRIALS = np.resize([5.0, 40, 300], 30)
SUCCESSES = np.random.RandomState(3).binomial(TRIALS.astype(int), curve((0.9, 2))) * 1.0


def most_likely(log_likelihood, start):
    options = {"xatol": 1e-8, "fatol": 1e-12}
    best = optimize.minimize(
        lambda t: -log_likelihood(t), start, method="Nelder-Mead", options=options
    )
    return best.x, -best.fun


def standard_errors(theta, variances):
    return np.sqrt(np.diag(np.linalg.inv(jacobian(theta).T / variances @ jacobian(theta))))


def test_poisson_counts_are_fitted_by_their_likelihood():
    fit = fit_of(COUNTS, family="poisson")
    theta, top = most_likely(lambda t: stats.poisson.logpmf(COUNTS, curve(t)).sum(), TRUTH)
    assert field(fit.parameters) == pytest.approx(theta, rel=1e-6)
    assert field(fit.parameters, "se") == pytest.approx(
        standard_errors(theta, curve(theta)), rel=1e-5
    )
    assert (fit.log_likelihood, fit.aic) == pytest.approx((top, 4 - 2 * top))
    assert fit.deviance == pytest.approx(2 * (stats.poisson.logpmf(COUNTS, COUNTS).sum() - top))
    assert (fit.r_squared, fit.anova, fit.warnings) == (None, None, ())


def test_binomial_counts_are_fitted_by_theirs():
    fit = fit_of(SUCCESSES, columns={"n": TRIALS}, family="binomial n", predict=1e4)
    theta, top = most_likely(
        lambda t: stats.binom.logpmf(SUCCESSES, TRIALS, curve(t)).sum(), [0.9, 2]
    )
    se = standard_errors(theta, curve(theta) * (1 - curve(theta)) / TRIALS)
    assert field(fit.parameters) == pytest.approx(theta, rel=1e-6)
    assert field(fit.parameters, "se") == pytest.approx(se, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(top)
    (row,) = fit.predictions
    reach = stats.norm.ppf(0.975) * row.se / (row.fit * (1 - row.fit))
    assert stats.logistic.ppf(row.upper) - stats.logistic.ppf(row.fit) == pytest.approx(reach)


def test_a_start_that_expects_a_negative_count_is_mended():
    y = np.array([1, 0, 0, 1, 3, 9, 14, 25, 31, 50.0])
    x = np.arange(10.0)
    fit = fit_of(y, x, formula="y ~ a + b*x", family="poisson", param="a=-10 b=5", search="never")
    theta, _ = most_likely(
        lambda t: np.nan_to_num(stats.poisson.logpmf(y, t[0] + t[1] * x), nan=-1e9).sum(), [1, 3]
    )
    assert field(fit.parameters) == pytest.approx(theta, rel=1e-5)


def test_separated_outcomes_have_no_estimate():
    fit = fit_of((X > 6) * 1.0, formula="y ~ plogis(b*(x - m))", family="binomial 1")
    assert fit.status == "unbounded"
    assert fit.parameters["b"].se is None


def test_too_much_scatter_is_warned_of_unless_the_sandwich_allows_for_it():
    assert [w.code for w in fit_of(5 * COUNTS, family="poisson").warnings] == ["overdispersion"]
    assert not fit_of(5 * COUNTS, family="poisson", interval="sandwich").warnings


@pytest.mark.parametrize(
    ("mean", "trials", "law"),
    [
        (0.3, np.inf, stats.poisson(0.3)),
        (400, np.inf, stats.poisson(400)),
        (9, 10, stats.binom(10, 0.9)),
    ],
)
def test_the_bootstrap_draws_from_the_family(mean, trials, law):
    drawn = _drawn(np.array([mean * 1.0]), np.array([trials * 1.0]), Draws(1), 500)
    assert (drawn == law.ppf(Draws(1).uniform(500, 1))).all()


def test_a_parameter_held_far_from_the_data_leaves_the_information_as_it_is():
    fit = fit_of(COUNTS[::-1], formula="y ~ a*x^b", family="poisson", fix="b=3")
    a = COUNTS.sum() / (X**3).sum()
    assert fit.parameters["a"].estimate == pytest.approx(a)
    assert fit.parameters["a"].se == pytest.approx(a / np.sqrt(COUNTS.sum()))


def test_a_dose_of_zero_whose_outcome_is_certain_changes_nothing():
    x, y = np.arange(5.0), np.array([0, 2, 5, 7, 9.0])
    cards = {"formula": "y ~ 1 - exp(-k*x)", "family": "binomial 10", "interval": "profile"}
    fit, without = fit_of(y, x, **cards), fit_of(y[1:], x[1:], **cards)
    for name in ("estimate", "se", "upper"):
        assert field(fit.parameters, name) == pytest.approx(field(without.parameters, name))
    assert not fit.warnings


def test_a_curve_that_touches_zero_has_its_estimates_and_a_warning():
    fit = fit_of([0, 0, 1, 4, 9.0], np.arange(5.0) + 1, formula="y ~ a + b*x", family="poisson")
    assert field(fit.parameters) == pytest.approx([-1.4, 1.4])  # 14 counts, over 10 units of x - 1
    assert fit.parameters["b"].se == pytest.approx(np.sqrt(14) / 10, rel=1e-4)
    assert [warning.code for warning in fit.warnings] == ["not_smooth"]


def test_one_uncertain_dose_between_certain_ones_has_no_estimate():
    cards = {"formula": "y ~ plogis(a + b*x)", "family": "binomial 10"}
    assert fit_of([0, 0, 4, 10, 10.0], np.arange(5.0), **cards).status == "unbounded"
