import numpy as np
import pytest

from nlsq_cli.errors import InputError
from nlsq_cli.results import Stop
from tests.solve.methods.problems import CHLORINE, RECOVERY, Case, exp

X = np.arange(1.0, 9)
EXACT = Case(lambda a, b, x: a * exp(b * x), [1, -0.1], 3 * np.exp(-X / 4), x=X)
FAR_OFF = Case(lambda a, x: a * x, [1], 5e4 * X + np.sin(X), x=X)
# The SSE falls towards a = 1, and jumps there.
JUMP = Case(lambda a, x: (a - 5 + 5 * a.call("le", 1)) * x, [0], 2 * X, x=X)


def steps(run, scale=1.0):
    points = np.array([entry.parameters for entry in run.iterations])
    return np.linalg.norm(np.diff(points, axis=0) * scale, axis=1)


def test_the_manuals_first_example_from_a_start_of_zero():
    expected = CHLORINE.scipy_minimum([0.4, -0.1])
    assert CHLORINE.run("trust-region").theta == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("case", "controls", "stop", "quoted"),
    [
        (RECOVERY, "grad_eps=0.001", Stop.GRADIENT, "0.001"),
        (RECOVERY, "step_eps=0.002", Stop.STEP, "0.002"),
        (RECOVERY, "rel_eps_sse=0.003", Stop.SSE_CHANGE, "0.003"),
        (EXACT, "abs_eps_sse=0.004", Stop.SMALL_SSE, "0.004"),
        (RECOVERY, "itmax=1", Stop.ITERATIONS, "1 iteration "),
        (RECOVERY, "max_sse_evals=2", Stop.EVALUATIONS, "2 evaluations of the SSE"),
        (RECOVERY, "max_jac_evals=2", Stop.EVALUATIONS, "2 evaluations of the Jacobian"),
        (FAR_OFF, "", Stop.MAX_STEP, "1000"),
        (JUMP, "tolerance=1e-6", Stop.FALSE_CONVERGENCE, "1e-06"),
    ],
)
def test_each_condition_has_its_stop(case, controls, stop, quoted):
    run = case.run(f"trust-region {controls}")
    assert run.stop is stop
    assert quoted in run.message
    assert "METHOD card" in run.remedy


def test_it_stops_at_the_first_point_whose_scaled_gradient_is_small():
    def scaled_gradient(theta):
        x, (a, b), residuals = RECOVERY.columns["x"], theta, RECOVERY.residuals(theta)
        gradient = np.array([np.exp(b * x), a * x * np.exp(b * x)]) @ residuals
        return max(np.abs(gradient) * np.maximum(np.abs(theta), 1)) / (residuals @ residuals / 2)

    *_, before, last = RECOVERY.run("trust-region grad_eps=0.01").iterations
    assert scaled_gradient(last.parameters) < 0.01 < scaled_gradient(before.parameters)


def test_no_step_is_longer_than_max_step():
    assert steps(FAR_OFF.run("trust-region max_step=50")) == pytest.approx([50] * 5)
    assert FAR_OFF.run("trust-region max_step=1e8").theta == pytest.approx([5e4])


def test_the_first_radius_is_measured_in_theta_scale():
    run = RECOVERY.run("trust-region trust_region=0.01 theta_scale=0.02,30")
    assert steps(run, [0.02, 30])[:2] == pytest.approx([0.01, 0.02], rel=0.01)
    assert run.theta == pytest.approx(RECOVERY.scipy_minimum(), rel=1e-6)


def test_theta_scale_makes_up_for_units():
    small = RECOVERY.changed(
        start=RECOVERY.start * 1e-12, y=RECOVERY.y * 1e-12, x=RECOVERY.columns["x"] * 1e12
    )
    run = small.run("trust-region theta_scale=1e10,1e13")
    assert run.theta * 1e12 == pytest.approx(RECOVERY.scipy_minimum(), rel=1e-6)


def test_theta_scale_needs_a_value_for_each_parameter():
    with pytest.raises(InputError, match="3 values, but the model has 2 parameters"):
        RECOVERY.run("trust-region theta_scale=1,2,3")


def test_n_digit_sets_the_step_of_the_differences():
    case = Case(lambda a, x: a * a * x, [2], 4.1 * X, x=X)
    first = case.run("trust-region derivatives=forward n_digit=2").iterations[1]
    slope = (2.2**2 - 2**2) / 0.2
    assert first.parameters[0] == pytest.approx(2 + 0.1 / slope)
