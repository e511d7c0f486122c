"""R-hat and the effective sample sizes, on chains whose properties are known."""

import numpy as np
import pytest
from scipy import signal, stats

from nlsq_cli.stats.posterior.convergence import convergence_of


def autoregressive(rho, chains=16, length=2000):
    noise = np.random.default_rng(1).normal(size=(chains, length + 200))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 200:, None]


@pytest.mark.parametrize("rho", [-0.3, 0.0, 0.5, 0.9])
def test_the_ess_of_an_autoregressive_series_is_the_closed_form(rho):
    draws = autoregressive(rho)
    found = convergence_of(draws)
    assert found.ess[0] == pytest.approx(draws.size * (1 - rho) / (1 + rho), rel=0.1)
    assert found.r_hat[0] == pytest.approx(1, abs=0.02)


def test_the_tail_ess_is_that_of_the_indicator_of_the_tail():
    rho, edge = 0.7, stats.norm.ppf(0.05)
    laws = [stats.multivariate_normal(cov=[[1, rho**k], [rho**k, 1]]) for k in range(1, 25)]
    correlations = [(law.cdf([edge, edge]) - 0.05**2) / (0.05 * 0.95) for law in laws]
    draws = autoregressive(rho)
    expected = draws.size / (1 + 2 * sum(correlations))
    assert convergence_of(draws).tail_ess[0] == pytest.approx(expected, rel=0.12)


def test_only_ranks_count_so_that_a_variance_need_not_exist():
    draws = autoregressive(0.5)
    normal, cauchy = convergence_of(draws), convergence_of(stats.cauchy.ppf(stats.norm.cdf(draws)))
    assert (cauchy.ess, cauchy.tail_ess) == (normal.ess, normal.tail_ess)


@pytest.mark.parametrize("fault", ["centre", "spread", "trend"])
def test_r_hat_sees_chains_that_differ(fault):
    draws = autoregressive(0.0, chains=4)
    if fault == "centre":
        draws[0] += 1
    elif fault == "spread":
        draws[0] /= 3
    else:
        draws += np.linspace(-1, 1, draws.shape[1])[:, None]
    assert convergence_of(draws).r_hat[0] > 1.05


def test_chains_that_never_moved_are_not_passed():
    with np.errstate(all="ignore"):
        found = convergence_of(np.ones((4, 50, 1)))
    assert np.isnan(found).all()
