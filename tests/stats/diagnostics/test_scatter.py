import numpy as np
import pytest
from scipy import stats

import nlsq_cli

X = np.linspace(1, 20, 60)
ERRORS = np.random.RandomState(8).standard_normal(60)


def cards_named(errors, **cards):
    data = {"x": X, "y": 3 * X + errors}
    (fit,) = nlsq_cli.fit("y ~ a + b*x", data, print="scatter cases diagnostics", **cards).fits
    return fit, [
        test.card.split()[0]
        for test in (fit.scatter.outliers, fit.scatter.trend, fit.scatter.serial)
        if test.card
    ]


def test_each_fault_names_its_card_and_that_card_mends_it():
    assert cards_named(ERRORS)[1] == []
    spoilt = ERRORS + 7 * np.isin(np.arange(60), [10, 25, 40])
    assert (cards_named(spoilt)[1], cards_named(spoilt, loss="bisquare")[1]) == (["LOSS"], [])
    assert len(cards_named(spoilt)[0].scatter.outlier_lines) == 3
    assert "VARIANCE" in cards_named(ERRORS * X / 5)[1]
    assert cards_named(ERRORS * X / 5, variance="s^2*fitted^(2*p)")[1] == []
    drifting = np.convolve(ERRORS, 0.7 ** np.arange(60))[:60]
    assert "CORRELATION" in cards_named(drifting)[1]
    assert cards_named(drifting, correlation="ar1")[0].scatter.serial.card == ""


def test_the_trend_is_spearmans_correlation():
    fit, _ = cards_named(ERRORS * X)
    expected = stats.spearmanr(fit.cases.fitted, abs(fit.cases.studentized))
    assert (fit.scatter.trend.statistic, fit.scatter.trend.p) == pytest.approx(tuple(expected))


def test_sound_errors_seldom_raise_an_alarm():
    y = np.tile(X[:24], 400) + np.random.RandomState(1).standard_normal(9600)
    data = {"x": np.tile(X[:24], 400), "y": y, "g": np.repeat(np.arange(400), 24)}
    fits = nlsq_cli.fit("y ~ a + b*x", data, by="g", param="a=0 b=1", print="scatter").fits
    for name in ("outliers", "trend", "serial"):
        assert np.mean([bool(getattr(fit.scatter, name).card) for fit in fits]) < 0.08


def test_the_variance_that_stands_is_not_named_again():
    cards = {"variance": "s^2 * fitted^(2*p)", "fix": "p=0"}
    fit, _ = cards_named(ERRORS * X / 5, **cards)
    assert fit.scatter.trend.card == "VARIANCE s0^2 + (cv*fitted)^2"


def test_outliers_neither_hide_one_another_nor_taint_the_rest():
    many = np.arange(60) % 4 == 1
    assert cards_named(ERRORS + 15 * many)[0].scatter.outlier_lines == tuple(
        np.flatnonzero(many) + 1
    )
    assert cards_named(ERRORS + 500 * (np.arange(60) == 30))[0].scatter.outlier_lines == (31,)
