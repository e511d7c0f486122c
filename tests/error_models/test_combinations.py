"""Every error model with the other cards."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import nlsq_cli
from tests.error_models.scattered import (
    EVEN,
    FORMULA,
    KINDS,
    PROPORTIONAL,
    X,
    everything,
    field,
    fit_of,
    normal,
)

DECKS = Path(__file__).parents[2] / "decks"
each_kind = pytest.mark.parametrize(("cards", "y"), KINDS.values(), ids=KINDS)
START = {"param": "v=20 k=2", "search": "never"}


def two_groups(y):
    """Of unequal sizes, and interleaved."""
    order = np.argsort(np.append(X, X[:24]), kind="stable")
    table = {
        "x": np.append(X, X[:24]),
        "y": np.append(y, 2 * y[:24]),
        "g": np.repeat([0, 1], [30, 24]),
    }
    return {name: column[order] for name, column in table.items()}


@each_kind
def test_a_group_equals_the_lone_fit(cards, y):
    fits = nlsq_cli.fit(FORMULA, two_groups(y), by="g", **START, **cards).fits
    alone = fit_of(2 * y[:24], X[:24], **START, **cards)
    for name in ("estimate", "se"):
        assert everything(fits[1], name) == pytest.approx(everything(alone, name), rel=1e-6)


@each_kind
def test_share_equals_the_model_written_out(cards, y):
    shared = nlsq_cli.fit(FORMULA, two_groups(y), by="g", share="k", **START, **cards)
    cards = cards | ({"correlation": "ar1 within g"} if "correlation" in cards else {})
    formula, start = "y ~ ifelse(g == 0, v0, v1)*x/(k + x)", "v0=20 v1=40 k=2"
    (written,) = nlsq_cli.fit(formula, two_groups(y), param=start, search="never", **cards).fits
    for name in ("estimate", "se"):
        assert everything(shared.fits[0], name) == pytest.approx(
            everything(written, name), rel=1e-6
        )
    assert len(shared.comparisons) == ("loss" not in cards and "weight" not in cards)


@pytest.mark.parametrize("kind", ["correlation", "family"])
def test_many_groups_that_share_equal_the_model_written_out(kind):
    """With so many, each group's own parameter is eliminated in turn."""
    (cards, y), rows = KINDS[kind], np.tile(np.arange(30), 13)
    groups = np.repeat(np.arange(13), 30)
    data = {"x": X[rows], "y": y[rows] + (normal(4, 390) > 0), "g": groups}
    (shared,) = nlsq_cli.fit(FORMULA, data, by="g", share="k", predict=3, **START, **cards).fits
    cards = cards | ({"correlation": "ar1 within g"} if "correlation" in cards else {})
    formula = f"y ~ ({' + '.join(f'v{g}*(g == {g})' for g in range(13))})*x/(k + x)"
    start = {f"v{g}": 20 for g in range(13)} | {"k": 2}
    (written,) = nlsq_cli.fit(
        formula, data, param=start, search="never", predict="x=3 g=1", **cards
    ).fits
    for name in ("estimate", "se"):
        assert everything(shared, name) == pytest.approx(everything(written, name), rel=1e-5)
    assert shared.predictions[1].se == pytest.approx(written.predictions[0].se, rel=1e-5)


@each_kind
def test_a_bound_that_binds_equals_fix(cards, y):
    bound, fixed = (
        fit_of(y, **{card: "k=5"}, param="v=20 k=6", search="never", **cards)
        for card in ("min", "fix")
    )
    assert (bound.parameters["k"].state, bound.df) == ("at_lower", 29)
    for name in ("estimate", "se"):
        assert everything(bound, name) == pytest.approx(
            everything(fixed, name), rel=1e-6, nan_ok=True
        )


@each_kind
@pytest.mark.parametrize("interval", ["bootstrap 200", "bootstrap-t 200"])
def test_the_bootstrap_is_about_as_wide_as_walds_interval(cards, y, interval):
    wald, resampled = (fit_of(y, interval=kind, **START, **cards) for kind in ("wald", interval))
    widths = [
        field(f.parameters, "upper") - field(f.parameters, "lower") for f in (wald, resampled)
    ]
    # The curve bends, and phi is biased towards 0, so it may rightly be the wider by half.
    assert (widths[1] > 0.7 * widths[0]).all() and (widths[1] < 1.7 * widths[0]).all()
    assert (everything(resampled, "lower") < everything(resampled, "upper")).all()
    assert resampled.failed_samples < 5


@each_kind
def test_every_output_is_made(cards, y, nlsq, tmp_path):
    path = tmp_path / "data.csv"
    np.savetxt(path, np.column_stack([X, y]), delimiter=",", header="x,y", comments="")
    options = [word for name, text in (cards | START).items() for word in (f"--{name}", text)]
    asked = [
        "--print",
        "all residuals scatter",
        "--predict",
        "3",
        "--invert",
        "10",
        "--derive",
        "r=v/k",
    ]
    listing = nlsq("fit", path, FORMULA, *options, *asked)
    assert listing.code == 0
    assert "ERROR MODEL" in listing.stdout
    assert "R-squared" not in listing.stdout
    (fit,) = json.loads(nlsq("fit", path, FORMULA, *options, *asked, "--format", "json").stdout)[
        "fits"
    ]
    v, k = (row["estimate"] for row in fit["parameters"].values())
    (crossing,) = fit["inversions"]
    assert crossing["lower"] < crossing["estimate"] == pytest.approx(10 * k / (v - 10))
    gradient = np.array([1 / k, -v / k**2])
    assert fit["derived"]["r"]["se"] ** 2 == pytest.approx(gradient @ fit["covariance"] @ gradient)


@each_kind
def test_a_result_predicts_after_pickling(cards, y):
    fit = fit_of(y, predict=3, **START, **cards)
    assert pickle.loads(pickle.dumps(fit)).predict({"x": [3]}) == list(fit.predictions)


def test_a_picture_marks_the_outliers():
    cards, y = KINDS["loss"]
    figure = nlsq_cli.fit(FORMULA, {"x": X, "y": y}, **START, **cards).plot()
    rings = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "none"]
    assert list(rings[0].get_xdata()) == list(X[[4, 17, 25]])


def test_a_legacy_deck_takes_an_error_model():
    (fit,) = nlsq_cli.run(DECKS / "murty" / "oxygen-steps.txt", variance="s^2", print="cases").fits
    plain = fit_of(fit.cases.observed, fit.cases.variables["X1"], formula="y ~ a*(1 - exp(-r*x))")
    assert field(fit.parameters, "se") == pytest.approx(field(plain.parameters, "se"), rel=1e-5)


def test_a_fortran_comment_may_begin_with_the_word_correlation(tmp_path):
    deck, sine = tmp_path / "deck.txt", DECKS / "bmdx85" / "sine.txt"
    deck.write_text("CORRELATION AREAS, BY SINES\n" + sine.read_text())
    assert nlsq_cli.run(deck).fits[0].sse == nlsq_cli.run(sine).fits[0].sse
    deck.write_text("CORRELATION ar1\n" + sine.read_text())
    assert list(nlsq_cli.run(deck).fits[0].noise) == ["phi"]


def test_successive_fits_are_compared_by_their_likelihoods(tmp_path):
    rows = "".join(f"{x} {y}\n" for x, y in zip(X, PROPORTIONAL, strict=True))
    deck = tmp_path / "deck.txt"
    runs = "RUN\nVARIANCE s^2*fitted^(2*p)\nPARAM p=1\nRUN\nVARIANCE\nLOSS huber\n"
    deck.write_text(f"MODEL {FORMULA}\nDATA\nx y\n{rows}END\n{runs}")
    result = nlsq_cli.run(deck)
    (test,), gain = result.comparisons, result.fits[0].aic - result.fits[1].aic + 2
    assert (test.f, test.df1, test.chi_squared) == (None, 1, pytest.approx(gain))
    assert test.p == pytest.approx(stats.chi2.sf(gain, 1))


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ({"loss": "huber 0"}, "tuning constant"),
        ({"loss": "huber", "variance": "s^2"}, "LOSS and VARIANCE"),
        ({"loss": "huber", "interval": "profile"}, "LOSS and INTERVAL profile"),
        ({"loss": "huber", "method": "simplex"}, "METHOD simplex and LOSS"),
        ({"variance": "s^2", "sigma": 1}, "VARIANCE and SIGMA"),
        ({"variance": "s^2*k"}, "the parameter 'k'"),
        ({"variance": "s^2*(x - 0.4)"}, "variance is not positive"),
        ({"variance": "response"}, "several responses"),
        ({"correlation": "ar1", "weight": "1/fitted"}, "CORRELATION and a WEIGHT"),
        ({"correlation": "ar1", "interval": "sandwich"}, "CORRELATION and INTERVAL sandwich"),
        ({"correlation": "ar1 within x"}, "no two rows"),
        ({"correlation": "ar1", "fix": "phi=1"}, "between -1 and 1"),
        ({"family": "poisson"}, "not a whole number"),
        ({"xsigma": "x=-1", "sigma": 1}, "negative"),
        ({"xsigma": "y=1", "sigma": 1}, "no predictor 'y'"),
    ],
)
def test_what_has_no_meaning_is_refused(cards, words):
    with pytest.raises(nlsq_cli.InputError, match=words):
        fit_of(EVEN, **cards)
