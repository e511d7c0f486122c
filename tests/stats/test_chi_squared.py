import json

import numpy as np
import pytest
from scipy import stats

X = np.arange(1.0, 9.0)
Y = np.array([1.2, 2.3, 2.9, 4.4, 5.1, 6.9, 7.8, 9.6])
TABLE = "x,y,g\n" + "".join(f"{x},{y},{'ab'[int(x) % 2]}\n" for x, y in zip(X, Y, strict=True))
MODELS = ("y ~ a + b*x", "y ~ a + b*x + c*x^2")


def sse(degree, rows=slice(None)):
    return np.polyfit(X[rows], Y[rows], degree, full=True)[1][0] / 0.3**2


def comparison(nlsq, *arguments):
    done = nlsq("fit", "-", *arguments, "--format", "json", stdin=TABLE)
    return json.loads(done.stdout)["comparisons"][0]


def test_with_sigma_two_fits_compare_by_chi_squared(nlsq):
    gain = sse(1) - sse(2)
    found = comparison(nlsq, *MODELS, "--sigma", "0.3")
    assert found["chi_squared"] == pytest.approx(gain)
    assert found["chi_squared_p"] == pytest.approx(stats.chi2.sf(gain, 1))
    assert found["p"] == pytest.approx(stats.f.sf(gain / sse(2) * 5, 1, 5))
    listing = nlsq("fit", "-", *MODELS, "--sigma", "0.3", stdin=TABLE).stdout
    assert "chi-squared" in listing and f"{gain:.4g}" in listing


def test_so_do_a_joint_fit_and_separate_ones(nlsq):
    gain = sse(1) - sse(1, slice(0, None, 2)) - sse(1, slice(1, None, 2))
    options = (MODELS[0], "--sigma", "0.3", "--by", "g", "--share", "all")
    assert comparison(nlsq, *options)["chi_squared_p"] == pytest.approx(stats.chi2.sf(gain, 2))
    assert f"Chi-squared = {gain:.4g} on 2 df" in nlsq("fit", "-", *options, stdin=TABLE).stdout


def test_relative_weights_give_f_alone(nlsq):
    assert list(comparison(nlsq, *MODELS, "--weight", "1/0.09")) == ["f", "df1", "df2", "p"]
