"""INTERVAL bayes from end to end, against quadrature, closed forms and simulation."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import nlsq_cli
from benchmarks.posterior import DESIGNS, EXAMPLES, SATURATION, uniformity
from tests.stats.fitting import CONC, TREATED, WEIGHTS, X, Y, limits, regression, says

LINE, ON_LINE, PUROMYCIN = "y ~ a + b*x", {"x": X, "y": Y}, {"x": CONC, "y": TREATED}


def posterior(model, data, **cards):
    return nlsq_cli.fit(model, data, **{"interval": "bayes", **cards}).fits


def assert_near(found, lower, upper):
    """To about four standard errors of a limit from 1,000 independent draws."""
    assert found == pytest.approx((lower, upper), abs=0.09 * (upper - lower))


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_limits_and_medians_are_those_of_quadrature(example):
    fit = example.fit()
    assert np.abs(example.errors(fit, example.masses()[2])).max() < 4
    assert not fit.warnings
    for row in fit.posterior.values():
        assert min(row.ess, row.tail_ess) >= 1000
        assert row.r_hat <= 1.05


def test_the_ranks_of_true_values_are_uniform():
    design = DESIGNS["rise, 6 cases, SIGMA"]
    ranks = np.array([design.ranks(seed)[0] for seed in range(16)])
    assert uniformity(ranks, 4).min() > 0.001


@pytest.mark.parametrize("cards", [{}, {"weight": WEIGHTS}, {"sigma": 0.3}], ids=range(3))
def test_on_a_line_every_interval_is_the_classical_one(cards):
    cards = {**cards, "predict": [0, 12], "invert": 4.5, "derive": "at5 = a + 5*b", "level": 0.9}
    (fit,), (wald,) = (posterior(LINE, ON_LINE, interval=k, **cards) for k in ("bayes", "wald"))
    for name in ("parameters", "derived", "predictions", "inversions"):
        rows = (getattr(one, name) for one in (fit, wald))
        for row, exact in zip(
            *(r.values() if hasattr(r, "values") else r for r in rows), strict=True
        ):
            assert row.lower != exact.lower
            assert_near((row.lower, row.upper), exact.lower, exact.upper)
    for row, exact in zip(fit.predictions, wald.predictions, strict=True):
        assert (row.fit, row.se) == (exact.fit, exact.se)
        ends = row.prediction_lower, row.prediction_upper
        assert_near(ends, exact.prediction_lower, exact.prediction_upper)


def test_a_normal_prior_on_a_line_gives_the_conjugate_posterior():
    cards = {"sigma": 0.3, "prior": "b ~ normal(0.1, 0.01)", "invert": 5.0}
    (fit,) = posterior(LINE, ON_LINE, **cards)
    beta, inverse, sse = regression(np.full(len(X), 0.3**-2))
    covariance = np.linalg.inv(np.linalg.inv(inverse) + np.diag([0, 1e4]))
    mean = covariance @ (np.linalg.solve(inverse, beta) + np.array([0, 0.1e4]))
    for row, centre, sd in zip(
        fit.posterior.values(), mean, np.diag(covariance) ** 0.5, strict=True
    ):
        assert (row.mean, row.sd) == pytest.approx((centre, sd), abs=0.1 * sd)
    assert [row.estimate for row in fit.parameters.values()] == pytest.approx(beta)
    assert fit.sse == pytest.approx(sse)
    assert says(fit, "The priors pull against the data")


def test_an_inverse_interval_follows_a_band_that_priors_have_moved():
    priors = ["a ~ normal(4, 0.001)", "b ~ normal(0.5, 0.0001)"]
    (row,) = posterior(LINE, ON_LINE, sigma=0.1, prior=priors, invert=6)[0].inversions
    assert row.estimate == pytest.approx(8, abs=0.1)
    assert_near((row.lower, row.upper), *stats.norm(4, 0.2).interval(0.95))


def test_derived_limits_are_quantiles_of_the_draws():
    derive = ["r = a/b", "rare = log(b - 0.04)", "often = log(b - 0.06)"]
    (fit,) = posterior(SATURATION, PUROMYCIN, derive=derive)
    ratio, rare, often = fit.derived.values()
    assert [ratio.lower, ratio.upper] == pytest.approx(
        np.quantile(fit.draws["a"] / fit.draws["b"], [0.025, 0.975])
    )
    assert (fit.draws["b"] < 0.04).any()
    assert rare.lower == pytest.approx(np.log(fit.parameters["b"].lower - 0.04))
    assert (often.lower, often.upper) == (None, None)
    assert says(fit, "No interval for often")


def test_serial_errors_and_a_new_case_under_them():
    """Given phi, the level and a new case are Student's, so one sum over phi gives all three."""
    y = np.array([0.3, 0.9, 1.2, 0.4, -0.5, -1.1, -0.2, 0.6, 0.1, -0.9, -0.4, 0.8, 1.1, 0.2])
    n, phi = len(y), np.linspace(-0.8, 0.8, 401)
    inverses = np.linalg.inv(phi[:, None, None] ** np.abs(np.arange(n)[:, None] - np.arange(n)))
    information = inverses.sum(axis=(1, 2))
    level = inverses.sum(axis=1) @ y / information
    sse = inverses @ y @ y - information * level**2
    masses = np.sqrt(np.linalg.det(inverses) / information) * sse ** (-(n - 1) / 2)

    def ends(variance):
        law = stats.t(n - 1, level, np.sqrt(variance * sse / (n - 1)))
        shares = (0.025 * masses.sum(), 0.975 * masses.sum())
        return [optimize.brentq(lambda x, p: masses @ law.cdf(x) - p, -9, 9, (p,)) for p in shares]

    cards = {"correlation": "ar1", "prior": "phi ~ uniform(-0.8, 0.8)", "predict": 1}
    (fit,) = posterior("y ~ a*x", {"x": np.ones(n), "y": y}, **cards)
    row, noise = fit.predictions[0], fit.noise["phi"]
    assert_near(limits(fit), *ends(1 / information))
    assert_near((row.prediction_lower, row.prediction_upper), *ends(1 + 1 / information))
    reached = np.interp([0.025, 0.975], np.cumsum(masses) / masses.sum(), phi)
    assert_near((noise.lower, noise.upper), *reached)


def test_binomial_counts_give_a_beta_posterior():
    data = {"y": [3, 0, 2], "x": [1, 1, 1]}
    (fit,) = posterior("y ~ p*x", data, family="binomial 10", predict=1)
    assert_near(limits(fit), *stats.beta(6, 26).interval(0.95))
    assert (fit.predictions[0].upper, fit.predictions[0].prediction_upper) == (limits(fit)[1], None)


def test_priors_give_a_posterior_where_there_is_no_best_fit():
    cards = {"family": "poisson", "prior": "b ~ normal(0, 3)"}
    (fit,) = posterior("y ~ exp(b*x)", {"x": X[:4], "y": np.zeros(4)}, **cards)
    b = np.linspace(-15, 5, 2001)
    masses = stats.norm.pdf(b, 0, 3) * np.exp(-np.exp(b[:, None] * X[:4]).sum(axis=1))
    assert fit.status == "unbounded"
    assert_near(limits(fit), *np.interp([0.025, 0.975], np.cumsum(masses) / masses.sum(), b))
    assert says(fit, "There are no standard errors, because")


def test_with_priors_the_fit_need_not_have_reached_its_minimum():
    cards = {"method": "grid", "param": "a=0:4:1 b=0:1:0.2", "prior": "a ~ normal(0, 1000)"}
    (fit,), (wald,) = posterior(LINE, ON_LINE, **cards), posterior(LINE, ON_LINE, interval="wald")
    assert fit.status != "converged"
    assert_near(limits(fit)[1::2], *limits(wald)[1::2])


def test_a_differential_equation_has_the_posterior_of_its_solution():
    data = {"x": X, "y": 1 / Y}
    (direct,) = posterior("y ~ a*exp(-b*x)", data)
    (integrated,) = posterior("y ~ A", data, ode="dA/dx = -b*A", initial="A=a")
    for name, row in direct.parameters.items():
        own = integrated.parameters[name]
        assert_near((own.lower, own.upper), row.lower, row.upper)


def test_groups_have_independent_draws_whatever_other_groups_there_are():
    data = {"x": np.tile(X, 2), "y": np.tile(Y, 2), "g": np.repeat([1, 2], len(X))}
    first, second = posterior(LINE, data, by="g")
    assert abs(np.corrcoef(first.draws["b"].ravel(), second.draws["b"].ravel())[0, 1]) < 0.1
    (alone,) = posterior(LINE, data, by="g", where="g == 2")
    assert alone.draws["b"] == pytest.approx(second.draws["b"])


def test_sixty_groups_that_share_a_slope_have_students_intervals():
    group = np.repeat(np.arange(60), 5)
    x = np.tile(X[:5], 60)
    data = {"x": x, "g": group, "y": group + x + np.random.default_rng(1).normal(size=len(x))}
    (fit,), (wald,) = (
        posterior(LINE, data, by="g", share="b", interval=k) for k in ("bayes", "wald")
    )
    assert not fit.warnings
    for row, exact in zip(fit.parameters.values(), wald.parameters.values(), strict=True):
        assert_near((row.lower, row.upper), exact.lower, exact.upper)


def test_the_seed_fixes_the_draws_and_they_serve_later_predictions():
    fits = [posterior(SATURATION, PUROMYCIN, seed=k, predict=0.1)[0] for k in (1, 1, 2)]
    assert np.array_equal(fits[0].draws["a"], fits[1].draws["a"])
    assert limits(fits[0]) != limits(fits[2])
    assert pickle.loads(pickle.dumps(fits[0])).predict({"x": [0.1]}) == list(fits[0].predictions)


def test_units_do_not_matter():
    (plain,) = posterior(SATURATION, PUROMYCIN)
    (scaled,) = posterior(SATURATION, {"x": CONC * 1e200, "y": TREATED * 1e-100})
    assert limits(scaled) / np.array([1e-100, 1e200] * 2) == pytest.approx(limits(plain), rel=0.03)
