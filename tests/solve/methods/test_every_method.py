"""Every method on the same problems, against SciPy."""

import numpy as np
import pytest

from nlsq_cli.method_controls import METHODS, POPULATION_METHODS
from nlsq_cli.results import Stop
from tests.solve.methods.problems import MURTY, PINE, RECOVERY, Case, exp, log, sqrt

NAMED = [name for name in METHODS if name not in ("auto", "grid")]
LOCAL = [name for name in NAMED if name not in POPULATION_METHODS]
INF = np.inf
X = np.arange(1.0, 13)
NOISE = 0.03 * np.sin(7 * X)

CASES = {
    "decay": RECOVERY,
    "growth": PINE,
    "reciprocal": MURTY,
    "one parameter": Case(lambda k, x: exp(k * x), [-1], np.exp(-0.3 * X) + NOISE, x=X),
    "start of zero": RECOVERY.changed(start=[60, 0]),
    "ends on a bound": RECOVERY.changed(start=[60, -0.06], upper=[INF, -0.045]),
    "ends in a corner": RECOVERY.changed(start=[40, -0.06], upper=[50, -0.045]),
    "leaves its bounds": RECOVERY.changed(start=[70, -0.06], lower=[0, -0.06], upper=[70, 0]),
    "just inside a bound": RECOVERY.changed(start=[60, -0.06], upper=[INF, -0.0395]),
    "weighted": RECOVERY.changed(weights=[0, *(1 / RECOVERY.y[1:] ** 2)]),
    "fixed": PINE.changed(start=[40, -0.2, 0.6], lower=[0, -INF, 0.6], upper=[INF, 0, 0.6]),
    "fixed, with no derivative": Case(
        lambda a, m, c, x: a * (x - m) ** c,
        [1, 5, 2],
        0.5 * (X - 6.2) ** 2 + NOISE,
        lower=[-INF, -INF, 2],
        upper=[INF, INF, 2],
        x=X,
    ),
    "near the edge of a logarithm": Case(
        lambda a, b, x: a * log(x - b), [1, -3], 2 * np.log(X - 0.9) + NOISE, x=X
    ),
    "near the edge of a root": Case(
        lambda a, b, x: a + sqrt(b) * x, [0.5, 4], 1 + 0.05 * X + NOISE, x=X
    ),
}


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("name", CASES)
def test_reaches_scipys_minimum(name, method):
    case = CASES[name]
    run, expected = case.run(method), case.scipy_minimum()
    assert run.stop not in (Stop.ITERATIONS, Stop.EVALUATIONS, Stop.UNDEFINED)
    assert run.theta == pytest.approx(expected, rel=2e-4)
    assert case.sse(run.theta) == pytest.approx(case.sse(expected), rel=1e-8)
    for bound in (case.lower, case.upper):
        assert ((run.theta == bound) == np.isclose(expected, bound, rtol=1e-9, atol=0)).all()

    points = np.array([entry.parameters for entry in run.iterations])
    assert (points[0] == case.start).all()
    assert points[-1] == pytest.approx(run.theta, rel=1e-6)
    assert ((case.lower <= points) & (points <= case.upper)).all()
    assert [entry.sse for entry in run.iterations] == pytest.approx(list(map(case.sse, points)))


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize("derivatives", ["forward", "central"])
def test_differences_serve_for_derivatives(method, derivatives):
    run = RECOVERY.run(f"{method} derivatives={derivatives}")
    assert run.theta == pytest.approx(RECOVERY.scipy_minimum(), rel=1e-5)


@pytest.mark.parametrize("method", LOCAL)
@pytest.mark.parametrize("limit", [0, 2])
def test_the_limit_on_iterations_is_kept(method, limit):
    run = PINE.run(f"{method} iterations={limit}")
    assert (run.stop, len(run.iterations)) == (Stop.ITERATIONS, limit + 1)
    assert f"{limit} iterations" in run.message
    assert "METHOD card" in run.remedy


@pytest.mark.parametrize("method", NAMED)
def test_exact_data_end_the_run(method):
    case = Case(
        lambda a, b, c, x: a * exp(b * x) + c * (x - 6), [2, -0.2, 0.1], 3 * np.exp(-X / 4), x=X
    )
    run = case.run(method)
    assert run.stop is not Stop.ITERATIONS
    assert run.theta == pytest.approx([3, -0.25, 0], abs=1e-7)


@pytest.mark.parametrize("method", NAMED)
def test_parameters_that_cannot_be_told_apart_do_no_harm(method):
    case = Case(
        lambda a, b, c, x: a * b * exp(c * x), [6, 10, -0.03], RECOVERY.y, **RECOVERY.columns
    )
    a, b, c = case.run(method).theta
    assert [a * b, c] == pytest.approx(RECOVERY.scipy_minimum(), rel=1e-4)


@pytest.mark.parametrize("method", [name for name in LOCAL if name != "trust-region"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("rate", [-0.03, 0])
def test_units_change_nothing(method, unit, rate):
    plain = RECOVERY.changed(start=[60, rate]).run(method)
    scaled = RECOVERY.changed(
        start=[60 * unit, rate * unit], y=RECOVERY.y * unit, x=RECOVERY.columns["x"] / unit
    ).run(method)
    assert (scaled.stop, len(scaled.iterations)) == (plain.stop, len(plain.iterations))
    assert scaled.theta / unit == pytest.approx(plain.theta, rel=1e-7)


@pytest.mark.parametrize("method", NAMED)
def test_with_every_parameter_fixed_nothing_is_fitted(method):
    run = RECOVERY.changed(lower=[60, -0.03], upper=[60, -0.03]).run(method)
    assert run.stop is Stop.NOT_FITTED
    assert run.iterations[0].sse == pytest.approx(RECOVERY.sse([60, -0.03]))
