"""Formulas as models, where x is the only column."""

import mpmath
import numpy as np
import pytest

from nlsq_cli.model.formula.builder import Builder
from nlsq_cli.model.formula.definitions import dependencies_of, parse_definition
from nlsq_cli.model.formula.syntax import parse_expression
from nlsq_cli.util.source import Text

X = np.array([0.3, 0.8])


class XIsTheOnlyColumn:
    def name(self, graph, use):
        return graph.variable("x") if use.name == "x" else graph.parameter(use.name)

    def summary(self, kind, values):
        return None


def definitions(texts):
    parsed = [parse_definition(Text.of(text, "let")) for text in texts]
    return {definition.name: definition for definition in parsed}


def model(formula, *lets):
    expression, named = parse_expression(Text.of(formula, "model")), definitions(lets)
    names = [use.name for use in dependencies_of([expression], named).uses if use.name != "x"]
    return Builder(named, XIsTheOnlyColumn()).model(expression, names)


def value(formula, *lets, theta=()):
    return model(formula, *lets).at(np.array(theta, dtype=float), {"x": X})


def derivatives(formula, theta, x):
    """The values, (n,), and their first and second derivatives, (p, n) and (p, p, n)."""
    built, theta = model(formula), np.array([theta], dtype=float)
    inputs = built.prepare({"x": np.array(x, dtype=float)})
    values, slopes = built.jacobian(theta, inputs)
    return values[0], slopes[0], built.hessian(theta, inputs)[0]


def assert_derivatives(formula, oracle, theta, x, rel, second_rel):
    """`oracle(x, *theta)` is in mpmath, which differentiates it."""
    values, slopes, second = derivatives(formula, theta, [x])
    orders = np.eye(len(theta), dtype=int)

    def derivative(order):
        return float(mpmath.diff(lambda *at: oracle(mpmath.mpf(x), *at), theta, order.tolist()))

    with mpmath.workdps(30):
        assert values[0] == pytest.approx(derivative(0 * orders[0]), rel=rel, abs=0)
        assert slopes[:, 0] == pytest.approx([derivative(j) for j in orders], rel=rel, abs=0)
        wanted = np.array([[derivative(j + k) for k in orders] for j in orders])
        assert second[:, :, 0] == pytest.approx(wanted, rel=second_rel, abs=1e-25)
