import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import nlsq_cli
from tests.solve.fitting import NOISE, X, estimates, fit, states, warning


def line_sse(column, y):
    return np.polyfit(column, y, 1, full=True)[1][0]


@pytest.mark.parametrize(
    ("formula", "y", "cards", "names"),
    [
        ("V*x/(K + x)", 2 * X + 0.01 * X**2, {"min": "K=0"}, "V and K"),
        ("K/(1 + exp(a - r*x))", np.exp(0.2 * X + 0.003 * X**2), {}, "K and a"),
        ("a*exp(-b*(x - 1)) + c", 5.0 * (X == 1) - 0.3 * (X == 2) + 0.1 * NOISE, {}, "b"),
    ],
)
def test_a_minimum_at_infinity_is_unbounded_and_names_what_runs_off(formula, y, cards, names):
    result = fit(formula, y, **cards)
    assert result.status == "unbounded"
    assert f"as {names} " in result.message


def test_a_named_method_that_stops_on_the_way_to_infinity_is_not_converged():
    result = fit("V*x/(K + x)", 2 * X + 0.01 * X**2, param="V=10 K=5", min="K=0", method="bfgs")
    assert result.status in ("unbounded", "iteration_limit")


def test_redundant_parameters_are_named_and_the_others_keep_their_errors():
    y = 2 * X + NOISE
    result = fit("a*b*x + c", y, param="a=1 b=1 c=1")
    _, covariance = np.polyfit(X, y, 1, cov=True)
    assert (result.status, result.rank, result.df) == ("converged", 2, 18)
    assert states(result) == {"a": "unidentified", "b": "unidentified", "c": "free"}
    assert "a and b cannot be told apart" in warning(result, "not_identifiable")
    assert result.parameters["c"].se == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-9)


def test_the_rate_of_a_term_that_vanished_has_no_effect():
    result = fit("a*exp(-b*x) + c", 0.1 * X + 0.1 * NOISE, param="a=1 b=1 c=0", min="a=0 b=0")
    assert result.status == "converged"
    assert states(result)["b"] == "unidentified"
    assert result.sse == pytest.approx(np.var(0.1 * X + 0.1 * NOISE) * len(X))


def test_a_parameter_whose_true_value_is_zero_is_identified():
    result = fit("a*exp(b*x) + c", 2 * np.exp(0.1 * X), param="a=1 b=0.2 c=1")
    assert (result.status, result.rank, result.warnings) == ("converged", 3, ())
    assert estimates(result) == pytest.approx([2, 0.1, 0], abs=1e-11)


@pytest.mark.parametrize(
    ("formula", "start"), [("a + b*min(x, t)", "a=0 b=1 t=8"), ("min(a + b*x, c)", "a=0 b=1 c=8")]
)
def test_a_minimum_on_a_kink_is_found_and_converged(formula, start):
    y = np.minimum(X, 10) + 0.1 * NOISE + (X == 10)
    result = fit(formula, y, param=start, search="never")
    assert result.status == "converged"
    assert warning(result, "not_smooth")
    assert result.sse == pytest.approx(line_sse(np.minimum(X, 10), y), rel=1e-9)


def test_a_minimum_at_the_edge_of_the_domain_is_found_and_converged():
    y = np.sqrt(np.maximum(X - 3, 0)) - 0.01 * (X == 1)
    result = fit("a*(x - c)^b", y, param="a=1 c=0 b=1", search="never")
    at_edge = minimize_scalar(
        lambda b: np.linalg.lstsq(((X - 1) ** b)[:, None], y, rcond=None)[1][0], (0.5, 1)
    )
    assert result.status == "converged"
    assert result.sse == pytest.approx(at_edge.fun, rel=1e-7)


def test_a_run_into_overflow_is_not_converged_and_names_the_column():
    result = fit("a*exp(b*x)", np.exp(0.5 * X) + NOISE, X + 2000)
    assert result.status == "stalled"
    assert "column x" in warning(result, "rescale")


def test_a_response_whose_squares_underflow_is_not_called_an_exact_fit():
    result = fit("a*exp(-b*x)", 1e-200 * (np.exp(-0.1 * X) + 0.01 * NOISE))
    assert result.status != "converged"
    assert warning(result, "rescale")


def test_the_users_limit_on_iterations_is_kept():
    y = np.exp(-0.3 * X) + 0.01 * NOISE
    result = fit("a*exp(-b*x)", y, param="a=5 b=2", method="auto iterations=1")
    assert (result.status, result.stop) == ("iteration_limit", "iterations")
    assert len(result.iterations) == 2


def test_a_method_that_falls_short_gets_a_start_that_reaches_the_minimum():
    y = np.exp(-0.3 * X) + 0.01 * NOISE
    result = fit("a*exp(-b*x)", y, param="a=5 b=2", method="steepest iterations=1")
    card = warning(result, "better_minimum").split("PARAM ")[1]
    again = fit("a*exp(-b*x)", y, param=card, search="never")
    assert estimates(again) == pytest.approx([1, 0.3], rel=0.05)


@pytest.mark.parametrize("start", ["a=1 b=90", "a=0 b=0"])
def test_a_named_method_on_a_plateau_or_saddle_is_stalled(start):
    y = 3 * (1 - np.exp(-0.2 * X)) + 0.02 * NOISE
    result = fit("a*(1 - exp(-b*x))", y, param=start, method="gauss-newton", search="never")
    assert result.status == "stalled"
    assert warning(result, "better_minimum")


@pytest.mark.parametrize("cards", [{"param": "a=1 b=1", "search": "never"}, {}])
def test_an_undefined_model_names_the_case_and_the_operation(cards):
    with pytest.raises(nlsq_cli.InputError, match=r"case 3 .*1 / 0"):
        fit("a + b*(1/(x - 3))", X, **cards)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("formula", "limit", "y"),
    [
        (
            "A + (B - A)/(1 + exp((m - x)/s))",
            "a + b*exp(c*x)",
            np.round(40 + np.exp(0.003 * X**2.4)),
        ),
        ("a*(1 - exp(-exp(k)*x))", "a*x", np.round(3 * X + 0.02 * X**2)),
    ],
)
def test_rounding_in_terms_that_cancel_is_not_taken_for_a_better_fit(formula, limit, y, seed):
    result = fit(formula, y, seed=seed)
    assert result.status == "unbounded"
    assert result.sse == pytest.approx(fit(limit, y).sse, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "marquardt"])
@pytest.mark.parametrize("x", [-X, X - 5])
def test_an_exponent_that_cannot_move_is_not_converged(x, method):
    result = fit("a*x^b", np.abs(x) ** 2.2, x, param="a=1 b=2", method=method)
    assert result.status == "stalled"
    assert "as soon as b moves" in warning(result, "undefined")


def test_with_every_parameter_fixed_the_model_is_only_evaluated():
    result = fit("a*x + b", X + NOISE, fix="a=1 b=0")
    assert (result.status, result.df) == ("evaluated", len(X))
    assert result.sse == pytest.approx(NOISE @ NOISE)


@pytest.mark.parametrize("level", [0.0, 7.0])
def test_an_exact_fit_to_flat_data_is_converged(level):
    x = np.array([0, 0.1, 0.3, 1, 3, 10, 30, 100])
    result = fit("d + (a - d)/(1 + (x/c)^b)", np.full(len(x), level), x)
    assert result.status == "converged"
    assert warning(result, "not_identifiable")


STEP = 3.0 * (X > 10) + 0.05 * NOISE - 0.3 * (X == 10) + 0.3 * (X == 11)
PLATEAU = 5 + 0.1 * NOISE + 0.5 * (X == 1)
ENDS = 2 + 0.05 * NOISE + 3 * np.isin(X, [1, 20]) - 0.4 * np.isin(X, [2, 19])


@pytest.mark.parametrize(
    ("formula", "y", "start", "ending"),
    [
        ("a*(1 - exp(-k*x))", PLATEAU, "a=5 k=1", "k runs off to infinity"),
        ("a*(1 - exp(-x/t))", PLATEAU, "a=5 t=1", "t goes to zero"),
        ("a/(1 + exp((m - x)/s))", STEP, "a=3 m=10.02 s=0.0002", "s goes to zero"),
        (
            "c + a*exp(k*(1 - x)) + b*exp(l*(x - 20))",
            ENDS,
            "k=1 l=1",
            "k and l run off to infinity",
        ),
    ],
)
def test_the_verdict_names_just_the_parameters_that_run_off(formula, y, start, ending):
    result = fit(formula, y, param=start, search="auto" if "a=" not in start else "never")
    assert result.message.endswith(f"it falls as {ending}.")


def test_a_frequency_that_goes_to_zero_is_not_said_to_run_off():
    x = np.sort(np.random.default_rng(1).uniform(0, 10, 12))
    result = fit("a*exp(-k*x)*cos(w*x + p)", np.exp(-0.5 * x) + 0.03 * NOISE[:12], x)
    assert abs(result.parameters["w"].estimate) < 1e-3
    assert result.message.endswith("it falls as a runs off to infinity.")


def test_nor_is_a_factor_that_goes_to_zero_as_its_exponent_grows():
    result = fit("c + a*exp(-k*x) + b*exp(l*x)", ENDS, param="a=3 b=1e-8 c=2 k=1 l=1")
    assert result.status == "unbounded"
    assert abs(result.parameters["b"].estimate) < 1e-100
    assert not re.search(r"\bb\b", result.message)


@pytest.mark.parametrize("bound", [30, 1e4])
def test_the_bound_that_the_verdict_advises_gives_a_minimum(bound):
    result = fit("a*(1 - exp(-k*x))", PLATEAU, max={"k": bound})
    assert result.status == "converged"
    assert result.sse == pytest.approx(np.var(PLATEAU) * len(X))


def test_a_minimum_a_hundred_powers_of_ten_away_is_reached():
    kelvin = np.linspace(900, 1100, len(X))
    y = np.exp(-((kelvin / 1000) ** -30) * np.exp(60 - 6e4 / kelvin))
    result = fit("exp(-A*x^n*exp(-E/x))", y, kelvin, param="A=1e13 n=0 E=3e4", search="never")
    assert result.status == "converged"
    assert estimates(result) == pytest.approx([1e90 * np.exp(60), -30, 6e4], rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "y"),
    [("a + b*x + c*x^2", (X - 8) ** 2 + NOISE), ("a*exp(-k*x) + c", 50 * np.exp(-X / 5) + NOISE)],
)
def test_the_advice_to_shift_epoch_seconds_leads_to_the_minimum(formula, y):
    seconds = 1.7e9 + 60 * X
    result = fit(formula, y, seconds)
    assert result.status == "stalled"
    shifted = re.search(r"by writing (.*) for it", warning(result, "rescale"))[1]
    again = fit(re.sub(r"\bx\b", shifted, formula), y, seconds)
    assert (again.status, again.sse) == ("converged", pytest.approx(fit(formula, y).sse))


def test_rescaling_is_not_advised_where_it_would_change_nothing():
    result = fit("a*x^n/(k^n + x^n)", STEP, param="a=3 k=10 n=100", search="never")
    assert result.status == "unbounded"
    assert not warning(result, "rescale")


def test_a_minimum_just_inside_the_domain_is_not_smooth():
    result = fit("a*sqrt(c - x)", np.sqrt(np.maximum(18 - X, 0)) + 0.02 * NOISE, param="a=1 c=25")
    assert result.parameters["c"].estimate == pytest.approx(20, abs=1e-3)
    assert warning(result, "not_smooth")
