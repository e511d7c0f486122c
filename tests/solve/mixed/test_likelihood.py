"""RANDOM finds the maximum of the right likelihood, and says so only when it has."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import nlsq_cli
from tests.solve.fitting import errors, estimates, warning
from tests.solve.mixed.reference import (
    DECAY,
    assert_is_minimum,
    covariance_of,
    decays,
    laplace_deviance,
    linear_deviance,
    mixed_fit,
    on_grid,
)

ORANGE = Path(__file__).parents[3] / "decks/examples/orange.csv"


def lines(count=10, seed=1):
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(count), rng.integers(1, 9, count))
    x, (u, v) = rng.uniform(0, 4, len(g)), rng.standard_normal((2, count))
    y = 5 + 2 * u[g] + (1 + 0.4 * u + 0.5 * v)[g] * x + rng.normal(0, 0.3, len(g))
    return {"g": g, "x": x, "y": y, "w": rng.uniform(0.5, 2, len(g))}


def one_way(count=6, size=4, sd=2.0):
    rng = np.random.default_rng(0)
    y = 10 + sd * rng.standard_normal((count, 1)) + rng.standard_normal((count, size))
    return y, {"g": np.repeat(np.arange(count), size), "y": y.ravel()}


def test_the_orange_trees_have_the_published_estimates():
    """Pinheiro and Bates (1995), whose Laplace approximation is exact here."""
    (fit,) = nlsq_cli.fit("girth ~ a/(1 + exp((m - age)/s))", ORANGE, by="tree", random="a").fits
    assert estimates(fit) == pytest.approx([192.05, 727.91, 348.07], abs=0.01)
    assert fit.log_likelihood == pytest.approx(-131.57, abs=0.005)
    assert fit.aic == pytest.approx(2 * 131.572 + 2 * 5, abs=0.005)


def test_a_balanced_layout_has_the_closed_form():
    y, table = one_way()
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var()
    fit = mixed_fit("y ~ m", table, "m")
    assert fit.residual_sd**2 == pytest.approx(within)
    assert fit.random.sd["m"] ** 2 == pytest.approx(between - within / 4)
    assert fit.parameters["m"].upper == pytest.approx(
        y.mean() + stats.t.ppf(0.975, 5) * (between / 6) ** 0.5
    )
    shrunk = (1 - within / 4 / between) * (y.mean(axis=1) - y.mean())
    assert [row["m"] for row in fit.random.effects.values()] == pytest.approx(shrunk)
    assert fit.random.estimates["residual SD"].se == pytest.approx((within / 36) ** 0.5, rel=1e-4)


@pytest.mark.parametrize("cards", [{}, {"weight": "w"}, {"sigma": "0.3/sqrt(w)"}])
def test_a_linear_model_has_the_exact_likelihood_at_its_maximum(cards):
    table = lines()
    if "weight" in cards:
        table["w"][-1] = 0.0
    weights = table["w"] if cards else None
    fit = mixed_fit("y ~ a + b*x", table, "a b correlated", **cards)

    def deviance(v):
        root = np.array([[v[2], 0], [v[3], v[4]]])
        return linear_deviance(
            table, v[:2], root @ root.T, 0.3 if "sigma" in cards else v[5], weights
        )

    found = [
        *estimates(fit),
        *np.linalg.cholesky(covariance_of(fit))[np.tril_indices(2)],
        fit.residual_sd,
    ]
    assert -2 * fit.log_likelihood == pytest.approx(deviance(found), abs=1e-8)
    assert minimize(deviance, found, tol=1e-3).fun > deviance(found) - 1e-7


@pytest.mark.parametrize("variance", [None, "s^2 + (cv*fitted)^2", "s^2*fitted^p"])
def test_a_nonlinear_model_is_at_the_maximum_of_laplaces_approximation(variance):
    table = decays(6, (8, 12), scatter=lambda f: np.hypot(0.15, 0.06 * f) if variance else 0.3)
    fit = mixed_fit(DECAY, table, "a k", variance=variance)
    rows = [*fit.parameters.values(), *fit.random.estimates.values(), *(fit.noise or {}).values()]
    formulas = {
        None: lambda f, s: s**2 + 0 * f,
        "s^2 + (cv*fitted)^2": lambda f, s, cv: s**2 + (cv * f) ** 2,
        "s^2*fitted^p": lambda f, s, p: s**2 * f**p,
    }

    def deviance(v):
        covariance, near = np.diag(v[2:4] ** 2), fit.random.effects
        return laplace_deviance(
            table, v[:2], covariance, lambda f: formulas[variance](f, *v[4:]), near
        )

    at = np.array([row.estimate for row in rows])
    assert (fit.status, -2 * fit.log_likelihood) == (
        "converged",
        pytest.approx(deviance(at), abs=1e-6),
    )
    assert_is_minimum(deviance, at, [row.se for row in rows])


def test_a_constant_variance_formula_is_the_plain_fit():
    plain, formula = (mixed_fit(DECAY, decays(), "a k", variance=v) for v in (None, "s^2"))
    assert formula.noise["s"].estimate == pytest.approx(plain.residual_sd)
    assert errors(formula) == pytest.approx(errors(plain))
    assert formula.aic == pytest.approx(plain.aic)


def test_the_fit_does_not_depend_on_units():
    table = decays()
    fit = mixed_fit(DECAY, table, "a k correlated")
    other = mixed_fit(
        DECAY, table | {"x": 1e6 * table["x"], "y": 1e-9 * table["y"]}, "a k correlated"
    )
    assert covariance_of(other) == pytest.approx(
        covariance_of(fit) * np.outer(*[[1e-9, 1e-6]] * 2), rel=1e-6, abs=0
    )


def test_groups_of_one_or_two_cases_need_no_fit_of_their_own():
    fit = mixed_fit(DECAY, decays(400, (1, 3)), "a k")
    assert fit.status == "converged"
    assert [*estimates(fit), *fit.random.sd.values()] == pytest.approx(
        [10, 0.5, 1.5, 0.1], rel=0.15
    )


def test_each_group_finds_its_own_peak():
    rng, x = np.random.default_rng(4), np.linspace(0, 20, 30)
    centres = rng.normal(10, 3, 15)
    table = on_grid(x, 5 * np.exp(-np.square(x - centres[:, None])), rng, 0.1)
    fit = mixed_fit("y ~ a*exp(-((x - m)/s)^2)", table, "m")
    found = [fit.parameters["m"].estimate + row["m"] for row in fit.random.effects.values()]
    assert found == pytest.approx(centres, abs=0.05)


def test_a_group_far_from_the_rest_is_found_and_the_other_maximum_is_warned_of():
    rng, x = np.random.default_rng(0), np.linspace(0, 12, 20)
    rates = np.append(rng.normal(1, 0.02, 7), 1.7)
    fit = mixed_fit("y ~ a*sin(w*x)", on_grid(x, 2.5 * np.sin(rates[:, None] * x), rng, 1), "w")
    found = [fit.parameters["w"].estimate + row["w"] for row in fit.random.effects.values()]
    assert found == pytest.approx(rates, abs=0.05)
    assert "several maxima" in warning(fit, "search_uncertain")


@pytest.mark.parametrize(("fast", "slow"), [("j", "k"), ("k", "j")])
def test_with_no_start_the_effects_go_to_the_term_that_varies(fast, slow):
    rng, x = np.random.default_rng(0), np.geomspace(0.1, 20, 10)
    y = 8 * np.exp(-rng.normal(2, 0.5, (10, 1)) * x) + 4 * np.exp(-0.1 * x)
    table, formula = on_grid(x, y, rng, 0.1), "y ~ a*exp(-j*x) + b*exp(-k*x)"
    fit = mixed_fit(formula, table, fast)
    assert fit.parameters[slow].estimate == pytest.approx(0.1, rel=0.05)
    started = mixed_fit(formula, table, fast, param={fast: 0.1, slow: 2})
    assert started.parameters[fast].estimate == pytest.approx(0.1, rel=0.2)


def test_terms_that_vary_alike_are_said_to_be_interchangeable():
    rng, x = np.random.default_rng(1), np.geomspace(0.1, 20, 10)
    fast, slow = 4 * np.exp(-2 * x), 4 * np.exp(-0.1 * x)
    y = (1 + rng.normal(0, 0.03, (6, 1))) * fast + (1 + rng.normal(0, 0.02, (6, 1))) * slow
    fit = mixed_fit("y ~ a*exp(-j*x) + b*exp(-k*x)", on_grid(x, y, rng, 0.15), "a")
    assert "about as likely, from PARAM" in warning(fit, "rival_minimum")


def test_a_start_is_kept_and_a_higher_likelihood_elsewhere_is_warned_of():
    rng, x = np.random.default_rng(0), np.linspace(0, 20, 41)
    y = rng.normal(2, 0.1, (5, 1)) * x + 3 * np.exp(-((x - 5) ** 2)) + 6 * np.exp(-((x - 15) ** 2))
    table = on_grid(x, y, rng, 0.3)
    fit = mixed_fit("y ~ b*x + a*exp(-(x - m)^2)", table, "b", param="a=3 b=2 m=5")
    assert fit.parameters["m"].estimate == pytest.approx(5, abs=0.1)
    assert "m=15" in warning(fit, "better_minimum")


def test_a_bound_gives_the_fit_that_fix_does_and_the_effects_may_pass_it():
    bounded, fixed = (
        mixed_fit(DECAY, decays(), "a k", **{card: "k=0.4"}) for card in ("max", "fix")
    )
    assert (bounded.status, bounded.parameters["k"].state) == ("converged", "at_upper")
    assert bounded.log_likelihood == pytest.approx(fixed.log_likelihood)
    assert bounded.aic == pytest.approx(fixed.aic + 2)
    assert max(row["k"] for row in bounded.random.effects.values()) > 0


def test_a_differential_equation_gives_the_fit_of_its_solution():
    closed = mixed_fit(DECAY, decays(6), "a k")
    fit = mixed_fit(
        "y ~ A",
        decays(6),
        "a k",
        ode="dA/dx = -k*A",
        initial="A=a",
        param="a=5 k=1",
        search="never",
    )
    assert fit.log_likelihood == pytest.approx(closed.log_likelihood, abs=1e-6)
    assert fit.random.sd == pytest.approx(closed.random.sd, rel=1e-5)


def test_an_sd_of_zero_is_said_and_the_fit_is_the_pooled_one():
    y, table = one_way(sd=0.0)
    table["y"] = (y - 0.8 * y.mean(axis=1, keepdims=True)).ravel()
    fit, (pooled,) = mixed_fit("y ~ m", table, "m"), nlsq_cli.fit("y ~ m", table).fits
    assert (fit.status, fit.random.sd["m"]) == ("converged", 0)
    assert fit.aic == pytest.approx(pooled.aic + 2)
    assert fit.notes[0].startswith("The SD of m is zero")


def test_a_perfect_correlation_is_said():
    rng, x = np.random.default_rng(0), np.arange(5.0)
    noise = rng.standard_normal((8, 5))
    noise -= np.polynomial.polynomial.polyval(x, np.polynomial.polynomial.polyfit(x, noise.T, 1))
    y = rng.normal(0, 2, (8, 1)) * (1 + x) + noise
    table = {"g": np.repeat(np.arange(8), 5), "x": np.tile(x, 8), "y": y.ravel()}
    fit = mixed_fit("y ~ a + b*x", table, "a b correlated")
    assert (fit.status, fit.random.estimates["correlation of a and b"].state) == (
        "converged",
        "at_upper",
    )
    assert "perfectly correlated" in fit.notes[0]


def test_one_case_in_each_group_cannot_tell_the_effects_from_the_scatter():
    fit = mixed_fit("y ~ m", one_way(30, 1)[1], "m")
    assert "the SD of m and the residual SD" in warning(fit, "not_identifiable")


@pytest.mark.parametrize("random", ["k", "a"])
def test_a_redundant_fixed_effect_is_unidentified_and_not_unbounded(random):
    fit = mixed_fit("y ~ a*c*exp(-k*x)", decays(6), random, param="a=5 c=2 k=1", search="never")
    assert (fit.status, fit.parameters["c"].state) == ("converged", "unidentified")


def test_a_likelihood_that_rises_for_ever_is_not_called_converged():
    table = lines(8)
    table["y"] = (1 + 0.1 * table["g"]) * (table["x"] + 0.1 * table["x"] ** 2)
    fit = mixed_fit("y ~ V*x/(K + x)", table, "V", min="K=0")
    assert (fit.status, fit.parameters["K"].se) == ("unbounded", None)


def test_cases_without_scatter_are_not_called_converged():
    fit = mixed_fit(DECAY, decays(6, scatter=lambda f: 0), "a k")
    assert fit.status == "unbounded"


def test_a_fit_that_is_cut_short_is_not_called_converged():
    assert mixed_fit(DECAY, decays(), "a k", method="auto iterations=1").status == "iteration_limit"
