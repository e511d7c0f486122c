"""Models as the sciences write them, on which an earlier search or descent went astray."""

import numpy as np
import pytest
from field_models import TUNED, generate
from scipy_peer import fit_with_scipy

import nlsq_cli
from tests.solve.fitting import estimates, warning


def fitted(problem, **cards):
    return nlsq_cli.fit(f"y ~ {problem.formula}", problem.columns, **cards).fits[0]


def scipy_from(start, problem):
    return fit_with_scipy(problem.formula, problem.columns, problem.columns["y"], start)


@pytest.mark.parametrize(
    "name", ["Lactin", "peaks with heights in the exponent", "chirp", "less than half a cycle"]
)
def test_without_starts_the_fit_is_as_good_as_scipys_from_the_truth(name):
    problem = generate(TUNED[name], seed=0)
    assert fitted(problem).sse <= scipy_from(problem.truth, problem)[1] * (1 + 1e-6)


@pytest.mark.parametrize(
    ("name", "seed"),
    [("five-parameter log-logistic", 17), ("Morgan-Mercer-Flodin", 18), ("Fano", 3)],
)
def test_a_start_leads_to_the_minimum_of_its_own_valley(name, seed):
    problem = generate(TUNED[name], seed)
    result = fitted(problem, param=problem.start, search="never")
    meant = scipy_from(problem.truth, problem)[0]
    assert estimates(result) == pytest.approx([meant[n] for n in result.parameters], rel=1e-2)


@pytest.mark.parametrize("name", ["chirp", "Weibull growth"])
def test_a_start_does_not_weaken_a_full_search(name):
    problem = generate(TUNED[name], seed=101)
    best = scipy_from(problem.truth, problem)[1]
    assert fitted(problem, param=problem.start, search="never").sse > 2 * best
    assert fitted(problem, param=problem.start, search="always").sse <= best * (1 + 1e-6)


def test_a_close_fit_that_leaves_a_pattern_is_checked_by_the_search():
    problem = generate(TUNED["Sersic and disc"], seed=106)
    result = fitted(problem, param=problem.start)
    assert result.sse < 0.01 * np.var(problem.columns["y"]) * len(problem.columns["y"])
    again = fitted(problem, param=warning(result, "better_minimum").split("PARAM ")[1])
    assert again.sse == pytest.approx(scipy_from(problem.truth, problem)[1], rel=1e-6)
