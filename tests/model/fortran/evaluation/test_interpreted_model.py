import cmath

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel
from nlsq_cli.solve.core import objective
from tests.model.fortran.routines import (
    COLUMNS,
    THETA,
    complex_step,
    fun,
    interpreted_model,
    jacobian,
    routine,
)

X2 = COLUMNS["X2"]
SERIES = fun("""
    S=0.
    T=1.
    N=0
    1 S=S+T
    N=N+1
    T=T*P(2)*X(2)/N
    IF (ABS(T).GT.1.E-17) GO TO 1
    F=P(1)*S+P(3)
    D(1)=S
    D(2)=P(1)*S*X(2)
    D(3)=1.""")


def series(p, x):
    return p[0] * cmath.exp(p[1] * x) + p[2]


def test_differences_and_coded_partials_of_an_untraced_routine():
    _, model, coded, _ = routine(SERIES)
    assert isinstance(model, InterpretedModel)
    assert_allclose(jacobian(model), complex_step(series), rtol=1e-7)
    assert_allclose(jacobian(coded), complex_step(series), rtol=1e-13)


def test_differences_turn_one_sided_at_the_edge_of_the_domain():
    model = interpreted_model(fun("IF (P(1).GT.2.5) STOP\nF=P(1)*X(2)"))
    assert_allclose(jacobian(model)[0], X2, rtol=1e-9)


@pytest.mark.parametrize("source", [SERIES, fun("DATA S/0./\nS=S+X(2)\nF=P(1)*S**P(2)")])
def test_a_batch_gives_what_its_problems_give_alone(source):
    model = routine(source).model
    thetas = THETA * np.linspace(0.5, 1.5, 3)[:, None]
    own = {name: column * np.arange(1, 4)[:, None] / 3 for name, column in COLUMNS.items()}
    values, slopes = model.jacobian(thetas, model.prepare(own))
    for row, theta in enumerate(thetas):
        alone = model.jacobian(theta[None], model.prepare({n: c[row] for n, c in own.items()}))
        assert_allclose(values[row], alone[0][0], rtol=1e-14)
        assert_allclose(slopes[row], alone[1][0], rtol=1e-8)


def test_long_data_run_in_several_sets_of_lanes():
    x = np.linspace(0, 3, 20_000)
    values = routine(SERIES).model.at(THETA, dict.fromkeys(COLUMNS, x))
    assert_allclose(values, 2.5 * np.exp(0.7 * x) + 1.3, rtol=1e-14)


def test_state_runs_on_through_the_blocks_of_long_data(monkeypatch):
    monkeypatch.setattr(objective, "BLOCK", 5)
    model = routine(fun("DATA S/0./\nS=S+X(2)\nF=P(1)*S")).model
    residuals, slopes = objective.Objective(model, COLUMNS, 0 * X2).jacobian(np.array([THETA] * 2))
    assert_allclose(-residuals, [2.5 * X2.cumsum()] * 2)
    assert_allclose(slopes[:, 0], [X2.cumsum()] * 2)


@pytest.mark.parametrize("state", ["", "DATA N/0/\nN=N+1\n"])
def test_a_loop_that_does_not_end_at_a_later_point_only_rejects_that_point(state):
    model = routine(fun(f"{state}F=X(2)+1.\n1 F=F*P(2)\nIF (F.GT.1.) GO TO 1")).model
    assert np.isfinite(model.at(THETA, COLUMNS)).all()
    values = model.values(np.array([THETA, np.ones(4)]), model.prepare(COLUMNS))
    assert np.isfinite(values[0]).all()
    assert np.isnan(values[1]).all()
    assert [notice.code for notice in model.notices()] == ["routine_failed"]
