"""What sets `newton`, `bfgs`, `steepest` and `secant` apart from one another."""

import numpy as np
import pytest

from nlsq_cli.model.graph.graph_model import GraphModel
from tests.solve.methods.problems import PINE, RECOVERY, Case, sin

NEAR = RECOVERY.changed(start=[58, -0.039])
X = RECOVERY.columns["x"]


def jacobian(a, b):
    return np.array([np.exp(b * X), a * X * np.exp(b * X)])


def minus_gradient(theta):
    return jacobian(*theta) @ RECOVERY.residuals(theta)


def iterates(case, method):
    return np.array([entry.parameters for entry in case.run(method).iterations])


def test_newton_steps_on_the_exact_hessian():
    a, b = NEAR.start
    second = np.array([[0 * X, X], [X, a * X * X]]) * np.exp(b * X)
    hessian = jacobian(a, b) @ jacobian(a, b).T - second @ NEAR.residuals(NEAR.start)
    step = iterates(NEAR, "newton")[1] - NEAR.start
    assert step == pytest.approx(np.linalg.solve(hessian, minus_gradient(NEAR.start)), rel=1e-9)


def test_newton_lowers_the_sse_from_near_a_maximum():
    case = Case(lambda a, x: sin(a) * x, [-1.5], [0.5, 1.1], x=[1, 2])
    run = case.run("newton")
    assert (np.diff([entry.sse for entry in run.iterations]) < 0).all()
    assert np.sin(run.theta) == pytest.approx([2.7 / 5])


def test_bfgs_updates_its_estimate_by_the_textbook_formula():
    first, second, third = iterates(NEAR, "bfgs")[:3]
    step, change = second - first, minus_gradient(first) - minus_gradient(second)
    inverse = np.linalg.inv(jacobian(*first) @ jacobian(*first).T)
    turn = np.eye(2) - np.outer(step, change) / (step @ change)
    inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
    assert third - second == pytest.approx(inverse @ minus_gradient(second), rel=1e-7)


def test_steepest_follows_the_scaled_gradient():
    step = iterates(NEAR, "steepest")[1] - NEAR.start
    shares = step * np.sum(jacobian(*NEAR.start) ** 2, axis=1) / minus_gradient(NEAR.start)
    assert shares[0] == pytest.approx(shares[1])
    assert shares[0] > 0


def test_secant_takes_no_derivatives(monkeypatch):
    monkeypatch.setattr(GraphModel, "fill_jacobian", None)
    assert PINE.run("secant").theta == pytest.approx(PINE.scipy_minimum(), rel=1e-6)
