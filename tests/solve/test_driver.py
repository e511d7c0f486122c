"""A group gets the fit that it would get alone, whatever is printed and however many there are."""

import numpy as np
import pytest

import nlsq_cli
from nlsq_cli.solve.tolerances import FEW_PROBLEMS
from tests.solve.fitting import NOISE, X, estimates, fit

RISE = 3 * (1 - np.exp(-0.2 * X)) + 0.02 * NOISE
TWO_RATES = 0.4 + 2 * np.exp(-0.15 * X) - 1.5 * np.exp(-0.4 * X) + 0.002 * NOISE
PROBLEMS = {
    "plain": ("a*(1 - exp(-b*x))", RISE, "a=1 b=1"),
    "plateau": ("a*(1 - exp(-b*x))", RISE, "a=1 b=90"),
    "overshoot": ("a*(1 - exp(-b*x))", 70 * RISE, "a=1 b=1"),
    "saddle": ("a*(1 - exp(-b*x))", RISE, "a=0 b=0"),
    "two rates": ("c + a*exp(-k*x) + b*exp(-m*x)", TWO_RATES, "c=50 a=150 k=10 b=-100 m=20"),
    "kink": ("a + b*min(x, t)", np.minimum(X, 10) + 0.1 * NOISE + (X == 10), "a=0 b=1 t=8"),
    "unbounded": ("V*x/(K + x)", 2 * X + 0.01 * X**2, "V=10 K=5"),
    "redundant": ("a*b*x + c", 2 * X + NOISE, "a=1 b=1 c=1"),
}


def copies(formula, y, count, **cards):
    table = {"x": np.tile(X, count), "y": np.tile(y, count), "g": np.repeat(range(count), len(X))}
    return nlsq_cli.fit(f"y ~ {formula}", table, by="g", **cards).fits


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("count", [2, FEW_PROBLEMS + 1])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_group_ends_as_the_lone_fit_does(name, count):
    formula, y, start = PROBLEMS[name]
    cards = {"param": start, "search": "never"} | ({"min": "K=0"} if name == "unbounded" else {})
    alone = fit(formula, y, **cards)
    last = copies(formula, y, count, **cards)[-1]
    assert last.status == alone.status
    assert last.sse == pytest.approx(alone.sse, rel=1e-6)
    if alone.status == "converged":
        assert codes(last) == codes(alone)
    if not alone.warnings:
        np.testing.assert_allclose(estimates(last), estimates(alone), rtol=1e-6)


@pytest.mark.parametrize("count", [2, FEW_PROBLEMS + 1])
def test_printing_the_iterations_of_groups_changes_no_result(count):
    y = np.exp(-(((X - 5) / 1.5) ** 2)) + 2 * np.exp(-(((X - 15) / 1.5) ** 2))
    formula, start = "a*exp(-((x - m)/s)^2)", "a=1 m=4 s=2"
    quiet = copies(formula, y, count, param=start)[0]
    logged = copies(formula, y, count, param=start, print="iterations")[0]
    assert (logged.parameters, logged.warnings) == (quiet.parameters, quiet.warnings)
    assert not quiet.iterations
    assert logged.iterations[0].parameters == (1, 4, 2)
    sse = [iteration.sse for iteration in logged.iterations]
    assert len(sse) > 3
    assert sse == sorted(sse, reverse=True)
    assert sse[-1] == logged.sse


def test_a_limit_on_iterations_holds_for_each_group():
    fits = copies("a*(1 - exp(-b*x))", RISE, 3, param="a=1 b=2", method="auto iterations=1")
    assert {(result.status, len(result.iterations)) for result in fits} == {("iteration_limit", 2)}


def test_only_the_group_whose_start_is_undefined_is_searched():
    x = np.concatenate([X + 5, X])
    table = {"x": x, "y": 2 * np.log(x - 0.5), "g": np.repeat([0, 1], len(X))}
    fits = nlsq_cli.fit("y ~ a*log(x - c)", table, by="g", param="a=1 c=3", print="iterations").fits
    assert [result.iterations[0].parameters == (1, 3) for result in fits] == [True, False]
    np.testing.assert_allclose([estimates(result) for result in fits], [[2, 0.5]] * 2)
