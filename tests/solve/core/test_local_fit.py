import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

import nlsq_cli
from tests.solve.fitting import NOISE, X, errors, estimates, fit, states

DECAY = 5 * np.exp(-0.3 * X) + 1 + 0.05 * NOISE
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def stationary_point(curve, y, near):
    """The root of the SSE's gradient, in 50 digits."""
    with mpmath.workdps(50):

        def sse(*theta):
            return mpmath.fsum((curve(x, *theta) - v) ** 2 for x, v in zip(X, y, strict=True))

        def gradient(*theta):
            return [mpmath.diff(sse, theta, tuple(unit)) for unit in np.eye(len(near), dtype=int)]

        return np.array([float(value) for value in mpmath.findroot(gradient, list(near))])


def test_estimates_have_twelve_digits():
    result = fit("a*exp(-b*x) + c", DECAY, param="a=1 b=1 c=0", search="never")
    exact = stationary_point(lambda x, a, b, c: a * mpmath.exp(-b * x) + c, DECAY, [5, 0.3, 1])
    np.testing.assert_allclose(estimates(result), exact, rtol=1e-12)


def test_large_residuals_on_which_gauss_newton_diverges_still_give_every_digit():
    x, y = np.array([1.0, 2, 3]), np.array([2.0, 4, -8])  # Dennis and Schnabel's example
    result = fit("exp(b*x)", y, x, param="b=1", search="never")
    exact = mpmath.findroot(
        lambda b: sum(
            t * mpmath.exp(b * t) * (mpmath.exp(b * t) - v) for t, v in zip(x, y, strict=True)
        ),
        -0.8,
    )
    assert result.status == "converged"
    assert estimates(result)[0] == pytest.approx(float(exact), rel=1e-13)


def test_a_cubic_in_calendar_years_has_full_rank():
    y = X**3 / 100 + NOISE
    result = fit("a + b*x + c*x^2 + d*x^3", y, X + 2000)
    coefficients, (sse,), *_ = np.polyfit(X, y, 3, full=True)
    assert result.rank == 4
    assert result.sse == pytest.approx(sse, rel=1e-6)
    assert estimates(result)[3] == pytest.approx(coefficients[0], rel=1e-6)


@settings(max_examples=25)
@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(-12, 12), st.booleans())
def test_units_change_neither_the_fit_nor_the_verdict(log_x, log_y, log_b, redundant):
    def in_units(ux, uy, ub):
        formula = f"a*exp(-b*{ub!r}*x{' + d' * redundant}) + c"
        start = {"a": uy, "b": 1 / ux / ub, "c": 0.0} | ({"d": 0.5} if redundant else {})
        return fit(formula, DECAY * uy, X * ux, param=start, search="never")

    ux, uy, ub = 10**log_x, 10**log_y, 10**log_b
    plain, scaled = in_units(1.0, 1.0, 1.0), in_units(ux, uy, ub)
    assert (scaled.status, scaled.rank, states(scaled)) == ("converged", 3, states(plain))
    assert scaled.sse == pytest.approx(plain.sse * uy**2, rel=1e-10, abs=0)
    for name, unit in (("b", 1 / ux / ub), ("c", uy)):
        here, there = plain.parameters[name], scaled.parameters[name]
        assert there.estimate / unit == pytest.approx(here.estimate, rel=1e-9)
        assert there.se / unit == pytest.approx(here.se, rel=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_bounded_linear_parameters_match_scipy(seed):
    rng = np.random.default_rng(seed)
    design = np.stack([X**0, X / 20, (X / 20) ** 2, np.sqrt(X / 20), np.sin(X)], axis=1)
    y = design @ rng.normal(0, 2, 5) + 0.1 * NOISE
    limits = {"min": dict.fromkeys("abcdg", 0), "max": dict.fromkeys("abcdg", 1.5)}
    result = fit("a + b*x/20 + c*(x/20)^2 + d*sqrt(x/20) + g*sin(x)", y, **limits)
    assert result.status == "converged"
    best = lsq_linear(design, y, (0, 1.5), method="bvls").x
    np.testing.assert_allclose(estimates(result), best, atol=1e-9)


def test_a_parameter_pressed_against_a_bound_is_held_and_costs_no_degree_of_freedom():
    result = fit("a*exp(-b*x) + c", DECAY, param="a=1 b=0.1 c=0", max="b=0.2")
    bounds = ([-np.inf] * 3, [np.inf, 0.2, np.inf])
    best = least_squares(
        lambda t: t[0] * np.exp(-t[1] * X) + t[2] - DECAY, [1, 0.1, 0], bounds=bounds, **TIGHT
    )
    assert (states(result)["b"], result.df) == ("at_upper", 18)
    np.testing.assert_allclose(estimates(result), best.x, rtol=1e-7)


def test_a_start_on_a_bound_is_released():
    result = fit("a*exp(-b*x) + c", DECAY, param="a=1 b=1 c=0", max="b=1", min="c=0")
    np.testing.assert_allclose(estimates(result), estimates(fit("a*exp(-b*x) + c", DECAY)))


def test_a_fixed_parameter_needs_no_derivative():
    y = (X - 8) ** 2 + NOISE
    result = fit("a*(x - m)^c", y, param="a=1 m=7", fix="c=2", search="never")
    assert result.sse == pytest.approx(fit("a*(x - m)^2", y).sse, rel=1e-12)


@pytest.mark.parametrize("derivatives", ["forward", "central"])
def test_differences_serve_for_derivatives(derivatives):
    exact = fit("a*exp(-b*x) + c", DECAY)
    result = fit(
        "a*exp(-b*x) + c", DECAY, param="a=4 b=0.2 c=1", method=f"auto derivatives={derivatives}"
    )
    assert result.status == "converged"
    np.testing.assert_allclose(estimates(result), estimates(exact), rtol=1e-6)


def test_long_data_match_scipy():
    x = np.linspace(0, 10, 60_000)
    y = 5 * np.exp(-0.3 * x) + 1 + 0.05 * np.random.default_rng(2).standard_normal(len(x))
    result = fit("a*exp(-b*x) + c", y, x, param="a=1 b=1 c=0")
    best = least_squares(lambda t: t[0] * np.exp(-t[1] * x) + t[2] - y, [5, 0.3, 1], "cs", **TIGHT)
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (len(x) - 3)
    np.testing.assert_allclose(estimates(result), best.x, rtol=1e-9)
    np.testing.assert_allclose(errors(result), np.sqrt(np.diag(covariance)), rtol=1e-8)


def test_a_bound_where_the_model_is_undefined_does_not_stop_the_other_parameters():
    x, y = np.array([0, 1, 2, 4, 8, 16]), np.array([0.1, 5.3, 5.1, 4.9, 5.0, 4.6])
    cards = {"min": "K=0", "param": "V=3 K=1 c=0.1", "search": "never"}
    (found,) = nlsq_cli.fit("y ~ V*x/(K + x)*exp(-c*x)", {"x": x, "y": y}, **cards).fits
    limit = least_squares(lambda t: t[0] * (x > 0) * np.exp(-t[1] * x) - y, [5, 0.01], **TIGHT)
    assert found.status == "converged"
    assert found.sse == pytest.approx(2 * limit.cost, rel=1e-7)
