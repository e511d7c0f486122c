import numpy as np
import pytest

from nlsq_cli.results import Stop
from nlsq_cli.solve.methods.steps import method_objective
from tests.solve.methods.problems import (
    RECOVERY,
    SINE,
    Case,
    absolute,
    bmdx85,
    cos,
    exp,
    sin,
    sqrt,
)

X = np.arange(1.0, 9)
NOISE = 0.1 * np.sin(5 * X)
# Error mean square and parameters, as printed in 1972.
PRINTED_LOG = [
    "1.5375E-01 8.4104E-01 1.2818E+00 1.0825E+00",
    "6.9466E-02 8.4353E-01 1.1359E+00 1.0634E+00",
    "1.8566E-02 1.0459E+00 9.9939E-01 1.0156E+00",
    "7.6428E-03 1.0713E+00 1.0365E+00 1.0206E+00",
    *["7.6354E-03 1.0740E+00 1.0362E+00 1.0213E+00"] * 6,
]


def test_the_sample_of_1972():
    run = SINE.run("gauss-newton", legacy=bmdx85(difference_step=5e-4))
    rows = [(entry.sse / 14, *entry.parameters) for entry in run.iterations[1:]]
    assert [" ".join(f"{value:.4E}" for value in row) for row in rows] == PRINTED_LOG
    assert {entry.halvings for entry in run.iterations} == {0}
    deviations = np.sqrt(run.entered_covariance.diagonal() * rows[-1][0])
    assert [f"{value:.4E}" for value in deviations] == ["2.9901E-02", "8.8245E-03", "1.2344E-02"]


def plain_step(theta):
    x, (a, b) = RECOVERY.columns["x"], theta
    jacobian = np.column_stack([np.exp(b * x), a * x * np.exp(b * x)])
    return np.linalg.lstsq(jacobian, RECOVERY.residuals(theta), rcond=None)[0]


def test_a_step_is_halved_until_the_sse_does_not_rise():
    case = RECOVERY.changed(start=[10, -0.1])
    step = plain_step(case.start)
    needed = next(k for k in range(11) if case.sse(case.start + step / 2**k) < case.sse(case.start))
    first = case.run("gauss-newton").iterations[1]
    assert first.halvings == needed > 1
    assert first.parameters == pytest.approx(case.start + step / 2**needed)


@pytest.mark.parametrize("halvings", [0, 1])
def test_after_the_last_halving_a_rise_is_taken(halvings):
    case = RECOVERY.changed(start=[10, -0.1])
    start, first = case.run(f"gauss-newton halvings={halvings} iterations=1").iterations
    assert first.sse > start.sse
    assert first.parameters == pytest.approx(case.start + plain_step(case.start) / 2**halvings)


def test_an_undefined_point_is_never_taken():
    case = Case(lambda b, x: sqrt(b) * x, [4], 0.1 * X, x=X)
    run = case.run("gauss-newton halvings=0")
    assert (run.stop, run.theta.tolist()) == (Stop.UNDEFINED, [4])


def test_the_whole_step_is_cut_at_a_bound_and_that_parameter_is_then_barred():
    case = RECOVERY.changed(start=[60, -0.06], upper=[np.inf, -0.045])
    step, run = plain_step(case.start), case.run("gauss-newton", legacy=bmdx85())
    assert run.iterations[1].parameters == pytest.approx(case.start + step * 0.015 / step[1])
    assert np.isnan(run.entered_covariance).tolist() == [[False, True], [True, True]]
    column = np.exp(-0.045 * case.columns["x"])
    assert run.entered_covariance[0, 0] == pytest.approx(1 / (column @ column))


def test_of_two_parameters_on_bounds_the_one_whose_gradient_leads_inward_is_released():
    case = Case(lambda a, b, x: a + b * x, [0, 0], 3 - X, lower=[-np.inf, 0], upper=[0, 9], x=X)
    assert case.run("gauss-newton").theta == pytest.approx([np.mean(3 - X), 0])


@pytest.mark.parametrize("step", [0, 5e-4, 5e-7])
def test_of_equivalent_parameters_the_first_enters(step):
    case = Case(lambda a, b, c, x: a * b * x + c, [1, 3, 0], 2 * X + NOISE, x=X)
    run = case.run("gauss-newton", legacy=bmdx85(step))
    assert {entry.parameters[1] for entry in run.iterations} == {3}
    assert np.isnan(run.entered_covariance.diagonal()).tolist() == [False, True, False]
    assert run.theta[[0, 2]] * [3, 1] == pytest.approx(np.polyfit(X, case.y, 1))


def test_of_nearly_equivalent_parameters_the_more_useful_enters():
    case = Case(lambda a, b, x, z: a * x + b * z, [0, 0], X**1.001, x=X, z=X**1.001)
    assert case.run("gauss-newton").theta == pytest.approx([0, 1])
    both = case.changed(y=X + X**1.001).run("gauss-newton tolerance=1e-10")
    assert both.theta == pytest.approx([1, 1])


def test_a_negative_limit_only_evaluates():
    run = SINE.run("gauss-newton iterations=-1", legacy=bmdx85())
    assert (run.stop, len(run.iterations)) == (Stop.NOT_FITTED, 1)
    assert (run.theta == SINE.start).all()
    assert np.isfinite(run.entered_covariance).all()


def test_the_remedy_names_the_columns_to_change():
    assert "columns 43-46" in SINE.run("gauss-newton iterations=2", legacy=bmdx85()).remedy


def with_partials(case, partials, step=0.0):
    return case.run("gauss-newton", legacy=bmdx85(step, case.model(partials)))


def test_wrong_partials_are_used_and_named():
    def partials(a, b, c, x, z):
        return [sin(b * x), a * cos(b * x * x), z * 1.01]

    run = with_partials(SINE, partials)
    assert [(w.code, w.message[:4]) for w in run.warnings] == [
        ("partials_differ", "D(2)"),
        ("partials_differ", "D(3)"),
    ]
    assert run.iterations[1].parameters[0] != pytest.approx(0.84104, abs=1e-4)
    assert not with_partials(SINE, partials, step=5e-4).warnings


def test_a_partial_that_is_right_only_at_the_start_is_caught():
    case = RECOVERY.changed(start=[1, -0.03])
    run = with_partials(case, lambda a, b, x: [exp(b * x), x * exp(b * x)])
    assert [warning.message[:4] for warning in run.warnings] == ["D(2)"]


def test_a_rounded_constant_is_no_mistake():
    case = Case(lambda a, x: exp(np.log(10) * a * x), [-0.1], 10 ** (-X / 5) + NOISE / 9, x=X)
    assert not with_partials(case, lambda a, x: [2.3026 * x * exp(np.log(10) * a * x)]).warnings


def test_either_slope_is_right_at_a_kink():
    case = Case(lambda a, m, x: a * absolute(x - m), [1, 4], np.abs(X - 4.4) + NOISE, x=X)
    run = with_partials(case, lambda a, m, x: [absolute(x - m), a - 2 * a * m.call("le", x)])
    assert not run.warnings


@pytest.mark.parametrize("difference_step", [0.0, 5e-4])
@pytest.mark.parametrize(
    "case",
    [
        SINE,
        SINE.changed(weights=np.arange(17.0)),
        RECOVERY.changed(start=[10, -0.1]),
        Case(lambda a, b, x: a * sqrt(x - b), [1, -3], np.sqrt(X - 1) + NOISE, x=X),
    ],
)
def test_linearizing_with_the_trial_changes_no_bit(monkeypatch, case, difference_step):
    settings = bmdx85(difference_step)
    together = case.run("gauss-newton", legacy=settings)
    monkeypatch.setattr(method_objective, "_SMALL_JACOBIAN", 0)
    apart = case.run("gauss-newton", legacy=settings)
    assert together.iterations == apart.iterations
    assert np.array_equal(together.entered_covariance, apart.entered_covariance, equal_nan=True)
