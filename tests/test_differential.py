"""Fits of differential equations from end to end, against closed forms fitted by SciPy."""

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares, minimize
from scipy.stats import t as student

import nlsq_cli
from nlsq_cli.util.progress import progress_to
from tests.model.ode.systems import integrated

TIMES, DOSES = np.linspace(0.5, 12, 12), [2.0, 5.0, 9.0]
T, DOSE = np.tile(TIMES, len(DOSES)), np.repeat(DOSES, len(TIMES))
T_LONG = np.linspace(0, 10, 72)
NOISE = np.random.default_rng(0).standard_normal((2, len(T)))
SECOND_ORDER = {"ode": "dA/dt = -k*A^2; dB/dt = k*A^2/2", "initial": "A=dose*f B=0"}


def reactant(k, f, t=T, dose=DOSE):
    return 1 / (1 / (dose * f) + k * t)


def product(k, f):
    return (DOSE * f - reactant(k, f)) / 2


DATA = {
    "t": T,
    "dose": DOSE,
    "a": reactant(0.1, 0.8) + 0.05 * NOISE[0],
    "b": product(0.1, 0.8) + 0.002 * NOISE[1],
}
FROM_A_START = {**SECOND_ORDER, "param": "k=0.2 f=1", "search": "never"}


def estimates(fit, names="kf"):
    return [fit.parameters[name].estimate for name in names]


def test_several_trajectories_with_no_starts_agree_with_scipy():
    reports = []
    with progress_to(lambda task, done, total: reports.append(task)):
        (fit,) = nlsq_cli.fit("a ~ A", DATA, **SECOND_ORDER).fits
    best = least_squares(lambda x: reactant(*x) - DATA["a"], [0.1, 0.8], "3-point", xtol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / fit.df)
    np.testing.assert_allclose(estimates(fit), best.x, rtol=1e-6)
    np.testing.assert_allclose([fit.parameters[name].se for name in "kf"], errors, rtol=1e-5)
    assert not fit.warnings
    assert any("search" in task for task in reports)


@pytest.mark.parametrize(("pace", "unit"), [(1e-3, 1e5), (1e4, 1e-4)])
def test_an_oscillator_needs_no_starts_in_any_units(pace, unit):
    def positions(k, c, first):
        return integrated(lambda _, y: [y[1], -k * y[0] - c * y[1]], [first, 0], T_LONG, atol=1e-12)

    y = positions(30, 0.2, -2)[0] + 0.05 * np.resize(NOISE, len(T_LONG))
    cards = {"ode": "dx/dt = v; dv/dt = -k*x - c*v", "initial": "x=x0 v=0"}
    (fit,) = nlsq_cli.fit("y ~ x", {"t": T_LONG * pace, "y": y * unit}, **cards).fits
    found = np.array(estimates(fit, ["k", "c", "x0"])) * [pace**2, pace, 1 / unit]
    np.testing.assert_allclose(found, [30, 0.2, -2], rtol=0.05)


def test_a_shared_rate_agrees_with_scipy():
    (fit,) = nlsq_cli.fit("a ~ A", DATA, by="dose", share="k", **FROM_A_START).fits
    best = least_squares(
        lambda x: reactant(x[0], np.repeat(x[1:], len(TIMES))) - DATA["a"], [0.1, 1, 1, 1]
    )
    assert fit.sse == pytest.approx(2 * best.cost, rel=1e-6)


def test_each_group_is_inverted_at_its_own_dose():
    for fit, dose in zip(
        nlsq_cli.fit("a ~ A", DATA, by="dose", invert=1, **FROM_A_START).fits, DOSES, strict=True
    ):
        k, f = estimates(fit)
        assert fit.inversions[0].estimate == pytest.approx((1 - 1 / (dose * f)) / k, rel=1e-6)


@pytest.mark.parametrize("cards", [{}, {"by": "dose", "share": "all"}])
def test_one_curve_for_several_doses_is_not_inverted(cards):
    with pytest.raises(nlsq_cli.InputError, match="one predictor"):
        nlsq_cli.fit("a ~ A", DATA, invert=1, **cards, **FROM_A_START)


def test_a_profile_limit_lies_where_the_closed_form_puts_it():
    (fit,) = nlsq_cli.fit("a ~ A", DATA, interval="profile", **FROM_A_START).fits

    def excess(k):
        sse = 2 * least_squares(lambda f: reactant(k, *f) - DATA["a"], [0.8]).cost
        return (sse / fit.sse - 1) * fit.df - student.ppf(0.975, fit.df) ** 2

    k = fit.parameters["k"]
    assert k.upper == pytest.approx(brentq(excess, k.estimate, 2 * k.estimate), rel=1e-5)


def test_the_listing_draws_each_trajectory_against_the_time():
    listing = str(nlsq_cli.fit("a ~ A", DATA, **FROM_A_START))
    assert "a against t: 1 dose = 2, 2 dose = 5, 3 dose = 9, . fit" in listing


def test_a_variance_for_each_response_maximises_the_likelihood():
    (fit,) = nlsq_cli.fit("a ~ A; b ~ B", DATA, variance="response", **FROM_A_START).fits

    def deviance(x):
        pairs = (reactant(*x) - DATA["a"], product(*x) - DATA["b"])
        return sum(np.log(residuals @ residuals) for residuals in pairs)

    best = minimize(deviance, [0.1, 0.8], method="Nelder-Mead", options={"xatol": 1e-9})
    np.testing.assert_allclose(estimates(fit), best.x, rtol=1e-5)


def test_a_formula_for_the_variance_answers_the_warning_of_unequal_scatter():
    def codes(**cards):
        (fit,) = nlsq_cli.fit("a ~ A; b ~ B", DATA, **cards, **FROM_A_START).fits
        return [warning.code for warning in fit.warnings]

    assert codes() == ["unequal_scatter"]
    assert codes(variance="ifelse(response == 'a', 0.05, 0.002)^2") == []
