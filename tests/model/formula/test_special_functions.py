import subprocess
import sys

import mpmath
import numpy as np
import pytest
from scipy import special
from scipy.optimize import curve_fit

import nlsq_cli
from nlsq_cli.errors import InputError
from tests.deck.keyword_decks import problem, warning
from tests.model.formula.building import X, assert_derivatives, model, value


def erfcx(z):
    return mpmath.exp(z * z) * mpmath.erfc(z)


def voigt(x, m, s, g):
    return erfcx((g - 1j * (x - m)) / (s * mpmath.sqrt(2))).real / (s * mpmath.sqrt(2 * mpmath.pi))


def lower_gamma(x, a, b):
    return mpmath.gammainc(a, 0, b * x, regularized=True)


def upper_gamma(x, a, b):
    return mpmath.gammainc(a, b * x, mpmath.inf, regularized=True)


def bessel(kind):
    return lambda x, a, b: getattr(mpmath, kind)(a, b * x)


@pytest.mark.parametrize(
    ("formula", "oracle", "theta", "x"),
    [
        ("voigt(x - m, s, g)", voigt, [0.2, 0.7, 0.4], 1.1),
        ("voigt(x - m, s, g)", voigt, [0.2, 0.01, 0.4], 1.1),
        ("voigt(x - m, s, g)", voigt, [0.2, 0.7, 0.01], 300.0),
        ("erfcx(a*x)", lambda x, a: erfcx(a * x), [1.3], -1.5),
        ("erfcx(a*x)", lambda x, a: erfcx(a * x), [1.3], 1e4),
        ("lambertw(a*x)", lambda x, a: mpmath.lambertw(a * x), [1.3], -0.2),
        ("lambertw(exp(a*x))", lambda x, a: mpmath.lambertw(mpmath.exp(a * x)), [1.3], 900.0),
        *((f"bessel{k}(a, b*x)", bessel(f"bessel{k}"), [1.4, 0.9], 2.7) for k in "jyik"),
        ("besselj(a, b*x)", bessel("besselj"), [0.3, 0.9], 1e-3),
        ("gammainc(a, b*x)", lower_gamma, [2.5, 0.8], 1.7),
        ("gammainc(a, b*x)", lower_gamma, [0.05, 0.8], 1e-4),
        ("gammaincc(a, b*x)", upper_gamma, [40.5, 0.8], 80.0),
        ("pgamma(x, a, b)", lower_gamma, [3.5, 0.8], 9.0),
    ],
)
def test_values_and_derivatives_match_high_precision(formula, oracle, theta, x):
    assert_derivatives(formula, oracle, theta, x, rel=1e-10, second_rel=1e-7)


def test_a_voigt_profile_with_one_width_zero_is_the_other_density():
    assert value("voigt(x, 0, 2)") == pytest.approx(2 / np.pi / (X**2 + 4), rel=1e-14)
    assert value("voigt(x, 2, 0)") == pytest.approx(value("dnorm(x, 0, 2)"), rel=1e-14)


def two_lines(x, a, m, s, g, b, n):
    return a * special.voigt_profile(x - m, s, g) + b * special.voigt_profile(x - n, s, g)


@pytest.mark.parametrize("unit", [1e-9, 1e5])
@pytest.mark.parametrize(
    ("formula", "function", "truth", "powers"),
    [
        (
            "a*voigt(x - m, s, g) + b*voigt(x - n, s, g)",
            two_lines,
            [5, 3, 0.3, 0.2, 2, 4.5],
            [1] * 6,
        ),
        ("a*besselj(1, k*x)", lambda x, a, k: a * special.jv(1, k * x), [3, 4.1], [0, -1]),
        ("a*erfcx(k*x)", lambda x, a, k: a * special.erfcx(k * x), [3, 0.7], [0, -1]),
        (
            "c*gammainc(a, x/b)",
            lambda x, c, a, b: c * special.gammainc(a, x / b),
            [4, 6, 0.7],
            [0, 0, 1],
        ),
    ],
)
def test_the_search_needs_no_starts_in_any_units(formula, function, truth, powers, unit):
    x = np.linspace(0, 10, 80)
    y = function(x, *truth) + np.random.default_rng(2).normal(0, 0.03, len(x))
    best = curve_fit(function, x, y, truth, ftol=1e-14, xtol=1e-14)[0]
    (fit,) = nlsq_cli.fit(f"y ~ {formula}", {"x": x * unit, "y": y}).fits
    assert fit.status == "converged"
    assert fit.sse == pytest.approx(np.sum((y - function(x, *best)) ** 2), rel=1e-8)
    found = sorted(estimate.estimate for estimate in fit.parameters.values())
    assert found == pytest.approx(sorted(best * float(unit) ** np.array(powers)), rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize(("name", "function"), [("besselj", special.jv), ("bessely", special.yv)])
def test_the_search_takes_a_bessel_function_of_many_cycles_for_a_wave(name, function, seed):
    x = np.linspace(20, 26, 60)
    y = 2 * function(0, 9.3 * x) + np.random.default_rng(2).normal(0, 0.002, len(x))
    (fit,) = nlsq_cli.fit(f"y ~ a*{name}(0, k*x)", {"x": x, "y": y}, seed=seed).fits
    assert fit.parameters["k"].estimate == pytest.approx(9.3, abs=1e-3)


def test_an_order_that_is_data_is_warned_of(tmp_path):
    built = problem(tmp_path, "MODEL y ~ a*besselJ(k*x, 0)")
    assert "order first" in warning(built, "argument_order")
    assert not problem(tmp_path, "MODEL y ~ a*besselj(z, k*x)").warnings


def test_without_scipy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    monkeypatch.delitem(sys.modules, "nlsq_cli.model.graph.scipy_operations", raising=False)
    with pytest.raises(InputError, match="'special'"):
        model("a*erfcx(x)")


def test_other_formulas_do_not_import_scipy():
    fit = "nlsq_cli.fit('y ~ a*erf(b*x)', {'x': [1, 2, 3], 'y': [2, 3, 3.1]})"
    script = f"import sys, nlsq_cli; {fit}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
