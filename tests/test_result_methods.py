"""What a user does with a result in Python: print it, predict from it, draw it, keep it."""

import copy
import dataclasses
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import nlsq_cli
from nlsq_cli import pipeline
from nlsq_cli.model.graph.graph_model import GraphModel

DECKS = Path(__file__).parents[1] / "decks"
PUROMYCIN = DECKS / "examples" / "puromycin.csv"
MODEL = "rate ~ Vm*conc/(K + conc)"
ROWS = {"conc": [0.05, 0.5]}


def test_a_result_prints_as_the_listing(nlsq):
    result = nlsq_cli.fit([MODEL, "rate ~ a + b*log(conc)"], PUROMYCIN)
    assert f"{result}\n" == nlsq("fit", PUROMYCIN, MODEL, "rate ~ a + b*log(conc)").stdout


def test_a_fit_prints_in_a_few_lines():
    fit = nlsq_cli.fit(MODEL, PUROMYCIN, by="state").fits[0]
    assert [line.split() for line in str(fit).split("\n")] == [  # Bates and Watts's figures
        ["CONVERGED"],
        MODEL.split(),
        ["12", "cases", "of", "state=treated,", "residual", "SD", "10.934"],
        [],
        ["estimate", "std.", "error"],
        ["Vm", "212.6837", "6.9472"],
        ["K", "0.06412128", "0.0082809"],
    ]
    assert repr(fit).startswith("Fit(deck=") and "covariance=" in repr(fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert str(dataclasses.replace(fit)) == repr(fit)


def test_a_printed_fit_hides_no_failure_or_warning():
    data = {"g": [1, 1, 1, 1, 2], "x": [1, 2, 3, 4, 1], "y": [1, 2.1, None, 4, 1]}
    first, second = map(str, nlsq_cli.fit("y ~ a*x^b + c", data, by="g", fix="c=0").fits)
    assert "fixed" in first and "Warning for the whole table: 1 row was dropped" in first
    assert second.startswith("NOT CONVERGED (FAILED)") and "too few cases" in second


@pytest.mark.parametrize(
    ("cards", "shown"),
    [
        ({"sigma": 10}, ["Sigma: 10", "weighted residual SD"]),
        ({"family": "poisson"}, ["Family: poisson"]),
        ({"by": "state", "random": "Vm"}, ["Random: Vm", "SD of Vm"]),
    ],
)
def test_a_printed_fit_says_how_its_errors_were_modelled(cards, shown):
    printed = str(nlsq_cli.fit(MODEL, PUROMYCIN, **cards).fits[0])
    assert [words for words in shown if words not in printed] == []


def test_a_fit_that_could_not_start_is_printed_too():
    result = nlsq_cli.fit([MODEL, "rate ~ b*log(-conc)"], PUROMYCIN, param="b=1")
    assert result.errors
    assert str(result.errors[0]) in str(result)
    assert "COULD NOT BE MADE" in result._repr_html_()


def test_a_notebook_gets_tables_in_which_text_stays_text():
    html = nlsq_cli.fit(MODEL, PUROMYCIN, title="<script>x</script>")._repr_html_()
    assert "<table>" in html and ">190.8064<" in html
    assert "<script" not in html and "&lt;script&gt;" in html


def test_predictions_agree_with_scipy_and_need_no_refit(monkeypatch):
    x = np.linspace(0, 4, 15)
    y = 3 * np.exp(-0.7 * x) + 0.05 * np.sin(9 * x)
    (fit,) = nlsq_cli.fit("y ~ a*exp(-k*x)", {"x": x, "y": y}).fits
    monkeypatch.delattr(pipeline, "solve")
    (found,) = fit.predict({"x": [1.5]})
    (a, k), covariance = optimize.curve_fit(lambda x, a, k: a * np.exp(-k * x), x, y)
    gradient = np.exp(-1.5 * k) * np.array([1, -1.5 * a])
    se = np.sqrt(gradient @ covariance @ gradient)
    assert found.at == {"x": 1.5}
    assert (found.fit, found.se) == pytest.approx((a * np.exp(-1.5 * k), se), rel=1e-5)
    assert found.upper == pytest.approx(found.fit + stats.t.ppf(0.975, 13) * se, rel=1e-6)
    assert fit.predict({"x": 1.5}) == [found]


def numbers_of(predictions):
    return [dataclasses.astuple(row)[1:7] for row in predictions]


CASES = {
    "groups": (MODEL, ROWS, {"by": "state"}),
    "shared": (MODEL, ROWS, {"by": "state", "share": "K", "level": 0.9}),
    "weights": (MODEL, ROWS, {"weight": "1/rate"}),
    "sigma": (MODEL, ROWS, {"sigma": 10}),
    "labels": (
        "rate ~ (Vm + d*(state == 'treated'))*conc/(K + conc)",
        {**ROWS, "state": ["treated", "untreated"]},
        {},
    ),
    "built in": ("rate ~ hill(conc, a, b, c, n) + 0*(conc > c)", ROWS, {"fix": "n=1"}),
}


@pytest.mark.parametrize(("model", "rows", "cards"), CASES.values(), ids=CASES)
def test_predict_gives_what_the_card_does_even_after_pickling(model, rows, cards):
    result = nlsq_cli.fit(model, PUROMYCIN, **cards)
    expected = nlsq_cli.fit(model, PUROMYCIN, predict=rows, **cards)
    restored = pickle.loads(pickle.dumps(result))
    for fit, twin, asked in zip(result.fits, restored.fits, expected.fits, strict=True):
        assert twin.predict(rows) == fit.predict(rows)
        assert twin.parameters == fit.parameters
        for found, wanted in zip(fit.predict(rows), asked.predictions, strict=True):
            assert (found.at, found.group) == (wanted.at, wanted.group)
            assert numbers_of([found])[0] == pytest.approx(numbers_of([wanted])[0], rel=1e-12)
    assert str(restored) == str(result) == str(copy.deepcopy(result))
    assert "<table>" in restored._repr_html_()


def test_a_legacy_deck_predicts_too():
    (fit,) = nlsq_cli.run(DECKS / "bmdx85" / "sine.txt").fits
    p1, p2, p3 = (row.estimate for row in fit.parameters.values())
    (found,) = pickle.loads(pickle.dumps(fit)).predict({"X2": [0.3], "X3": [2]})
    assert found.fit == pytest.approx(p1 * np.sin(p2 * 0.3) + p3 * 2)


@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        ({"dose": [1]}, nlsq_cli.InputError, "no column 'conc'"),
        ({"conc": [1, None]}, nlsq_cli.InputError, "no value for conc"),
        ([0.5], TypeError, "mapping"),
    ],
)
def test_bad_rows_are_refused(rows, error, words):
    with pytest.raises(error, match=words):
        nlsq_cli.fit(MODEL, PUROMYCIN).fits[0].predict(rows)


def test_the_model_is_no_field():
    result = nlsq_cli.fit(MODEL, PUROMYCIN)
    assert list(dataclasses.asdict(result)) == ["fits", "comparisons", "errors"]
    bare = dataclasses.replace(result)
    assert bare == result and str(bare) == repr(result)
    with pytest.raises(RuntimeError, match="only its numbers"):
        bare.to_frame()


def test_the_numbers_survive_a_model_that_cannot_be_pickled(monkeypatch):
    result = nlsq_cli.fit(MODEL, PUROMYCIN)
    monkeypatch.setattr(GraphModel, "__getstate__", lambda model: lambda: None)
    (fit,) = pickle.loads(pickle.dumps(result)).fits
    assert fit.parameters == result.fits[0].parameters
    with pytest.raises(RuntimeError, match="could not be pickled"):
        fit.predict(ROWS)


def test_the_frame_is_the_csv(nlsq):
    pandas = pytest.importorskip("pandas")
    models = MODEL, "rate ~ a + b*log(conc)"
    text = nlsq("fit", PUROMYCIN, *models, "--by", "state", "--format", "csv").stdout
    expected = pandas.read_csv(io.StringIO(text))
    expected = expected.assign(title="", warnings="")
    pandas.testing.assert_frame_equal(
        nlsq_cli.fit(models, PUROMYCIN, by="state").to_frame(), expected
    )


def test_a_frame_is_not_escaped_for_a_spreadsheet():
    pytest.importorskip("pandas")
    data = {"g": ["=a"] * 3, "x": [1, 2, 3], "y": [2, 4.1, 6]}
    assert list(nlsq_cli.fit("y ~ b*x", data, by="g").to_frame()["g"]) == ["=a"]


def test_the_plot_shows_the_data_and_the_curve():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = nlsq_cli.fit(MODEL, PUROMYCIN)
    figure = result.plot()
    assert pyplot.gcf() is figure
    pyplot.close(figure)
    points, curve = figure.axes[0].lines
    vm, k = (row.estimate for row in result.fits[0].parameters.values())
    x, y = curve.get_data()
    assert len(points.get_xdata()) == 23 and y == pytest.approx(vm * x / (k + x))


@pytest.mark.parametrize("backend", ["inline_but_absent", "module://no_such.backend"])
def test_a_missing_backend_stops_no_picture_and_extras_load_only_when_used(tmp_path, backend):
    script = f"""
import os, sys, nlsq_cli
from nlsq_cli.cli.app import invoke
result = nlsq_cli.fit({MODEL!r}, {str(PUROMYCIN)!r})
str(result), result._repr_html_()
assert not {{"pandas", "matplotlib"}} & set(sys.modules)
if "module" in os.environ["MPLBACKEND"]:
    result.plot().savefig("a.svg")
assert invoke(["fit", {str(PUROMYCIN)!r}, {MODEL!r}, "--plot", "b.svg"]) == 0
result.plot().savefig("a.svg")
"""
    environment = os.environ | {"MPLBACKEND": backend, "PYTHONPATH": str(DECKS.parent)}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert all(b"<svg" in (tmp_path / name).read_bytes() for name in ("a.svg", "b.svg"))
