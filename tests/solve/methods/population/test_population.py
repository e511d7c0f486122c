import numpy as np
import pytest

from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.results import Stop
from tests.solve.methods.problems import Case, exp, sin, sqrt

pytestmark = pytest.mark.parametrize("method", POPULATION_METHODS)

X = 20 * (np.arange(1, 61) * 0.618034 % 1)
NO_START = [np.nan] * 6


def sinusoid(a, w, phase, x):
    return a * sin(w * x + phase)


def peaks(a, m, s, b, n, t, x):
    return a * exp(-(((x - m) / s) ** 2)) + b * exp(-(((x - n) / t) ** 2))


def logistic(middle, rate, x):
    return 1 / (1 + exp(rate * (middle - x)))


def noisy(curve, truth, x=X, **bounds):
    y = curve(*truth, x) + 0.05 * np.sin(np.arange(len(x)) ** 2)
    case = Case(curve, NO_START[: len(truth)], y, x=x, **bounds)
    return case, case.sse(case.scipy_minimum(truth))


SINUSOID, LOWEST = noisy(sinusoid, [2, 7.3, 1], lower=[0, 0, -4], upper=[10, 15, 4])


@pytest.mark.parametrize("seed", [1, 2])
def test_it_leaves_the_wrong_basin_of_its_start(method, seed):
    case = SINUSOID.changed(start=[1, 2, 0])
    assert case.sse(case.scipy_minimum()) > 100 * LOWEST
    run = case.run(method, seed=seed)
    assert case.sse(run.theta) == pytest.approx(LOWEST)
    assert run.iterations[-2].sse < 1.001 * LOWEST  # before the default solver goes on


def test_the_generations_themselves_make_progress(method):
    *generations, _ = SINUSOID.run(f"{method} population=40").iterations
    assert generations[-1].sse < 1.01 * LOWEST < generations[0].sse


def test_the_generations_alone_near_a_minimum_that_no_first_draw_is_near(method):
    case, lowest = noisy(logistic, [9, 0.7], lower=[0, 0], upper=[20, 5])
    *generations, _ = case.run(f"{method} epsilon=1e-8 iterations=100").iterations
    assert generations[-1].sse < (1 + 1e-4) * lowest


def test_it_needs_neither_start_nor_bounds(method):
    case, lowest = noisy(peaks, [5, 4, 1, 1, 15, 0.7])
    *generations, last = case.run(f"{method} iterations=60").iterations
    assert generations[-1].sse < 0.5 * generations[0].sse
    assert last.sse == pytest.approx(lowest)


def test_the_seed_decides_the_path(method):
    def path(seed):
        run = SINUSOID.run(f"{method} iterations=5", seed=seed)
        return [entry.parameters for entry in run.iterations]

    assert path(1) == path(1) != path(2)


def test_long_data_are_sampled_but_the_fit_is_to_them_all(method):
    x = np.linspace(0, 9, 3000)
    case, lowest = noisy(lambda a, k, x: a * exp(k * x), [3, -0.4], x)
    run = case.run(f"{method} iterations=3")
    assert run.iterations[-1].sse == pytest.approx(lowest, rel=1e-10)
    assert run.stop is Stop.GRADIENT


def test_a_box_in_which_the_model_is_nowhere_defined(method):
    case = Case(lambda a, x: sqrt(a) * x, [np.nan], X, lower=[-2], upper=[-1], x=X)
    assert case.run(method).stop is Stop.UNDEFINED
