import numpy as np
import pytest

from nlsq_cli.results import Stop
from tests.solve.methods.problems import PINE, PINE_4, RECOVERY


def test_the_three_parameter_pine_fit_takes_the_papers_ten_iterations():
    run = PINE.run("marquardt")
    assert (run.stop, len(run.iterations) - 1) == (Stop.STEP, 10)
    assert [f"{value:.4g}" for value in run.theta] == ["27.7", "-0.1042", "0.6305"]


def test_the_four_parameter_pine_fit_reaches_the_papers_estimates():
    run = PINE_4.run("marquardt")
    assert len(run.iterations) - 1 == 13  # the paper reports 22
    assert run.theta == pytest.approx([28.1, 1.07, -0.09479, 0.2341], rel=2e-3)
    assert run.iterations[-1].sse == pytest.approx(0.00919, abs=1e-5)


def test_a_step_solves_the_damped_normal_equations():
    x, (a, b) = RECOVERY.columns["x"], RECOVERY.start
    jacobian = np.column_stack([np.exp(b * x), a * x * np.exp(b * x)])
    products = jacobian.T @ jacobian
    damped = products + 7 * np.diag(products.diagonal())
    step = np.linalg.solve(damped, jacobian.T @ RECOVERY.residuals(RECOVERY.start))
    first = RECOVERY.run("marquardt lambda=7 decrease=2").iterations[1]
    assert first.parameters == pytest.approx(RECOVERY.start + step, rel=1e-12)
    assert first.damping == 3.5


def test_lambda_rises_for_each_rejected_step_until_there_are_too_many():
    case = RECOVERY.changed(start=[10, -0.1])
    damping = case.run("marquardt lambda=0.001 increase=4").iterations[1].damping
    rejections = round(np.log(damping / 0.001) / np.log(4))
    assert damping == pytest.approx(0.001 * 4**rejections)
    assert rejections > 1
    run = case.run(f"marquardt lambda=0.001 increase=4 rejections={rejections - 1}")
    assert (run.stop, len(run.iterations)) == (Stop.NO_DESCENT, 1)
