"""Formulas as they come from Python, MATLAB, gnuplot, R and Excel."""

import numpy as np
import pytest
from scipy import stats

from nlsq_cli.errors import InputError
from tests.deck.keyword_decks import problem, refusal, warning
from tests.model.formula.building import X, model, value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("np.exp(-x)*np.pi + numpy.e - math.tau", np.exp(-X) * np.pi + np.e - 2 * np.pi),
        ("np.power(x, 3) + np.square(x) + math.log(x, 2)", X**3 + X**2 + np.log2(X)),
        ("np.where(x > 0.5, 1, np.maximum(x, 0.4))", [0.4, 1]),
        ("np.minimum(x, 0.4) + np.clip(x, 0.35, 0.7)", [0.65, 1.1]),
        ("np.mod(-x, 0.5)", np.mod(-X, 0.5)),
        ("math.fmod(-x, 0.5)", np.fmod(-X, 0.5)),
        ("np.round(2.5) + np.round(3.5) + np.round(x)", [6, 7]),
        ("np.sinc(x) + np.sinc(x - x)", np.sinc(X) + 1),
        ("np.hypot(x, 2) + np.exp2(x)", np.hypot(X, 2) + 2**X),
        ("scipy.special.expit(x) + logit(x)", 1 / (1 + np.exp(-X)) + np.log(X / (1 - X))),
        ("stats.norm.pdf(x, 1, 2)", stats.norm.pdf(X, 1, 2)),
        ("3.*x.^2./(1 + x).^2 .* x ./ 2", 3 * X**2 / (1 + X) ** 2 * X / 2),
        ("2.^x", 2**X),
        ("sp.pi + scipy.constants.pi + Math.PI + jnp.exp(x) + sgn(-x)", 3 * np.pi + np.exp(X) - 1),
        ("np.where(x > 0, x, np.nan)", X),
        ("IF(x=0.3, 1, IF(OR(x=0.8, x=9), 2, 3))", [1, 2]),
        ("x < 0.5 ? 1 : 2", [1, 2]),
        ("x < 0 ? log(-1) : x < 0.5 ? 10 : 20 + 1", [10, 21]),
        ("2*(x > 0 && x < 0.5 ? x : 0)", [0.6, 0]),
        ("IF(AND(x > 0, OR(x > 0.5, x < 0)), POWER(x, 2), PI())", [np.pi, 0.64]),
        (
            "dnorm(x, 1, 2) + pnorm(x, 0.5, 0.1)",
            stats.norm.pdf(X, 1, 2) + stats.norm.cdf(X, 0.5, 0.1),
        ),
        ("plogis(x, 1, 2)", stats.logistic.cdf(X, 1, 2)),
        ("sind(30) + cosd(60) + tand(45) + atand(1) + degrees(radians(x))", 47 + X),
        ("heaviside(x - 0.5) + heaviside(0) + np.heaviside(0, 10)", [10.5, 11.5]),
    ],
)
def test_a_pasted_formula_has_the_value_that_its_language_gives(formula, expected):
    assert model(formula).parameters == ()
    assert value(formula) == pytest.approx(expected, rel=1e-13)


def test_the_point_of_an_operator_is_no_part_of_a_name():
    assert model("a.*x.^2 + b./f(x.*k)", "f(t) = t.^n").parameters == ("a", "b", "n", "k")


def test_a_column_of_that_spelling_wins(tmp_path):
    table = "DATA\nx x. np.pi y\n1 2 5 3\n2 4 6 9\n3 5 8 9\nEND\n"
    built = problem(tmp_path, "MODEL y ~ a*x.^2 + b*np.pi", table)
    assert built.names == ("a", "b")
    assert built.model.at(np.array([1.0, 10.0]), built.variables) == pytest.approx([54, 76, 105])


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("p[0]*x", "write p0 for p[0]"),
        ("beta(1)*x", "write beta1 for beta(1)"),
        ("a*df['time']", "`time`"),
        ("lambda x, a: a*x", "expression alone"),
        ("@(p, x) p(1)*x", "expression alone"),
        ("a if x > 1 else b", "ifelse"),
        ("x > 1 ? a", "condition ? a : b"),
        ("max(a; x)", "',' between arguments"),
        ("sqrt(x).real", "real(...)"),
        ("a*(x % 2)", "np.mod"),
        ("a*%pi", "write pi"),
        ("$B$1*x", "in place of a cell"),
        ("B$1*x", "in place of a cell"),
        ("if (x > 1) a else b", "ifelse"),
        ("a*|x - b|", "abs(x)"),
        ("torch.exp(x)", "exp alone"),
        ("dexp(x, rate)", "R's density"),
        ("qnorm(x)", "root(z, pnorm(z) - p"),
        ("IF(x > 0, a = 1, 2)", "write =="),
        ("sqtr(x)", "'sqrt'"),
        ("sinc(x)", "np.sinc"),
        ("j0(x)", "besselj(0, x)"),
        ("SSlgis(x, a, b, c)", "'SSlogis'"),
    ],
)
def test_a_hint_is_to_the_point(formula, hint):
    with pytest.raises(InputError) as caught:
        model(formula)
    assert hint in caught.value.hint


@pytest.mark.parametrize(
    "name", ["sinc", "erfi", "erfinv", "expi", "sinpi", "besselh", "logb", "cosec", "gammaq"]
)
def test_no_hint_suggests_a_function_that_means_something_else(name):
    with pytest.raises(InputError) as caught:
        model(f"a*{name}(x)")
    assert "did you mean" not in caught.value.hint


def test_a_function_on_the_left_is_told_to_name_the_response(tmp_path):
    assert "y ~ a*x + b" in refusal(tmp_path, "MODEL f(x) = a*x + b").hint


def test_a_column_behind_a_data_frames_name_is_warned_of(tmp_path):
    assert "df.z" in warning(problem(tmp_path, "MODEL y ~ a*x + df.z"), "misspelt_column")


@pytest.mark.parametrize("name", ["np.euler_gamma", "constants.k", "pylab.pi", "NaN", "x(1)"])
def test_another_languages_constant_is_not_fitted_in_silence(tmp_path, name):
    built = problem(tmp_path, f"MODEL y ~ a*x + {name}")
    assert name in warning(built, "constant_as_parameter")


@pytest.mark.parametrize("cards", [["MODEL y ~ b(1)*x + k.on"], ["MODEL y ~ x(1)*x", "PARAM x1=1"]])
def test_what_is_meant_as_a_parameter_draws_no_such_warning(tmp_path, cards):
    assert not problem(tmp_path, "\n".join(cards)).warnings
