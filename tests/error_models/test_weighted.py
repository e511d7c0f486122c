import numpy as np
import pytest
from scipy import stats

from nlsq_cli.error_models.base import Observations
from nlsq_cli.error_models.weighted import KnownSigma, RelativeWeights

OBSERVED = np.array([[1.2, 1.9, 3.4, 3.8, 7.0]])
WEIGHTS = np.array([[1.0, 4.0, 0.5, 2.0, 0.0]])
FITTED = np.array([[1.0, 2.0, 3.0, 4.0, np.nan], [1.5, 2.5, 3.5, 4.5, 5.5]])
NO_NOISE = np.empty((2, 0))


def normal_deviance(sd):
    return -2 * stats.norm.logpdf(OBSERVED[:, :4], FITTED[:, :4], sd).sum(axis=1)


def test_known_sigma_gives_the_normal_likelihood_of_the_cases_that_count():
    found = KnownSigma().deviance(Observations(OBSERVED, WEIGHTS), FITTED, NO_NOISE)
    assert found == pytest.approx(normal_deviance(WEIGHTS[:, :4] ** -0.5))


def test_relative_weights_give_it_at_the_most_likely_scale():
    variance = (WEIGHTS * (OBSERVED - FITTED) ** 2)[:, :4].mean(axis=1, keepdims=True)
    found = RelativeWeights().deviance(Observations(OBSERVED, WEIGHTS), FITTED, NO_NOISE)
    assert found == pytest.approx(normal_deviance(np.sqrt(variance / WEIGHTS[:, :4])))


@pytest.mark.parametrize("errors", [RelativeWeights(), KnownSigma()])
def test_an_undefined_curve_has_no_likelihood(errors):
    assert errors.deviance(Observations(OBSERVED), FITTED, NO_NOISE)[0] == np.inf
