import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from nlsq_cli.errors import InputError
from tests.model.formula.building import X, assert_derivatives, derivatives, model, value


def elimination(x, k, v):
    return k * mpmath.lambertw(10 / k * mpmath.exp((10 - v * x) / k))


def debye(x, t):
    return mpmath.quad(lambda u: u**3 / mpmath.expm1(u), [0, t / x])


@pytest.mark.parametrize(
    ("formula", "oracle", "theta", "x"),
    [
        ("root(c, k*log(c/10) + c - 10 + v*x, 1e-200, 10)", elimination, [2.0, 3.0], 2.0),
        ("root(c, k*log(c/10) + c - 10 + v*x, 0, 10)", elimination, [2.0, 3.0], 100.0),
        ("root(v, a*x - v^b, 1e6, 0)", lambda x, a, b: (a * x) ** (1 / b), [2.0, 3.0], 1e-30),
        ("root(v, expm1(v*a) - x, -2, 2)", lambda x, a: mpmath.log1p(x) / a, [1e3], 5.0),
        ("integral(u, u^3/expm1(u), 0, t/x)", debye, [300.0], 40.0),
        (
            "integral(u, exp(-a*u), b, x)",
            lambda x, a, b: (mpmath.exp(-a * b) - mpmath.exp(-a * x)) / a,
            [0.7, 3.0],
            1.0,
        ),
        ("integral(x, x^(a - 1), 0, x)", lambda x, a: x**a / a, [0.4], 2.0),
        (
            "integral(u, integral(v, a*a*u*v, 0, u), 0, x)",
            lambda x, a: a * a * x**4 / 8,
            [0.4],
            2.0,
        ),
        (
            "root(v, integral(u, exp(a*u), 0, v) - x, 0, 9)",
            lambda x, a: mpmath.log1p(a * x) / a,
            [0.4],
            2.0,
        ),
    ],
)
def test_values_and_derivatives_match_high_precision(formula, oracle, theta, x):
    assert_derivatives(formula, oracle, theta, x, rel=1e-10, second_rel=1e-9)


@given(st.floats(-250, 250), st.sampled_from([-1.0, 1.0]))
def test_a_root_is_found_at_any_size_within_a_wide_bracket(decade, sign):
    x = sign * 10**decade
    found = model("root(v, cbrt(v) - cbrt(x), -1e300, 2e300)").at(np.empty(0), {"x": np.array([x])})
    assert found[0] == pytest.approx(x, rel=1e-13, abs=0)


def test_a_root_is_undefined_without_a_change_of_sign_and_at_a_pole():
    assert np.isnan(value("root(v, v - x, 0, 0.5)")).tolist() == [False, True]
    assert np.isnan(value("root(v, 1/(v - x), 0, 1)")).all()


def test_a_root_on_a_limit_survives_rounding():
    x = np.linspace(0.1, 7, 200)
    built = model("root(c, log(c*3/x) + c - x/3, 1e-30, x/3)")
    assert built.at(np.empty(0), {"x": x}) == pytest.approx(x / 3, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("integral(u, 1/sqrt(x^2 - u^2), -x, x)", [np.pi] * 2),
        ("integral(u, log(u), 0, x)", X * np.log(X) - X),
        ("integral(u, abs(u - x), 0, 1)", (X**2 + (1 - X) ** 2) / 2),
        ("integral(u, u > x, 0, 1)", 1 - X),
        ("integral(u, cos(50*x*sin(u)), 0, np.pi)/np.pi", special.j0(50 * X)),
        ("integral(u, u^4*exp(-u)/expm1(-u)^2, 0, 1e4/x)", [4 * np.pi**4 / 15] * 2),
        ("integral(u, dnorm(u, x, 0.01), -3, 3)", [1, 1]),
        ("integral(u, 1/u, x - x, 0)", [0, 0]),
    ],
)
def test_awkward_integrals_have_ten_digits(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-10)


def test_an_integral_that_diverges_or_is_undefined_has_no_value():
    assert not np.isfinite(value("integral(u, 1/u, 0, x)")).any()
    assert np.isnan(value("integral(u, sqrt(x - u), 0, 0.5)")).tolist() == [True, False]


def test_a_factor_of_the_integrand_is_a_linear_parameter():
    formula = "integral(u, a*exp(-b*u), 0, x)"
    assert model(formula).linear_parameters([0, 1]) == (0,)
    assert derivatives(formula, [5, 2], X)[1][0] == pytest.approx(-np.expm1(-2 * X) / 2)


def test_the_variable_exists_only_in_the_second_argument():
    assert model("integral(u, f(u), 0, x) + u", "f(t) = k*t").parameters == ("k", "u")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("root(v, v - a*x)", "takes 4 arguments"),
        ("root(2*v, v - a, 0, 1)", "name of its variable"),
        ("root(v, a - x, 0, 1)", "does not depend on v"),
        ("integral(u, exp(-a*u), x, inf)", "must be finite"),
        ("integral(u, exp(-a*u), x, np.inf)", "must be finite"),
        ("integral(u, rate, 0, x)", "LET f(u)"),
        ("integral(u, u < a ? 1 : 2, 0, x)", "split the integral"),
        ("integral(u, integral(v, integral(w, a*w, 0, v), 0, u), 0, x)", "nested too deeply"),
    ],
)
def test_a_mistake_is_refused(formula, words):
    with pytest.raises(InputError) as caught:
        model(formula, "rate = a*u")
    assert words in str(caught.value)
