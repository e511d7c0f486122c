"""A fit that lies far out on a plateau has no minimum, however small its gradient is."""

import numpy as np
import pytest

import nlsq_cli
from nlsq_cli.solve.tolerances import FEW_PROBLEMS
from tests.solve.fitting import fit

DECAY, GROWTH = "a*exp(-k*x) + c", "A + (B - A)/(1 + exp((m - x)/s))"
DOSE_RESPONSE, DOSES = "d + (a - d)/(1 + (x/c)^b)", np.geomspace(0.01, 100, 12)
TIMES, HOURS = np.linspace(0, 10, 15), np.linspace(0, 24, 13)
FIRST_LOW = np.array([-26, 4, 3, -7, -20, -4, 0, -7, 20, -14, -7, 10, 5, 8, -5]) / 100 + 3
LAST_HIGH = np.array([16, -4, -17, -13, 7, 22, -23, 28, 17, -12, -14, -2, 4, -26, 23]) / 100 + 3
STEP_UP = np.array([13, 5, 36, 10, 68, 11, 71, 73, 84, 71, 19, 89, 36]) / 1000
LAST_LOW = np.array([74, 50, 52, 67, 63, 80, 48, 47, 50, 85, 62, 90, 35]) / 1000


def step_sse(y, first):
    """Of one level up to a case, and another from it on."""
    return sum(np.var(part) * len(part) for part in np.split(y, [first]))


@pytest.mark.parametrize(
    ("formula", "x", "y", "start", "first", "ending"),
    [
        (DECAY, TIMES, FIRST_LOW, "a=-0.25 k=1e20 c=3", 1, "k runs off to infinity"),
        (DECAY, TIMES, LAST_HIGH, "a=4.9e-164 k=-37.461 c=3", 14, "k runs off to infinity"),
        (GROWTH, HOURS, STEP_UP, "A=0.02 B=0.06 m=10.5 s=0", 6, "s goes to zero"),
        (GROWTH, HOURS, LAST_LOW, "A=0.06 B=-3e218 m=33.812 s=0.019367", 12, "B runs off"),
    ],
)
def test_a_curve_that_has_become_a_step_is_unbounded(formula, x, y, start, first, ending):
    result = fit(formula, y, x, param=start, search="never")
    assert result.status == "unbounded"
    assert ending in result.message
    assert result.sse == pytest.approx(step_sse(y, first))


def test_a_restart_that_ends_on_another_plateau_is_not_converged():
    y = np.array([50.284, 52.206, 49.999, 52.655, 50.029, 47.831, 49.679, 45.791, 47.487, 48.562])
    y = np.append(y, [52.538, 55.78])
    result = fit(DOSE_RESPONSE, y, DOSES, param="d=49.67 a=51.29 c=0.27 b=21.46", search="never")
    assert result.status == "unbounded"
    assert result.sse == pytest.approx(np.var(y[:10]) * 10)  # the last two are fitted exactly


def test_a_group_whose_descent_was_given_up_is_not_converged():
    y = [50.879, 53.049, 54.221, 55.023, 54.95, 53.016, 52.784, 53.409, 49.645, 51.381, 48.359]
    y, count = np.append(y, 49.99), FEW_PROBLEMS + 1
    table = {"x": np.tile(DOSES, count), "y": np.tile(y, count), "g": np.repeat(range(count), 12)}
    group = nlsq_cli.fit(f"y ~ {DOSE_RESPONSE}", table, by="g", param="d=5 a=100 c=1 b=1").fits[0]
    assert group.status in ("unbounded", "iteration_limit")
    limit = np.var(y[:7]) * 7 + np.var(y[8:]) * 4  # a step, with the case between fitted exactly
    assert group.sse == pytest.approx(limit)


def test_a_flat_stretch_that_ends_at_the_bounds_is_a_minimum():
    y = np.array([53.0, 48, 49, 50, 49, 47, 51, 49, 48, 50, 49, 50])
    start, bounds = "d=49 a=1e10 c=0.001 b=10", {"min": "c=0.001", "max": "b=10"}
    result = fit(DOSE_RESPONSE, y, DOSES, param=start, search="never", **bounds)
    assert (result.status, result.sse) == ("converged", pytest.approx(step_sse(y, 1), rel=1e-3))


@pytest.mark.parametrize("unit", [1, 1e51, 1e120])
def test_a_ridge_is_no_plateau_however_large_the_response(unit):
    result = fit("a*x^k", unit * np.array([0.1, -0.1, 9, 11]), np.array([0.0, 0, 10, 10]))
    assert (result.status, result.sse) == ("converged", pytest.approx(2.02 * unit**2))
    assert "not_identifiable" in [notice.code for notice in result.warnings]


def test_a_group_whose_parameter_stops_at_the_largest_number_is_not_converged():
    y = np.random.default_rng(4).normal(0.05, 0.02, (300, len(HOURS)))
    y[:, -2:] += [-0.02, 0.06]  # so that the foot of an ever higher curve fits the last case
    table = {"x": np.tile(HOURS, 300), "y": y.ravel(), "g": np.repeat(range(300), len(HOURS))}
    groups = nlsq_cli.fit(f"y ~ {GROWTH}", table, by="g", param="A=0 B=1 m=10 s=2").fits
    statuses = [group.status for group in groups if abs(group.parameters["B"].estimate) > 1e50]
    assert statuses
    assert "converged" not in statuses
