"""VARIANCE and CORRELATION against the dense normal likelihood, maximised by SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import nlsq_cli
from tests.error_models.scattered import (
    EVEN,
    PROPORTIONAL,
    TRUTH,
    X,
    curve,
    everything,
    field,
    fit_of,
    normal,
)

SERIES = np.arange(30) % 3
DRIFTING = PROPORTIONAL + np.sin(X + SERIES)
ORDER = np.random.RandomState(0).permutation(30)


def power(theta):
    return np.diag(theta[2] ** 2 * curve(theta) ** (2 * theta[3]))


def in_rows(theta):
    return theta[3] * theta[2] ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))


def in_time(theta):
    sd = theta[2] * curve(theta)
    alike = np.equal.outer(SERIES, SERIES)
    return np.outer(sd, sd) * alike * theta[3] ** np.abs(np.subtract.outer(X, X))


def deviance(theta, y, covariance):
    errors, matrix = y - curve(theta), covariance(theta)
    return errors @ np.linalg.solve(matrix, errors) + np.linalg.slogdet(2 * np.pi * matrix)[1]


def least(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 4000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def information(theta, covariance):
    steps, inverse = 1e-6 * np.eye(4), np.linalg.inv(covariance(theta))
    means = np.array([(curve(theta + h) - curve(theta - h)) / 2e-6 for h in steps])
    parts = [inverse @ (covariance(theta + h) - covariance(theta - h)) / 2e-6 for h in steps]
    traces = np.array([[np.trace(a @ b) for a in parts] for b in parts])
    return means @ inverse @ means.T + traces / 2


@pytest.mark.parametrize(
    ("cards", "y", "covariance", "noise", "order"),
    [
        ({"variance": "s^2*fitted^(2*p)"}, PROPORTIONAL, power, [0.1, 1], ORDER),
        ({"correlation": "ar1"}, EVEN + np.sin(X), in_rows, [0.5, 1], slice(None)),
        (
            {"variance": "(cv*fitted)^2", "correlation": "ar1 x within series"},
            DRIFTING,
            in_time,
            [0.1, 0.3],
            ORDER,
        ),
    ],
)
def test_estimates_and_errors_are_those_of_the_likelihood(cards, y, covariance, noise, order):
    fit = fit_of(y[order], X[order], {"series": SERIES[order]}, **cards)
    best = least(lambda theta: deviance(theta, y, covariance), [*TRUTH, *noise])
    se = np.sqrt(np.diag(np.linalg.inv(information(best.x, covariance))) * 30 / 28)
    count = len(everything(fit))
    assert everything(fit) == pytest.approx(best.x[:count], rel=1e-4)
    assert everything(fit, "se") == pytest.approx(se[:count], rel=1e-4)
    assert (-2 * fit.log_likelihood, fit.aic) == pytest.approx((best.fun, best.fun + 8))


def test_a_profile_limit_of_the_noise_lies_at_the_stated_rise():
    fit = fit_of(PROPORTIONAL, variance="s^2*fitted^(2*p)", interval="profile")
    limit = fit.noise["p"].lower
    held = least(lambda theta: deviance([*theta, limit], PROPORTIONAL, power), [*TRUTH, 0.3])
    rise = 30 * np.log1p(stats.t.ppf(0.975, 28) ** 2 / 28)
    assert held.fun + 2 * fit.log_likelihood == pytest.approx(rise, rel=1e-6)


@pytest.mark.parametrize("interval", ["wald", "profile"])
def test_a_constant_variance_gives_the_ordinary_results(interval):
    plain, fit = (fit_of(EVEN, interval=interval, variance=v, predict=3) for v in (None, "s^2"))
    for name in ("estimate", "se", "lower", "upper"):
        assert field(fit.parameters, name) == pytest.approx(field(plain.parameters, name))
    assert fit.aic == pytest.approx(plain.aic)
    assert fit.predictions[0].prediction_upper == pytest.approx(
        plain.predictions[0].prediction_upper
    )


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_the_units_do_not_matter(unit):
    cards = {"variance": "s^2*exp(2*d*x)", "correlation": "ar1 x"}
    usual, other = fit_of(DRIFTING, **cards), fit_of(DRIFTING * unit, X * unit, **cards)
    assert other.log_likelihood == pytest.approx(usual.log_likelihood - 30 * np.log(unit))
    assert other.noise["d"].estimate * unit == pytest.approx(usual.noise["d"].estimate, rel=1e-6)


def test_a_part_of_the_variance_that_is_not_needed_ends_on_its_bound():
    y = curve(TRUTH) + 8 * normal(4) / curve(TRUTH)
    fit, plain = fit_of(y, variance="s0^2 + (cv*fitted)^2"), fit_of(y)
    assert (fit.status, fit.noise["cv"].state, fit.noise["cv"].estimate) == (
        "converged",
        "at_lower",
        0,
    )
    assert fit.aic == pytest.approx(plain.aic + 2)


def test_a_variance_far_too_small_for_the_data_is_still_maximised():
    y = PROPORTIONAL * 1e7
    fit = fit_of(y, variance="fitted")
    best = least(lambda t: np.mean((y / 1e7 - curve(t)) ** 2 / curve(t)), TRUTH)
    assert field(fit.parameters) == pytest.approx(best.x * [1e7, 1], rel=1e-4)


def test_a_likelihood_without_a_maximum_is_not_called_converged():
    x, y = np.append(0, X), np.append(0, PROPORTIONAL)
    fit = fit_of(
        y, x, variance="s0^2 + (cv*fitted)^2", param="v=20 k=2 s0=1e-4 cv=0.1", max="s0=1e-3"
    )
    assert fit.status != "converged"
    assert "no maximum" in fit.message


def test_each_response_gets_its_own_variance():
    data = {"x": X, "y": EVEN, "z": 3 * X + 20 * normal(5)}
    (fit,) = nlsq_cli.fit("y ~ v*x/(k + x); z ~ b*x", data, variance="response").fits
    alone = fit_of(EVEN), fit_of(data["z"], formula="y ~ b*x")
    assert list(fit.noise) == ["sd[y]", "sd[z]"]
    assert field(fit.noise) == pytest.approx([np.sqrt(one.sse / 30) for one in alone])


@pytest.mark.parametrize("test", ["lab == 'A'", "z > 0"])
def test_a_new_case_has_no_variance_without_the_column_that_chooses_it(test):
    data = {"x": X, "y": EVEN, "lab": np.where(SERIES, "A", "B"), "z": SERIES}
    result = nlsq_cli.fit("y ~ a + b*x", data, variance=f"ifelse({test}, sa, sb)^2")
    (fit,) = result.fits
    assert fit.predict({"x": [1]})[0].prediction_upper is None
    (given,) = fit.predict({"x": [1], "lab": ["B"], "z": [0]})
    sd = np.hypot(given.se, fit.noise["sb"].estimate * np.sqrt(30 / 28))
    assert given.prediction_upper == pytest.approx(given.fit + stats.t.ppf(0.975, 28) * sd)
    assert [band.get_label() for band in result.plot().axes[0].collections] == ["confidence"]


def test_the_sd_of_one_response_can_be_fixed():
    data, model = {"x": X, "y": EVEN, "z": 3 * X + 20 * normal(5)}, "y ~ v*x/(k + x); z ~ b*x"
    cards = {"variance": "response", "param": "v=20 k=2 b=3", "search": "never"}
    (fit,) = nlsq_cli.fit(model, data, fix="`sd[z]`=7", predict=3, **cards).fits
    assert fit.parameters["b"].se == pytest.approx(7 * np.sqrt(60 / 57 / (X @ X)))
    row = fit.predictions[1]
    new_case = (row.prediction_upper - row.fit) / stats.t.ppf(0.975, 57)
    assert new_case**2 == pytest.approx(row.se**2 + 49 * 60 / 57)
    with pytest.raises(nlsq_cli.InputError, match=r"no parameter 'sd\[w\]'"):
        nlsq_cli.fit(model, data, fix="`sd[w]`=7", **cards)


def test_a_new_case_needs_the_columns_that_its_variance_reads():
    fit = fit_of(EVEN, columns={"m": 1 + SERIES}, variance="s^2/m", param="v=20 k=2")
    (without,), (given,) = fit.predict({"x": [3]}), fit.predict({"x": [3], "m": [4]})
    new_case = (given.prediction_upper - given.fit) / stats.t.ppf(0.975, 28)
    assert new_case**2 == pytest.approx(given.se**2 + fit.noise["s"].estimate ** 2 / 4 * 30 / 28)
    assert without.prediction_upper is None


def test_a_slip_for_fitted_is_warned_of():
    fit = fit_of(EVEN, variance="fited^2", param="v=20 k=2", search="never")
    assert [warning.code for warning in fit.warnings] == ["misspelt_column"]
