"""The descent in floats must take the steps of the batched one, or leave the problem to it."""

import numpy as np
import pytest
from field_models import TUNED, generate

from nlsq_cli.deck.reader import DeckOptions, read_fit
from nlsq_cli.deck.tables.table import table_of_columns
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt, Termination
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import CAREFUL, descend, fit_by_qr
from nlsq_cli.solve.core.small_descent import SmallDescent, is_small
from nlsq_cli.solve.single import bounded_objective_of
from tests.solve.fitting import NOISE, X

ONLY = np.zeros(1, dtype=np.intp)
DECAY = 5 * np.exp(-0.3 * X) + 1


@pytest.fixture(autouse=True)
def _as_in_the_driver():
    with np.errstate(all="ignore"):
        yield


def objective_and_starts(formula, columns, **cards):
    options = DeckOptions({keyword: [text] for keyword, text in cards.items()})
    (problem,) = read_fit(table_of_columns("data", columns), [f"y ~ {formula}"], options).problems
    return bounded_objective_of(problem), problem.start[None]


def generated_problems():
    for model in TUNED.values():
        problem = generate(model, 0)
        start = " ".join(f"{name}={value}" for name, value in problem.start.items())
        bounded, starts = objective_and_starts(problem.formula, problem.columns, PARAM=start)
        if is_small(bounded, 1):
            yield bounded, starts


def logged(solver, bounded, starts, effort):
    history = History(bounded, starts, ONLY)
    result = solver(bounded, starts, ONLY, effort, history)
    (log,) = history.logs(result.points, moved=True)
    return result, np.array([(entry.sse, *entry.parameters) for entry in log])


@pytest.mark.parametrize(("project", "damping"), [(True, 1e-4), (False, 1.0)])
def test_it_takes_the_steps_of_the_batched_descent(project, damping):
    compared = rejecting = 0
    for whole, starts in generated_problems():
        bounded = whole.with_factorization(QrLinearization, project=project)
        try:
            small = SmallDescent(bounded, starts[0].tolist(), damping)
            converged = small.run(8)
        except ArithmeticError:
            continue
        batch = LevenbergMarquardt(bounded, bounded.at(starts.copy()), damping=damping).run(8)
        assert converged == (batch.terminations[0] == Termination.CONVERGED)
        np.testing.assert_allclose(small.here.theta, batch.points.theta[0], rtol=1e-7)
        compared += 1
        rejecting += not converged and len(small.log) < 8
    assert compared > 15
    assert rejecting > 1


def test_a_fit_has_the_log_and_the_digits_that_it_has_by_qr():
    for bounded, starts in generated_problems():
        result, log = logged(descend, bounded, starts, CAREFUL)
        by_qr, expected = logged(fit_by_qr, bounded, starts, CAREFUL.trials)
        np.testing.assert_allclose(log, expected, rtol=1e-7)
        np.testing.assert_allclose(result.points.theta, by_qr.points.theta, rtol=1e-10)


@pytest.mark.parametrize(
    ("formula", "cards"),
    [
        ("a*exp(-k*x) + c", {"PARAM": "a=1 k=0.1", "FIX": "c=1"}),
        ("a*exp(-(k*x)^n) + c", {"PARAM": "a=1 k=0.1 c=0", "FIX": "n=1"}),
        ("a*exp(-k*x) + c", {"PARAM": "a=1 k=0.1 c=0", "MINMUM": "a=0 k=0"}),
        ("a*exp(-sqrt(k)*x) + c", {"PARAM": "a=1 k=3 c=0"}),  # the first step makes k negative
    ],
)
def test_it_serves_fixed_parameters_distant_bounds_and_undefined_trials(formula, cards):
    whole, starts = objective_and_starts(formula, {"x": X, "y": DECAY + NOISE / 20}, **cards)
    bounded = whole.with_factorization(QrLinearization, project=True)
    small = SmallDescent(bounded, starts[0].tolist())
    assert small.run(100)
    by_qr, log = logged(fit_by_qr, whole, starts, 100)
    np.testing.assert_allclose([entry.sse for entry in small.log], log[1:, 0], rtol=1e-7)
    np.testing.assert_allclose(small.refined(1e-14)[0], by_qr.points.theta[0], rtol=1e-11)


@pytest.mark.parametrize(
    ("formula", "y", "cards", "reason"),
    [
        ("a*exp(-k*x) + c", DECAY + NOISE / 20, {"MAXMUM": "k=0.25"}, "bound"),
        ("a*exp(-k*x) + c", DECAY, {}, "rounding"),
        ("a*exp(-k*x + c)", DECAY + NOISE / 20, {}, "dependent"),
        ("a*exp(-k*x) + c", 1e80 * (DECAY + NOISE / 20), {}, "range"),
        ("a*exp(-k*x) + exp(-60*c)*x", DECAY + NOISE / 20, {}, "plateau"),
        ("a*log(k*x - c)", DECAY, {}, "undefined"),
    ],
)
def test_it_leaves_a_descent_that_needs_more_care(formula, y, cards, reason):
    cards = {"PARAM": "a=1 k=0.1 c=0.5", **cards}
    whole, starts = objective_and_starts(formula, {"x": X, "y": y}, **cards)
    bounded = whole.with_factorization(QrLinearization, project=True)
    with pytest.raises(ArithmeticError, match=reason):
        SmallDescent(bounded, starts[0].tolist()).run(100)
