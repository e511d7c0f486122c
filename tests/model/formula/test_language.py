import ast
import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_FORMULA_LENGTH, MAX_NESTING
from nlsq_cli.model.formula.curves import CURVES
from tests.model.formula.building import X, model, value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2*3", 7),
        ("8 - 3 - 2", 3),
        ("8/4/2", 1),
        ("1/2", 0.5),
        ("2^3^2", 512),
        ("-2**2", -4),
        ("2^-1", 0.5),
        ("2*-+3", -6),
        ("1.5D-1 + .5 + 2. + 1E1", 12.65),
        ("1 + 1 == 2", 1),
        ("x > 0.5", [0, 1]),
        ("x >= 0.8", [0, 1]),
        ("x <= 0.3", [1, 0]),
        ("x <> 0.3", [0, 1]),
        ("x != 0.8", [1, 0]),
        ("0.5 < x < 2", [0, 1]),
        ("1 or 0 and 0", 1),
        ("NOT x > 0.5 And 1", [1, 0]),
        ("!0 && 0 || x < 0.5", [1, 0]),
        ("not(1) | 1 & 1", 1),
        ("ifelse(x > 0.5, log(x - 0.5), 7)", [7, math.log(0.3)]),
        ("max(x, 0.5, 0.4) - AMIN1(x, 0.5)", [0.2, 0.3]),
        ("DEXP(x) + Alog10(x) + dsqrt(x)", np.exp(X) + np.log10(X) + np.sqrt(X)),
        ("ARSIN(x) + DATAN2(x, 2) + cotan(x)", np.arcsin(X) + np.arctan2(X, 2) + 1 / np.tan(X)),
        ("sec(x) + csc(x)", 1 / np.cos(X) + 1 / np.sin(X)),
        ("sech(x) + coth(x)", 1 / np.cosh(X) + 1 / np.tanh(X)),
        ("log(8, 2)", 3),
        ("SIGN(-3, x - 0.5) + sign(-x)", [-4, 2]),
        ("dim(x, 0.5) + mod(-7, 3) + nint(2.5) + int(-1.5)", [1, 1.3]),
        ("erf(x) + gamma(x) + DLGAMA(x)", special.erf(X) + special.gamma(X) + special.gammaln(X)),
        ("pnorm(x) + dnorm(x)*plogis(x)", stats.norm.cdf(X) + stats.norm.pdf(X) * special.expit(X)),
        ("`x`*2", 2 * X),
    ],
)
def test_values(formula, expected):
    np.testing.assert_allclose(value(formula), np.broadcast_to(expected, 2), rtol=1e-13)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("order + notch*android", ("order", "notch", "android")),
        ("Petal.Length*not.k + _a1", ("Petal.Length", "not.k", "_a1")),
        ("τ*скорость + 濃度 + मूल्य + y₀", ("τ", "скорость", "濃度", "मूल्य", "y₀")),
        ("gamma*gamma(x) + e", ("gamma", "e")),
        ("P(1)*B( 02 ) + P1", ("P1", "B2")),
    ],
)
def test_names(formula, names):
    assert model(formula).parameters == names


@pytest.mark.parametrize(
    ("formula", "column", "words"),
    [
        ("a*exp(b*x", 6, "never closed"),
        ("a*x)", 4, "no '(' to match"),
        ("a*x +", 6, "ends too soon"),
        ("2x", 2, "2*x"),
        ("a * * x", 5, "should stand here"),
        ("a*exp[x]", 6, "round brackets"),
        ("a*x²", 4, "x^2"),
        ("0,5*x", 2, "point"),
        ("a*x = 2", 5, "=="),
        ("a*1e999", 3, "too large"),
        ("a*'x", 3, "closing quote"),
        ("a*'x'", 3, "`x`"),
        ("x < 'a'", 3, "== or !="),
        ("a*expo(x)", 3, "'exp'"),
        ("k(x + 1)", 1, "k*(...)"),
        ("exp(a, x)", 1, "1 argument, not 2"),
        ("SSlogis(x, a)", 1, "SSlogis(input, Asym, xmid, scal)"),
        ("a*max(x)", 3, "whole column"),
    ],
)
def test_an_error_points_at_its_cause(formula, column, words):
    with pytest.raises(InputError) as caught:
        model(formula)
    assert caught.value.column == column
    assert words in str(caught.value)


def test_definitions_come_in_any_order_and_arguments_hide_other_names():
    lets = ("f(x, k) = k*g(x) + c", "c = 2*k", "g(t) = t^2 + x")
    np.testing.assert_allclose(value("f(3, 5)", *lets, theta=[7]), 5 * (9 + X) + 14)


def test_a_definition_hides_a_function_but_not_within_a_built_in_model():
    result = value("exp(x) + SSasympOrig(x, 1, 0)", "exp(t) = 10")
    np.testing.assert_allclose(result, 11 - np.exp(-X))


@pytest.mark.parametrize(
    ("lets", "words"),
    [
        (["u = v", "v = w + 1", "w = u"], "u -> v -> w -> u"),
        (["u = f(1)", "f(t) = f(t - 1)"], "in terms of itself"),
        (["u(t) = t"], "write u(t)"),
        (["u = f(1, 2)", "f(t) = t"], "1 argument, not 2"),
        (["u(t, t) = t"], "two arguments"),
        (["u + 1 = 2"], "not a name"),
        (["u"], "'='"),
    ],
)
def test_faulty_definitions(lets, words):
    with pytest.raises(InputError) as caught:
        model("u", *lets)
    assert words in str(caught.value)


def test_long_formulas_and_long_chains_of_definitions_need_no_depth():
    np.testing.assert_allclose(value("+".join(["x"] * 3000)), 3000 * X)
    chain = [f"u{k} = u{k + 1} + 1" for k in range(2000)]
    np.testing.assert_allclose(value("u0", *chain, "u2000 = x"), X + 2000)


def test_repeated_calls_are_written_out_once():
    doubling = [f"f{k}(t) = f{k + 1}(t) + f{k + 1}(t)" for k in range(40)]
    np.testing.assert_allclose(value("f0(x)", *doubling, "f40(t) = t"), X * 2.0**40)


@pytest.mark.parametrize(
    ("formula", "lets", "words"),
    [
        ("(" * 5000 + "x" + ")" * 5000, [], "too deeply"),
        ("-" * 5000 + "x", [], "too deeply"),
        ("x+" * MAX_FORMULA_LENGTH + "x", [], "too long"),
        ("f0(x)", [f"f{k}(t) = f{k + 1}(t)" for k in range(3 * MAX_NESTING)], "too deeply"),
        (
            "f0(x)",
            [*(f"f{k}(t) = f{k + 1}(f{k + 1}(t))" for k in range(40)), "f40(t) = sin(t)"],
            "too large",
        ),
    ],
    ids=["brackets", "signs", "length", "calls", "doubling"],
)
def test_limits(formula, lets, words):
    with pytest.raises(InputError, match=words):
        model(formula, *lets)


def test_an_undefined_operation_is_placed_in_the_users_text():
    _, place = model("a + log(a - x)").why_undefined(np.array([0.0]), {"x": 1.0})
    assert place.column == 5
    _, place = model("1 + SSmicmen(x, 1, K)").why_undefined(np.array([-1.0]), {"x": 1.0})
    assert (place.file, place.column) == ("model", 5)


_ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/"]), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("{}**2".format),
    ),
    max_leaves=8,
)


_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


def as_python_reads_it(node):
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](*map(as_python_reads_it, (node.left, node.right)))
    if isinstance(node, ast.UnaryOp):
        return -as_python_reads_it(node.operand)
    return X if isinstance(node, ast.Name) else np.full(2, float(node.value))


@given(_ARITHMETIC)
def test_precedence_is_that_of_python(formula):
    with np.errstate(all="ignore"):
        expected = as_python_reads_it(ast.parse(formula, mode="eval").body)
    assume(np.isfinite(expected).all())
    np.testing.assert_allclose(value(formula), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_self_starting_models_agree_with_r():
    calls = []
    for curve in CURVES:
        if curve.name.startswith("SS"):
            arguments = ["x", "1.7", "0.4", "-0.6", "1.2"][: curve.text.count(",") + 1]
            calls.append(f"{curve.name}({', '.join(arguments)})")
    script = f"x <- c(0.3, 0.8); cat(sprintf('%.17g', c({', '.join(calls)})))"
    printed = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    expected = np.array(printed.stdout.split(), dtype=float).reshape(10, 2)
    np.testing.assert_allclose([value(call) for call in calls], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("hill(x, 1, 5, 0.8, 2)", 1 + 4 * X**2 / (0.64 + X**2)),
        ("Gaussian(x, 2, 0.5, 3)", 2 * stats.norm.pdf(X, 0.5, 3) / stats.norm.pdf(0, 0, 3)),
        ("lorentzian(x, 2, 0.5, 3)", 2 * stats.cauchy.pdf(X, 0.5, 3) / stats.cauchy.pdf(0, 0, 3)),
        ("LinearPlateau(x, 1, 2, 0.5)", [1.6, 2]),
        ("chapman_richards(x, 2, 3, 4)", 2 * (-np.expm1(-3 * X)) ** 4),
    ],
)
def test_other_built_in_models(formula, expected):
    np.testing.assert_allclose(value(formula), expected)


@pytest.mark.parametrize(
    ("formula", "unusual", "usual"),
    [
        ("SSfpl(x, A, B, m, s)", [1, 2, 3, -4], [2, 1, 3, 4]),
        ("SSbiexp(x, A, r, B, s)", [1, -1, 2, 0.5], [2, 0.5, 1, -1]),
        ("SSfol(4, x, e, a, c)", [0.5, -2, 1], [-2, 0.5, 1]),
        ("hill(x, a, b, c, n)", [1, 2, 3, -2], [2, 1, 3, 2]),
        ("gaussian(x, 1, 0, v) + lorentzian(x, 1, 1, w)", [-1, -2], [1, 2]),
        ("SSfpl(x, 0, B, m, s)", [2, 3, -4], [2, 3, -4]),
    ],
)
def test_the_usual_form_is_the_same_curve(formula, unusual, usual):
    assert model(formula).usual_form(np.array([unusual, usual], float)).tolist() == [usual, usual]
    np.testing.assert_allclose(value(formula, theta=unusual), value(formula, theta=usual))
